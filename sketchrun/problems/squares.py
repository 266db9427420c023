"""The cost ‖Ax − y‖² of a least-squares program: its value, gradient, factor and rounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.factor import EPS, nonzero, normal_equations
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.passes import summed
from sketchrun.linalg.root import Root, root_of
from sketchrun.problems.base import TOLERANCE, Program
from sketchrun.problems.convex_set import ConvexSet

C = TypeVar("C", bound=ConvexSet)

ZERO = 64 * EPS
"""A residual this far below the terms that it is the sum of is rounding, and counts as zero."""
_MOST_CANCELLATION = 1e12
"""An x whose terms cancel by more than this earns no further allowance for their rounding."""


@dataclass
class _Evaluation:
    """What is known of the latest point, which solvers and the certificate each ask about."""

    point: bytes
    value: float
    gradient: np.ndarray
    terms: float | None = None
    """Σ ‖aⱼ‖|xⱼ|."""


@dataclass(eq=False)
class SumOfSquares(Program, Generic[C]):
    A: Matrix
    y: np.ndarray
    constraint: C
    tilt: tuple[np.ndarray, float] | None = None
    """(c, c0) adds cᵀx + c0 to the objective, as a sketched quadratic model needs."""
    tolerance: float = TOLERANCE
    whole: SumOfSquares | None = None
    """The program whose first rows these are, if any."""
    precision: type = np.float64
    """Of the residual and the gradient."""

    def __post_init__(self) -> None:
        self.known_root: Root | None = None
        """Whoever has factored A, some of its rows or a sketch of it leaves the factor here."""
        self._latest: _Evaluation | None = None

    @property
    def problem(self) -> C:
        return self.constraint

    @property
    def target(self) -> Matrix:
        """y as a matrix, to be sketched beside A."""
        return as_columns(self.y)

    def root(self) -> Root:
        if self.known_root is None:
            gram = self._gram_with_first_gradient() if self.A.is_distributed else None
            self.known_root = root_of(self.A, gram=gram)
        return self.known_root

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        X = np.array(points).T

        def on(A: Matrix, y: np.ndarray) -> np.ndarray:
            residuals = A.dot(X) - y[:, None]
            return np.einsum("ij,ij->j", residuals, residuals)

        values = self.A.total(on, self.y, least_rows=256 * (len(points) > 1))
        values += [self.constraint.penalty(x) for x in points]
        return values if self.tilt is None else values + self.tilt[0] @ X + self.tilt[1]

    def objective(self, x: np.ndarray) -> float:
        if latest := self._known(x):
            return latest.value + self.constraint.penalty(x)
        return super().objective(x)

    def evaluate(self, x: np.ndarray) -> tuple[float, Any]:
        """The objective without any penalty, and its gradient, in one pass."""
        if latest := self._known(x):
            return latest.value, latest.gradient
        on = _value_and_gradient if self.precision is np.float64 else _in_extended_precision
        value, gradient = self.A.total(lambda A, y: on(A, y, x), self.y)
        value, gradient = float(value), np.asarray(gradient, float)
        if self.tilt:
            value, gradient = value + self.tilt[0] @ x + self.tilt[1], gradient + self.tilt[0]
        self._latest = _Evaluation(x.tobytes(), value, gradient)
        return value, gradient

    def is_zero(self, objective: float, x: np.ndarray | None = None) -> bool:
        """Judged against the rounding of the residual at x."""
        if objective <= (ZERO * self._y_norm) ** 2:
            return True
        return x is not None and bool(objective <= (ZERO * self.scale(x)) ** 2)

    def scale(self, x: np.ndarray, most: float = _MOST_CANCELLATION) -> float:
        """‖y‖ + Σ ‖aⱼ‖|xⱼ|: what the residual's rounding is relative to."""
        size, terms = self._y_norm, self._terms(x)
        if self.tilt:  # a tilt c stands for a target with Aᵀy = −c/2, which is at least this long
            size = max(size, np.max(np.abs(self.tilt[0]) / nonzero(self._norms)) / 2)
        return size + (min(terms, most * size) if size else terms)

    def _gram_with_first_gradient(self) -> np.ndarray:
        """Where a pass is dear, the one for AᵀA also gives what is asked next: all about x = 0."""
        gram, pull, square = normal_equations(self.A, self.y, least_rows=2048)
        self._latest = _Evaluation(np.zeros(len(pull)).tobytes(), square, -2 * pull)
        self._y_norm = np.sqrt(square)
        return gram

    def _known(self, x: np.ndarray) -> _Evaluation | None:
        return self._latest if self._latest and self._latest.point == x.tobytes() else None

    def _terms(self, x: np.ndarray) -> float:
        if (latest := self._known(x)) is None:
            return float(self._norms @ np.abs(x))
        if latest.terms is None:
            latest.terms = float(self._norms @ np.abs(x))
        return latest.terms

    @cached_property
    def _dead(self) -> np.ndarray:
        """Where the columns that carry nothing are."""
        return self.whole._dead if self.whole else np.flatnonzero(self._norms == 0)

    @property
    def _norms(self) -> np.ndarray:
        """Of the columns or, for a head, of the longer ones that they are part of."""
        return (self.whole or self).A.column_norms

    @cached_property
    def _y_norm(self) -> float:
        if self.A.is_distributed:
            return float(self.target.column_norms[0])
        return float(np.sqrt(np.einsum("i,i->", self.y, self.y)))


def _value_and_gradient(A: Matrix, y: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray]:
    (support,) = x.nonzero()
    by_columns = isinstance(A, Dense) and A.array.strides[0] < A.array.strides[1]
    few = (4 if by_columns else 16) * len(support) < len(x) and not A.is_sparse
    r = (A.columns(support) @ x[support] if few else A.dot(x)) - y
    return float(r @ r), 2 * A.tdot(r)


def _in_extended_precision(A: Matrix, y: np.ndarray, x: np.ndarray) -> tuple[Any, np.ndarray]:
    def on(span: slice, block: np.ndarray) -> tuple[Any, np.ndarray]:
        r = block @ x.astype(np.longdouble) - y[span]
        return r @ r, 2 * r @ block

    return summed(on(*piece) for piece in A.blocks())
