"""The one word for an answer, from a solver's back end up to `fit`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

import numpy as np

from sketchrun.certify import Accuracy, Certificate, certify
from sketchrun.linalg.cholesky import Factor
from sketchrun.objective import Program


class Status(StrEnum):
    OPTIMAL = "optimal"
    """Certified to the program's tolerance."""
    APPROXIMATE = "approximate"
    """Of a fit: as good as its sketch allows, but not certified for the full program."""
    STOPPED = "stopped"
    """A solver or a method spent the budget that it was given. A result, not a failure."""
    DIVERGED = "diverged"
    """An iterative method moved away from the solution. A result, not a failure."""
    UNCERTIFIED = "uncertified"
    """The gap is too large: try another solver, or standardise the columns."""
    ERROR = "error"
    """The trial raised an exception, and has no numbers."""


def worst(statuses: Iterable[Status]) -> Status:
    """The status that is declared last."""
    return max(statuses, key=list(Status).index)


@dataclass(frozen=True)
class Solution:
    """A solver's state: a point x, and what finding it has shown. Uncertified until judged."""

    x: np.ndarray
    iterations: int = 1
    dual: np.ndarray | None = None
    hint: Any = None
    """Whatever else helps the same solver on a similar program, such as its working set."""
    factor: Factor | None = None
    """Of the program's matrix, of some of its rows, or of a sketch of it."""
    certificate: Certificate | None = None
    status: Status = Status.UNCERTIFIED
    gap: float = np.inf
    """Of the program that was solved, which for a sketching method is the sketched one."""
    unique: bool = True
    """False where the sketched program has many solutions, and the solver chose among them."""
    m: int | None = None
    """The sketch's size, or None for a solution of the full program."""
    route: str = ""
    """How it was found, in a few words."""
    accuracy: Accuracy | None = None
    """As a point of the full program, where finding it has shown that."""

    def factor_of(self, program: Program) -> Factor | None:
        """The factor, if it is one of this program's matrix."""
        return self.factor if self.factor and self.factor.matrix is program.A else None

    def certificate_on(self, program: Program) -> Certificate:
        """The one that it has, if that is of this program and this point; or else a new one."""
        if self.certificate and self.certificate.is_of(program, self.x):
            return self.certificate
        return certify(program, self.x, self.dual, self.factor)

    def judged(self, program: Program, budgeted: bool = False, **changes: Any) -> Self:
        """The solution with its certificate. A `budgeted` search was meant to stop early."""
        certificate, status = self.certificate_on(program), Status.OPTIMAL
        gap, factor = certificate.gap, certificate.factor or self.factor
        if not gap <= program.tolerance:
            status = Status.STOPPED if budgeted and np.isfinite(gap) else Status.UNCERTIFIED
        return self.but(status=status, gap=gap, certificate=certificate, factor=factor, **changes)

    @property
    def escape(self) -> np.ndarray | None:
        """The direction in which the objective falls for ever, if it has no optimum."""
        return self.certificate.escape if self.certificate else None

    def but(self, **changes: Any) -> Self:
        """A changed copy. `dataclasses.replace` would take a twentieth of a small solve's time."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other


def if_certified(program: Program, found: Solution | None) -> Solution | None:
    """What a shortcut has found, with its certificate; None if it has failed or given up."""
    found = found and found.judged(program)
    return found if found and found.status == Status.OPTIMAL else None
