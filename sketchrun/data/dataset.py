"""Data as the problems receive it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from tempfile import TemporaryFile
from typing import Any, Literal

import numpy as np

from sketchrun.linalg.matrix import BLOCK_ENTRIES, Dense, Matrix, as_matrix
from sketchrun.linalg.structured import Shifted

LARGE = 2**25
"""From this many entries on, a matrix is neither copied nor sent to local workers."""
_LONG = 2**17

Target = Literal["number", "label", "none"]
"""What a problem needs beside the matrix."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """A matrix with a row per sample, and what is known about it."""

    A: Any
    """A NumPy array (perhaps memory-mapped), a SciPy CSR array or a `Matrix`."""
    y: np.ndarray | None = None
    """A number per row or, where there are `classes`, an index into them."""
    classes: tuple[str, ...] = ()
    """Sorted class names. Of two, the second is the positive one."""
    names: tuple[str, ...] = ()
    test: Dataset | None = None
    notes: tuple[str, ...] = ()
    """What the user should be told about the reading, such as how many rows were dropped."""
    intercept: bool = False
    standardized_by: tuple[np.ndarray, np.ndarray] | None = None
    """The mean and the scale that were taken out of each column."""
    planted: np.ndarray | None = None
    """The vector x0 behind an ensemble's y."""
    noise_variance: float | None = None
    matrix_rows: int | None = None
    """Where x is a matrix, flattened row by row: how many rows it has."""
    weights: np.ndarray | None = None
    """How often each row counts: finite, not negative and not all zero."""
    targets: tuple[str, ...] = ()
    """Where y has a column for each of several targets: their names."""
    encode: Callable[[Any], Matrix] | None = None
    """Turns new rows into the columns of A, as the training rows were. It can be pickled."""

    @cached_property
    def matrix(self) -> Matrix:
        return as_matrix(self.A)

    @cached_property
    def column_means(self) -> np.ndarray:
        n = self.matrix.shape[0]
        return self.matrix.tdot(np.broadcast_to(1.0, n)) / n

    @cached_property
    def centred(self) -> Matrix:
        """The matrix less its column means."""
        return self.shifted(self.column_means, np.ones(self.matrix.shape[1]))

    @cached_property
    def centred_y(self) -> np.ndarray:
        """On disk where it is long and the matrix is not copied either."""
        assert self.y is not None
        if isinstance(self.centred, Dense) or len(self.y) < _LONG:
            return self.y - self.y.mean()
        with TemporaryFile() as file:
            centred = np.asarray(np.memmap(file, float, "w+", shape=self.y.shape))
        return np.subtract(self.y, self.y.mean(), out=centred)

    def shifted(self, mean: np.ndarray, scale: np.ndarray) -> Matrix:
        """(A − mean) / scale, formed only if A is dense and small."""
        limit = BLOCK_ENTRIES if isinstance(self.A, np.memmap) else LARGE
        if not isinstance(self.matrix, Dense) or self.matrix.stored >= limit:
            return Shifted(self.matrix, mean, scale)
        centred = self.matrix.toarray() - mean
        # What is left of a constant column is rounding, which a solver would try to fit.
        centred[:, np.abs(centred).max(axis=0) <= 1e-12 * np.abs(mean)] = 0
        return Dense(centred / scale)

    def signs(self) -> np.ndarray:
        """Labels ±1: a column for two classes, or one per class. A number's class is its sign."""
        assert self.y is not None
        if len(self.classes) > 2:
            return np.where(self.y[:, None] == np.arange(len(self.classes)), 1.0, -1.0)
        return np.where(self.y > 0, 1.0, -1.0)[:, None]
