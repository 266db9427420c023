"""Bounds on each coordinate, or none."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import WithJsonSchema, field_serializer, field_validator, model_validator

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.data.dataset import Dataset
from sketchrun.objective.convex_set import Bounds, Everything
from sketchrun.objective.sets.base import Constraint


@register("least_squares")
class Unconstrained(Everything, Constraint):
    """Least squares with no constraint. Of several solutions, the one of least norm.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> problem = sketchrun.Unconstrained()
    >>> sketchrun.solve(np.eye(2), [3, -2], problem).coefficients.round(6) + 0
    array([ 3., -2.])
    """


@register("nonnegative")
class NonNegative(Bounds, Constraint):
    """Least squares with x ≥ 0.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> problem = sketchrun.NonNegative()
    >>> sketchrun.solve(np.eye(2), [3, -2], problem).coefficients.round(6) + 0
    array([3., 0.])
    """

    def coordinate_bounds(self) -> tuple[float, float]:
        return 0.0, np.inf


class _EachColumn(tuple[float, ...]):
    """A bound for each column. Unlike an array it can be compared, and unlike a list not swept."""


Limit = Annotated[float | _EachColumn | np.ndarray, WithJsonSchema({"type": "number"})]


@register("box")
class Box(Bounds, Constraint):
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
        lower, upper = self.coordinate_bounds()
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

    def coordinate_bounds(self) -> tuple[Any, Any]:
        if self.bounds is None:
            return np.array(self.lower)[()], np.array(self.upper)[()]
        lower = [-np.inf if low is None else low for low, _ in self.bounds]
        return np.array(lower), np.array([np.inf if up is None else up for _, up in self.bounds])

    def bind(self, data: Dataset) -> Constraint:
        count, d = np.broadcast(*self.coordinate_bounds()).shape, data.matrix.shape[1]
        if count not in ((), (d,)):
            raise InputError(f"the box has bounds for {count[0]} columns, and the data has {d}")
        return self
