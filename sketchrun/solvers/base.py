"""The interface of a solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, Registry, name_of
from sketchrun.objective import LossProgram, Objective, Problem, Program
from sketchrun.planning import Shape
from sketchrun.solvers.course import Course, Referee, Stepping, as_solution
from sketchrun.solvers.solution import Solution

SOLVERS: Registry[Solver] = Registry("solver", "sketchrun.solvers")


class Solver(Stepping):
    """A back end. Define `takes`, and `minimize` or `steps`; what it gives is then certified.

    `steps(program)` is a generator of x after each step. With it the solver gains the key
    `iterations`.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> class Lapack(sketchrun.Solver):
    ...     def takes(self, problem):
    ...         return isinstance(problem, sketchrun.Unconstrained)
    ...     def minimize(self, program, start):
    ...         return np.linalg.lstsq(program.A.toarray(), program.y)[0]
    >>> sketchrun.solve([[1], [2], [3]], [1, 2, 4], solver=Lapack()).status
    'optimal'
    """

    registry: ClassVar = SOLVERS
    at_once: ClassVar[str] = "minimize"
    priority: ClassVar[int] = 0
    """`auto` picks the solver of the highest positive priority that suits a program."""
    budgeted: ClassVar[bool] = False
    """Whether it is meant to stop early."""
    scales: ClassVar[bool] = False
    """Whether it is worth a second attempt on a large program, which the others are not."""
    by_passes: ClassVar[bool] = False
    """Whether it needs only sums over the rows, and so runs on distributed data."""

    def takes(self, problem: Problem) -> bool:
        """Whether it solves this kind of problem."""
        return True

    def require(self, problem: Problem) -> None:
        if not self.takes(problem):
            name = name_of(problem)
            posed = f"{name} as it is posed here" if problem.is_combined else name
            raise InputError(f"the solver {self.name} does not take {posed}; try auto")

    def fits(self, objective: Objective, shape: Shape) -> bool:
        """Whether it is a good choice for this objective on data of this shape."""
        named = objective.problem is not None and self.takes(objective.problem)
        return named and not shape.has_linear_term

    def suits(self, program: Program) -> bool:
        """Whether it is still a good choice once the data can be looked at."""
        return True

    def declines(self, program: Program, start: Solution | None) -> bool:
        return not self.suits(program)

    def minimize(self, program: Any, start: Solution | None) -> Solution | np.ndarray:
        """Find x*. `start` is the solution of a similar program, and may be ignored."""
        raise InputError(f"the solver {name_of(self)} needs `minimize` or `steps`")

    def seeded(self, rng: np.random.Generator) -> Solver:
        """The solver, with any randomness of its own drawn from `rng`."""
        return self

    def solve(self, program: Program, start: Solution | None = None) -> Solution:
        """Minimise, and certify the result."""
        if self.has_steps:
            return self.course(program, start).finished()
        return self._certified(program, start, self.minimize(program, start))

    def course(self, program: Program, start: Solution | None = None) -> Course:
        """The solver's run on a program: step by step if it has steps, and otherwise in one."""
        if not self.has_steps:
            found = self.minimize(program, start)
            return Course([found], lambda last, _: self._certified(program, start, last))
        course = Course(self.steps_from(program, start), Referee(program), self.budget(program))
        return course.then(lambda found: found.but(route=self.name))

    def steps_from(self, program: Any, start: Solution | None) -> Iterator[Any]:
        return self.steps(program)  # type: ignore[attr-defined]

    def _certified(self, program: Program, start: Solution | None, given: Any) -> Solution:
        found = as_solution(program, given)
        if start and start.factor and not found.factor:
            found = found.but(factor=start.factor_of(program))
        if (tidy := program.tidied(found.x)) is not found.x:
            found = found.but(x=tidy)
        return found.judged(program, self.budgeted, route=self.name)


class BuiltIn(Solver):
    """A solver that declares what it needs of the loss, the penalty and the set."""

    def accepts(self, objective: Objective) -> bool:
        raise NotImplementedError

    def takes(self, problem: Problem) -> bool:
        return self.accepts(problem.terms())

    def fits(self, objective: Objective, shape: Shape) -> bool:
        return not shape.has_linear_term and self.accepts(objective) and self.likes(shape)

    def likes(self, shape: Shape) -> bool:
        return True


class Iterative(BuiltIn):
    """A solver that runs until it converges or, given `iterations`, yields so many steps."""

    iterations: Count | None = None
    """Stop after so many steps, and show each."""

    @property
    def has_steps(self) -> bool:
        return self.iterations is not None


def model_by_model(
    fit: Callable[[Any, np.ndarray], Solution], program: LossProgram, start: Solution | None
) -> Solution:
    """Fit several targets, or each class against all, with a solver that fits one at a time."""
    x = program.zeros() if start is None else start.x
    return side_by_side([fit(part, x[:, columns]) for columns, part in program.each_model()])


def side_by_side(models: list[Solution]) -> Solution:
    if len(models) == 1:
        return models[0]
    duals = [model.dual for model in models if model.dual is not None]
    return Solution(
        np.hstack([model.x for model in models]),
        sum(model.iterations for model in models),
        np.concatenate(duals, axis=1) if len(duals) == len(models) else None,
    )
