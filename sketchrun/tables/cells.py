"""One column of a table, which can be read as numbers or as levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.lazy import lazy
from sketchrun.tables.place import Place, quoted
from sketchrun.tables.spelling import Value, spelled, without_codes

NO_ROWS = np.empty(0, np.intp)


class Parsed(NamedTuple):
    """A column read as numbers."""

    values: np.ndarray
    """Each row's number, with NaN for gaps and for words."""
    words: np.ndarray = NO_ROWS
    """The rows that hold neither a number nor a gap."""
    notes: tuple[str, ...] = ()

    def at(self, inverse: np.ndarray) -> Parsed:
        """Expand a reading of the different cells to the rows that have these indices."""
        is_word = np.bincount(self.words, minlength=len(self.values)) > 0
        return Parsed(self.values[inverse], np.flatnonzero(is_word[inverse]), self.notes)


@dataclass(eq=False)
class Cells:
    """A column of a table: `parsed` reads it as numbers, `unique` and `inverse` as levels."""

    place: Place
    _: KW_ONLY
    kind: Literal["number", "text", "date"] = "text"
    """What the source stores. Text may yet turn out to be numbers or dates."""
    is_category: bool = False
    """Whether the source or the user says that its values are levels."""
    order: Sequence[Value] = ()
    """The order of the levels, where the source gives one."""
    is_typed: bool = True
    """Whether the source has types. One with only text spells its numbers and its gaps."""
    missing: tuple[str, ...] = ()
    """The user's codes for a gap."""
    mark: str = "."
    notes: tuple[str, ...] = ()
    """What to tell a user of this column."""
    error: InputError | None = None
    """Why the column cannot be used, if it cannot."""

    def __len__(self) -> int:
        return len(self.inverse)

    def __getitem__(self, rows: slice) -> np.ndarray:
        """The numbers in a run of rows."""
        return self.parsed.values[rows]

    @property
    def name(self) -> str:
        """The column's name, or else its variable's, with which the source ends in quotes."""
        return (self.place.names or self.place.source.split("'")[-2:])[0]

    @property
    def inverse(self) -> np.ndarray:
        """Each row's index into the different cells."""
        return self._distinct[1]

    def unique(self, chosen: np.ndarray | None = None) -> list[Value | None]:
        """The different cells, or those at some indices, as they were given. None is a null."""
        cells = self._distinct[0]
        return cells if chosen is None else [cells[k] for k in chosen]

    def cell(self, row: int) -> str:
        return spelled(self._distinct[0][self.inverse[row]]).strip()

    @lazy
    def parsed(self) -> Parsed:
        raise NotImplementedError

    @lazy
    def _distinct(self) -> tuple[Any, np.ndarray]:
        raise NotImplementedError


@dataclass(eq=False)
class Numbers(Cells):
    """Numbers or booleans in a NumPy array, in their own type."""

    values: np.ndarray
    nulls: np.ndarray | None = None
    _: KW_ONLY
    kind: Literal["number"] = "number"

    def __len__(self) -> int:
        return len(self.values)

    @lazy
    def parsed(self) -> Parsed:
        values = without_codes(self.values, self.missing)
        return Parsed(values if self.nulls is None else np.where(self.nulls, np.nan, values))

    @lazy
    def _distinct(self) -> tuple[Any, np.ndarray]:
        present = ~np.isnan(self.parsed.values)
        is_whole = self.values.dtype.kind == "i" and len(self) and present.all()
        if is_whole and self.values.min() >= 0 and self.values.max() < 2 * len(self):
            used = np.bincount(self.values) > 0  # counting is quicker than sorting
            return [*np.flatnonzero(used).tolist(), None], (used.cumsum() - 1)[self.values]
        values = np.unique(self.values if present.all() else self.values[present])
        inverse = np.where(present, values.searchsorted(self.values), len(values))
        return [*values.tolist(), None], inverse


@dataclass(eq=False)
class ArrowCells(Cells):
    """An Arrow column: text without nulls, dates, or the numbers that Arrow read from text."""

    column: Any

    def __len__(self) -> int:
        return len(self.column)

    def __getitem__(self, rows: slice) -> np.ndarray:
        from sketchrun.tables.arrow import to_numpy

        if self.kind != "number":
            return self.parsed.values[rows]
        return without_codes(to_numpy(self.column[rows]), self.missing)  # with no copy of the whole

    def unique(self, chosen: np.ndarray | None = None) -> list[Value | None]:
        from sketchrun.tables.arrow import take

        column = self._distinct[0]
        cells = (column if chosen is None else take([column], chosen)[0]).to_pylist()
        return cells if self.kind != "date" else [None if c is None else str(c) for c in cells]

    def cell(self, row: int) -> str:
        return str(self.column[int(row)].as_py()).strip()

    @lazy
    def parsed(self) -> Parsed:
        from sketchrun.tables.arrow import is_repetitive, to_numpy
        from sketchrun.tables.numerals import parse

        if self.kind == "date":
            dated = np.flatnonzero(to_numpy(self.column.is_valid()))
            return Parsed(np.full(len(self), np.nan), dated)
        if self.kind == "text" and is_repetitive(self.column):
            return replace(self, column=self._distinct[0]).parsed.at(self.inverse)
        values, words, grouped = parse(self.column, self.mark, self.missing)
        notes: tuple[str, ...] = ()
        if grouped:
            notes = (f"read {quoted(grouped[0])} in column {self.name!r} as {grouped[1]:.15g}",)
        return Parsed(without_codes(values, self.missing), words, notes)

    @lazy
    def _distinct(self) -> tuple[Any, np.ndarray]:
        from sketchrun.tables.arrow import distinct

        return distinct(self.column)


@dataclass(eq=False)
class Indexed(Cells):
    """Python's values, and each row's index into them."""

    values: list[Value | None]
    indices: np.ndarray
    codes: np.ndarray | None = None
    """The number that each value is a label of, as in Stata. They are also its classes' order."""

    @lazy
    def parsed(self) -> Parsed:
        if self.codes is not None or self.kind == "number":
            numbers = np.array(self.values if self.codes is None else self.codes, float)
            return Numbers(self.place, numbers, missing=self.missing).parsed.at(self.indices)
        from sketchrun.tables.arrow import strings

        text = strings("" if value is None else spelled(value) for value in self.values)
        cells = ArrowCells(self.place, text, missing=self.missing, mark=self.mark)
        return cells.parsed.at(self.indices)

    @lazy
    def _distinct(self) -> tuple[Any, np.ndarray]:
        return self.values, self.indices


def in_seconds(seconds: np.ndarray, place: Place, is_category: bool = False) -> Numbers:
    """A column of durations. Whatever unit a source stores, a model meets the same numbers."""
    note = f"took the durations in {place.name!r} in seconds"
    return Numbers(place, seconds, is_category=is_category, notes=(note,))


def unusable(place: Place, rows: int, error: InputError) -> Indexed:
    return Indexed(place, [None], np.zeros(rows, np.intp), error=error)
