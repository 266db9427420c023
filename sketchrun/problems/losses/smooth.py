"""Smooth losses: sums of a differentiable function of each prediction."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.problems.losses.base import Loss
from sketchrun.problems.regularized import Regularized


class SmoothLoss(Loss):
    """Define `value`, `slope` and `curvature`, entry by entry."""

    smoothness: ClassVar[float] = 1.0
    """The largest curvature."""

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def total(self, w: np.ndarray, y: np.ndarray) -> float:
        return float(self.value(w, y).sum())

    def dual_excess(self, w: np.ndarray, y: np.ndarray, z: Any) -> tuple[np.ndarray, float]:
        return self.slope(w, y), 0.0


@register("square")
class Square(SmoothLoss):
    """Ridge regression: the loss ½(w − y)²."""

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (w - y) ** 2 / 2

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return w - y

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.ones_like(w)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.sum_squares(w - y) / 2


@register("logistic")
class Logistic(SmoothLoss):
    """Logistic regression: the loss log(1 + exp(−yw))."""

    target: ClassVar[Target] = "label"
    smoothness: ClassVar[float] = 0.25

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(-y * w, 0) + np.log1p(np.exp(-np.abs(w)))

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -y * expit(-y * w)

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        rare = expit(-np.abs(w))
        return rare * (1 - rare)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.logistic(cp.multiply(-y, w)).sum()


@register("squared_hinge")
class SquaredHinge(SmoothLoss):
    """The loss ½(1 − yw)₊²."""

    target: ClassVar[Target] = "label"

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(1 - y * w, 0) ** 2 / 2

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -y * np.maximum(1 - y * w, 0)

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (y * w < 1).astype(float)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.sum_squares(cp.pos(1 - cp.multiply(y, w))) / 2


@register("relu")
class ReLU(SmoothLoss):
    """The loss ½w₊² − yw, a convex relaxation of ½(w₊ − y)² (Lacotte–Pilanci, section IV-B)."""

    target: ClassVar[Target] = "label"

    def program(self, data: Dataset) -> Regularized:
        if data.intercept and data.signs().sum(axis=0).min() < 0:
            raise InputError(
                "relu with an intercept has no minimum when most labels are negative, since it "
                "falls without end as the intercept does; drop the intercept or use another loss"
            )
        return super().program(data)

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(w, 0) ** 2 / 2 - y * w

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(w, 0) - y

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (w >= 0).astype(float)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.sum_squares(cp.pos(w)) / 2 - y @ w
