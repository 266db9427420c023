"""What every reader returns: the columns in use, as numbers that are not yet checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sketchrun.files.finite import gap, gap_rows
from sketchrun.files.place import Place, counted

COPY_LIMIT = 64 * 2**20
"""The size in bytes from which a memory map is never copied."""


@dataclass(frozen=True, eq=False)
class Vector:
    """A target, weights or offsets: float64 with NaN for gaps, or words with "" for gaps."""

    values: np.ndarray
    place: Place

    @property
    def name(self) -> str:
        """Of its column, or else of its variable, which a source ends with in quotes."""
        return self.place.names[0] if self.place.names else self.place.source.split("'")[-2]

    def gap_rows(self, allowed: bool) -> np.ndarray:
        if self.values.dtype.kind == "f":
            return gap_rows(self.values[:, None], self.place, allowed)
        rows = np.flatnonzero(self.values == "")
        if rows.size and not allowed:
            raise self.place.error(gap(self.place), int(rows[0]), 0)
        return rows

    def at(self, rows: np.ndarray | None) -> "Vector":
        return self if rows is None else Vector(self.values[rows], self.place.of_rows(rows))


@dataclass(eq=False)
class Samples:
    """A matrix, its targets, weights and offset as they were read, gaps included."""

    A: Any
    place: Place
    y: list[Vector] = field(default_factory=list)
    beside: dict[str, Vector] = field(default_factory=dict)
    """The weights and the offset, as far as there are any."""
    beside_names: dict[str, str] = field(default_factory=dict)
    """Of those that were columns of the matrix's own table."""
    notes: list[str] = field(default_factory=list)
    order: np.ndarray | None = None
    """The rows from oldest to newest, where they are dated."""
    levels: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """The levels of each column that is a category, and so holds indices into them."""


def require_length(count: int, place: Place, n: int, matrix: Place) -> None:
    """That there is a value for each of the matrix's n rows."""
    if count != n:
        rows = f"{matrix.source} has {counted(n, 'row')}"
        raise place.error(f"has {counted(count, 'value')}, but {rows}")


def in_memory(A: Any, place: Place, reason: str) -> Any:
    """`A` itself or, if it is a small memory map, a float64 copy."""
    if not isinstance(A, np.memmap):
        return A
    if A.nbytes >= COPY_LIMIT:
        raise place.error(
            f"{reason} would load all {A.nbytes / 2**20:,.0f} MB into memory; save the matrix as "
            "it is to be used, with the target in the first or last column or in `target_file`"
        )
    return np.array(A, dtype=np.float64, order="C")
