"""Non-smooth losses f(w) = max ⟨z, w − y⟩ over z in a set (Lacotte–Pilanci, equation 56).

The methods here take one column at a time.
"""

from typing import Any, ClassVar, Literal

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.problems.constraints.balls import shrink
from sketchrun.problems.losses.base import Loss
from sketchrun.problems.regularized import Regularized


class NonSmoothLoss(Loss):
    reduction: Literal["mean", "sum"] = "sum"
    """Whether f is the mean or the sum over the samples."""

    def project(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The nearest point of the dual set."""
        raise NotImplementedError

    def face(self, z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Which entries of a projected z can move, and a direction in which they cannot."""
        raise NotImplementedError

    def subdifferential(
        self, w: np.ndarray, y: np.ndarray, tie: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The easiest subgradient, and the entries in which subgradients differ.

        Values within `tie` of a kink are on it.
        """
        raise NotImplementedError

    def lipschitz(self, n: int) -> float:
        return float(np.sqrt(n))

    def total(self, w: np.ndarray, y: np.ndarray, counts: Any = 1.0) -> float:
        columns = zip(w.T, y.T, (counts * (w - y)).T, strict=True)
        return float(sum(self.subdifferential(a, b, 0.0)[0] @ r for a, b, r in columns))

    def subgradient_near(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.column_stack([self.project(a, b) for a, b in zip(z.T, y.T, strict=True)])


class _Separable(NonSmoothLoss):
    """The dual set is a box."""

    def limits(self, y: np.ndarray) -> tuple[Any, Any]:
        raise NotImplementedError

    def project(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.clip(z, *self.limits(y))

    def face(self, z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        lower, upper = self.limits(y)
        return (lower < z) & (z < upper), None

    def subdifferential(
        self, w: np.ndarray, y: np.ndarray, tie: float
    ) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.limits(y)
        kink = np.abs(w - y) <= tie
        return np.where(kink, 0.0, np.where(w > y, upper, lower)), kink


@register("l1")
class Absolute(_Separable):
    """ℓ1 regression: the loss ‖w − y‖₁."""

    of_residual: ClassVar[bool] = True

    def limits(self, y: np.ndarray) -> tuple[Any, Any]:
        return -1.0, 1.0

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.norm1(w - y)


@register("hinge")
class Hinge(_Separable):
    """The support vector machine's loss Σ(1 − yw)₊."""

    target: ClassVar[Target] = "label"

    def limits(self, y: np.ndarray) -> tuple[Any, Any]:
        return np.minimum(-y, 0), np.maximum(-y, 0)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.pos(1 - cp.multiply(y, w)).sum()


@register("linf")
class Maximum(NonSmoothLoss):
    """ℓ∞ regression: the loss ‖w − y‖∞."""

    of_residual: ClassVar[bool] = True

    def program(self, data: Dataset) -> Regularized:
        if data.weights is not None:
            raise InputError("linf takes no weights: how often a row counts changes no maximum")
        return super().program(data)

    def project(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.sign(z) * shrink(np.abs(z), 1.0) if len(z) else z

    def face(self, z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        if np.abs(z).sum() < 1 - 1e-12:
            return np.ones(len(z), bool), None
        return z != 0, np.sign(z)

    def subdifferential(
        self, w: np.ndarray, y: np.ndarray, tie: float
    ) -> tuple[np.ndarray, np.ndarray]:
        size = np.abs(w - y)
        largest, z = size >= size.max() - tie, np.zeros(len(w))
        z[largest.argmax()] = np.sign(w - y)[largest.argmax()]
        return z, largest

    def lipschitz(self, n: int) -> float:
        return 1.0

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.norm_inf(w - y)
