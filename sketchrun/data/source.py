"""The base class of everything that can stand under `data:` in a config."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from sketchrun.core.parts import Count, Part, Positive
from sketchrun.core.streams import digest
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.prepare import prepare


class Source(Part):
    """Data, and how to prepare it."""

    random: ClassVar[bool] = False
    """Whether each trial draws a fresh instance."""

    intercept: bool = False
    """Fit an intercept, which is never constrained or penalised."""
    standardize: bool = False
    """Give each column mean 0 and variance 1."""
    random_features: Count | None = None
    """Replace the columns with this many random Fourier features."""
    gamma: Positive = 1.0
    """The random features approximate the kernel exp(−gamma ‖a − b‖²)."""

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        """The data before preparation. Raises InputError if it is unusable."""
        raise NotImplementedError

    def load(self, rng: np.random.Generator, target: Target) -> Dataset:
        """The prepared data."""
        features = (self.random_features, self.gamma) if self.random_features else None
        return prepare(self.read(rng, target), self.intercept, self.standardize, features, rng)

    def origin(self, seed: int) -> str:
        """What its streams derive from. A file's must not depend on its name or its format."""
        return digest(seed, self.settings() if self.random else "fixed")

    def files(self) -> list[Path]:
        """The files that `read` reads: their content is part of a trial's identity."""
        return []
