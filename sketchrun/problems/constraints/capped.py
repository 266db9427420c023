"""Portfolios with a cap on each weight."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sketchrun.problems.constraints.base import Constraint
from sketchrun.problems.convex_set import SLACK, Face


def filled(order: np.ndarray, cap: float) -> np.ndarray:
    """The weights that give each asset its cap, in this order, until they sum to 1."""
    x = np.empty(len(order))
    x[order] = np.clip(1 - cap * np.arange(len(order)), 0, cap)
    return x


def project_with_floor(
    v: np.ndarray, project: Callable[[np.ndarray], np.ndarray], surplus: np.ndarray
) -> np.ndarray:
    """Onto the part of a set with ⟨surplus, x⟩ ≥ 0, by a search for that floor's multiplier."""
    from scipy.optimize import brentq

    def reached(multiplier: float) -> float:
        return float(surplus @ project(v + multiplier * surplus))

    if surplus @ (x := project(v)) >= 0:
        return x
    # A floor that can only just be met may stay short by rounding, at any multiplier.
    high, highest = 1e-3, 1e12 * (1 + np.abs(v).max())
    while (short := reached(high) < 0) and high < highest:
        high *= 4
    multiplier = high if short else brentq(reached, 0, high, xtol=1e-17, maxiter=200, disp=False)
    return project(v + multiplier * surplus)


class CappedSimplex(Constraint):
    """0 ≤ x ≤ cap, Σx = 1 and ⟨surplus, x⟩ ≥ 0."""

    name: ClassVar[str] = "portfolio"
    cap: float
    surplus: np.ndarray
    """Of each asset's mean return over the floor; zeros if there is no floor."""

    def cvxpy(self, x: Any) -> list[Any]:
        return [x >= 0, x <= self.cap, x.sum() == 1, self.unit_surplus @ x >= 0]

    def contains(self, x: np.ndarray) -> bool:
        beyond = np.abs(self.violation(x)).max(), abs(x.sum() - 1), -self.unit_surplus @ x
        return bool(max(beyond) <= SLACK)

    def violation(self, x: np.ndarray) -> np.ndarray:
        return x - np.clip(x, 0, self.cap)

    def project(self, v: np.ndarray) -> np.ndarray:
        return project_with_floor(v, self._nearest, self.unit_surplus)

    def support(self, direction: np.ndarray) -> float:
        """By the dual in the floor's multiplier, which is convex and piecewise linear."""
        s = self.unit_surplus
        short, reaching = (filled(np.argsort(-c), self.cap) for c in (direction, s))
        if s @ short >= 0:
            return float(direction @ short)
        best = np.inf
        while True:
            multiplier = max(direction @ (short - reaching) / (s @ (reaching - short)), 0.0)
            x = filled(np.argsort(-(tilted := direction + multiplier * s)), self.cap)
            best = min(best, float(tilted @ x))
            if tilted @ x <= max(tilted @ short, tilted @ reaching):
                return best
            short, reaching = (x, reaching) if s @ x < 0 else (short, x)

    def face(self, x: np.ndarray, normal: np.ndarray, free: np.ndarray) -> Face:
        binding = self.surplus.any() and self.unit_surplus @ x <= SLACK
        normals = np.column_stack([np.ones(len(x)), *[self.unit_surplus] * int(binding)])
        if free.any():
            pull = normal - normals @ np.linalg.lstsq(normals[free], normal[free])[0]
            free = free | np.where(x > 0, pull < 0, pull > 0)
        return Face(free | ((x > 0) & (x < self.cap)), normals)

    def _nearest(self, v: np.ndarray) -> np.ndarray:
        """Without the floor: clip(v − t), whose sum is piecewise linear in t."""
        # The last asset to be filled is within a cap of t, so no other need be further from it.
        last = np.sort(v)[max(len(v) - int(np.ceil(1 / self.cap - 1e-12)), 0)]
        v = np.clip(v - last, -self.cap, self.cap)
        knots = np.concatenate([v, v - self.cap])
        order = np.argsort(-knots)
        between = np.cumsum(np.where(order < len(v), 1, -1))[:-1]
        sums = np.append(0, np.cumsum(between * -np.diff(knots[order])))
        return np.clip(v - np.interp(1, sums, knots[order]), 0, self.cap)

    @cached_property
    def unit_surplus(self) -> np.ndarray:
        return self.surplus / (np.abs(self.surplus).max() or 1.0)
