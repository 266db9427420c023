"""Telling the rows of data from what else stands among and below them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from sketchrun.core.errors import InputError
from sketchrun.files.layout.grid import Grid, filled
from sketchrun.files.layout.header import Head
from sketchrun.files.layout.summaries import Summaries
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, listed_rows, quoted
from sketchrun.files.tables import dates
from sketchrun.files.tables.arrow import may_hold, where
from sketchrun.files.tables.cells import is_number, is_word

_COMMENT = r"^\s*(#|//|%)"
_SPREADSHEET_ERROR = r"^\s*#(N/?A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#+)\s*$"
_A_VALUE = r"^\s*[^\pL\s]*\d(\S*|[^\pL]*)\s*$|(?i:^\s*(true|false)\s*$)"
"""Roughly a number, and quick to look for."""
_MOST_FOOTER_ROWS = 200
_MOST_BREAKS = 500
"""So many rows without numbers are looked at one by one."""


@dataclass(eq=False)
class Body:
    """Takes out of `grid` what is no data and notes it, or refuses where it cannot tell."""

    grid: Grid
    head: Head
    place: Place
    options: FileOptions
    notes: list[str] = field(default_factory=list)

    def clean(self) -> None:
        every, numeric = range(len(self.head.names)), self.head.numeric
        numberless = self.grid.lacking(_A_VALUE, numeric[::-1] or every)
        empty = numberless[self.grid.at(numberless).lacking(r"\S", every)]
        empty = empty[~self.grid.is_misfit(empty)]
        self.grid, seen = self.grid.without(empty), self.grid.numbers[numberless]
        if not len(self.grid):
            return
        self.set_off = self._after_empty_rows()
        self.labelled_by_numbers = self._labelled_by_numbers()
        self._leave_out(self._comments(), "a comment", "comments")
        if numeric and len(self.grid):
            self.numberless = set(seen.tolist())
            self._leave_out(self._repeated_headers(), "the header again", "the header again")
            self._leave_out(self._footnotes(), "a note below the table", "notes below the table")
            summaries = Summaries(self.grid, numeric, self.place, self.options)
            self._leave_out(summaries.find(), "a summary of other rows", "summaries of other rows")
            self.notes += summaries.notes
            self._leave_out(self._footnotes(), "a note below the table", "notes below the table")
            self._refuse_second_table()

    def _leave_out(self, rows: Sequence[int] | np.ndarray, one: str, several: str) -> None:
        if len(rows):
            cell = next(filter(None, self.grid.cells(rows[0])), "")
            what = f"{one} ({quoted(cell)})" if len(rows) == 1 else f"{several} ({quoted(cell)}, …)"
            self.notes.append(f"left out {listed_rows(self.grid.numbers[rows])}: {what}")
            self.grid = self.grid.without(rows)

    def _after_empty_rows(self) -> set[int]:
        """The rows' numbers; none if the whole file is double-spaced."""
        found = self.grid.numbers[1:][np.diff(self.grid.numbers) > 1]
        return set(found.tolist()) if 2 * len(found) < len(self.grid) else set()

    def _labelled_by_numbers(self) -> bool:
        """Whether the first column holds numbers or dates, so that a word in it stands out."""
        cells = [cell.strip() for cell in self.grid.columns[0][:5].to_pylist()]
        return 0 in self.head.numeric or 2 * sum(map(dates.is_moment, cells)) > len(cells)

    def _comments(self) -> np.ndarray:
        grid, first = self.grid, self.grid.columns[0]
        if not any(may_hold(first, mark) for mark in "#/%"):
            return np.empty(0, np.intp)
        rows = np.flatnonzero(where(first, _COMMENT))
        rows = rows[~where(grid.at(rows).columns[0], _SPREADSHEET_ERROR)] if rows.size else rows
        if not rows.size or self.options.comments is not None:
            return rows if self.options.comments else rows[:0]
        marked = grid.at(rows)
        sure = grid.is_misfit(rows)
        if len(grid.columns) == 1:
            return rows[sure | where(marked.columns[0], "^# ") | self.labelled_by_numbers]
        if 2 * (~sure).sum() >= len(grid):  # such as colours, or ranks written #1
            return rows[sure]
        if self.head.numeric:
            sure[marked.lacking(_A_VALUE, self.head.numeric)] = True
        sure |= where(marked.columns[0], "^# ") | self.labelled_by_numbers
        if (doubtful := ~sure & where(marked.columns[0], r"^\s*#")).any():
            i = rows[doubtful.argmax()]
            raise InputError(
                f"{self.place.source}, row {grid.numbers[i]}: {quoted(grid.cells(i)[0])} starts "
                "with #, and may be data or commented out; "
                "set `comments: true` or `comments: false`"
            )
        return rows[sure]

    def _breaks(self) -> np.ndarray:
        """The rows that may interrupt the table."""
        numbers = list(self.numberless | self.set_off)
        return np.flatnonzero(np.isin(self.grid.numbers, numbers))[:_MOST_BREAKS]

    def _repeated_headers(self) -> list[int]:
        """As where files were joined. After an empty row it starts another table."""
        rows = (i for i in self._breaks() if self.grid.numbers[i] not in self.set_off)
        return [i for i in rows if self.grid.cells(i) == self.head.names]

    def _footnotes(self) -> np.ndarray:
        """The last rows, as far as they are text where the table has numbers."""
        grid, start = self.grid, len(self.grid)
        for i in range(len(grid) - 1, max(len(grid) - _MOST_FOOTER_ROWS, 0), -1):
            cells, number = grid.cells(i), grid.numbers[i]
            j = next((j for j, cell in enumerate(cells) if cell), 0)
            is_short = number in grid.misfits or filled(cells) < len(cells)
            is_new = is_word(cells[j]) and not dates.is_moment(cells[j]) and self._is_once(i, j)
            if not (is_short and is_new):
                break
            is_text = number in self.numberless and (filled(cells) == 1 or number in grid.misfits)
            is_remark = number in grid.misfits and (":" in cells[j] or self.labelled_by_numbers)
            is_apart = number in self.set_off and (
                number in self.numberless or number in grid.misfits
            )
            if is_apart or (start == i + 1 and (is_text or is_remark)):
                start = i
        return np.arange(start, len(grid))

    def _is_once(self, i: int, j: int) -> bool:
        return bool(pc.index(self.grid.columns[j], self.grid.columns[j][i]).as_py() == i)

    def _refuse_second_table(self) -> None:
        grid = self.grid
        for i in self._breaks() if self.options.last_row is None else ():
            cells, number = grid.cells(i), grid.numbers[i]
            words = sum(is_word(cells[j]) for j in self.head.numeric)
            if number in self.numberless:
                is_header = words > 1 and 2 * words > len(self.head.numeric)
                stands_out = self.labelled_by_numbers and not re.search(r"\d[-/.]\d", cells[0])
                is_title = (
                    filled(cells) == 1 and len(cells) > 2 and is_word(cells[0]) and stands_out
                )
                is_apart = number in self.set_off and any(map(is_word, cells))
                starts = is_header or is_title or is_apart
            else:
                starts = cells[0] == self.head.names[0] != "" and not is_number(cells[0])
            if starts and 0 < i < len(grid) - 1:
                raise InputError(
                    f"{self.place.source}, row {number}: {quoted(', '.join(filter(None, cells)))} "
                    f"seems to start another table; read the first with `last_row: "
                    f"{grid.numbers[i - 1]}` or the second with `skip_rows: {number - 1}`. If it "
                    f"is all one table, set `last_row: {grid.numbers[-1]}`"
                )
