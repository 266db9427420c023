"""Data as the problems receive it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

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
