"""Markowitz portfolios."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Finite, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.problems.constraints.simplex import Simplex, project_on_simplex
from sketchrun.problems.convex_set import SLACK
from sketchrun.problems.least_squares import LeastSquares


@register("portfolio")
class Portfolio(Simplex):
    """Least variance with a floor on the mean return (Pilanci–Wainwright, equation 30)."""

    target: ClassVar[Target] = "none"
    min_return: Finite | None = None
    """The floor on the mean return per period."""

    def program(self, data: Dataset) -> LeastSquares:
        """The data has a row of returns for each period, and A is that less its column means."""
        mean, zeros = data.column_means, np.zeros(data.matrix.shape[0])
        if self.min_return is None or self.min_return <= mean.min():
            return LeastSquares(data.centred, zeros, self)
        if self.min_return > mean.max():
            best = data.names[mean.argmax()] if data.names else f"asset {mean.argmax() + 1}"
            raise InputError(
                f"min_return = {self.min_return:g} cannot be reached: "
                f"the largest reachable return is {float(mean.max())!r}, by holding only {best}"
            )
        return LeastSquares(data.centred, zeros, FlooredSimplex(surplus=mean - self.min_return))

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        return x, 0.0


class FlooredSimplex(Simplex):
    """The simplex with ⟨surplus, x⟩ ≥ 0.

    Its vertices are the assets that reach the floor, and the mixtures of an asset above the floor
    with one below it that meet it exactly.
    """

    name: ClassVar[str] = "portfolio"
    surplus: np.ndarray

    def cvxpy(self, x: Any) -> list[Any]:
        return [*super().cvxpy(x), self._unit_surplus @ x >= 0]

    def project(self, v: np.ndarray) -> np.ndarray:
        from scipy.optimize import brentq

        def tilted(multiplier: float) -> np.ndarray:
            return project_on_simplex(v + multiplier * self._unit_surplus)

        def surplus(multiplier: float) -> float:
            return float(self._unit_surplus @ tilted(multiplier))

        if surplus(0) >= 0:
            return tilted(0)
        high = 1.0
        while surplus(high) < 0:
            high *= 4
        return tilted(brentq(surplus, 0, high, xtol=1e-16, maxiter=200))

    def contains(self, x: np.ndarray) -> bool:
        return super().contains(x) and self._unit_surplus @ x >= -SLACK

    def prices(self, gradient: np.ndarray) -> np.ndarray:
        index, value = self._vertices
        return np.einsum("ij,ij->i", gradient[index], value)

    def vertices(self, numbers: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray]:
        index, value = self._vertices
        return index[numbers], value[numbers]

    @cached_property
    def _unit_surplus(self) -> np.ndarray:
        return self.surplus / np.abs(self.surplus).max()

    @cached_property
    def _vertices(self) -> tuple[np.ndarray, np.ndarray]:
        s, alone = self.surplus, np.flatnonzero(self.surplus >= 0)
        above, below = (
            a.ravel() for a in np.meshgrid(np.flatnonzero(s > 0), np.flatnonzero(s < 0))
        )
        share = np.r_[np.ones(len(alone)), s[below] / (s[below] - s[above])]
        index = np.column_stack([np.r_[alone, above], np.r_[alone, below]])
        return index, np.column_stack([share, 1 - share])
