"""Cheap models of a program's curvature: the preconditioners. Each is a change of variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sketchrun.linalg.cholesky import Factor
from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.views import Weighted
from sketchrun.objective import LossProgram

_OUTLYING = 100
"""A column that curves this many times more than nearly all others is in units of its own."""


class Curvature(Protocol):
    """A model RᵀR of a Hessian."""

    def whiten(self, g: np.ndarray) -> np.ndarray:
        """R⁻ᵀg."""

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        """R⁻¹h."""


@dataclass
class LowRank:
    """A Hessian's leading eigenpairs, and one value for all that they leave: a Nyström model."""

    vectors: np.ndarray
    values: np.ndarray
    rest: float
    ridge: float
    """Is added to every eigenvalue."""

    @staticmethod
    def of_rows(B: np.ndarray, ridge: float, least: float = 0.0) -> LowRank:
        """BᵀB + λI for a wide B, whose rows span Lacotte and Pilanci's adaptive subspace.

        What B has missed is no steeper than the flattest direction that it has seen. Directions
        below the share `least` of the steepest do not count as seen.
        """
        values, turn = np.linalg.eigh(B @ B.T)
        keep = values > (least or len(B) * EPS) * values[-1]
        rest = values[keep][:1].sum() if least else max(values[0], 0.0)
        return LowRank(B.T @ (turn[:, keep] / np.sqrt(values[keep])), values[keep], rest, ridge)

    def solve(self, r: np.ndarray, scale: Any = 1.0, power: float = 1.0) -> np.ndarray:
        """(scale · H + λI)^−power r, with a scale for each column of r.

        In an RKHS, the vectors and r are each a pair of weights and their image under K.
        """
        flat = (self.rest * scale + self.ridge) ** -power
        steep = (np.multiply.outer(self.values, scale) + self.ridge) ** -power - flat
        inside = self.vectors[1].T @ r[0] if r.ndim == 3 else self.vectors.T @ r
        return flat * r + self.vectors @ (steep * inside)

    def whiten(self, g: np.ndarray) -> np.ndarray:
        return self.solve(g, power=0.5)

    unwhiten = whiten


class Jacobi:
    """The diagonal of a Hessian, once the intercept's column is taken out of the others."""

    def __init__(self, program: LossProgram, rows: Matrix, only_outliers: bool = False) -> None:
        assert isinstance(rows, Weighted)
        squares, self.means, d = rows.column_norms**2, np.zeros(rows.shape[1]), program.d
        if program.intercept and squares[d]:
            self.means[:d] = rows.tdot(rows.roots)[:d] / squares[d]
            squares = np.maximum(squares - squares[d] * self.means**2, 0)
        squares += program.penalty.l2 * program.flat_factors(1)
        if only_outliers and np.count_nonzero(rows.roots) < d:
            # With few rows, most eigenvalues are λ itself. Scaling would scatter them.
            squares[:d] = np.maximum(squares[:d], _OUTLYING * np.quantile(squares[:d], 0.99))
        self.units = np.sqrt(nonzero(squares))

    def whiten(self, g: np.ndarray) -> np.ndarray:
        return ((g - np.multiply.outer(self.means, g[-1])).T / self.units).T

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        x = (h.T / self.units).T
        x[-1] -= self.means @ x
        return x


@dataclass
class EachColumn:
    """A model for each column of x. `coupled` columns matter only up to a common shift."""

    models: Sequence[Curvature]
    coupled: bool = False
    intercept: bool = False

    def whiten(self, g: np.ndarray) -> np.ndarray:
        parts = [
            model.whiten(one) for model, one in zip(self.models, self._apart(g).T, strict=True)
        ]
        self._ends = np.cumsum([len(part) for part in parts])[:-1]
        return np.concatenate(parts)

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        parts = zip(self.models, np.split(h, self._ends), strict=True)
        return self._apart(np.column_stack([self._least(model, part) for model, part in parts]))

    def _least(self, model: Curvature, h: np.ndarray) -> np.ndarray:
        x = model.unwhiten(h)
        return model.least_norm(x, self.intercept) if isinstance(model, Factor) else x

    def _apart(self, x: np.ndarray) -> np.ndarray:
        return x - x.mean(axis=1, keepdims=True) if self.coupled else x


@dataclass
class Secant:
    """A model, corrected along each step taken: the BFGS update R ← (I + avᵀ)R.

    With exact line searches on a quadratic, its steps are those of conjugate gradients.
    """

    base: Curvature
    updates: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)

    def whiten(self, g: np.ndarray) -> np.ndarray:
        h = self.base.whiten(g)
        for a, v in self.updates:
            h = h - v * (a @ h / (1 + v @ a))
        return h

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        for a, v in reversed(self.updates):
            h = h - a * (v @ h / (1 + v @ a))
        return self.base.unwhiten(h)

    def learn(self, step: np.ndarray, change: np.ndarray) -> bool:
        """Update by a whitened step and gradient change; whether they showed any curvature."""
        length, curvature = np.linalg.norm(step), step @ change
        if not curvature > 1e-10 * length * np.linalg.norm(change):
            return False
        self.updates.append((step / length, change / np.sqrt(curvature) - step / length))
        return True
