"""Half the deviance of a Tweedie distribution whose mean is exp(w), as in scikit-learn."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.data.dataset import Dataset
from sketchrun.data.magnitudes import SAFE, largest_sizes
from sketchrun.linalg.distributed import as_columns
from sketchrun.objective.loss_function import Link
from sketchrun.objective.loss_program import LossProgram
from sketchrun.objective.losses.smooth import SmoothLoss

_LARGEST_OFFSET = np.log(SAFE)


class LogLink(SmoothLoss):
    """The variance is in proportion to the mean to some power, from 1 to 2."""

    smoothness: ClassVar[float] = np.inf
    never_negative: ClassVar[bool] = True
    is_likelihood: ClassVar[bool] = True
    link_name: ClassVar[Link] = "log"

    @property
    def p(self) -> float:
        raise NotImplementedError

    @property
    def target_domain(self) -> str:  # type: ignore[override]
        return "above 0" if self.p == 2 else "0 or more"

    def outside_domain(self, y: np.ndarray) -> np.ndarray:
        return y <= 0 if self.p == 2 else y < 0

    def program(self, data: Dataset) -> LossProgram:
        program = super().program(data)
        if data.intercept and not np.all(data.y_mean):
            which = f" {data.targets[np.argmin(data.y_mean)]!r}" if data.targets else ""
            raise InputError(
                f"{self.name} has no optimum, since the target{which} is 0 in every row"
            )
        size = 0.0 if data.offset is None else largest_sizes(as_columns(data.offset))[0]
        if size > _LARGEST_OFFSET:
            which = f" {data.offset_name!r}" if data.offset_name else ""
            raise InputError(
                f"the offset{which} reaches a size of {size:g}, and {self.name} multiplies the "
                "mean by exp(offset); give the logarithm of an exposure"
            )
        return program

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Half the deviance, in t = log(mean / y) so that a close fit keeps its digits."""
        p, positive = self.p, y > 0
        t = w - np.log(np.where(positive, y, 1.0))
        deviance = y ** (2 - p) * (_growth(2 - p, t) - _growth(1 - p, t))
        return deviance if p == 2 else np.where(positive, deviance, np.exp((2 - p) * w) / (2 - p))

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        rising, falling = self._parts(w, y)
        return rising - falling

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        rising, falling = self._parts(w, y)
        return (2 - self.p) * rising + (self.p - 1) * falling

    def least_curvature(self, w: np.ndarray, y: np.ndarray, distance: np.ndarray) -> np.ndarray:
        return self.curvature(w, y) * np.exp(-distance)

    def null_prediction(self, y: Any, offset: Any, counts: Any) -> np.ndarray:
        rising, falling = self._parts(0 * y + offset, y)
        return np.log((counts * falling).sum(axis=0) / (counts * rising).sum(axis=0))

    def deviance_family(self) -> tuple[str, float]:
        return "tweedie", self.p

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        import cvxpy as cp

        def growth(rate: float) -> Any:
            return (cp.exp(rate * w) - 1) / rate if rate else w

        at_zero = self.value(np.zeros(len(y)), y).sum()
        return growth(2 - self.p).sum() - y @ growth(1 - self.p) + at_zero

    def _parts(self, w: Any, y: Any) -> tuple[Any, Any]:
        """The slope is the first less the second."""
        if self.p == 1:
            return np.exp(w), y
        return np.exp((2 - self.p) * w), np.where(y > 0, y * np.exp((1 - self.p) * w), 0.0)


def _growth(rate: float, t: np.ndarray) -> np.ndarray:
    """The integral of exp(rate · s) from 0 to t."""
    return np.expm1(rate * t) / rate if rate else t


@register("poisson")
class Poisson(LogLink):
    """Poisson regression, for counts: the mean is exp(w)."""

    @property
    def p(self) -> float:
        return 1.0


@register("gamma")
class Gamma(LogLink):
    """Gamma regression, for positive amounts: the mean is exp(w)."""

    @property
    def p(self) -> float:
        return 2.0


@register("tweedie")
class Tweedie(LogLink):
    """Tweedie regression, for amounts that may be zero: the mean is exp(w)."""

    power: Annotated[float, Field(ge=1, le=2)]
    """Of the mean, in the variance: 1 is Poisson's, and 2 the gamma distribution's."""

    @property
    def p(self) -> float:
        return self.power
