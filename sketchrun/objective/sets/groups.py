"""The group Lasso."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, register
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.factor import nonzero, spectral_norm
from sketchrun.objective.least_squares import LeastSquares
from sketchrun.objective.sets.balls import GroupedBall, shrink
from sketchrun.objective.sets.base import Constraint
from sketchrun.objective.sets.simplex import smallest_singular_value


@register("group_lasso")
class GroupBall(GroupedBall):
    """Least squares with Σ ‖x_g‖₂ ≤ radius over groups g (Pilanci–Wainwright, equation 39).

    Parameters
    ----------
    radius : float or "planted"
        The bound on the norm. `planted` is the norm of an ensemble's x0.
    group_size : int, optional
        Groups of this many neighbouring columns; the last may be smaller.
    groups : sequence of int, optional
        Or the size of each group, in the columns' order.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> problem = sketchrun.GroupBall(radius=1, group_size=2)
    >>> sketchrun.solve(np.eye(4), [3, 4, 1, 1], problem).coefficients.round(6) + 0
    array([0.6, 0.8, 0. , 0. ])
    """

    group_size: Count | None = None
    """Groups of this many neighbouring columns; the last may be smaller."""
    groups: tuple[Count, ...] | None = None
    """Or the size of each group, in the columns' order."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.group_size is None) == (self.groups is None):
            raise ValueError("give either group_size or groups")
        return self

    def bind(self, data: Dataset) -> Constraint:
        d = data.matrix.shape[1]
        if self.groups is not None and sum(self.groups) != d:
            raise InputError(f"groups add up to {sum(self.groups)} columns, and the data has {d}")
        return super().bind(data)

    def edges(self, d: int) -> np.ndarray:
        if self.groups:
            return np.cumsum((0, *self.groups))
        return np.append(np.arange(0, d, self.group_size), d)

    def _members(self, d: int) -> list[np.ndarray]:
        return np.split(np.arange(d), self.edges(d)[1:-1])

    def norm(self, x: np.ndarray) -> float:
        return float(self.group_norms(x).sum())

    def cvxpy(self, x: Any) -> list[Any]:
        import cvxpy as cp

        norms = cp.hstack([cp.norm2(x[group] / self.R) for group in self._members(x.shape[0])])
        return [norms.sum() <= 1]

    def project(self, v: np.ndarray) -> np.ndarray:
        norms = self.group_norms(v)
        return v * np.repeat(shrink(norms, self.R) / nonzero(norms), np.diff(self.edges(len(v))))

    def support(self, direction: np.ndarray) -> float:
        return self.R * float(self.group_norms(direction).max())

    def structure_size(self, x: np.ndarray) -> int:
        return int(np.count_nonzero(self.group_norms(x)))

    def width_bound(self, program: LeastSquares, k: int) -> float:
        """Corollary 7 with its constant: 2√k E max‖A_gᵀ g‖ / √γ, as in equation (19)."""
        groups, lowest = self._members(program.A.shape[1]), smallest_singular_value(program)
        largest = max(spectral_norm(program.A.columns(group)) for group in groups)
        spread = np.sqrt(max(map(len, groups))) + np.sqrt(2 * np.log(2 * len(groups)))
        return 2 * np.sqrt(k) * largest * spread / lowest if lowest else np.inf
