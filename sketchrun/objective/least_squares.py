"""The program min ‖Ax − y‖² + penalty(x) over a set (Pilanci–Wainwright, equation 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from sketchrun.core.lazy import lazy
from sketchrun.linalg.accurate import ACCURATE_EPS, squares_and_moments
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.factor import EPS, nonzero, normal_equations
from sketchrun.linalg.iterative import by_column
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.objective.convex_set import ConvexSet
from sketchrun.objective.penalty import NO_PENALTY, Penalty
from sketchrun.objective.problem import Problem
from sketchrun.objective.program import TOLERANCE, Objective, Program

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
class LeastSquares(Program, Generic[C]):
    """The penalty's ℓ2 term is the last d rows of A, so that no solver needs to know of it."""

    A: Matrix
    y: np.ndarray
    constraint: C
    penalty: Penalty = NO_PENALTY
    named: Problem | None = None
    """The kind of problem, where that is more than the set."""
    linear_term: tuple[np.ndarray, float] | None = None
    """(c, c0) adds cᵀx + c0 to the objective, as a sketched quadratic model needs."""
    tolerance: float = TOLERANCE
    whole: LeastSquares | None = None
    """The program whose first rows these are, if any."""
    eps: float = EPS
    """The rounding of the residual and the gradient."""

    def __post_init__(self) -> None:
        self._latest: _Evaluation | None = None

    @staticmethod
    def of(A: Matrix, y: np.ndarray, objective: Objective) -> LeastSquares:
        """The program of an objective on the data's rows."""
        _, penalty, constraint, named = objective
        if penalty.l2:
            d = A.shape[1]
            ridge = Diagonal(np.sqrt(np.full(d, penalty.l2 / 2) * penalty.factors))
            A, y = Stacked(A, ridge), np.concatenate([y, np.zeros(d)])
        return LeastSquares(A, y, constraint, penalty, named)

    @lazy
    def terms(self) -> Objective:
        is_problem = not self.penalty.l1 and self.constraint.defines("terms")
        named = self.named or (self.constraint if is_problem else None)
        return Objective(None, self.penalty, self.constraint, named)

    @property
    def data_term(self) -> LeastSquares:
        """The rows that a sketch mixes: all but the penalty's."""
        return self._above_penalty or self  # cached, `self` would keep its matrix in a cycle

    @lazy
    def _above_penalty(self) -> LeastSquares | None:
        if not (self.penalty.l2 and isinstance(self.A, Stacked)):
            return None
        return LeastSquares(self.A.top, self.y[: self.A.split], self.constraint)

    @property
    def target(self) -> Matrix:
        """y as a matrix, to be sketched beside A."""
        return as_columns(self.y)

    def head(self, m: int) -> LeastSquares:
        """The program of the data's first m rows, which weigh less against the penalty."""
        rows = self.data_term
        penalty = self.penalty.scaled(m / len(rows.y))
        head = self.of(rows.A.rows(slice(0, m)), rows.y[:m], self.terms._replace(penalty=penalty))
        head.whole = self if rows is self else None
        return head

    @lazy
    def in_extended_precision(self) -> LeastSquares:
        return replace(self, eps=ACCURATE_EPS)

    def zeros(self) -> np.ndarray:
        return np.zeros(self.A.shape[1])

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        X = np.array(points).T

        def on(A: Matrix, y: np.ndarray) -> np.ndarray:
            residuals = _image(A, X) - y[:, None]
            return np.einsum("ij,ij->j", residuals, residuals)

        values = self.A.total(on, self.y, least_rows=256 * (len(points) > 1))
        values += [self.regularizer.value(x) for x in points]
        return (
            values + self.linear_term[0] @ X + self.linear_term[1] if self.linear_term else values
        )

    def objective(self, x: np.ndarray) -> float:
        if latest := self._known(x):
            return latest.value + self.regularizer.value(x)
        return super().objective(x)

    def evaluate(self, x: np.ndarray) -> tuple[float, Any]:
        if latest := self._known(x):
            return latest.value, latest.gradient
        value, gradient = self.values_and_gradients(self.y, x)
        if self.linear_term:
            slope, constant = self.linear_term
            value, gradient = value + slope @ x + constant, gradient + slope
        self.remember(x, value, gradient)
        return float(value), gradient

    def values_and_gradients(self, y: np.ndarray, x: np.ndarray) -> tuple[Any, np.ndarray]:
        """‖Ax − y‖² and its gradient for any y, in one pass even for several targets."""
        on = _squares_and_moments if self.eps == EPS else squares_and_moments
        values, moments = on(self.A, y, x)
        return values, 2 * moments

    def remember(self, x: np.ndarray, value: float, gradient: np.ndarray) -> None:
        """Keep what a pass has shown at x, so that `evaluate` need not make another."""
        self._latest = _Evaluation(x.tobytes(), float(value), gradient)

    def gram(self) -> np.ndarray:
        """AᵀA. Where a pass is dear, the same one gives what is asked next: all about x = 0."""
        if not self.A.is_distributed:
            return self.A.gram()
        gram, moments, square = normal_equations(self.A, self.y, least_rows=2048)
        self.remember(self.zeros(), square, -2 * moments)
        self.y_norm = np.sqrt(square)
        return gram

    def is_zero(self, objective: float, x: np.ndarray | None = None) -> bool:
        """Whether the objective is no more than the rounding of the residual at x."""
        if objective <= (ZERO * self.y_norm) ** 2:
            return True
        # The scale takes a pass over A for the columns' norms, which its upper limit often spares.
        limit = self.y_norm + _MOST_CANCELLATION * self.y_norm
        if x is None or (limit and not self.linear_term and objective > (ZERO * limit) ** 2):
            return False
        return bool(objective <= (ZERO * self.scale(x)) ** 2)

    def scale(self, x: np.ndarray, most: float = _MOST_CANCELLATION) -> float:
        """‖y‖ + Σ ‖aⱼ‖|xⱼ|: what the residual's rounding is relative to."""
        size, terms = self.y_norm, self._terms(x)
        if self.linear_term:  # it stands for a target with Aᵀy = −c/2, which is at least this long
            size = max(size, np.max(np.abs(self.linear_term[0]) / nonzero(self.norms)) / 2)
        return size + (min(terms, most * size) if size else terms)

    def tidied(self, x: np.ndarray) -> np.ndarray:
        """x with 0, or what is nearest, for each column that carries nothing."""
        if not (self.y_norm or self.linear_term) and self.constraint.contains(self.zeros()):
            return self.zeros()
        x, dead = self.constraint.without_rounding(x, self.norms), self._dead
        if self.linear_term or not (len(dead) and x[dead].any() and np.isfinite(x).all()):
            return x
        tidy = x.copy()
        tidy[dead] = 0
        tidy[dead] -= self.constraint.violation(tidy)[dead]
        return tidy if self.constraint.contains(tidy) else x

    def structure_size(self, x: np.ndarray) -> int:
        effect = np.abs(x) * nonzero(self.A.column_norms)
        x = np.where(effect > 1e-9 * effect.max(), x, 0.0)
        return int(np.count_nonzero(x)) if self.penalty.l1 else self.constraint.structure_size(x)

    @property
    def norms(self) -> np.ndarray:
        """The columns' norms or, for a head, those of the longer ones that they are part of."""
        return (self.whole or self).A.column_norms

    @lazy
    def y_norm(self) -> float:
        if self.A.is_distributed:
            return float(self.target.column_norms[0])
        return float(np.sqrt(np.einsum("i,i->", self.y, self.y)))

    def _known(self, x: np.ndarray) -> _Evaluation | None:
        return self._latest if self._latest and self._latest.point == x.tobytes() else None

    def _terms(self, x: np.ndarray) -> float:
        if (latest := self._known(x)) is None:
            return float(self.norms @ np.abs(x))
        if latest.terms is None:
            latest.terms = float(self.norms @ np.abs(x))
        return latest.terms

    @lazy
    def _dead(self) -> np.ndarray:
        """The indices of the columns that are zero."""
        return self.whole._dead if self.whole else np.flatnonzero(self.norms == 0)


def _image(A: Matrix, x: np.ndarray) -> np.ndarray:
    """Ax, from only the columns in use where those are few."""
    support = np.flatnonzero(x if x.ndim == 1 else x.any(axis=1))
    by_columns = isinstance(A, Dense) and A.array.strides[0] < A.array.strides[1]
    few = (4 if by_columns or x.size > 4 * len(x) else 16) * len(support) < len(x)
    return A.columns(support) @ x[support] if few and not A.is_sparse else A.dot(x)


def _squares_and_moments(A: Matrix, y: np.ndarray, x: np.ndarray) -> tuple[Any, np.ndarray]:
    def on(A: Matrix, y: np.ndarray) -> tuple[Any, np.ndarray]:
        r = _image(A, x) - y
        return r @ r if r.ndim == 1 else by_column(r, r), A.tdot(r)

    return A.total(on, y)
