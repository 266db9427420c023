"""Some rows as numbers, before the levels and the labels of the other rows are known."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sketchrun.files.labels import as_levels
from sketchrun.files.missing import without_codes
from sketchrun.files.place import Place
from sketchrun.files.tables.arrow import Column, is_text, to_numpy
from sketchrun.files.tables.words import Words


class Layout(NamedTuple):
    """Of A, y, the weights or the offset: what the types tell, before any row is read."""

    place: Place
    levelled: tuple[int, ...] = ()
    """The columns whose values are levels."""
    declared: tuple[int, ...] = ()
    """Those of them that the user has called categories, whatever they hold."""


class Levels(NamedTuple):
    names: tuple[str, ...]
    order: tuple[str, ...] = ()
    """Of all levels, where the source gives one."""


class Columns(NamedTuple):
    """A matrix with NaN for gaps, in which a category is a column of indices into its levels."""

    values: Any
    levels: dict[int, Levels]

    def at(self, rows: np.ndarray) -> "Columns":
        return Columns(self.values[rows], self.levels)


class Part(NamedTuple):
    tables: dict[str, Columns]
    """A and, if there are any, y, weights and offset."""
    origin: tuple[str, int] | None = None
    """The file, and the number of rows before these in it."""

    @property
    def length(self) -> int:
        return int(self.tables["A"].values.shape[0])

    def gaps(self) -> np.ndarray:
        """Whether each row has one."""
        return np.any([np.isnan(table.values).any(axis=1) for table in self.tables.values()], 0)

    def without_gaps(self) -> "Part":
        gaps = self.gaps()
        tables = {role: table.at(~gaps) for role, table in self.tables.items()}
        return Part(tables, self.origin) if gaps.any() else self


def of_array(values: Any) -> Columns:
    """Without a copy: other types than float64 are converted a block at a time, in each pass."""
    if hasattr(values, "tocsr"):
        return Columns(sparse.csr_array(values.tocsr(), dtype=float), {})
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    return Columns(np.asarray(values).reshape(len(values), -1), {})


def levels_of(
    column: Column, missing: Sequence[str], order: tuple[str, ...]
) -> tuple[Levels, np.ndarray]:
    """The levels of a plain column, and each row's index into them."""
    if is_text(column):
        words = Words.of(column, missing, order)
        return Levels(words.levels, order), words.codes
    names, codes = as_levels(without_codes(to_numpy(column), missing))
    return Levels(names, order), codes
