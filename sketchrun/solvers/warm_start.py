"""Where passes are dear, a smooth loss starts from the mean of its fits to a few blocks of rows."""

from typing import Any

import numpy as np

from sketchrun.linalg.matrix import Matrix
from sketchrun.problems import Regularized
from sketchrun.solvers.quasi_newton import converged, factored
from sketchrun.solvers.solution import Solution

_BLOCKS = 4
_ROWS_A_COLUMN = 100
"""A block this tall predicts to within a few tenths, which spares about four passes."""
_LEAST_SHARE = 5
"""The data has at least so many times the blocks' rows, or their fits would cost as much."""
_STEPS = 8
_AGREEMENT = 0.5
"""Fits further from their mean than this share of it show sorted rows, and are not used."""


def warm_start(program: Regularized) -> Solution | None:
    """Each fit is made where its block lies, in one pass."""
    (n, d), size = program.A.shape, _ROWS_A_COLUMN * program.zeros().size
    if not program.A.is_distributed or n < _LEAST_SHARE * _BLOCKS * size:
        return None
    loss, weight, intercept = program.loss, program.weight, program.intercept
    chosen = [n * (2 * k + 1) // (2 * _BLOCKS) for k in range(_BLOCKS)]

    def fitted(A: Matrix, rows: range, y: np.ndarray, offset: Any, counts: Any) -> list[np.ndarray]:
        if not any(row in rows for row in chosen):
            return []
        part = Regularized(A, y, loss, weight * n / len(rows), intercept, offset, counts=counts)
        return [converged(part, part.zeros(), factored, _STEPS).x]

    beside = range(n), program.y, program.offset, program.counts
    fits = np.array(program.A.total(fitted, *beside, least_rows=size))
    units = np.append(program.A.column_norms, np.sqrt(n))[: d + intercept, None]
    mean = fits.mean(axis=0)
    apart = np.linalg.norm((fits - mean) * units, axis=(1, 2)).max()
    agree = len(fits) > 1 and apart <= _AGREEMENT * np.linalg.norm(mean * units)
    return Solution(mean) if agree else None
