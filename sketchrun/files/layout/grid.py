"""The rows below a table's header, as columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sketchrun.tables.arrow import FIRST_ROWS, Column, is_text, strings, take, to_numpy, where
from sketchrun.tables.cells import ArrowCells, Cells, in_seconds
from sketchrun.tables.dates import is_moment
from sketchrun.tables.numerals import as_floats
from sketchrun.tables.place import Place
from sketchrun.tables.spelling import is_number
from sketchrun.tables.table import Table

Row = tuple[int, list[str]]
"""A row's number as the user sees it, and its cells."""

_BATCH_CELLS = 500_000
_FIRST_CELLS = 7
_DURATION = r"^-?\d{1,5} days \+?\d\d:\d\d:\d\d(\.\d{1,9})?$"
"""The pattern of a duration as pandas writes it. 01:30:00 alone may be a time of day."""


@dataclass(frozen=True, eq=False)
class Grid:
    columns: list[Column]
    """Each column as text, or as float64 where a large file's holds nothing but numbers."""
    numbers: np.ndarray
    """The rows' numbers as the user sees them, ascending."""
    misfits: dict[int, int] = field(default_factory=dict)
    """How many cells each row had that was padded or cut to fit, by the row's number."""

    @staticmethod
    def of(rows: Iterable[Row], width: int, ragged: bool = False) -> "Grid":
        """Turn rows into columns. In a `ragged` source, a row ends at its last filled cell."""
        rows, numbers, misfits, batches = iter(rows), [], {}, []
        while True:  # batches keep few Python strings alive at a time
            flat: list[str] = []
            for number, cells in islice(rows, _BATCH_CELLS // width + 1):
                if len(cells) != width:
                    is_short = len(cells) < width and length(cells) and not ragged
                    if is_short or length(cells) > width:
                        misfits[number] = len(cells)
                    cells = (cells + [""] * width)[:width]
                numbers.append(number)
                flat += cells
            if not flat:
                break
            batches.append([strings(flat[j::width]).chunk(0) for j in range(width)])
        columns = [pa.chunked_array([b[j] for b in batches], pa.string()) for j in range(width)]
        return Grid(columns, np.array(numbers, np.int64), misfits)

    def __len__(self) -> int:
        return len(self.numbers)

    def table(self, place: Place) -> Table:
        place, columns = replace(place, rows=self.numbers), list[Cells]()
        for j, column in enumerate(self.columns):
            kind: Any = "text" if is_text(column) else "number"
            at = place.of_columns([j])
            if kind == "text" and _are_durations(column):
                columns.append(in_seconds(_seconds(column), at))
            else:
                columns.append(ArrowCells(at, column, kind=kind, is_typed=False))
        return Table(place, columns)

    def cells(self, i: int) -> list[str]:
        cells = (column[int(i)].as_py() for column in self.columns)
        return ["" if cell is None else str(cell).strip() for cell in cells]

    def merged(self, other: "Grid") -> "Grid":
        pairs = zip(self.columns, other.columns, strict=True)
        columns = [pa.chunked_array(a.chunks + b.chunks, a.type) for a, b in pairs]
        numbers = np.append(self.numbers, other.numbers)
        return Grid(columns, numbers, self.misfits | other.misfits).at(np.argsort(numbers))

    def positions(self, numbers: list[int] | np.ndarray) -> np.ndarray:
        """The positions of the rows that have these numbers."""
        return np.flatnonzero(np.isin(self.numbers, numbers))

    def at(self, rows: np.ndarray) -> "Grid":
        return replace(self, columns=take(self.columns, rows), numbers=self.numbers[rows])

    def without(self, rows: Sequence[int] | np.ndarray) -> "Grid":
        return self.at(np.delete(np.arange(len(self)), rows)) if len(rows) else self

    def lacking(self, pattern: str, columns: Iterable[int]) -> np.ndarray:
        """The rows in which none of these columns is a number or matches the pattern."""
        rows = np.arange(len(self))
        for j in sorted(columns, key=lambda j: is_text(self.columns[j])):  # the quickest first
            if rows.size:
                (part,) = take([self.columns[j]], rows)
                rows = rows[~(where(part, pattern) if is_text(part) else to_numpy(part.is_valid()))]
        return rows

    def starts_with_numbers(self, j: int) -> bool:
        """Whether a column starts with numbers or dates."""
        cells = [str(cell).strip() for cell in self.columns[j][:_FIRST_CELLS].to_pylist()]
        return 2 * sum(is_number(cell) or is_moment(cell) for cell in cells) > len(cells)

    def is_all_numbers(self, j: int, mark: str) -> bool:
        return not is_text(self.columns[j]) or as_floats(self.columns[j], mark) is not None

    def is_blank(self, j: int) -> bool:
        column = self.columns[j]
        return is_text(column) and not any(where(chunk, r"\S").any() for chunk in column.chunks)

    def is_new(self, i: int, j: int) -> bool:
        """Whether no cell above this one is the same."""
        return bool(pc.index(self.columns[j], self.columns[j][i]).as_py() == i)

    def is_misfit(self, rows: np.ndarray) -> np.ndarray:
        return np.isin(self.numbers[rows], list(self.misfits))


def _are_durations(column: Column) -> bool:
    first = next(filter(None, (cell.as_py() for cell in column[:FIRST_ROWS])), "")
    return bool(re.match(_DURATION, first) and where(column, f"{_DURATION}|^$").all())


def _seconds(durations: Column) -> np.ndarray:
    import pandas as pd

    return np.asarray(pd.to_timedelta(durations.to_pylist()).total_seconds())


def length(cells: list[str]) -> int:
    """How many cells a row has up to its last filled one."""
    return next((j + 1 for j in reversed(range(len(cells))) if cells[j].strip()), 0)


def filled(cells: list[str]) -> int:
    return sum(map(bool, cells))
