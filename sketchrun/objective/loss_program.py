"""The program min f(Ax) + penalty(x) over a set, for any loss f (Lacotte–Pilanci, equation 1)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from sketchrun.core.lazy import lazy
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.linalg.views import Shifted, Weighted
from sketchrun.objective.convex_set import EVERYTHING, ConvexSet
from sketchrun.objective.hessian import Coupled
from sketchrun.objective.loss_function import LossFunction
from sketchrun.objective.penalty import NO_PENALTY, Penalty
from sketchrun.objective.product import product_of
from sketchrun.objective.program import TOLERANCE, Objective, Program
from sketchrun.objective.regularizer import Regularizer

L = TypeVar("L", bound=LossFunction)


class Sums(NamedTuple):
    """What one pass over the samples shows of a point x and its dual point z."""

    loss: float
    excess: float
    """f(w) + f*(z) − ⟨w, z⟩."""
    lifted: np.ndarray
    """Aᵀz."""
    dual_sums: np.ndarray
    dual_square: float


@dataclass(eq=False)
class LossProgram(Program, Generic[L]):
    """A loss on its data. x and y have a column for each model, whose coefficients lie in the set.

    With an intercept, x has one more row, which is neither penalised nor constrained.
    """

    A: Matrix
    y: np.ndarray
    loss: L
    penalty: Penalty = NO_PENALTY
    constraint: ConvexSet = EVERYTHING
    weight: float = 1.0
    """f is this times the sum over the samples."""
    intercept: bool = False
    offset: np.ndarray | None = None
    """Added to the predictions: one column, or one for each model."""
    counts: np.ndarray | None = None
    """How often each sample counts, as a column."""
    tolerance: float = TOLERANCE

    def __post_init__(self) -> None:
        self._measured: tuple[np.ndarray, Sums] | None = None

    @lazy
    def terms(self) -> Objective:
        return Objective(self.loss, self.penalty, self.constraint, self.loss)

    @property
    def d(self) -> int:
        return self.A.shape[1]

    @property
    def samples(self) -> Matrix:
        """A row for each sample, in the coordinates of x."""
        return self.A

    @property
    def weights(self) -> Any:
        """The weight of each sample's loss in f."""
        return self.weight if self.counts is None else self.weight * self.counts

    @property
    def each_weight(self) -> np.ndarray:
        """Those weights as a column, even if they are all alike."""
        return self.weights + 0 * self.y[:, :1]

    @property
    def net_y(self) -> np.ndarray:
        """y less the offset, which is all that a loss of the residuals sees of the two."""
        return self.y if self.offset is None else self.y - self.offset

    @property
    def times(self) -> Any:
        """How often each sample counts, or 1 for all."""
        return 1.0 if self.counts is None else self.counts

    def zeros(self) -> np.ndarray:
        return np.zeros((self.d + self.intercept, self.y.shape[1]))

    # Smaller programs.

    def column(self, j: int | slice) -> Self:
        """The program of one model, or of a few."""
        which = j if isinstance(j, slice) else slice(j, j + 1)
        shared = self.offset is None or self.offset.shape[1] == 1
        offset = self.offset if self.offset is None or shared else self.offset[:, which]
        y = self.y[:, which]
        return replace(self, y=y if self.A.is_distributed else y.copy(), offset=offset)

    def each_model(self) -> list[tuple[Any, Self]]:
        """The programs that can be solved one by one, each with its columns of x."""
        if self.y.shape[1] == 1 or not self.loss.separable:
            return [(slice(None), self)]
        return [([j], self.column(j)) for j in range(self.y.shape[1])]

    def rows(self, which: Any) -> Self:
        offset, counts = (v if v is None else v[which] for v in (self.offset, self.counts))
        return replace(self, A=self.A.rows(which), y=self.y[which], offset=offset, counts=counts)

    def take(self, chosen: np.ndarray) -> Self:
        """The program on some columns, with every other coefficient at zero."""
        penalty, constraint = self.penalty.take(chosen), self.constraint.on_columns(chosen)
        return replace(self, A=self.A.take(chosen), penalty=penalty, constraint=constraint)

    @lazy
    def evenly_penalized(self) -> Self:
        """The program in the units that make an ℓ2 penalty's positive weights all 1."""
        A = Shifted(self.A, np.zeros(self.d), np.sqrt(self.penalty.factors), keep_constants=True)
        return replace(self, A=A, penalty=self.penalty._replace(weights=None))

    def on(self, A: Matrix, offset: Any = None) -> LossProgram:
        """The same objective on other features, with a further offset."""
        if self.offset is not None:
            offset = self.offset if offset is None else self.offset + offset
        posed = self.loss, self.penalty, self.constraint, self.weight, self.intercept
        return LossProgram(A, self.y, *posed, offset, self.counts)

    # Values and gradients.

    def image(self, x: np.ndarray) -> np.ndarray:
        """The part of the predictions that is linear in x."""
        is_zero = not (self.A.is_distributed or x[: self.d].any())  # as at the start
        w = np.zeros((self.A.shape[0], *x.shape[1:])) if is_zero else self.A.dot(x[: self.d])
        return w + x[self.d] if self.intercept else w

    def predictions(self, x: np.ndarray) -> np.ndarray:
        return self.image(x) if self.offset is None else self.image(x) + self.offset

    def lift(self, z: np.ndarray) -> np.ndarray:
        """Aᵀz: the weights that a combination z of the samples stands for."""
        return self.samples.tdot(z)

    def gradient(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The gradient without the ℓ1 term, at an x where the loss has the gradient z."""
        return self.full_gradient(x, self.lift(z), z.sum(axis=0))

    def full_gradient(self, x: np.ndarray, lifted: np.ndarray, sums: np.ndarray) -> np.ndarray:
        gradient = lifted + self.penalty.ridge_gradient(x[: self.d])
        return np.vstack([gradient, sums]) if self.intercept else gradient

    def norm(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(x[: self.d]))

    def ridge(self, x: np.ndarray, image: np.ndarray | None = None) -> float:
        """The penalty's ℓ2 term. The `image` of x spares the kernel form a pass."""
        return float(np.vdot(x[: self.d], self.penalty.ridge_gradient(x[: self.d]))) / 2

    def loss_at(self, w: np.ndarray) -> float:
        return self.weight * self.loss.total(w, self.y, self.times)

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        penalties = np.array([self.ridge(x) + self.l1_term(x) for x in points])
        if len(points) == 1 and (last := self._measured) and np.array_equal(points[0], last[0]):
            return last[1].loss + penalties
        X, count = np.hstack(points), len(points)

        def losses(part: LossProgram) -> np.ndarray:
            offset = 0 if part.offset is None else part.offset
            return np.array([part.loss_at(w + offset) for w in np.hsplit(part.image(X), count)])

        return self.total(losses) + penalties

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        sums = self.sums(x)
        return sums.loss + self.ridge(x), self.full_gradient(x, sums.lifted, sums.dual_sums)

    def dual_point(self, w: np.ndarray, near: Any = None) -> tuple[np.ndarray, float]:
        """A dual point z for the predictions w, and f(w) + f*(z) − ⟨w, z⟩ there."""
        if self.loss.smooth:
            return self.weights * self.loss.slope(w, self.y), 0.0
        near = np.zeros_like(w) if near is None else near / nonzero(np.asarray(self.weights))
        z, excess = self.loss.dual_point(w, self.y, near, self.times)
        return self.weights * z, self.weight * excess

    def sums(self, x: np.ndarray, dual: np.ndarray | None = None) -> Sums:
        if self.loss.smooth and (last := self._measured) and np.array_equal(x, last[0]):
            return last[1]

        def on(part: LossProgram, near: Any) -> tuple[Any, ...]:
            if part.loss.is_quadratic:  # for many targets, each further array would rival a product
                r = part.predictions(x) - part.y if x.any() or part.offset is not None else -part.y
                z = r if part.counts is None and part.weight == 1 else part.weights * r
                return np.vdot(z, r) / 2, 0.0, part.lift(z), np.ones(len(z)) @ z, np.vdot(z, z)
            w = part.predictions(x)
            z, excess = part.dual_point(w, near)
            return part.loss_at(w), excess, part.lift(z), z.sum(axis=0), float(np.vdot(z, z))

        self._measured = x.copy(), Sums(*self.total(on, None if self.loss.smooth else dual))
        return self._measured[1]

    def tidied(self, x: np.ndarray) -> np.ndarray:
        """Intercepts that matter only up to a common shift sum to zero."""
        if self.loss.separable or not self.intercept:
            return x
        return np.vstack([x[:-1], x[-1] - x[-1].mean()])

    def structure_size(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(x[: self.d].any(axis=1)))

    # Quadratic models. Their variable is x as one vector, a model after another.

    def hessian_rows(self, curvature: np.ndarray) -> Matrix:
        """B with BᵀB the loss's Hessian, from one model's curvatures or from coupled ones."""
        if curvature.shape[1] > 1:
            return Coupled(self.A, curvature, self.intercept)
        return Weighted(self.A, np.sqrt(curvature[:, 0]), self.intercept)

    def curved_rows(self, curvature: np.ndarray, flat_direction: Any = None) -> np.ndarray:
        """One model's non-zero Hessian rows, as an array whose last column is the intercept's.

        Along the `flat_direction` of the predictions they have no curvature.
        """
        (curved,) = curvature[:, 0].nonzero()
        root, A = np.sqrt(curvature[curved]), self.A if curvature.all() else self.A.rows(curved)
        J = np.empty((len(curved), self.d + 1))
        np.multiply(root, A.toarray(), out=J[:, :-1])
        J[:, -1:] = root
        if flat_direction is not None and len(curved):
            u = root * flat_direction[curved] / np.linalg.norm(root)
            J -= u @ (u.T @ J)
        return J

    def with_ridge(self, rows: Matrix) -> Matrix:
        """The Hessian's rows, or a sketch of them, above those of the penalty's ℓ2 term."""
        if not self.penalty.l2:
            return rows
        models = rows.shape[1] // (self.d + self.intercept)
        return Stacked(rows, Diagonal(np.sqrt(self.penalty.l2 * self.flat_factors(models))))

    def flat_factors(self, models: int) -> np.ndarray:
        """The penalty's weights, which are zero for an intercept."""
        each = np.pad(np.broadcast_to(self.penalty.factors, self.d), (0, int(self.intercept)))
        return np.tile(each, models)

    def flat_regularizer(self, scale: float = 1.0) -> Regularizer:
        models = self.y.shape[1]
        level = scale * self.penalty.l1 * self.flat_factors(models)
        return Regularizer(product_of(self.constraint, models, self.d, self.intercept), level)

    # Passes. `function` gets the program of a block of samples, and those rows of `beside`.

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        """The sum of a function over the blocks."""
        if self._is_one_block:
            return function(self, *beside)
        least = max(least_rows, 256 * (self.y.shape[1] > 1))  # or reading x would rival the block
        arrays = self.y, self.offset, self.counts, *beside
        return self.A.total(self._of_blocks(function), *arrays, least_rows=least)

    def by_row(self, function: Callable[..., np.ndarray], *beside: Any) -> Any:
        """A function's rows for all samples; lazy where A is distributed."""
        if self._is_one_block:
            return function(self, *beside)
        return self.A.by_row(self._of_blocks(function), self.y, self.offset, self.counts, *beside)

    @property
    def _is_one_block(self) -> bool:
        return self.A.is_one_block or self.is_kernel or not self.loss.by_rows

    def _of_blocks(self, function: Callable[..., Any]) -> Callable[..., Any]:
        posed = self.loss, self.penalty, self.constraint, self.weight, self.intercept

        def on(A: Matrix, y: np.ndarray, offset: Any, counts: Any, *beside: Any) -> Any:
            return function(LossProgram(A, y, *posed, offset, counts), *beside)

        return on


def flat(x: np.ndarray) -> np.ndarray:
    """A column for each model as one vector, a model after another."""
    return x.T.ravel()
