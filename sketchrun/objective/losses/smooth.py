"""Smooth losses: sums of a differentiable function of each prediction."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.errors import InputError
from sketchrun.core.parts import NonNegativeNumber, Positive, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.objective.loss_function import CURVATURE_KEPT, Link
from sketchrun.objective.loss_program import LossProgram
from sketchrun.objective.losses.base import Loss

_FINITE = 700
"""Up to here exp does not overflow."""


class SmoothLoss(Loss):
    """A differentiable loss. Define `value`, `slope` and `curvature`, entry by entry.

    Parameters
    ----------
    lambda_, l1_ratio, penalty_weights, constraint, reduction, kernel, kernel_gamma : optional
        As for `Loss`.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> class LogCosh(sketchrun.SmoothLoss):
    ...     def value(self, w, y):
    ...         return np.log(np.cosh(w - y))
    ...     def slope(self, w, y):
    ...         return np.tanh(w - y)
    ...     def curvature(self, w, y):
    ...         return 1 - np.tanh(w - y) ** 2
    >>> sketchrun.solve([[1], [1]], [1, 3], LogCosh()).coefficients.round(6)
    array([2.])
    """

    smooth: ClassVar[bool] = True


@register("square")
class Square(SmoothLoss):
    """The loss ½(w − y)²: with a lambda, ridge regression."""

    of_residual: ClassVar[bool] = True
    never_negative: ClassVar[bool] = True

    @property
    def is_quadratic(self) -> bool:
        return type(self).value is Square.value

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (w - y) ** 2 / 2

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return w - y

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.ones_like(w)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.sum_squares(w - y) / 2


@register("ridge")
class Ridge(Square):
    """Ridge regression: the loss `square`, with a lambda that must be given."""

    lambda_: NonNegativeNumber = Field(alias="lambda")
    """λ in the penalty λ(ρ‖x‖₁ + (1 − ρ)‖x‖²/2). At 0 it is least squares."""


@register("huber")
class Huber(SmoothLoss):
    """Robust regression: the loss ½(w − y)² up to a threshold, and linear beyond it."""

    of_residual: ClassVar[bool] = True
    never_negative: ClassVar[bool] = True
    threshold: Positive
    """The size of a residual from which the loss is linear, in the target's units."""

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        slope = self.slope(w, y)
        return slope * (w - y - slope / 2)

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.clip(w - y, -self.threshold, self.threshold)

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (np.abs(w - y) <= self.threshold).astype(float)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return self.threshold**2 * cp.huber((w - y) / self.threshold).sum() / 2


@register("logistic")
class Logistic(SmoothLoss):
    """Logistic regression: the loss log(1 + exp(−yw))."""

    target: ClassVar[Target] = "label"
    smoothness: ClassVar[float] = 0.25
    never_negative: ClassVar[bool] = True
    is_likelihood: ClassVar[bool] = True
    link_name: ClassVar[Link] = "logit"

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(-y * w, 0) + np.log1p(np.exp(-np.abs(w)))

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -y * np.exp(-np.maximum(y * w, 0)) / (1 + np.exp(-np.abs(w)))

    def value_and_slope(self, w: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if type(self) is not Logistic or w.min() < -_FINITE or w.max() > _FINITE:
            return super().value_and_slope(w, y)
        odds = np.exp(margins := w * -y, out=margins)
        value = np.log1p(odds)
        odds /= 1 + odds
        return value, np.multiply(odds, -y, out=odds)

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        odds = np.exp(-np.abs(w))
        return odds / (1 + odds) ** 2

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.logistic(cp.multiply(-y, w)).sum()


@register("multinomial")
class Multinomial(SmoothLoss):
    """Multinomial logistic regression: the loss log Σₖ exp(wₖ) − w of the sample's class."""

    target: ClassVar[Target] = "label"
    separable: ClassVar[bool] = False
    smoothness: ClassVar[float] = 0.5
    never_negative: ClassVar[bool] = True
    is_likelihood: ClassVar[bool] = True
    link_name: ClassVar[Link] = "softmax"

    def program(self, data: Dataset) -> LossProgram:
        if data.offset is not None:
            raise InputError("multinomial takes no offset: one that all classes share cancels")
        return super().program(data)

    def targets(self, data: Dataset) -> np.ndarray:
        signs = data.signs()
        return signs if signs.shape[1] > 1 else np.concatenate([-signs, signs], axis=1)

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each sample's loss, in the column of its class."""
        return np.where(y > 0, _surprise(w), 0.0)

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        others = np.where(y > 0, 0.0, np.exp(-_surprise(w)))  # 1 − p would round to zero
        return np.where(y > 0, -others.sum(axis=1, keepdims=True), others)

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The diagonal of the Hessian."""
        shares = np.exp(-_surprise(w))
        return shares * (1 - shares)

    def coupling(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(-_surprise(w))

    def curvature_floor(self, w: np.ndarray, y: np.ndarray, energy: Any) -> np.ndarray:
        """The floor, without the classes whose probability such a change could use up.

        For the others, χ² bounds the divergence of the probabilities that a Newton step predicts.
        """
        shares = self.coupling(w, y)
        kept = np.where(shares > energy, shares, 0.0)
        return CURVATURE_KEPT * kept * kept.sum(axis=1, keepdims=True)

    def margins(self, change: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.where(y > 0, change, 0.0).sum(axis=1, keepdims=True) - change

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.log_sum_exp(w, axis=1).sum() - cp.multiply(y > 0, w).sum()


def _surprise(w: np.ndarray) -> np.ndarray:
    """Minus the logarithm of each class's probability, with all its digits near certainty."""
    below = w - w.max(axis=1, keepdims=True)
    rivals = np.exp(below)
    rivals[np.arange(len(w)), below.argmax(axis=1)] = 0
    return np.log1p(rivals.sum(axis=1, keepdims=True)) - below


@register("squared_hinge")
class SquaredHinge(SmoothLoss):
    """The loss ½(1 − yw)₊²."""

    target: ClassVar[Target] = "label"
    never_negative: ClassVar[bool] = True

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

    def program(self, data: Dataset) -> LossProgram:
        if data.intercept and data.mean_of(data.signs()).min() < 0:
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
