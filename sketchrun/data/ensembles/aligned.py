"""Targets along the leading singular vectors, as several theorems on right sketches assume."""

from typing import Self

import numpy as np
from pydantic import model_validator

from sketchrun.core.parts import Count, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.ensembles.base import at_most
from sketchrun.data.ensembles.spectrum import Spectrum


@register("aligned_spectrum")
class AlignedSpectrum(Spectrum):
    """As `spectrum`, with y in the span of the first left singular vectors."""

    leading: Count = 1
    """How many. The solution of ridge regression lies in the span of as many right ones."""

    @model_validator(mode="after")
    def _leading_fit(self) -> Self:
        at_most("leading", self.leading, "the rank", self.rank or min(self.n, self.d))
        return self

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        data = super().read(rng, target)
        U = np.linalg.svd(data.A, full_matrices=False)[0][:, : self.leading]
        return Dataset(data.A, U @ (U.T @ data.y))
