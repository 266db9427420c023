"""The interface of a method."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from sketchrun.certify import Accuracy
from sketchrun.core.errors import InputError
from sketchrun.core.parts import Part, Registry, name_of
from sketchrun.methods.draw import Draw
from sketchrun.objective import Constraint, Objective, Problem
from sketchrun.sketches import CountSketch, Sketch
from sketchrun.solvers import Phases, Solution, Solver

METHODS: Registry[Method] = Registry("method")
RIDGE_ALONE = "an ℓ2 penalty on every column (a lambda above 0, no l1_ratio and no constraint)"


class Method(Part):
    """A way from a program and a sketch to a solution. Define `solve`; the rest is optional.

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
    sketches: ClassVar[bool] = True
    approximates: ClassVar[bool] = True
    """False if it ends at the full program's solution, whatever the sketch."""

    def solve(self, program: Any, m: int, state: Any, solver: Solver) -> Solution | np.ndarray:
        """A point of `program` from a sketch of size m. `state` is what `init` returned."""
        raise NotImplementedError

    def init(self, draw: Draw) -> Any:
        """What the solves with one draw share. The caller holds it, and hands it to each."""
        return draw

    def grow(self, program: Any, delta: float, draw: Draw, solver: Solver) -> Solution | Phases:
        """A solution that is accurate to delta or, where no sketch would pay, the time spent."""
        raise InputError(f"the method {self.name} cannot choose m; give m, or use one_shot")

    def accuracy(self, program: Any, solution: Solution, state: Any) -> Accuracy:
        """How good the solution is for the full program, found without solving that."""
        return solution.certificate_on(program).accuracy

    def usual_sketch(self) -> Sketch:
        """For a solve that names none."""
        return CountSketch()

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        """Why the method cannot run on this problem, if it cannot."""
        return None

    def require(self, problem: Problem, intercept: bool) -> None:
        if reason := self.refusal(problem, intercept):
            raise InputError(f"the method {self.name} cannot run on {name_of(problem)}: {reason}")

    def numbers_held(self, n: int, d: int, m: int) -> float:
        """Roughly how many numbers the method allocates, for a program of n × d."""
        return 3.0 * m * (d + 1) + 3.0 * min(m, d) ** 2


class LeftMethod(Method):
    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if isinstance(problem, Constraint):
            return None
        return f"it sketches least-squares programs; try {default_method(problem, False)}"


def default_method(problem: Problem, sketches: bool = True) -> str:
    """The usual sketching method. If there is none, `full` will do unless it must sketch."""
    objective = problem.terms()
    if objective.is_squares or has_dual_map(objective):
        return "one_shot" if objective.is_squares else "adaptive"
    if objective.has_smooth_loss or not sketches:
        return "newton_sketch" if objective.has_smooth_loss else "full"
    raise InputError(
        f"no sketch applies to {name_of(problem)} as it is posed here: a loss with kinks needs "
        f"{RIDGE_ALONE}; leave out m and the sketch for a precise solve"
    )


def has_dual_map(objective: Objective) -> bool:
    """Whether x* = −Aᵀz/λ for the dual solution z, which is what a right sketch recovers x by."""
    return objective.is_unconstrained and objective.penalty.convexity > 0
