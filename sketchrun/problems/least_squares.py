"""The program min ‖Ax − y‖² over a convex set (Pilanci–Wainwright, equation 1)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.passes import summed
from sketchrun.linalg.root import Root, root_of
from sketchrun.problems.base import RESOLUTION, SUM_ROUNDING, TOLERANCE, Accuracy, Program
from sketchrun.problems.certificate import Bound, Point
from sketchrun.problems.conic import solve_tightly
from sketchrun.problems.convex_set import ConvexSet

C = TypeVar("C", bound=ConvexSet)

_ZERO = 64 * EPS
"""A residual this far below the terms that it is the sum of is rounding, and counts as zero."""
_MOST_CANCELLATION = 1e12
"""An x whose terms cancel by more than this earns no further allowance for their rounding."""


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
    precision: type = np.float64
    """Of the residual and the gradient."""

    def __post_init__(self) -> None:
        self.known_root: Root | None = None
        """Whoever has factored A, some of its rows or a sketch of it leaves the factor here."""
        self._evaluated: tuple[np.ndarray, float, np.ndarray] | None = None
        self._judged: tuple[np.ndarray, Bound] | None = None

    @property
    def problem(self) -> C:
        return self.constraint

    @property
    def target(self) -> Matrix:
        """y as a matrix, to be sketched beside A."""
        return as_columns(self.y)

    def head(self, m: int) -> LeastSquares:
        """The program of the first m rows."""
        constraint = self.constraint.scaled(m / len(self.y))
        return LeastSquares(self.A.rows(slice(0, m)), self.y[:m], constraint, whole=self)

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
        if (last := self._evaluated) and np.array_equal(x, last[0]):
            return last[1] + self.constraint.penalty(x)
        return super().objective(x)

    def evaluate(self, x: np.ndarray) -> tuple[float, Any]:
        """The objective without any penalty, and its gradient, in one pass."""
        if (last := self._evaluated) and np.array_equal(x, last[0]):
            return last[1:]
        on = _value_and_gradient if self.precision is np.float64 else _in_extended_precision
        value, gradient = self.A.total(lambda A, y: on(A, y, x), self.y)
        value, gradient = float(value), np.asarray(gradient, float)
        if self.tilt:
            value, gradient = value + self.tilt[0] @ x + self.tilt[1], gradient + self.tilt[0]
        self._evaluated = x.copy(), value, gradient
        return value, gradient

    def gap(self, x: np.ndarray, dual: np.ndarray | None = None) -> float:
        if not self._is_feasible(x):
            return np.inf
        value, gradient = self.evaluate(x)
        if self.tilt:
            return self.first_order_gap(x, value, gradient)
        value += self.constraint.penalty(x)
        if self.is_zero(value, x):  # nothing is below zero
            return self.tolerance * value / ((_ZERO * self.scale(x)) ** 2 or 1.0)
        excess = self._bound(x, dual).excess
        return excess / max(value, self._resolution(x) / self.tolerance)

    def first_order_gap(self, x: np.ndarray, value: float, gradient: np.ndarray) -> float:
        """The Frank–Wolfe gap or, if C is unbounded, a KKT residual. It only steers solvers."""
        constraint, size = self.constraint, abs(value) + self.constraint.penalty(x)
        gap = constraint.duality_gap(x, value, gradient)
        if gap <= self.tolerance / 100 * size and size:
            return max(float(gap / size), 0.0)
        scale, norms = self.scale(x), nonzero(self._norms)
        if self.tilt:  # a model has the rounding of the program that it stands for
            size = max(size, 1e-6 * scale**2)
        elif self.is_zero(4 * size, x):
            return 0.0
        if not np.isfinite(gap) and constraint.defines("project"):
            step = 0.5 / norms.max() ** 2
            moved = np.abs(constraint.proximal(x - step * gradient, step) - x) / step
            gap = np.sqrt(size) * float((moved / norms).sum())
        elif not np.isfinite(gap):
            gap = self._best_cvxpy_descent(x, gradient, np.sqrt(size) / norms)
        return max(float(gap / (size or 1.0)), 0.0)

    def accuracy(self, x: np.ndarray, dual: np.ndarray | None = None) -> Accuracy:
        if not self._is_feasible(x):
            return Accuracy(np.inf, "bound")
        value = self.evaluate(x)[0] + self.constraint.penalty(x)
        if self.is_zero(value, x):  # the ratio of two rounding errors means nothing
            return Accuracy(0.0, "estimate" if value else "bound")
        excess, proven = self._bound(x, dual)
        least = max(np.sqrt(value) - EPS * self.scale(x), 0.0) ** 2
        return Accuracy.of_cost(least, excess, "bound" if proven else "estimate")

    def bounds(self, x: np.ndarray, dual: np.ndarray | None) -> Iterator[Bound]:
        """Bounds on f(x) − f(x*), the cheapest first."""
        yield from self.at(x).bounds(dual)
        if self.needs_extended_precision:
            yield from self.extended().bounds(x, dual)

    def at(self, x: np.ndarray) -> Point:
        eps: Any = np.finfo(self.precision).eps
        measured = *self.evaluate(x), self._norms, self.scale(x, most=np.inf), float(eps)
        return Point(self.A, self.y, self.constraint, x, *measured, self.known_root, self.root)

    @property
    def needs_extended_precision(self) -> bool:
        """Whether the gradient's rounding alone, once whitened, is near the tolerance."""
        if self.known_root is None or self.precision is not np.float64:
            return False
        blur = (SUM_ROUNDING * EPS * self.known_root.amplification) ** 2
        return blur * self.known_root.stretch > TOLERANCE / 10

    def extended(self) -> LeastSquares:
        twin = replace(self, precision=np.longdouble)
        twin.known_root = self.known_root
        return twin

    def tidied(self, x: np.ndarray) -> np.ndarray:
        """x with 0, or what is nearest, for each column that carries nothing."""
        dead = self._norms == 0
        if not (self._y_norm or self.tilt) and self.constraint.contains(zero := np.zeros(len(x))):
            return zero
        if self.tilt or not (dead.any() and x[dead].any() and np.isfinite(x).all()):
            return x
        tidy = np.where(dead, 0.0, x)
        if (beyond := self.constraint.violation(tidy)) is not None:
            tidy -= beyond * dead
        return tidy if self.constraint.contains(tidy) else x

    def structure_size(self, x: np.ndarray) -> int:
        effect = np.abs(x) * nonzero(self.A.column_norms)
        return self.constraint.structure_size(np.where(effect > 1e-9 * effect.max(), x, 0.0))

    def is_zero(self, objective: float, x: np.ndarray | None = None) -> bool:
        """Judged against the rounding of the residual at x."""
        if objective <= (_ZERO * self._y_norm) ** 2:
            return True
        return x is not None and bool(objective <= (_ZERO * self.scale(x)) ** 2)

    def scale(self, x: np.ndarray, most: float = _MOST_CANCELLATION) -> float:
        """‖y‖ + Σ ‖aⱼ‖|xⱼ|: what the residual's rounding is relative to."""
        size, terms = self._y_norm, float(self._norms @ np.abs(x))
        if self.tilt:  # a tilt c stands for a target with Aᵀy = −c/2, which is at least this long
            size = max(size, np.max(np.abs(self.tilt[0]) / nonzero(self._norms)) / 2)
        return size + (min(terms, most * size) if size else terms)

    def _gram_with_first_gradient(self) -> np.ndarray:
        """Where a pass is dear, the one for AᵀA also gives what is asked next: all about x = 0."""
        gram, pull, square = self.A.total(
            lambda A, y: (A.gram(), A.tdot(y), float(y @ y)), self.y, least_rows=2048
        )
        self._evaluated, self._y_norm = (np.zeros(len(pull)), square, -2 * pull), np.sqrt(square)
        return gram

    def _bound(self, x: np.ndarray, dual: np.ndarray | None) -> Bound:
        """The first that certifies x, or else the least."""
        if (last := self._judged) and np.array_equal(x, last[0]):
            return last[1]
        value = self.evaluate(x)[0] + self.constraint.penalty(x)
        best = Bound(value)
        for bound in self.bounds(x, dual):
            best = bound if bound.excess < best.excess else best
            if best.excess <= self.tolerance * value or best.excess <= self._resolution(x):
                self._judged = x.copy(), best
                break
        return best

    def _resolution(self, x: np.ndarray) -> float:
        """What rounding the optimum to double precision may add to the cost."""
        (value, gradient), scale = self.evaluate(x), self.scale(x)
        if self.known_root:  # a larger x has strayed along a null vector, and earns no allowance
            size = self._y_norm + np.sqrt(value)
            scale = min(scale, size * (1 + 100 * self.known_root.amplification))
        return (RESOLUTION * scale) ** 2 + RESOLUTION * abs(float(gradient @ x))

    def _is_feasible(self, x: np.ndarray) -> bool:
        if not (np.isfinite(x).all() and self.constraint.contains(x)):
            return False
        beyond = self.constraint.violation(x)
        if beyond is None or not beyond.any():
            return True
        # A coefficient of −1e-10 is no rounding error on a column of time stamps.
        allowed = TOLERANCE * np.sqrt(abs(self.evaluate(x)[0])) + _ZERO * self.scale(x)
        return bool(self._norms @ np.abs(beyond) <= allowed)

    def _best_cvxpy_descent(self, x: np.ndarray, gradient: np.ndarray, reach: np.ndarray) -> float:
        import cvxpy as cp

        size, move = float(np.abs(gradient) @ reach) or 1.0, cp.Variable(len(x))
        nearby = [cp.abs(move) <= 1, *self.constraint.cvxpy(x + cp.multiply(reach, move))]
        descent = cp.Maximize(-(gradient * reach / size) @ move)
        return size * solve_tightly(cp.Problem(descent, nearby))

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
    few = 16 * len(support) < len(x) and not A.is_sparse
    r = (A.columns(support) @ x[support] if few else A.dot(x)) - y
    return float(r @ r), 2 * A.tdot(r)


def _in_extended_precision(A: Matrix, y: np.ndarray, x: np.ndarray) -> tuple[Any, np.ndarray]:
    def on(span: slice, block: np.ndarray) -> tuple[Any, np.ndarray]:
        r = block @ x.astype(np.longdouble) - y[span]
        return r @ r, 2 * r @ block

    return summed(on(*piece) for piece in A.blocks())
