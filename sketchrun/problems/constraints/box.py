"""Bounds on each coordinate, or none."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from sketchrun.core.parts import register
from sketchrun.problems.constraints.base import Constraint


class Bounds(Constraint):
    """lower ≤ x ≤ upper, where either may be infinite."""

    def limits(self) -> tuple[float, float]:
        raise NotImplementedError

    def cvxpy(self, x: Any) -> list[Any]:
        lower, upper = self.limits()
        return [x >= lower] * (lower > -np.inf) + [x <= upper] * (upper < np.inf)

    def project(self, v: np.ndarray) -> np.ndarray:
        return np.clip(v, *self.limits())

    def support(self, direction: np.ndarray) -> float:
        lower, upper = self.limits()
        if np.isinf(upper - lower):
            return np.inf
        return float(np.maximum(lower * direction, upper * direction).sum())

    def local_gap(self, x: np.ndarray, gradient: np.ndarray, reach: np.ndarray) -> float:
        return float(gradient @ (x - self.project(x - np.sign(gradient) * reach)))

    def structure_size(self, x: np.ndarray) -> int:
        """The coordinates strictly between their bounds."""
        lower, upper = self.limits()
        return int(np.count_nonzero((lower < x) & (x < upper)))


@register("least_squares")
class Unconstrained(Bounds):
    """Least squares with no constraint. Of several solutions, the one of least norm."""

    picks_one_solution: ClassVar[bool] = True

    def limits(self) -> tuple[float, float]:
        return -np.inf, np.inf


@register("nonnegative")
class NonNegative(Bounds):
    """Least squares with x ≥ 0."""

    def limits(self) -> tuple[float, float]:
        return 0.0, np.inf


@register("box")
class Box(Bounds):
    """Least squares with lower ≤ x ≤ upper."""

    lower: float = -np.inf
    upper: float = np.inf

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.lower < self.upper:
            raise ValueError(f"lower = {self.lower} must be below upper = {self.upper}")
        return self

    def limits(self) -> tuple[float, float]:
        return self.lower, self.upper
