"""A named data set as it is stored."""

from dataclasses import dataclass

import numpy as np

Split = tuple[np.ndarray, np.ndarray]
"""Rows and their targets. Pixels stay bytes until the rows in use are known."""

DIGITS = tuple("0123456789")


@dataclass(frozen=True, eq=False)
class Corpus:
    train: Split
    test: Split | None
    names: tuple[str, ...]
    classes: tuple[str, ...] = ()
    """Sorted names, which the targets index."""
    usual_rows: int | None = None
    """How many training rows to use by default, if not all."""


def pixel_names(side: int, prefix: str = "pixel") -> tuple[str, ...]:
    return tuple(f"{prefix}_{i}_{j}" for i in range(side) for j in range(side))
