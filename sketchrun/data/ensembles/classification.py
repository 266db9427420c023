"""Labelled samples."""

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.ensembles.base import Ensemble


@register("mixture")
class Mixture(Ensemble):
    """Two equally likely classes N(μ, I), each μ uniform in [−3, 3] in every feature."""

    samples: Count
    features: Count = 20

    def shape(self) -> tuple[int, int]:
        return self.samples, self.features

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        means = rng.uniform(-3, 3, (2, self.features))
        label = rng.integers(2, size=self.samples)
        return Dataset(means[label] + rng.standard_normal(self.shape()), 2.0 * label - 1)
