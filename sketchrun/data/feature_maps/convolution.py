"""A random convolutional layer, after Coates and Ng (2012) and Recht et al. (2018).

The filters are whitened patches of training images. Their responses are rectified and pooled,
and the square root of each pool is an output.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sketchrun.core.errors import InputError
from sketchrun.data.feature_maps.images import ImageShape
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.passes import fill_by_spans

_PATCH, _POOL = 6, 3
"""Default sides of a patch and of the grid, chosen on held-out training images of CIFAR-10."""
_SAMPLED_IMAGES, _SAMPLED_PATCHES = 2000, 50_000
"""These samples suffice for the covariance of a patch's hundred or so pixels."""
_CONTRAST_FLOOR = 2.5e-3
"""This share of the pixels' variance is added to a patch's, lest a flat one become noise."""
_WHITENING_FLOOR = 0.1
"""This is added to each eigenvalue of the patches' covariance, for the same reason."""
_THRESHOLD = 1.0
"""A response counts by how far it exceeds this, in standard deviations of a white patch."""
_RESPONSES = 2**18
"""Responses that are computed at a time, so that they stay in the processor's cache."""


@dataclass(frozen=True)
class Architecture:
    """The sizes of a convolutional layer: its images, filters, patches and pooling grid."""

    image: ImageShape
    filters: int
    patch: int
    pool: int

    @staticmethod
    def of(image: ImageShape, filters: int, patch: int | None, pool: int | None) -> Architecture:
        """Check the sizes against the images, and fill in the defaults, which small ones reduce."""
        side = min(image.height, image.width)
        patch = patch or min(_PATCH, max(side // 2, 2))
        if patch > side:
            raise InputError(
                f"`patch` is {patch}, and the images are {image.height} × {image.width}"
            )
        places = side - patch + 1
        if pool and pool > places:
            raise InputError(f"`pool` is {pool}, and a patch has only {places} places along a side")
        return Architecture(image, filters, patch, pool or min(_POOL, places))

    @property
    def outputs(self) -> int:
        return 2 * self.filters * self.pool**2

    def windows(self, rows: np.ndarray) -> np.ndarray:
        """A view of every patch, indexed by image, its place (two axes) and its pixels (three)."""
        windows = sliding_window_view(self.image.planes(rows), (self.patch,) * 2, axis=(2, 3))
        return windows.transpose(0, 2, 3, 1, 4, 5)

    def pooling(self) -> np.ndarray:
        """The matrix that averages over the places in each cell of the grid."""

        def along(side: int) -> np.ndarray:
            places = side - self.patch + 1
            inside = np.arange(places) * self.pool // places == np.arange(self.pool)[:, None]
            return inside / inside.sum(axis=1, keepdims=True)

        return np.kron(along(self.image.height), along(self.image.width)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Convolution:
    """A learnt layer. On the training images its outputs have mean 0 and total variance 1."""

    architecture: Architecture
    pixel_mean: float
    pixel_deviation: float
    weights: np.ndarray
    """Whitening and the filters in one: a column for each filter."""
    bias: np.ndarray
    mean: np.ndarray | float = 0.0
    scale: np.ndarray | float = 1.0

    def __call__(self, rows: Matrix) -> Dense:
        pooling, filters = self.architecture.pooling(), self.architecture.filters

        def block(span: slice) -> np.ndarray:
            pixels = (rows.rows(span).toarray() - self.pixel_mean) / self.pixel_deviation
            windows = self.architecture.windows(pixels.astype(np.float32))
            responses = _normalised(windows.reshape(-1, len(self.weights))) @ self.weights
            responses += self.bias
            responses = responses.reshape(len(pixels), -1, filters)
            above = responses - _THRESHOLD
            below = np.subtract(-_THRESHOLD, responses, out=responses)
            pooled = [pooling @ np.maximum(side, 0, out=side) for side in (above, below)]
            flat = np.hstack(pooled).reshape(len(pixels), -1)
            return (np.sqrt(flat) - self.mean) / self.scale

        features = np.empty((rows.shape[0], self.architecture.outputs), np.float32)
        fill_by_spans(features, block, max(_RESPONSES // (pooling.shape[1] * filters), 1))
        return Dense(features)


def learn(
    architecture: Architecture, images: Matrix, rng: np.random.Generator
) -> tuple[Convolution, Dense]:
    """The layer that these training images give, and their features. It sees no labels."""
    n = images.shape[0]
    pixels = images.rows(np.sort(rng.choice(n, min(n, _SAMPLED_IMAGES), replace=False))).toarray()
    level, deviation = float(pixels.mean()), float(pixels.std()) or 1.0
    windows = architecture.windows((pixels - level) / deviation)
    count = max(_SAMPLED_PATCHES, architecture.filters)
    chosen = tuple(rng.integers(size, size=count) for size in windows.shape[:3])
    patches = _normalised(windows[chosen].reshape(count, -1))
    centre = patches.mean(axis=0)
    values, vectors = np.linalg.eigh((patches - centre).T @ (patches - centre) / count)
    whitening = vectors / np.sqrt(values + _WHITENING_FLOOR) @ vectors.T
    # A blank patch would make a filter that every other blank patch repeats.
    varied = np.argsort(~patches.any(axis=1), kind="stable")[: architecture.filters]
    filters = (patches[varied] - centre) @ whitening
    filters /= np.maximum(np.linalg.norm(filters, axis=1, keepdims=True), 1e-12)
    weights = (whitening @ filters.T).astype(np.float32)
    layer = Convolution(architecture, level, deviation, weights, -centre.astype("f4") @ weights)
    features = layer(images)
    mean = features.array.mean(axis=0, dtype=float)
    features.array -= mean.astype(np.float32)
    variances = Dense(features.array).column_norms ** 2 / n
    # The floor keeps an output that is nearly constant here from being huge on other images.
    scale = np.sqrt((variances + (variances.mean() / 100 or 1.0)) * len(variances))
    scale *= np.sqrt(np.sum(variances / scale**2)) or 1.0
    features.array /= scale.astype(np.float32)
    return replace(layer, mean=mean, scale=scale), features


def _normalised(patches: np.ndarray) -> np.ndarray:
    """Each row without its brightness and its contrast."""
    centred = patches - patches.mean(axis=1, keepdims=True)
    variances = np.einsum("ij,ij->i", centred, centred) / patches.shape[1]
    centred /= np.sqrt(variances + _CONTRAST_FLOOR)[:, None]
    return centred
