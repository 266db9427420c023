"""Matrices with given singular values."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from sketchrun.core.parts import Count, NonNegativeNumber, Positive, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.ensembles.base import Ensemble, at_most, haar, noisy


@register("spectrum")
class Spectrum(Ensemble):
    """Haar singular vectors, and singular values scale·exp(−rate·j) or scale·j^(−rate)."""

    n: Count
    d: Count
    decay: Literal["exponential", "polynomial"] = "exponential"
    rate: NonNegativeNumber | None = None
    """By default 0.05 for exponential decay and 1 for polynomial decay."""
    scale: Positive | None = None
    """By default √n."""
    rank: Count | None = None
    """Singular values past this one are zero."""
    noise_variance: NonNegativeNumber | None = None
    """If given, y = A x0 + noise for a random unit x0. Otherwise y is standard normal."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        at_most("rank", self.rank, "min(n, d)", min(self.n, self.d))
        return self

    def shape(self) -> tuple[int, int]:
        return self.n, self.d

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        j = np.arange(1.0, 1 + (self.rank or min(self.n, self.d)))
        if self.decay == "exponential":
            values = np.exp(-(0.05 if self.rate is None else self.rate) * j)
        else:
            values = j ** -(1 if self.rate is None else self.rate)
        values *= self.scale or np.sqrt(self.n)
        A = (haar(rng, self.n, len(j)) * values) @ haar(rng, self.d, len(j)).T
        if self.noise_variance is None:
            return Dataset(A, rng.standard_normal(self.n))
        x0 = haar(rng, self.d, 1)[:, 0]
        y = noisy(rng, A @ x0, self.noise_variance)
        return Dataset(A, y, planted=x0, noise_variance=self.noise_variance)
