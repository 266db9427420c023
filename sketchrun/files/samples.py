"""The last steps of every reader: checks, returns, dropped rows and labels."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sketchrun.data.dataset import Dataset, Target
from sketchrun.files import labels
from sketchrun.files.finite import gap, gap_rows
from sketchrun.files.place import Place, counted

COPY_LIMIT = 64 * 2**20
"""The size in bytes from which a memory map is never copied."""


@dataclass(frozen=True, eq=False)
class Vector:
    """A target: float64 with NaN for gaps, or words with "" for gaps."""

    values: np.ndarray
    place: Place

    def gap_rows(self, allowed: bool) -> np.ndarray:
        if self.values.dtype.kind == "f":
            return gap_rows(self.values[:, None], self.place, allowed)
        rows = np.flatnonzero(self.values == "")
        if rows.size and not allowed:
            raise self.place.error(gap(self.place), int(rows[0]), 0)
        return rows


@dataclass(eq=False)
class Samples:
    """A matrix and its target as they were read, gaps included."""

    A: Any
    place: Place
    y: Vector | None = None
    notes: list[str] = field(default_factory=list)
    order: np.ndarray | None = None
    """The rows from oldest to newest, where they are dated."""

    def dataset(self, target: Target, returns: bool = False, drop_missing: bool = False) -> Dataset:
        """Check the values and apply the options."""
        n = self.A.shape[0]
        gaps = gap_rows(self.A, self.place, drop_missing)
        y, classes = None, tuple[str, ...]()
        if self.y:
            y = self.y.values
            if len(y) != n:
                rows = f"{self.place.source} has {counted(n, 'row')}"
                raise self.y.place.error(f"has {counted(len(y), 'value')}, but {rows}")
            gaps = np.union1d(gaps, self.y.gap_rows(drop_missing))
        if gaps.size:
            self.notes.append(f"dropped {counted(gaps.size, 'row')} with gaps, of {n:,}")

        A, kept = self.A, None
        if returns:
            before, kept = self._periods(gaps)
            A = _returns(self._copy("`returns`"), before, kept, self.place)
            if self.y and target == "number":
                y = _returns(self.y.values[:, None], before, kept, self.y.place)[:, 0]
        elif gaps.size:
            kept = np.delete(np.arange(n), gaps)
            A = self._copy("`drop_missing`")[kept]
        if not A.shape[0]:
            needed = "two successive rows" if returns else "a row"
            raise self.place.error(f"needs {needed} without gaps; `drop` columns that have many")

        if self.y:
            values, place = self.y.values, self.y.place
            if kept is not None:
                values, place = values[kept], place.of_rows(kept)
            if target == "label":
                y, classes = labels.encode(values, place)
            elif not returns:
                y = values
        return Dataset(A, y, classes, _distinct(self.place), notes=tuple(self.notes))

    def _copy(self, reason: str) -> Any:
        return in_memory(self.A, self.place, reason)

    def _periods(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows at which each return starts and ends."""
        if not isinstance(self.A, np.ndarray):
            raise self.place.error("`returns` needs a dense table of prices, but this is sparse")
        order = np.arange(len(self.A)) if self.order is None else self.order
        if self.order is None:
            self.notes.append("found no dates, so took the first row as the oldest")
        elif (np.diff(order) < 0).any():
            self.notes.append("sorted the rows from oldest to newest")
        # A return across a gap would span several periods, and so have a larger variance.
        whole = ~np.isin(order, gaps)
        usable = whole[:-1] & whole[1:]
        if not usable.all():
            lost = counted(int((~usable).sum()), "return")
            self.notes.append(f"left out {lost} next to those rows; {usable.sum():,} remain")
        return order[:-1][usable], order[1:][usable]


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


def _returns(prices: np.ndarray, before: np.ndarray, after: np.ndarray, place: Place) -> np.ndarray:
    if (prices <= 0).any():
        i, j = np.argwhere(prices <= 0)[0]
        text = f"{prices[i, j]:g} is not a price; `returns` needs positive values"
        raise place.error(text, int(i), int(j))
    with np.errstate(over="ignore"):
        returns = prices[after] / prices[before] - 1
    gap_rows(returns, place.of_rows(after), allowed=False)
    return returns


def _distinct(place: Place) -> tuple[str, ...]:
    """The names, with a count after any that comes again, since coefficients go by them."""
    seen: Counter[str] = Counter()
    names = []
    for name in place.names:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(names)
