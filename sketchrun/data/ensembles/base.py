from dataclasses import replace
from typing import ClassVar

import numpy as np

from sketchrun.core.parts import Registry
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.source import Source

ENSEMBLES: Registry["Ensemble"] = Registry("ensemble")


class Ensemble(Source):
    """A distribution over data sets."""

    registry: ClassVar = ENSEMBLES
    random: ClassVar[bool] = True

    def load(self, rng: np.random.Generator, target: Target) -> Dataset:
        """A problem that needs no y gets none. It is still drawn, so later draws are the same."""
        data = super().load(rng, target)
        return replace(data, y=None) if target == "none" else data

    def shape(self) -> tuple[int, int]:
        """Rows and columns of an instance."""
        raise NotImplementedError

    def stored(self) -> int:
        """How many numbers an instance holds."""
        n, d = self.shape()
        return n * d


def noisy(rng: np.random.Generator, clean: np.ndarray, variance: float) -> np.ndarray:
    return clean + np.sqrt(variance) * rng.standard_normal(len(clean))


def haar(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Orthonormal columns, uniformly distributed."""
    Q, R = np.linalg.qr(rng.standard_normal((rows, columns)))
    return Q * np.sign(R.diagonal())


def at_most(name: str, value: int | None, limit_name: str, limit: int) -> None:
    if value is not None and value > limit:
        raise ValueError(f"{name} = {value} exceeds {limit_name} = {limit}")
