"""Standardising and feature maps. Test rows are mapped exactly as the training rows are."""

from dataclasses import replace

import numpy as np

from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import LARGE, Dataset
from sketchrun.linalg.matrix import spans


def prepare(
    data: Dataset,
    intercept: bool = False,
    standardize: bool = False,
    features: tuple[int, float] | None = None,
    rng: np.random.Generator | None = None,
) -> Dataset:
    """`features` is the number of random Fourier features and their gamma."""
    if standardize:
        data = _standardized(data)
    if features:
        data = _fourier_features(data, *features, np.random.default_rng(rng))
    return replace(data, intercept=True) if intercept else data


def _standardized(data: Dataset) -> Dataset:
    mean = data.column_means
    deviation = data.centred.column_norms / np.sqrt(data.matrix.shape[0])
    scale = np.where(deviation > 1e-12 * np.abs(mean), deviation, 1.0)
    return replace(
        data,
        A=data.shifted(mean, scale),
        test=data.test and replace(data.test, A=data.test.shifted(mean, scale)),
        standardized_by=(mean, scale),
        planted=None if data.planted is None else data.planted * scale,
    )


def _fourier_features(data: Dataset, count: int, gamma: float, rng: np.random.Generator) -> Dataset:
    """√(2/D) cos(Wx + b) with W ~ N(0, 2γ) (Rahimi and Recht 2007); in float32 if large."""
    from sklearn.kernel_approximation import RBFSampler

    n, d = data.matrix.shape
    precision = np.dtype(np.float32 if n * count >= LARGE else np.float64)
    require_memory(n * count * precision.itemsize, f"a matrix of {n} × {count} random features")
    sampler = RBFSampler(gamma=gamma, n_components=count, random_state=rng.integers(2**32))
    sampler.fit(np.zeros((1, d), precision))

    def mapped(part: Dataset) -> np.ndarray:
        features = np.empty((part.matrix.shape[0], count), precision)
        for span in spans(len(features), 1024):
            features[span] = sampler.transform(part.matrix.rows(span).toarray().astype(precision))
        return features

    test = data.test and replace(data.test, A=mapped(data.test))
    return Dataset(mapped(data), data.y, data.classes, test=test, notes=data.notes)
