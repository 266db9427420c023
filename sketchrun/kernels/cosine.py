"""The steps before and after the FFT of a cosine sketch, which takes a column of A as a row."""

import numpy as np

from sketchrun.core.panels import LANES
from sketchrun.kernels.compiling import Stored, Strided, kernel
from sketchrun.kernels.lanes import prefetch

_ROWS_AHEAD = 32
"""A row is asked for this early: the processor does not foresee such long strides."""


@kernel
def place_dense(A: Stored, multipliers: Stored, places: np.ndarray, out: np.ndarray) -> None:
    """out[j, places[i]] = multipliers[i] · A[i, j]."""
    n, d = A.shape
    for first in range(0, d, LANES):
        last = min(first + LANES, d)
        for i in range(n):
            prefetch(A, i + _ROWS_AHEAD, first)
            prefetch(A, i + _ROWS_AHEAD, last - 1)
            place = np.uintp(places[i])
            for j in range(first, last):
                out[np.uintp(j), place] = multipliers[i] * A[i, np.uintp(j)]


@kernel
def place_csc(
    indptr: Stored,
    indices: Stored,
    data: Stored,
    multipliers: Stored,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """The same for a sparse A that is stored by columns. Its entries are added to `out`."""
    for j in range(len(indptr) - 1):
        for k in range(indptr[j], indptr[j + 1]):
            i = indices[k]
            out[j, places[i]] += multipliers[i] * data[k]


@kernel
def add_points(
    spectra: np.ndarray, points: np.ndarray, coefficients: np.ndarray, out: Strided
) -> None:
    """Add to out[k, j] the real part of Σ_t coefficients[k, t] · spectra[j, points[k, t]]."""
    m, d = out.shape
    for first in range(0, d, LANES):
        for k in range(m):
            for j in range(first, min(first + LANES, d)):
                total = 0.0
                for t in range(points.shape[1]):
                    point = spectra[np.uintp(j), np.uintp(points[k, t])]
                    total += (coefficients[k, t] * point).real
                out[k, np.uintp(j)] += total
