"""The program min f(Ax) + (λ/2)‖x‖² (Lacotte–Pilanci, equation 1)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.structured import Diagonal
from sketchrun.linalg.views import Weighted
from sketchrun.problems.base import TOLERANCE, Accuracy, Program
from sketchrun.problems.duality import duality_gap, sharpest_gap
from sketchrun.problems.loss_function import LossFunction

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
class Regularized(Program, Generic[L]):
    """x and y have a column for each model: several are fitted one class against all.

    With an intercept, x has one more row, which is not penalised.
    """

    A: Matrix
    y: np.ndarray
    loss: L
    weight: float = 1.0
    """f is this times the sum over the samples."""
    intercept: bool = False
    offset: np.ndarray | None = None
    """Added to the predictions."""
    tolerance: float = TOLERANCE
    counts: np.ndarray | None = None
    """How often each sample counts, as a column."""

    def __post_init__(self) -> None:
        self._measured: tuple[np.ndarray, Sums] | None = None
        self._judged: tuple[np.ndarray, tuple[float, float]] | None = None

    @property
    def problem(self) -> L:
        return self.loss

    @property
    def d(self) -> int:
        return self.A.shape[1]

    @property
    def samples(self) -> Matrix:
        """A row for each sample, in the coordinates of x."""
        return self.A

    @property
    def weights(self) -> Any:
        """Of each sample's loss in f."""
        return self.weight if self.counts is None else self.weight * self.counts

    def zeros(self) -> np.ndarray:
        return np.zeros((self.d + self.intercept, self.y.shape[1]))

    def column(self, j: int) -> Regularized:
        offset = None if self.offset is None else self.offset[:, [j]]
        return replace(self, y=self.y[:, [j]], offset=offset)

    def rows(self, which: Any) -> Regularized:
        offset, counts = (v if v is None else v[which] for v in (self.offset, self.counts))
        return replace(self, A=self.A.rows(which), y=self.y[which], offset=offset, counts=counts)

    def on(self, A: Matrix, offset: np.ndarray | None = None) -> Regularized:
        """The same loss and targets on other features."""
        return Regularized(
            A, self.y, self.loss, self.weight, self.intercept, offset, counts=self.counts
        )

    def image(self, x: np.ndarray) -> np.ndarray:
        """The part of the predictions that is linear in x."""
        w = self.A.dot(x[: self.d])
        return w + x[self.d] if self.intercept else w

    def predictions(self, x: np.ndarray) -> np.ndarray:
        return self.image(x) if self.offset is None else self.image(x) + self.offset

    def lift(self, z: np.ndarray) -> np.ndarray:
        """Aᵀz: the weights that a combination z of the samples stands for."""
        return self.samples.tdot(z)

    def gradient(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The objective's gradient at x, where the loss has the gradient z."""
        return self.full_gradient(x, self.lift(z), z.sum(axis=0))

    def norm(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(x[: self.d]))

    def value(self, x: np.ndarray, w: np.ndarray) -> float:
        """The objective at x, whose predictions are w."""
        return self._loss(w) + self.penalty(x)

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        if len(points) == 1 and (last := self._measured) and np.array_equal(points[0], last[0]):
            return np.array([last[1].loss + self.penalty(points[0])])
        X, count = np.hstack(points), len(points)

        def losses(part: Regularized) -> np.ndarray:
            offset = 0 if part.offset is None else part.offset
            return np.array([part._loss(w + offset) for w in np.hsplit(part.image(X), count)])

        return self.total(losses) + np.array([self.penalty(x) for x in points])

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective of a smooth loss and its gradient, in one pass."""
        sums = self.sums(x)
        return sums.loss + self.penalty(x), self.full_gradient(x, sums.lifted, sums.dual_sums)

    def curvatures(self, x: np.ndarray, step: np.ndarray | None = None) -> np.ndarray:
        """Of f at each prediction; with a step, the least within twice that step on either side."""
        loss, d, weight = self.loss, self.d, self.weight

        def on(A: Matrix, y: np.ndarray, offset: Any, counts: Any) -> np.ndarray:
            part = Regularized(A, y, loss, weight, len(x) > d, offset, counts=counts)
            w = part.predictions(x)
            reach = () if step is None else np.multiply.outer((-2, 2), part.image(step))
            return part.weights * reduce(
                np.minimum, [loss.curvature(w + r, y) for r in (0, *reach)]
            )

        return self.A.by_row(on, self.y, self.offset, self.counts)

    def hessian_rows(self, curvature: np.ndarray) -> tuple[Matrix, Matrix]:
        """Two matrices whose Gram matrices add up to one model's Hessian: the loss's, and λ's."""
        ridge = Diagonal(np.full(self.d, np.sqrt(self.loss.lambda_)), 0, self.d + self.intercept)
        return Weighted(self.A, np.sqrt(curvature), self.intercept), ridge

    def dual_point(self, w: np.ndarray, near: Any = None) -> tuple[np.ndarray, float]:
        """A dual point z for the predictions w, and f(w) + f*(z) − ⟨w, z⟩ there."""
        if self.loss.smooth:
            return self.weights * self.loss.slope(w, self.y), 0.0
        near = np.zeros_like(w) if near is None else near / nonzero(np.asarray(self.weights))
        z = self.weights * self.loss.subgradient_near(near, self.y)
        return z, self._loss(w) - float(np.vdot(z, w - self.y))

    def duality_gap(self, x: np.ndarray, dual: Any = None) -> tuple[float, float]:
        """A bound on F(x) − F(x*), and what it is relative to."""
        return duality_gap(self, x, dual)

    def gap(self, x: np.ndarray, dual: np.ndarray | None = None) -> float:
        if not np.isfinite(x).all():
            return np.inf
        return float(np.divide(*self._sharpest_gap(x, dual)))

    def accuracy(self, x: np.ndarray, dual: np.ndarray | None = None) -> Accuracy:
        """By strong convexity ‖x − x*‖² ≤ 2·gap/λ, which is (‖∇F(x)‖/λ)² for a smooth loss.

        An intercept is not strongly convex, so with one this is only an estimate.
        """
        distance = np.sqrt(2 * self._sharpest_gap(x, dual)[0] / self.loss.lambda_)
        room = self.norm(x) - distance
        value = distance / room if room > 0 else np.inf if distance else 0.0
        return Accuracy(float(value), "estimate" if self.intercept else "bound")

    def tidied(self, x: np.ndarray) -> np.ndarray:
        """Intercepts that matter only up to a common shift sum to zero."""
        if self.loss.separable or not self.intercept:
            return x
        return np.vstack([x[:-1], x[-1] - x[-1].mean()])

    def structure_size(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(x[: self.d].any(axis=1)))

    def total(self, function: Callable[[Regularized], Any]) -> Any:
        """The sum of a function of the program on each block of samples, where f is such a sum."""
        if self.samples is not self.A or not self.loss.smooth:
            return function(self)
        loss, weight, intercept = self.loss, self.weight, self.intercept

        def on(A: Matrix, y: np.ndarray, offset: Any, counts: Any) -> Any:
            return function(Regularized(A, y, loss, weight, intercept, offset, counts=counts))

        least = 256 * (self.y.shape[1] > 1)  # or reading x would rival reading the block
        return self.A.total(on, self.y, self.offset, self.counts, least_rows=least)

    def sums(self, x: np.ndarray, dual: np.ndarray | None = None) -> Sums:
        if self.loss.smooth and (last := self._measured) and np.array_equal(x, last[0]):
            return last[1]
        near = None if self.loss.smooth else dual

        def on(part: Regularized) -> tuple[Any, ...]:
            w = part.predictions(x)
            z, excess = part.dual_point(w, near)
            return part._loss(w), excess, part.lift(z), z.sum(axis=0), float(np.vdot(z, z))

        self._measured = x.copy(), Sums(*self.total(on))
        return self._measured[1]

    @cached_property
    def mean_weight(self) -> float:
        return float(np.mean(self.weights))

    def full_gradient(self, x: np.ndarray, lifted: np.ndarray, sums: np.ndarray) -> np.ndarray:
        gradient = lifted + self.loss.lambda_ * x[: self.d]
        return np.vstack([gradient, sums]) if self.intercept else gradient

    def _sharpest_gap(self, x: np.ndarray, dual: np.ndarray | None) -> tuple[float, float]:
        """The verdict and the accuracy ask in turn, and a smooth loss needs no dual point."""
        if not (self.loss.smooth and (last := self._judged) and np.array_equal(x, last[0])):
            last = self._judged = x.copy(), sharpest_gap(self, x, dual)
        return last[1]

    def _loss(self, w: np.ndarray) -> float:
        return self.weight * self.loss.total(w, self.y, 1.0 if self.counts is None else self.counts)

    def penalty(self, x: np.ndarray) -> float:
        return self.loss.lambda_ * self.norm(x) ** 2 / 2
