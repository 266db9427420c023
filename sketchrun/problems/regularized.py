"""The program min f(Ax) + (λ/2)‖x‖² (Lacotte–Pilanci, equation 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from sketchrun.linalg.factor import orthonormal_basis
from sketchrun.linalg.matrix import Matrix
from sketchrun.problems.base import TOLERANCE, Accuracy, Program
from sketchrun.problems.loss_function import LossFunction

L = TypeVar("L", bound=LossFunction)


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

    def zeros(self) -> np.ndarray:
        return np.zeros((self.d + self.intercept, self.y.shape[1]))

    def column(self, j: int) -> Regularized:
        offset = None if self.offset is None else self.offset[:, [j]]
        return replace(self, y=self.y[:, [j]], offset=offset)

    def on(self, A: Matrix, offset: np.ndarray | None = None) -> Regularized:
        """The same loss and targets on other features."""
        return Regularized(A, self.y, self.loss, self.weight, self.intercept, offset)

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
        gradient = self.lift(z) + self.loss.lambda_ * x[: self.d]
        return np.vstack([gradient, z.sum(axis=0)]) if self.intercept else gradient

    def orthonormal(self, V: np.ndarray) -> np.ndarray:
        return orthonormal_basis(V)

    def overlap(self, Q: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Qᵀx, in the inner product of `norm`."""
        return Q.T @ x[: self.d]

    def norm(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(x[: self.d]))

    def value(self, x: np.ndarray, w: np.ndarray) -> float:
        """The objective at x, whose predictions are w."""
        return self.weight * self.loss.total(w, self.y) + self.loss.lambda_ * self.norm(x) ** 2 / 2

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        images = np.hsplit(self.image(np.hstack(points)), len(points))
        offset = 0 if self.offset is None else self.offset
        return np.array([self.value(x, w + offset) for x, w in zip(points, images, strict=True)])

    def dual_point(self, w: np.ndarray, near: Any = None) -> tuple[np.ndarray, float]:
        """A dual point z for the predictions w, and f(w) + f*(z) − ⟨w, z⟩ there."""
        z, excess = self.loss.dual_excess(w, self.y, None if near is None else near / self.weight)
        return self.weight * z, self.weight * excess

    def duality_gap(self, x: np.ndarray, dual: Any = None) -> tuple[float, float]:
        """The duality gap, ‖∇F(x)‖²/(2λ) for a smooth loss, and the size of the objective.

        An intercept adds its KKT residual.
        """
        w, lam = self.predictions(x), self.loss.lambda_
        z, gap = self.dual_point(w, dual)
        gradient = self.gradient(x, z)
        gap += self.norm(gradient) ** 2 / (2 * lam)
        if self.intercept:
            gap += float(np.abs(gradient[self.d]) @ self.y.std(axis=0))
        return max(gap, 0.0), max(abs(self.value(x, w)), lam * self.norm(x) ** 2 / 2, 1e-300)

    def gap(self, x: np.ndarray, dual: np.ndarray | None = None) -> float:
        if not np.isfinite(x).all():
            return np.inf
        gap, size = self.duality_gap(x, dual)
        return gap / size

    def accuracy(self, x: np.ndarray, dual: np.ndarray | None = None) -> Accuracy:
        """By strong convexity ‖x − x*‖² ≤ 2·gap/λ, which is (‖∇F(x)‖/λ)² for a smooth loss.

        An intercept is not strongly convex, so with one this is only an estimate.
        """
        distance = np.sqrt(2 * self.duality_gap(x, dual)[0] / self.loss.lambda_)
        room = self.norm(x) - distance
        value = distance / room if room > 0 else np.inf if distance else 0.0
        return Accuracy(float(value), "estimate" if self.intercept else "bound")

    def structure_size(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(x[: self.d].any(axis=1)))
