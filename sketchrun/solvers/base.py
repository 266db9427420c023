"""The interface of a solver, and the choice of one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Part, Registry, register
from sketchrun.problems import TOLERANCE, Problem, Program

SOLVERS: Registry[Solver] = Registry("solver")


class Status(StrEnum):
    OPTIMAL = "optimal"
    """Certified to the program's tolerance."""
    STOPPED = "stopped"
    """The solver spent the budget that it was given. A result, not a failure."""
    DIVERGED = "diverged"
    """An iterative method moved away from the solution. A result, not a failure."""
    UNCERTIFIED = "uncertified"
    """The gap is too large: try another solver, or standardise the columns."""
    ERROR = "error"
    """The trial raised an exception, and has no numbers."""


@dataclass(frozen=True)
class Candidate:
    """What a solver found, before the program has judged it."""

    x: np.ndarray
    iterations: int = 1
    dual: np.ndarray | None = None
    hint: Any = None
    """Whatever helps the same solver to start on a similar program."""


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    status: Status
    gap: float
    iterations: int
    seconds: float = 0.0
    """The solver's time, without the certificate's."""
    dual: np.ndarray | None = None
    hint: Any = None


class Solver(Part):
    """Define `takes` and `minimize`."""

    registry: ClassVar = SOLVERS
    priority: ClassVar[int] = 0
    """`auto` picks the solver of the highest positive priority that suits a program."""
    budgeted: ClassVar[bool] = False
    """Whether it is meant to stop early. Exact solutions then come from `auto`."""

    def takes(self, problem: Problem) -> bool:
        """Whether it solves this kind of problem."""
        raise NotImplementedError

    def suits(self, program: Program) -> bool:
        """Whether it is a good choice for this very program."""
        return self.takes(program.problem) and getattr(program, "tilt", None) is None

    def minimize(self, program: Any, start: Solution | None) -> Candidate | np.ndarray:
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
        if not isinstance(found, Candidate):
            found = Candidate(np.asarray(found, float))
        gap = program.gap(found.x, found.dual)
        status = Status.OPTIMAL
        if not gap <= program.tolerance:
            status = Status.STOPPED if self.budgeted and np.isfinite(gap) else Status.UNCERTIFIED
        return Solution(found.x, status, gap, found.iterations, seconds, found.dual, found.hint)


@register("auto")
class Auto(Solver):
    """The tuned solver for each program."""

    def takes(self, problem: Problem) -> bool:
        return any(solver.takes(problem) for solver in _by_priority())

    def suits(self, program: Program) -> bool:
        return True

    def minimize(self, program: Program, start: Solution | None) -> Candidate | np.ndarray:
        for solver in _by_priority():
            if solver.suits(program):
                return solver.minimize(program, start)
        raise InputError(f"no solver takes the problem {program.problem.name!r}")

    def solve(self, program: Program, start: Solution | None = None) -> Solution:
        """A small program that the tuned solver fails on goes to the next ones in turn."""
        best = super().solve(program, start)
        if best.gap <= max(program.tolerance, TOLERANCE) or not is_small(program):
            return best
        seconds = best.seconds
        for solver in [solver for solver in _by_priority() if solver.suits(program)][1:]:
            with suppress(ArithmeticError):
                other = solver.solve(program, start)
                seconds += other.seconds
                best = min(best, other, key=lambda solution: solution.gap)
            if best.status == Status.OPTIMAL:
                break
        return replace(best, seconds=seconds)


def is_small(program: Program) -> bool:
    """Whether even CVXPY solves it within seconds."""
    return program.A.stored <= 2**18 and program.A.shape[1] <= 2000


_RANKED: dict[tuple[type[Solver], ...], list[Solver]] = {}


def _by_priority() -> list[Solver]:
    classes = tuple(SOLVERS.classes.values())
    if classes not in _RANKED:
        ranked = sorted((cls for cls in classes if cls.priority > 0), key=lambda cls: -cls.priority)
        _RANKED[classes] = [cls() for cls in ranked]
    return _RANKED[classes]
