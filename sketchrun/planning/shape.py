"""All that the planner knows of the data."""

from __future__ import annotations

from typing import NamedTuple

from sketchrun.linalg.factor import FACTORABLE, QUICK_TO_FACTOR
from sketchrun.objective import Objective, Program

_SMALL = 2**18
"""Stored entries up to which even CVXPY takes only seconds."""
_MOST_COPIED = 2**27
"""Entries of a dense copy: 1 GB."""


class Shape(NamedTuple):
    """The size and the kind of a program's matrix."""

    n: int
    d: int
    stored: int
    is_distributed: bool = False
    models: int = 1
    """The columns of x."""
    has_linear_term: bool = False
    is_kernel: bool = False
    is_factored: bool = False
    """Whether a factor is at hand, from another target of the same matrix."""
    has_ridge_rows: bool = False
    """Whether its last d rows are the diagonal of an ℓ2 penalty."""

    @staticmethod
    def of(program: Program, is_factored: bool = False) -> Shape:
        A, models = program.A, 1 if program.terms.is_squares else program.y.shape[1]
        has_linear_term = getattr(program, "linear_term", None) is not None
        has_ridge_rows = program.terms.is_squares and bool(program.penalty.l2)
        kind = has_linear_term, program.is_kernel, is_factored, has_ridge_rows
        return Shape(*A.shape, A.stored, A.is_distributed, models, *kind)

    def of_hessian(self, objective: Objective) -> Shape:
        """The shape of the Hessian's rows. Coupled classes share one, unless steps are free."""
        if objective.loss is None or objective.loss.separable or objective.is_unconstrained:
            return self
        k = self.models
        return self._replace(n=k * self.n, d=k * self.d, stored=k * k * self.stored, models=1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.n, self.d

    @property
    def is_sparse(self) -> bool:
        return 16 * self.stored < self.n * self.d

    @property
    def has_sparse_data(self) -> bool:
        """Whether it is sparse without the penalty's rows, which make any wide matrix look so."""
        rows = self.d * self.has_ridge_rows
        return self._replace(n=self.n - rows, stored=self.stored - rows).is_sparse

    @property
    def has_small_row_space(self) -> bool:
        """Whether a basis of its rows would be well below its own size, and quick to find."""
        is_quick = self.n <= (QUICK_TO_FACTOR if self.is_sparse else FACTORABLE)
        is_held = not self.is_distributed and self.n * self.d <= _MOST_COPIED
        return 3 * self.n <= 2 * self.d and is_quick and is_held

    @property
    def is_small(self) -> bool:
        return self.stored <= _SMALL and self.d <= QUICK_TO_FACTOR
