"""Standardising and feature maps. Test rows and new rows are mapped as the training rows are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.data import feature_maps
from sketchrun.data.dataset import LARGE, Dataset
from sketchrun.data.magnitudes import require_magnitudes
from sketchrun.linalg.matrix import Dense, Matrix, as_matrix
from sketchrun.linalg.views import Shifted, constant_columns

Map = Callable[[Matrix], Matrix]


def prepare(
    data: Dataset,
    intercept: bool = False,
    standardize: bool = False,
    features: tuple[int, float] | None = None,
    rng: np.random.Generator | None = None,
    layer: feature_maps.Architecture | None = None,
) -> Dataset:
    """Apply the convolutional `layer`, standardise, and map to Fourier features, as asked.

    `features` is their number and their gamma.
    """
    require_magnitudes(data)
    if layer or features:
        feature_maps.Footprint.of(data, layer, features[0] if features else 0).require()
    if layer:
        learnt, train = feature_maps.learn(layer, data.matrix, np.random.default_rng(rng))
        data = _mapped(data, learnt, train, learnt(data.test.matrix) if data.test else None)
    if standardize:
        data = _standardized(data)
    if features:
        data = _fourier_features(data, *features, np.random.default_rng(rng))
    return replace(data, intercept=True) if intercept else data


def _standardized(data: Dataset) -> Dataset:
    with np.errstate(all="ignore"):
        mean, deviation = data.column_means, data.column_deviations
    if not (np.isfinite(deviation) & (deviation > 0)).all():
        require_magnitudes(data, all_rows=True)
    # Rows of weight 0 can hide from `centred` that a column is constant in all the others.
    scale = np.where((deviation > 0) & ~constant_columns(deviation, mean, 1), deviation, 1.0)
    return replace(
        data,
        A=data.shifted(mean, scale),
        test=data.test and replace(data.test, A=data.test.shifted(mean, scale)),
        standardized_by=(mean, scale),
        planted=None if data.planted is None else data.planted * scale,
    )


def _fourier_features(data: Dataset, count: int, gamma: float, rng: np.random.Generator) -> Dataset:
    precision = np.dtype(np.float32 if data.matrix.shape[0] * count >= LARGE else np.float64)
    features = feature_maps.FourierFeatures(count, gamma, int(rng.integers(2**32)), precision)
    parts = [part.matrix for part in (data, data.test) if part]
    return _mapped(data, features, *features.of_each(parts))


def _mapped(data: Dataset, mapping: Map, train: Dense, test: Dense | None = None) -> Dataset:
    """The data in new columns. All that was known of the old ones is dropped."""
    encode = data.encode or partial(_plain_rows, columns=data.matrix.shape[1])
    if data.standardized_by:
        encode = _Then(encode, Standardize(*data.standardized_by))
    return replace(
        data,
        A=train.array,
        test=replace(data.test, A=test.array, names=()) if data.test and test else None,
        encode=_Then(encode, mapping),
        names=(),
        standardized_by=None,
        planted=None,
        noise_variance=None,
        matrix_rows=None,
    )


@dataclass(frozen=True, eq=False)
class Standardize:
    """The map of new rows by the training columns' means and deviations."""

    mean: np.ndarray
    scale: np.ndarray

    def __call__(self, rows: Matrix) -> Matrix:
        return Shifted(rows, self.mean, self.scale, keep_constants=True)


def maps_of(encode: Any) -> tuple[Any, tuple[Map, ...]]:
    """A `Dataset.encode` taken apart: what reads the rows, and the maps that follow."""
    if not isinstance(encode, _Then):
        return encode, ()
    first, maps = maps_of(encode.first)
    is_of_1_1 = isinstance(step := encode.second, partial)  # as that release pickled it
    return first, (*maps, Standardize(**step.keywords) if is_of_1_1 else step)  # type: ignore[attr-defined]


@dataclass(frozen=True)
class _Then:
    """Two maps of new rows in turn. Unlike a closure, it can be pickled."""

    first: Callable[[Any], Matrix]
    second: Map

    def __call__(self, rows: Any) -> Matrix:
        return self.second(self.first(rows))


def _plain_rows(rows: Any, columns: int) -> Matrix:
    """Check and convert new rows, for data whose reader left no encoding."""
    if not (isinstance(rows, Matrix) or sparse.issparse(rows)):
        try:
            rows = np.asarray(rows, float)
        except (TypeError, ValueError):
            raise InputError("the new rows should be a matrix of numbers") from None
        if not np.isfinite(rows).all():
            raise InputError("the new rows have missing or infinite values")
    if rows.shape[1:] != (columns,):
        raise InputError(f"the new rows should have {columns} columns, not the shape {rows.shape}")
    return as_matrix(rows)
