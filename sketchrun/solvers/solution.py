"""The one word for an answer, from a solver's back end up to `fit`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np

from sketchrun.problems import Accuracy, Program


class Status(StrEnum):
    OPTIMAL = "optimal"
    """Certified to the program's tolerance."""
    STOPPED = "stopped"
    """A solver or a method spent the budget that it was given. A result, not a failure."""
    DIVERGED = "diverged"
    """An iterative method moved away from the solution. A result, not a failure."""
    UNCERTIFIED = "uncertified"
    """The gap is too large: try another solver, or standardise the columns."""
    ERROR = "error"
    """The trial raised an exception, and has no numbers."""


def worst(statuses: Iterable[Status]) -> Status:
    return max(
        statuses, key=[Status.OPTIMAL, Status.STOPPED, Status.DIVERGED, Status.UNCERTIFIED].index
    )


class Phases(NamedTuple):
    """The seconds that each phase took."""

    sketch: float = 0.0
    solve: float = 0.0
    recover: float = 0.0

    def plus(self, sketch: float = 0.0, solve: float = 0.0, recover: float = 0.0) -> Phases:
        return Phases(self.sketch + sketch, self.solve + solve, self.recover + recover)


@dataclass(frozen=True)
class Solution:
    """A point x. It is uncertified until a program has judged it."""

    x: np.ndarray
    iterations: int = 1
    dual: np.ndarray | None = None
    hint: Any = None
    """Whatever helps the same solver to start on a similar program."""
    status: Status = Status.UNCERTIFIED
    gap: float = np.inf
    """Of the program that was solved, which for a sketching method is the sketched one."""
    phases: Phases = field(default=Phases())
    """Without the certificate's time."""
    unique: bool = True
    """False where the sketched program has many solutions, and the solver chose among them."""
    m: int | None = None
    """The sketch's size, or None for a solution of the full program."""
    route: str = ""
    """How it was found, in a few words."""
    accuracy: Accuracy | None = None
    """As a point of the full program, where finding it has shown that."""

    @property
    def seconds(self) -> float:
        return sum(self.phases)

    def judged(self, program: Program, budgeted: bool = False, **changes: Any) -> Solution:
        """With the program's verdict. A `budgeted` search was meant to stop early."""
        gap, status = program.gap(self.x, self.dual), Status.OPTIMAL
        if not gap <= program.tolerance:
            status = Status.STOPPED if budgeted and np.isfinite(gap) else Status.UNCERTIFIED
        return self.but(status=status, gap=gap, **changes)

    def but(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, which would take a twentieth of a small solve's time."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other
