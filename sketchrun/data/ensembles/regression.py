"""Linear models y = A x0 + noise."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from sketchrun.core.parts import Count, NonNegativeNumber, Positive, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.ensembles.base import Ensemble, at_most, haar, noisy
from sketchrun.linalg.structured import Diagonal


def _planted(rng: np.random.Generator, d: int, sparsity: int | None, run: int = 1) -> np.ndarray:
    """Standard normal entries, or `sparsity` aligned runs of `run` entries ±1."""
    if sparsity is None:
        return rng.standard_normal(d)
    x0 = np.zeros(d)
    support = run * rng.choice(d // run, sparsity, replace=False)[:, None] + np.arange(run)
    x0[support] = rng.choice([-1.0, 1.0], support.shape)
    return x0


@register("regression")
class Regression(Ensemble):
    """y = A x0 + noise, with Gaussian, heavy-tailed, correlated or low-rank A."""

    n: Count
    d: Count
    sparsity: Count | None = None
    """x0 has this many entries ±1. Without it, x0 is standard normal."""
    run_length: Count = 1
    """Each of those entries becomes a run of this many neighbours: group sparsity."""
    noise_variance: NonNegativeNumber = 0.2
    tail: Positive | None = None
    """Rows are multivariate Student t with this many degrees of freedom."""
    correlation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    """Columns i and j have correlation `correlation` ** |i − j|."""
    rank: Count | None = None
    """Project the rows onto a random subspace of this dimension."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        limit = "d" if self.run_length == 1 else "d / run_length"
        at_most("sparsity", self.sparsity, limit, self.d // self.run_length)
        at_most("rank", self.rank, "min(n, d)", min(self.n, self.d))
        return self

    def shape(self) -> tuple[int, int]:
        return self.n, self.d

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        A = rng.standard_normal((self.n, self.d))
        if self.correlation:
            for j in range(1, self.d):
                A[:, j] *= np.sqrt(1 - self.correlation**2)
                A[:, j] += self.correlation * A[:, j - 1]
        if self.rank:
            basis = haar(rng, self.d, self.rank)
            A = A @ basis @ basis.T
        if self.tail:
            A /= np.sqrt(rng.chisquare(self.tail, (self.n, 1)) / self.tail)
        x0 = _planted(rng, self.d, self.sparsity, self.run_length)
        y = noisy(rng, A @ x0, self.noise_variance)
        return Dataset(A, y, planted=x0, noise_variance=self.noise_variance)


@register("sparse_signal")
class SparseSignal(Ensemble):
    """A = I and y = x0 + noise: denoising, and once sketched, compressed sensing."""

    d: Count
    sparsity: Count
    """x0 has this many entries ±1."""
    noise_variance: NonNegativeNumber = 0.0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        at_most("sparsity", self.sparsity, "d", self.d)
        return self

    def shape(self) -> tuple[int, int]:
        return self.d, self.d

    def stored(self) -> int:
        return self.d

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        x0 = _planted(rng, self.d, self.sparsity)
        y = noisy(rng, x0, self.noise_variance)
        return Dataset(Diagonal(np.ones(self.d)), y, planted=x0, noise_variance=self.noise_variance)


@register("returns")
class Returns(Ensemble):
    """Asset returns from a factor model, with mean returns evenly spread over [0, 0.002]."""

    n: Count
    """Periods."""
    d: Count
    """Assets."""
    factors: Count = 3

    def shape(self) -> tuple[int, int]:
        return self.n, self.d

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        loadings = rng.uniform(0, 1, (self.factors, self.d))
        common = rng.standard_normal((self.n, self.factors)) @ loadings
        own = rng.standard_normal((self.n, self.d)) * rng.uniform(0.5, 2, self.d)
        shocks = 0.01 * (common + own)
        A = shocks - shocks.mean(axis=0) + np.linspace(0, 0.002, self.d)
        return Dataset(A, noisy(rng, A.mean(axis=1), 1e-6))  # y: an index that tracks the market
