"""A named data set as it is stored."""

from dataclasses import dataclass, replace

import numpy as np

from sketchrun.core.errors import InputError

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
    notes: tuple[str, ...] = ()

    def holding_out(self, rows: int) -> "Corpus":
        """With the last training rows in place of the test rows."""
        A, y = self.train
        if rows >= len(A):
            raise InputError(
                f"`validation` is {rows:,}, which leaves none of {len(A):,} rows to fit"
            )
        return replace(self, train=(A[:-rows], y[:-rows]), test=(A[-rows:], y[-rows:]))


def pixel_names(side: int, prefix: str = "pixel") -> tuple[str, ...]:
    return tuple(f"{prefix}_{i}_{j}" for i in range(side) for j in range(side))
