"""The interface of a method."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

from sketchrun.certify import Accuracy
from sketchrun.core.errors import InputError
from sketchrun.core.parts import Registry, name_of
from sketchrun.methods.draw import Draw
from sketchrun.objective import Objective, Problem
from sketchrun.sketches import Sketch
from sketchrun.sketches.sparse import CountSketch
from sketchrun.solvers import Course, Solution, Solver
from sketchrun.solvers.course import Judge, Referee, Stepping, as_solution

METHODS: Registry[Method] = Registry("method", "sketchrun.methods")
RIDGE_ALONE = "an ℓ2 penalty on every column (a lambda above 0, no l1_ratio and no constraint)"


class Method(Stepping):
    """A way from a program and a sketch to a solution. Define `solve` or `steps`.

    `steps(program, m, draw, solver)` is a generator of x after each step. With it the method gains
    the key `iterations`, and one run serves all the values that a sweep gives that key.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> class BestOfThree(sketchrun.Method):
    ...     def solve(self, program, m, draw, solver):
    ...         found = [solver.solve(draw.sketched(program, m, i)) for i in range(3)]
    ...         return min(found, key=lambda solution: program.objective(solution.x))
    >>> A = np.random.default_rng(0).normal(size=(500, 3))
    >>> sketchrun.solve(A[:, :2], A[:, 2], method=BestOfThree(), m=50, rng=0).m
    50
    """

    registry: ClassVar = METHODS
    at_once: ClassVar[str] = "solve"
    sketches: ClassVar[bool] = True
    """False for a baseline, which then needs neither m nor a sketch."""
    shows_solver: ClassVar[bool] = False
    """Whether its solver's steps, if that has any, are its own."""
    by_passes: ClassVar[bool] = True
    """False if it holds a number for each row, and so cannot run on distributed data."""
    approximates: ClassVar[bool] = True
    """False if it ends at the full program's solution, whatever the sketch."""

    def solve(self, program: Any, m: int, state: Any, solver: Solver) -> Any:
        """x or a solver's solution, from a sketch of size m. `state` is what `init` returned."""
        if type(self).course is Method.course and not self.has_steps:
            raise InputError(f"the method {name_of(self)} needs `solve` or `steps`")
        return self.course(program, m, state, solver).finished()

    def course(self, program: Any, m: int, state: Any, solver: Solver) -> Course:
        """Start a run on a program: step by step if it has `steps`, and otherwise as one step."""
        if not self.has_steps:
            return Course([self.solve(program, m, state, solver)], self.judge(program))
        state = replace(state, in_steps=True) if isinstance(state, Draw) else state
        steps = self.steps(program, m, state, solver)  # type: ignore[attr-defined]
        course = Course(steps, self.judge(program), self.budget(program))
        course.converges = not self.approximates
        return course

    def judge(self, program: Any) -> Judge:
        """The judge of a run's points. A solver's solution keeps its status; others get one."""
        referee = Referee(program)

        def judged(last: Any, first: Any) -> Solution:
            is_judged = isinstance(last, Solution) and not self.has_steps
            return as_solution(program, last) if is_judged else referee(last, first)

        return judged

    def stepping(self, solver: Solver) -> Stepping | None:
        """The part whose steps make up its course."""
        if self.has_steps:
            return self
        return solver if self.shows_solver and solver.has_steps else None

    @property
    def first_purpose(self) -> tuple[object, ...]:
        """The purpose of the first sketch that it draws, which is the one that metrics measure."""
        return ()

    def rows_a_step(self, m: int) -> int:
        """The rows of a step's sketch. Points share a run over `iterations` only if it agrees."""
        return m

    def init(self, draw: Draw) -> Any:
        """What the solves with one draw share. The caller holds it, and hands it to each."""
        return draw

    def grow(self, program: Any, delta: float, draw: Draw, solver: Solver) -> Solution | None:
        """Choose m for the accuracy delta, and solve. None where no sketch would pay."""
        raise InputError(f"the method {self.name} cannot choose m; give m, or use one_shot")

    def accuracy(self, program: Any, solution: Solution, state: Any) -> Accuracy:
        """How good the solution is for the full program, found without solving that."""
        return solution.certificate_on(program).accuracy

    def usual_sketch(self) -> Sketch:
        """The sketch for a solve that names none. Where this one distorts, m grows."""
        return CountSketch()

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        """Why the method cannot run on this problem, if it cannot."""
        return None

    def require(self, problem: Problem, intercept: bool) -> None:
        """Raise InputError if the method cannot run on this problem."""
        if reason := self.refusal(problem, intercept):
            raise InputError(f"the method {self.name} cannot run on {name_of(problem)}: {reason}")

    def numbers_held(self, n: int, d: int, m: int) -> float:
        """Roughly how many numbers the method allocates, for a program of n × d."""
        return 3.0 * m * (d + 1) + 3.0 * min(m, d) ** 2


def default_method(problem: Problem, sketches: bool = True) -> str:
    """The name of a problem's usual sketching method; else `full`, unless it must sketch."""
    objective = problem.terms()
    if objective.is_squares:
        return "one_shot"
    if has_dual_map(objective):
        return "adaptive"
    if objective.has_smooth_loss:
        return "newton_sketch"
    if not sketches:
        return "full"
    raise InputError(
        f"no sketch applies to {name_of(problem)} as it is posed here: a loss with kinks needs "
        f"{RIDGE_ALONE}; leave out m and the sketch for a precise solve"
    )


def has_dual_map(objective: Objective) -> bool:
    """Whether x* = −Aᵀz/λ for the dual solution z, which is what a right sketch recovers x by."""
    return objective.is_unconstrained and objective.penalty.convexity > 0
