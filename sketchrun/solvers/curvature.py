"""Cheap models of a program's curvature: the preconditioners. Each is a change of variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sketchrun.linalg.factor import EPS


class Curvature(Protocol):
    """A model RᵀR of a Hessian."""

    def whiten(self, g: np.ndarray) -> np.ndarray:
        """R⁻ᵀg."""

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        """R⁻¹h."""


class LowRank:
    """BᵀB + λI for a wide B, whose rows span Lacotte and Pilanci's adaptive subspace.

    What a sketch has missed is no steeper than the flattest direction that it has seen.
    """

    def __init__(self, B: np.ndarray, ridge: float) -> None:
        values, turn = np.linalg.eigh(B @ B.T)
        keep = values > len(B) * EPS * values[-1]
        self.basis = (turn[:, keep] / np.sqrt(values[keep])).T @ B
        self.flat = (ridge + max(values[0], 0.0)) ** -0.5
        self.steep = (ridge + values[keep]) ** -0.5 - self.flat

    def whiten(self, g: np.ndarray) -> np.ndarray:
        return self.flat * g + (self.steep * (self.basis @ g)) @ self.basis

    unwhiten = whiten


@dataclass
class EachColumn:
    """A model for each column of x. `coupled` columns matter only up to a common shift."""

    models: Sequence[Curvature]
    coupled: bool = False

    def whiten(self, g: np.ndarray) -> np.ndarray:
        parts = [
            model.whiten(one) for model, one in zip(self.models, self._apart(g).T, strict=True)
        ]
        self._ends = np.cumsum([len(part) for part in parts])[:-1]
        return np.concatenate(parts)

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        parts = zip(self.models, np.split(h, self._ends), strict=True)
        return self._apart(np.column_stack([model.unwhiten(part) for model, part in parts]))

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
        """From a step and the gradient's change along it, both whitened; if they show curvature."""
        length, bend = np.linalg.norm(step), step @ change
        if not bend > 1e-10 * length * np.linalg.norm(change):
            return False
        self.updates.append((step / length, change / np.sqrt(bend) - step / length))
        return True
