"""The program min ‖Ax − y‖² over a convex set (Pilanci–Wainwright, equation 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from sketchrun.linalg.factor import EPS, QUICK_TO_FACTOR, least_norm_solution, nonzero
from sketchrun.linalg.matrix import Matrix, spans
from sketchrun.problems.base import TOLERANCE, Accuracy, Program
from sketchrun.problems.convex_set import ConvexSet

C = TypeVar("C", bound=ConvexSet)

_FLOOR = 1e-6
"""An objective below this share of the data's scale has its gap measured against that share."""
_ROWS_AT_ONCE = 2**14


@dataclass(eq=False)
class LeastSquares(Program, Generic[C]):
    A: Matrix
    y: np.ndarray
    constraint: C
    tilt: tuple[np.ndarray, float] | None = None
    """(c, c0) adds cᵀx + c0 to the objective, as a sketched quadratic model needs."""
    tolerance: float = TOLERANCE
    whole: LeastSquares | None = None
    """The program whose first rows these are, if any."""

    def __post_init__(self) -> None:
        self._last: tuple[np.ndarray, float, np.ndarray] | None = None

    @property
    def problem(self) -> C:
        return self.constraint

    def head(self, m: int) -> LeastSquares:
        """The program of the first m rows."""
        return replace(self, A=self.A.rows(slice(0, m)), y=self.y[:m], whole=self)

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        X = np.array(points).T
        values = np.zeros(len(points)) if self.tilt is None else self.tilt[0] @ X + self.tilt[1]
        for A, y in self._row_blocks():
            residuals = A.dot(X) - y[:, None]
            values += np.einsum("ij,ij->j", residuals, residuals)
        return values

    def evaluate(self, x: np.ndarray) -> tuple[float, Any]:
        """The objective and its gradient."""
        if (last := self._last) and np.array_equal(x, last[0]):
            return last[1:]
        value, gradient = 0.0, 0.0
        for A, y in self._row_blocks():
            r = _times(A, x) - y
            value, gradient = value + float(r @ r), gradient + A.tdot(2 * r)
        if self.tilt:
            value, gradient = value + self.tilt[0] @ x + self.tilt[1], gradient + self.tilt[0]
        self._last = x.copy(), value, np.asarray(gradient)
        return value, gradient

    def gap(self, x: np.ndarray, dual: np.ndarray | None = None) -> float:
        if not (np.isfinite(x).all() and self.constraint.contains(x)):
            return np.inf
        gap = self.first_order_gap(x, *self.evaluate(x))
        if gap > self.tolerance and self.tilt is None and self.A.shape[1] <= QUICK_TO_FACTOR:
            # Where A is ill-conditioned, the unconstrained optimum may be the sharper lower bound.
            value, lowest = self.objectives([x, least_norm_solution(self.A, self.y)])
            gap = min(gap, abs(value - lowest) / self._yardstick(x, value))
        return gap

    def first_order_gap(self, x: np.ndarray, value: float, gradient: np.ndarray) -> float:
        """The Frank–Wolfe duality gap at a feasible x or, if C is unbounded, a KKT residual."""
        constraint = self.constraint
        slope = gradient @ x
        gap = slope + constraint.support(-gradient)
        if gap <= self.tolerance * abs(value) and value:
            return max(float(gap / abs(value)), 0.0)
        yardstick = self._yardstick(x, value)
        if self.tilt is None and value <= self.tolerance * yardstick:
            return value / yardstick  # nothing is below zero
        norms = self.A.column_norms
        rounding = 16 * EPS * norms * (self._y_norm + norms @ np.abs(x))
        gradient = constraint.forgive(gradient, rounding)
        gap = slope + constraint.support(-gradient)
        if not np.isfinite(gap):
            gap = constraint.local_gap(x, gradient, np.sqrt(self._scale(x)) / nonzero(norms))
        return max(float(gap / yardstick), 0.0)

    def accuracy(self, x: np.ndarray, dual: np.ndarray | None = None) -> Accuracy:
        return Accuracy.of_cost(1.0, self.gap(x, dual), "bound")

    def structure_size(self, x: np.ndarray) -> int:
        effect = np.abs(x) * nonzero(self.A.column_norms)
        return self.constraint.structure_size(np.where(effect > 1e-9 * effect.max(), x, 0.0))

    def is_zero(self, objective: float) -> bool:
        scale = self._y_norm**2 or (self.whole or self)._entry_square
        return bool(objective <= TOLERANCE * _FLOOR * scale)

    def _yardstick(self, x: np.ndarray, value: float) -> float:
        return max(abs(value), _FLOOR * self._scale(x), 1e-300)

    def _scale(self, x: np.ndarray) -> float:
        size = self._y_norm
        if self.tilt:  # a tilt c stands for a target with Aᵀy = −c/2, which is at least this long
            size = max(size, np.max(np.abs(self.tilt[0]) / nonzero(self.A.column_norms)) / 2)
        return float(size or self.A.column_norms @ np.abs(x)) ** 2

    @cached_property
    def _y_norm(self) -> float:
        return float(np.sqrt(np.einsum("i,i->", self.y, self.y)))

    @cached_property
    def _entry_square(self) -> float:
        return float(np.mean(self.A.rows(slice(0, 1)).toarray() ** 2))

    def _row_blocks(self) -> Any:
        n = self.A.shape[0]
        if n <= _ROWS_AT_ONCE or self.A.is_sparse:
            return [(self.A, self.y)]
        return ((self.A.rows(span), self.y[span]) for span in spans(n, _ROWS_AT_ONCE))


def _times(A: Matrix, x: np.ndarray) -> np.ndarray:
    """A x, from the few columns that matter if x is sparse."""
    (support,) = x.nonzero()
    if 16 * len(support) < len(x) and not A.is_sparse:
        return A.columns(support) @ x[support]
    return A.dot(x)
