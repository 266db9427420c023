"""Non-smooth losses f(w) = max ⟨z, w − y⟩ over z in a set (Lacotte–Pilanci, equation 56)."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.objective.loss_function import Room
from sketchrun.objective.loss_program import LossProgram
from sketchrun.objective.losses.base import Loss
from sketchrun.objective.sets.balls import shrink
from sketchrun.objective.sets.capped import capped_to_sum


class SupportLoss(Loss):
    """The support function of a dual set. Define `project` and `subdifferential`."""

    never_negative: ClassVar[bool] = True
    reduction: Literal["mean", "sum"] = "sum"
    """Whether f is the mean or the sum over the samples."""

    def project(self, z: np.ndarray, y: np.ndarray, counts: Any) -> np.ndarray:
        """The nearest point of the dual set, where each sample counts so often."""
        raise NotImplementedError

    def subdifferential(
        self, w: np.ndarray, y: np.ndarray, tie: float, counts: Any = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The easiest subgradient, and the entries in which subgradients differ.

        Values within `tie` of a kink are on it.
        """
        raise NotImplementedError

    def lipschitz(self, n: int) -> float:
        return float(np.sqrt(n))

    def total(self, w: np.ndarray, y: np.ndarray, counts: Any = 1.0) -> float:
        return float(np.vdot(self.subdifferential(w, y, 0.0, counts)[0], counts * (w - y)))

    def envelope_slope(self, r: np.ndarray, y: np.ndarray, sigma: float, counts: Any) -> np.ndarray:
        return self.project(sigma * r, y, counts)

    def tangent_value(self, r: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return z * r

    def dual_point(
        self, w: np.ndarray, y: np.ndarray, near: np.ndarray, counts: Any
    ) -> tuple[np.ndarray, float]:
        z = self.project(near, y, counts)
        return z, self.total(w, y, counts) - float(np.vdot(counts * z, w - y))


class TwoSlopes(SupportLoss):
    """A loss with one slope below its target and one above: the dual set is a box."""

    def limits(self, y: np.ndarray) -> tuple[Any, Any]:
        """The two slopes."""
        raise NotImplementedError

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.slope(w, y) * (w - y)

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        lower, upper = self.limits(y)
        return np.where(w > y, upper, lower)

    def project(self, z: np.ndarray, y: np.ndarray, counts: Any) -> np.ndarray:
        return np.clip(z, *self.limits(y))

    def subdifferential(
        self, w: np.ndarray, y: np.ndarray, tie: float, counts: Any = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        kink = np.abs(w - y) <= tie
        return np.where(kink, 0.0, self.slope(w, y)), kink

    def envelope_face(
        self, r: np.ndarray, y: np.ndarray, sigma: float, counts: Any
    ) -> tuple[np.ndarray, np.ndarray | None]:
        return self.dual_room(sigma * r, y, y, counts).size > 0, None

    def dual_room(self, z: np.ndarray, w: np.ndarray, y: np.ndarray, counts: Any) -> Room:
        lower, upper = self.limits(y)
        return Room(np.maximum(np.minimum(z - lower, upper - z), 0), w - y)


@register("l1")
class Absolute(TwoSlopes):
    """ℓ1 regression: the loss ‖w − y‖₁."""

    of_residual: ClassVar[bool] = True

    def limits(self, y: np.ndarray) -> tuple[Any, Any]:
        return -1.0, 1.0

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.norm1(w - y)


@register("quantile")
class Quantile(TwoSlopes):
    """Quantile regression: the pinball loss."""

    of_residual: ClassVar[bool] = True
    level: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """The share of the targets that should lie below their predictions."""
    reduction: Literal["mean", "sum"] = "mean"
    """Whether f is the mean or the sum over the samples."""

    def limits(self, y: np.ndarray) -> tuple[Any, Any]:
        return -self.level, 1 - self.level

    def null_prediction(self, y: Any, offset: Any, counts: Any) -> np.ndarray:
        """The target's quantile, by sums alone so that it serves distributed targets too."""
        from scipy.optimize import brentq

        def quantile(rest: Any) -> float:
            each = counts + 0 * rest
            count = each.sum()
            mean = (each * rest).sum() / count
            spread = np.sqrt((each * (rest - mean) ** 2).sum() / count)
            radius = 2 * spread / np.sqrt(min(self.level, 1 - self.level))  # by Chebyshev's bound

            def surplus(w: float, each: Any, rest: Any) -> float:
                return float((each * (rest <= w)).sum() - self.level * count)

            if not surplus(mean - radius, each, rest) < 0:
                return float(mean)
            return brentq(
                surplus, mean - radius, mean + radius, (each, rest), 1e-13 * spread, disp=False
            )

        return np.array([quantile((y - offset)[:, [j]]) for j in range(y.shape[1])])

    def deviance_family(self) -> tuple[str, float]:
        return "quantile", self.level

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.norm1(w - y) / 2 + (0.5 - self.level) * (w - y).sum()


@register("hinge")
class Hinge(TwoSlopes):
    """The support vector machine's loss Σ(1 − yw)₊."""

    target: ClassVar[Target] = "label"

    def limits(self, y: np.ndarray) -> tuple[Any, Any]:
        return np.minimum(-y, 0), np.maximum(-y, 0)

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.pos(1 - cp.multiply(y, w)).sum()


class Largest(SupportLoss):
    """A loss of the largest residuals: the dual set has a cap on each |zᵢ|, and on their sum."""

    of_residual: ClassVar[bool] = True
    by_rows: ClassVar[bool] = False

    def caps(self, counts: np.ndarray) -> tuple[float, float]:
        """The dual set's caps: on each entry, and on the sum."""
        raise NotImplementedError

    def project(self, z: np.ndarray, y: np.ndarray, counts: Any) -> np.ndarray:
        counts = np.broadcast_to(counts, (len(z), 1))[:, 0]
        cap, total = self.caps(counts)
        sizes = np.minimum(np.abs(z), cap)
        for j in np.flatnonzero(counts @ sizes > total):
            wanted = np.abs(z[:, j])
            sizes[:, j] = (
                capped_to_sum(wanted, cap, total, counts) if cap < np.inf else shrink(wanted, total)
            )
        return np.sign(z) * sizes

    def envelope_face(
        self, r: np.ndarray, y: np.ndarray, sigma: float, counts: Any
    ) -> tuple[np.ndarray, np.ndarray | None]:
        z, counts = self.project(sigma * r, y, counts), np.broadcast_to(counts, r.shape)
        cap, total = self.caps(counts)
        if np.vdot(counts, np.abs(z)) < total * (1 - 1e-12):
            return np.abs(z) < cap, None
        return (z != 0) & (np.abs(z) < cap), np.sign(z)

    def dual_room(self, z: np.ndarray, w: np.ndarray, y: np.ndarray, counts: Any) -> Room:
        cap, signs = self.caps(np.broadcast_to(counts, z.shape))[0], np.sign(z)
        size, residuals = np.minimum(np.abs(z), cap - np.abs(z)), signs * (w - y)
        return Room(size, residuals - np.vdot(size, residuals) / (size.sum() or 1.0), signs)


@register("linf")
class Maximum(Largest):
    """ℓ∞ regression: the loss ‖w − y‖∞."""

    counts_rows: ClassVar[bool] = False

    def program(self, data: Dataset) -> LossProgram:
        if data.weights is not None:
            raise InputError("linf takes no weights: how often a row counts changes no maximum")
        return super().program(data)

    def caps(self, counts: np.ndarray) -> tuple[float, float]:
        return np.inf, 1.0

    def subdifferential(
        self, w: np.ndarray, y: np.ndarray, tie: float, counts: Any = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        size = np.abs(w - y)
        largest = size >= size.max(axis=0) - tie
        return np.sign(w - y) * (largest & (largest.cumsum(axis=0) == 1)), largest

    def lipschitz(self, n: int) -> float:
        return 1.0

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        return cp.norm_inf(w - y)


@register("cvar")
class CVaR(Largest):
    """The conditional value at risk: the mean of the largest share of the |w − y|."""

    share: Annotated[float, Field(gt=0, le=1)]
    """Of the samples: 1 gives the mean of all, and a small one the maximum."""
    reduction: Literal["mean", "sum"] = "mean"
    """Whether f is that mean, or the number of samples times it."""

    def caps(self, counts: np.ndarray) -> tuple[float, float]:
        return 1 / self.share, float(counts.sum())

    def subdifferential(
        self, w: np.ndarray, y: np.ndarray, tie: float, counts: Any = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        size, counts = np.abs(w - y), np.broadcast_to(counts, w.shape)
        order = np.argsort(-size, axis=0, kind="stable")
        ranked = np.take_along_axis(counts, order, axis=0)
        left = self.share * ranked.sum(axis=0) - (ranked.cumsum(axis=0) - ranked)
        taken = np.empty(w.shape)
        np.put_along_axis(taken, order, np.clip(left / np.maximum(ranked, 1e-300), 0, 1), axis=0)
        edge = size.min(axis=0, where=taken > 0, initial=np.inf)
        return np.sign(w - y) * taken / self.share, np.abs(size - edge) <= tie

    def lipschitz(self, n: int) -> float:
        return float(np.sqrt(n / self.share))

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        return self.weighted_cvxpy(w, y, np.ones(len(y)))

    def weighted_cvxpy(self, w: Any, y: np.ndarray, counts: np.ndarray) -> Any:
        """Rockafellar and Uryasev's (2000) form, in which the value at risk is a variable."""
        import cvxpy as cp

        edge = cp.Variable()
        return counts.sum() * edge + counts @ cp.pos(cp.abs(w - y) - edge) / self.share
