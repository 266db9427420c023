"""Running a plan: one attempt after another, until an answer is certified."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import cast

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.core.reserved import is_built_in
from sketchrun.objective import TOLERANCE, Problem, Program
from sketchrun.planning import Attempt, Goal, Shape, plan
from sketchrun.solvers.base import SOLVERS, Solver
from sketchrun.solvers.solution import Solution


@register("auto")
class Auto(Solver):
    """The tuned solver for each program, and the next ones in turn where that fails."""

    def candidates(self) -> list[Solver]:
        return by_priority()

    def minimize(self, program: Program, start: Solution | None) -> Solution:
        return self.solve(program, start)

    def solve(
        self, program: Program, start: Solution | None = None, enough: float = TOLERANCE
    ) -> Solution:
        """A gap that is `enough` spares the other solvers, even if it is not certified."""
        attempts = plan(program.terms, Shape.of(program), Goal(self.candidates))
        return first_certified(program, attempts, start, enough=enough)


class Reference(Auto):
    """`auto` without users' solvers: what they are measured against."""

    def candidates(self) -> list[Solver]:
        return list(filter(is_built_in, by_priority()))


def reference_for(problem: Problem, asked: Solver) -> Solver:
    """The solver of a sweep's exact solutions. It is a user's only where no other will do."""
    if not any(map(problem.terms().constraint.defines, ("project", "cvxpy"))):
        return asked
    return Auto() if all(map(is_built_in, by_priority())) else Reference()


def first_certified(
    program: Program,
    attempts: Iterable[Attempt],
    start: Solution | None,
    route: Callable[[Attempt], Solution | None] = lambda _: None,
    enough: float = TOLERANCE,
) -> Solution:
    """The first certified solution of the attempts, or else the one with the least gap.

    `route` runs an attempt that is no solver's. It returns None where that has given up.
    """
    best, solvers = None, 0
    failure: Exception | None = None
    for attempt in attempts:
        solver = cast(Solver | None, attempt.solver)
        if solver and ((solvers and not attempt.is_retry) or solver.declines(program, start)):
            continue
        try:
            found = solver.solve(program, start) if solver else route(attempt)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            found, failure = None, error
        solvers += solver is not None
        if found is None:
            continue
        if found.gap <= max(program.tolerance, enough) or found.escape is not None:
            return found
        if best is None or found.gap < best.gap:
            best = found
        start = _with_factor(program, start, found)
    if best is None:
        raise failure or InputError(
            f"no solver takes the problem {program.problem.name!r} on this data"
        )
    return best


def _with_factor(program: Program, start: Solution | None, failed: Solution) -> Solution | None:
    """A factor of the matrix itself serves the next attempt too. A sketch's has had its turn."""
    factor = failed.factor if failed.factor and not failed.factor.distortion else None
    if start is None:
        return Solution(program.zeros(), factor=factor) if factor else None
    return start.but(factor=factor)


def by_priority() -> list[Solver]:
    return _ranked(*SOLVERS.classes.values())


@cache
def _ranked(*classes: type[Solver]) -> list[Solver]:
    return [cls() for cls in sorted(classes, key=lambda cls: -cls.priority) if cls.priority > 0]
