"""Where passes are dear, a smooth loss starts from the mean of its fits to a few blocks of rows."""

from dataclasses import replace

import numpy as np

from sketchrun.objective import LossProgram
from sketchrun.solvers.smooth.quasi_newton import quasi_newton
from sketchrun.solvers.solution import Solution

_BLOCKS = 4
_ROWS_A_COLUMN = 100
"""A block this tall predicts to within a few tenths, which spares about four passes."""
_LEAST_SHARE = 5
"""The data has at least so many times the blocks' rows, or their fits would cost as much."""
_STEPS = 8
_AGREEMENT = 0.5
"""Fits further from their mean than this share of it show sorted rows, and are not used."""


def warm_start(program: LossProgram) -> Solution | None:
    """The mean of the fits, each made where its block lies, in one pass; None if they disagree."""
    (n, d), size = program.A.shape, _ROWS_A_COLUMN * program.zeros().size
    if not program.A.is_distributed or n < _LEAST_SHARE * _BLOCKS * size:
        return None
    chosen = [n * (2 * k + 1) // (2 * _BLOCKS) for k in range(_BLOCKS)]

    def fitted(part: LossProgram, rows: range) -> list[np.ndarray]:
        if not any(row in rows for row in chosen):
            return []
        part = replace(part, weight=part.weight * n / len(rows))
        return [quasi_newton(part, None, most=_STEPS).x]

    fits = np.array(program.total(fitted, range(n), least_rows=size))
    units = np.append(program.A.column_norms, np.sqrt(n))[: d + program.intercept, None]
    mean = fits.mean(axis=0)
    apart = np.linalg.norm((fits - mean) * units, axis=(1, 2)).max()
    agree = len(fits) > 1 and apart <= _AGREEMENT * np.linalg.norm(mean * units)
    return Solution(mean) if agree else None
