"""The interface of a solver, and the choice of one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Part, Registry, register
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.problems import TOLERANCE, Problem, Program
from sketchrun.solvers.solution import Phases, Solution

SOLVERS: Registry[Solver] = Registry("solver")


class Solver(Part):
    """A back end. Define `takes` and `minimize`; the program certifies what it returns.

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
    priority: ClassVar[int] = 0
    """`auto` picks the solver of the highest positive priority that suits a program."""
    budgeted: ClassVar[bool] = False
    """Whether it is meant to stop early. Exact solutions then come from `auto`."""
    scales: ClassVar[bool] = False
    """Whether it is worth a second attempt on a large program, which the others are not."""

    def takes(self, problem: Problem) -> bool:
        """Whether it solves this kind of problem."""
        raise NotImplementedError

    def require(self, problem: Problem) -> None:
        if not self.takes(problem):
            raise InputError(f"the solver {self.name} does not take {problem.name}; try auto")

    def suits(self, program: Program) -> bool:
        """Whether it is a good choice for this very program."""
        return self.takes(program.problem) and getattr(program, "tilt", None) is None

    def minimize(self, program: Any, start: Solution | None) -> Solution | np.ndarray:
        """`start` is the solution of a similar program, and may be ignored."""
        raise NotImplementedError

    def seeded(self, rng: np.random.Generator) -> Solver:
        """The solver, with any randomness of its own drawn from `rng`."""
        return self

    def solve(self, program: Program, start: Solution | None = None) -> Solution:
        """Minimise, and let the program certify the result."""
        began = perf_counter()
        found = self.minimize(program, start)
        seconds = perf_counter() - began
        if not isinstance(found, Solution):
            found = Solution(np.asarray(found, float))
        if (tidy := program.tidied(found.x)) is not found.x:
            found = replace(found, x=tidy)
        return found.judged(program, self.budgeted, phases=Phases(solve=seconds), route=self.name)


@register("auto")
class Auto(Solver):
    """The tuned solver for each program."""

    def takes(self, problem: Problem) -> bool:
        return any(solver.takes(problem) for solver in _by_priority())

    def suits(self, program: Program) -> bool:
        return True

    def minimize(self, program: Program, start: Solution | None) -> Solution:
        return self.solve(program, start)

    def solve(self, program: Program, start: Solution | None = None) -> Solution:
        """A program that the tuned solver fails on goes to the next ones in turn."""
        suited = (solver for solver in _by_priority() if solver.suits(program))
        if (first := next(suited, None)) is None:
            raise InputError(f"no solver takes the problem {program.problem.name!r}")
        best = first.solve(program, start)
        if best.gap <= max(program.tolerance, TOLERANCE):
            return best
        seconds = best.seconds
        for solver in suited:
            if solver.scales or is_small(program):
                with suppress(ArithmeticError, np.linalg.LinAlgError):
                    other = solver.solve(program, start)
                    seconds += other.seconds
                    best = min(best, other, key=lambda solution: solution.gap)
            if best.gap <= max(program.tolerance, TOLERANCE):
                break
        return replace(best, phases=Phases(solve=seconds))


def is_small(program: Program) -> bool:
    """Whether even CVXPY solves it within seconds."""
    return program.A.stored <= 2**18 and program.A.shape[1] <= QUICK_TO_FACTOR


def _by_priority() -> list[Solver]:
    return _ranked(*SOLVERS.classes.values())


@cache
def _ranked(*classes: type[Solver]) -> list[Solver]:
    return [cls() for cls in sorted(classes, key=lambda cls: -cls.priority) if cls.priority > 0]
