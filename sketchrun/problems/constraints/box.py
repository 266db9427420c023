"""Bounds on each coordinate, or none."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import WithJsonSchema, field_serializer, field_validator, model_validator

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.data.dataset import Dataset
from sketchrun.problems.constraints.base import Constraint
from sketchrun.problems.convex_set import Face


class Bounds(Constraint):
    """lower ≤ x ≤ upper, where either may be infinite."""

    def limits(self) -> tuple[Any, Any]:
        """Each is a number, or has one for each column."""
        raise NotImplementedError

    def cvxpy(self, x: Any) -> list[Any]:
        lower, upper = (np.broadcast_to(limit, x.shape) for limit in self.limits())
        low, high = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        return [x[low] >= lower[low]] * bool(len(low)) + [x[high] <= upper[high]] * bool(len(high))

    def project(self, v: np.ndarray) -> np.ndarray:
        return np.clip(v, *self.limits())

    def violation(self, x: np.ndarray) -> np.ndarray:
        return x - self.project(x)

    def support(self, direction: np.ndarray) -> float:
        return self.slack(np.zeros(len(direction)), direction)

    def slack(self, x: np.ndarray, normal: np.ndarray) -> float:
        lower, upper = self.limits()
        return float(normal @ (np.where(normal > 0, upper, np.where(normal < 0, lower, x)) - x))

    def face(self, x: np.ndarray, normal: np.ndarray, free: np.ndarray) -> Face:
        lower, upper = self.limits()
        above, below = x > lower, x < upper
        return Face.flat(free | (above & below) | (below & (normal > 0)) | (above & (normal < 0)))

    def structure_size(self, x: np.ndarray) -> int:
        """The coordinates strictly between their bounds."""
        lower, upper = self.limits()
        return int(np.count_nonzero((lower < x) & (x < upper)))


@register("least_squares")
class Unconstrained(Bounds):
    """Least squares with no constraint. Of several solutions, the one of least norm.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> problem = sketchrun.Unconstrained()
    >>> sketchrun.solve(np.eye(2), [3, -2], problem).coefficients.round(6) + 0
    array([ 3., -2.])
    """

    picks_one_solution: ClassVar[bool] = True

    def limits(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def contains(self, x: np.ndarray) -> bool:
        return True


@register("nonnegative")
class NonNegative(Bounds):
    """Least squares with x ≥ 0.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> problem = sketchrun.NonNegative()
    >>> sketchrun.solve(np.eye(2), [3, -2], problem).coefficients.round(6) + 0
    array([3., 0.])
    """

    def limits(self) -> tuple[float, float]:
        return 0.0, np.inf


class _EachColumn(tuple[float, ...]):
    """A bound for each column. Unlike an array it can be compared, and unlike a list not swept."""


Limit = Annotated[float | _EachColumn | np.ndarray, WithJsonSchema({"type": "number"})]


@register("box")
class Box(Bounds):
    """Least squares with lower ≤ x ≤ upper.

    Parameters
    ----------
    lower, upper : float or array, default −∞ and ∞
        One bound for all columns, or one for each.
    bounds : sequence of pairs, optional
        Or (lower, upper) for each column, where None is no bound.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> problem = sketchrun.Box(lower=[0, -np.inf], upper=1)
    >>> sketchrun.solve(np.eye(2), [3, -2], problem).coefficients.round(6) + 0
    array([ 1., -2.])
    """

    lower: Limit = -np.inf
    """A number or, from Python, one for each column."""
    upper: Limit = np.inf
    bounds: tuple[tuple[float | None, float | None], ...] | None = None
    """Or [lower, upper] for each column, where .inf or null is no bound."""

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _one_or_each(cls, value: Any) -> Any:
        if np.ndim(value) > 1:
            raise ValueError("Input should be a number, or one for each column")
        return _EachColumn(np.asarray(value, float).tolist()) if np.ndim(value) else value

    @field_serializer("lower", "upper")
    def _plain(self, value: Any) -> Any:
        return list(value) if np.ndim(value) else value

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.bounds is not None and {"lower", "upper"} & self.model_fields_set:
            raise ValueError("give bounds, or lower and upper, not both")
        lower, upper = self.limits()
        if not (np.ndim(lower) or np.ndim(upper)):
            if not lower < upper:
                raise ValueError(f"lower = {lower} must be below upper = {upper}")
            return self
        if np.ndim(lower) == np.ndim(upper) and len(lower) != len(upper):
            raise ValueError(f"lower has {len(lower)} bounds, and upper {len(upper)}")
        lower, upper = np.broadcast_arrays(lower, upper)
        for j in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
            raise ValueError(f"column {j + 1} has no value from {lower[j]} to {upper[j]}")
        return self

    def limits(self) -> tuple[Any, Any]:
        if self.bounds is None:
            return np.array(self.lower)[()], np.array(self.upper)[()]
        lower = [-np.inf if low is None else low for low, _ in self.bounds]
        return np.array(lower), np.array([np.inf if up is None else up for _, up in self.bounds])

    def bind(self, data: Dataset) -> Constraint:
        count, d = np.broadcast(*self.limits()).shape, data.matrix.shape[1]
        if count not in ((), (d,)):
            raise InputError(f"the box has bounds for {count[0]} columns, and the data has {d}")
        return self
