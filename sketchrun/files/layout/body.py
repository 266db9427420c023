"""Telling the rows of data from what else stands among and below them."""

import re
from collections.abc import Sequence

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.files.layout.grid import Grid, filled
from sketchrun.files.layout.header import Head
from sketchrun.files.layout.summaries import Summaries
from sketchrun.files.options import FileOptions
from sketchrun.tables import dates
from sketchrun.tables.arrow import where
from sketchrun.tables.place import Place, counted, listed_rows, quoted
from sketchrun.tables.spelling import is_number, is_word
from sketchrun.tables.table import Table

_A_VALUE = r"^\s*[^\pL\s]*\d(\S*|[^\pL]*)\s*$|(?i:^\s*(true|false)\s*$)"
"""A rough pattern of a number, which is quick to look for."""
_CONTENT = r"[^-=_\s]|^\s*--?\s*$"
"""The pattern of a cell that is more than a part of a ruled line."""
_COMMENT = r"^\s*(#|//|%|(--|;|!) ?\d)"
_PROSE = r"^\s*(#+|//|%) +\pL"
_SPREADSHEET_ERROR = r"^\s*#(N/?A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#+)\s*$"
_FOOTNOTES = "a note below the table", "notes below the table"
_MOST_LOOKED_AT = 500
"""So many unusual rows are looked at one by one."""


class Body:
    """Takes out of `grid` what is no data and notes it, or refuses where it cannot tell."""

    def __init__(self, grid: Grid, head: Head, source: str, options: FileOptions) -> None:
        self.head, self.place, self.options = head, Place(source, head.columns), options
        self.notes, self.given = list(head.notes), grid.numbers
        every = range(len(head.names))
        numberless = grid.lacking(_A_VALUE, head.numeric[::-1] or every)
        empty = numberless[grid.at(numberless).lacking(_CONTENT, every)]
        if options.keeps_rows:  # a row of gaps is a row, and a line below the header is none
            is_ruled = ~np.isin(empty, grid.lacking(r"\S", every))
            empty = empty[is_ruled & (empty == 0)]
        self.grid = grid.without(empty[~grid.is_misfit(empty)])
        self.numberless = grid.numbers[numberless] if head.numeric else grid.numbers[:0]
        """The numbers of the rows that have no number where the table has them."""
        after_a_gap = self.grid.numbers[1:][np.diff(self.grid.numbers) > 1]
        self.after_empty = after_a_gap if 2 * len(after_a_gap) < len(self.grid) else after_a_gap[:0]
        """The numbers of the rows below an empty one, unless the file is double-spaced."""

    def table(self, is_sheet: bool = False) -> Table:
        self._leave_out(self._comments(), "a comment", "comments")
        if self.head.numeric and len(self.grid):
            self._clean()
        grid, head = self.grid, self.head
        if not len(grid):
            raise self.place.error("holds no rows of numbers below its header")
        if is_sheet and self.options.keeps_rows:  # a sheet does not store a row of nothing but gaps
            blank = np.setdiff1d(np.arange(head.first_row, grid.numbers[-1]), self.given).tolist()
            grid = grid.merged(Grid.of(((n, []) for n in blank), len(head.names)))
        table = grid.table(self.place)
        for i in grid.positions(list(grid.misfits)).tolist():
            ending = f"end the table with `last_row: {grid.numbers[i - 1]}`"
            raise table.place.error(
                f"has {counted(grid.misfits[grid.numbers[i]], 'cell')} where the table has "
                f"{counted(table.width, 'column')}; correct or delete the row, or "
                + (ending if i else "set `delimiter` or `skip_rows`"),
                i,
            )
        table.is_named, table.notes = head.is_named, self.notes
        table.idle = {j: "" for j, name in enumerate(head.names) if not name and grid.is_blank(j)}
        if head.is_named and head.names[0] in ("", "Unnamed: 0"):
            table.idle.setdefault(0, "labels the rows")  # as pandas and R write row names
        for j, cells in enumerate(table.columns):
            if dates.holds_day_numbers(cells):  # as when a sheet's dates have lost their format
                table.idle[j] = "holds dates, written as numbers"
        return table

    def _clean(self) -> None:
        self._leave_out(self._repeated_headers(), "the header again", "the header again")
        self._leave_out(self._footnotes(), *_FOOTNOTES)
        if not len(self.grid):
            return
        if self.options.summaries is not False:
            self._leave_out(self._summaries(), "a summary of other rows", "summaries of other rows")
            self._leave_out(self._footnotes(), *_FOOTNOTES)
        if self.options.last_row is None:
            self._refuse_second_table()
        if (resumed := self.grid.numbers[self.grid.positions(self.after_empty)]).size:
            self.notes.append(f"took the table to go on after a break, at {listed_rows(resumed)}")

    def _leave_out(self, rows: Sequence[int] | np.ndarray, one: str, several: str) -> None:
        if len(rows):
            cell = next(filter(None, self.grid.cells(rows[0])), "")
            what = f"{one} ({quoted(cell)})" if len(rows) == 1 else f"{several} ({quoted(cell)}, …)"
            self.notes.append(f"left out {listed_rows(self.grid.numbers[rows])}: {what}")
            self.grid = self.grid.without(rows)

    def _summaries(self) -> np.ndarray:
        """The rows that are summaries. A doubtful one is refused, unless a key settles it."""
        numbers, options = self.grid.numbers, self.options
        ends_apart = numbers[-1] in self.after_empty
        found = Summaries(self.grid, self.head.numeric, ends_apart, options)
        if options.summaries:
            return np.flatnonzero(found.sure | found.doubtful)
        doubtful = np.flatnonzero(found.doubtful & (numbers != options.last_row))
        if doubtful.size:
            if options.last_row is None:  # a second table's title is odd too, and says more
                self._refuse_second_table()
            raise self._doubted(doubtful, np.flatnonzero(found.sure))
        return np.flatnonzero(found.sure)

    def _doubted(self, doubtful: np.ndarray, sure: np.ndarray) -> InputError:
        numbers, first = self.grid.numbers, doubtful[0]
        cells = self.grid.cells(first)
        label = next(filter(is_word, cells), ", ".join(cells))
        others = f", and so may {listed_rows(numbers[doubtful[1:]])}" if len(doubtful) > 1 else ""
        them = "them" if others else "it"
        ends_the_table = first > 0 and np.isin(range(first, len(numbers)), [*doubtful, *sure]).all()
        ending = f"`last_row: {numbers[first - 1]}` or " if ends_the_table else ""
        warning = f", which also keeps {listed_rows(numbers[sure])}" if sure.size else ""
        return self.place.error(
            f"{quoted(label)} in row {numbers[first]} may be data or a summary of other rows"
            f"{others}; leave {them} out with {ending}`summaries: true`, or keep {them} with "
            f"`summaries: false`{warning}"
        )

    def _comments(self) -> np.ndarray:
        """The rows that are comments. One that could be a row may be an order or a rank, as #1."""
        grid, first, wanted = self.grid, self.grid.columns[0], self.options.comments
        if wanted is False or grid.is_all_numbers(0, "."):
            return np.empty(0, np.intp)
        rows = np.flatnonzero(where(first, _COMMENT))
        rows = rows[~where(grid.at(rows).columns[0], _SPREADSHEET_ERROR)]
        if wanted or not rows.size:
            return rows
        labels, others = grid.at(rows).columns[0], grid.without(rows)
        is_prose = where(labels, _PROSE)
        sure = grid.is_misfit(rows) | (is_prose & (len(grid.columns) == 1))
        among_numbers = len(others) > 0 and others.starts_with_numbers(0)
        if 2 * (~sure).sum() >= len(grid) and not among_numbers:  # as in a column of colours
            return rows[sure]
        # A row without numbers is no sample, but it is owed a prediction.
        is_numberless = np.isin(grid.numbers[rows], self.numberless)
        sure |= is_numberless & (is_prose | (not self.options.keeps_rows))
        for i in rows[~sure & (among_numbers | where(labels, r"^\s*(#|//)"))]:
            fix = "set `comments: true` or `comments: false`"
            text = f"{quoted(grid.cells(i)[0])} may be data, or commented out; {fix}"
            raise Place(self.place.source, rows=grid.numbers).error(text, i)
        return rows[sure]

    def _repeated_headers(self) -> list[int]:
        """The rows that repeat the header, as in joined files, but not after an empty row."""
        numbers = np.setdiff1d(self.numberless, self.after_empty)  # those start another table
        rows = self.grid.positions(numbers)[:_MOST_LOOKED_AT]
        return [i for i in rows if self.head.is_named and self.grid.cells(i) == self.head.names]

    def _footnotes(self) -> np.ndarray:
        """The last rows, as far as they are text where the table has numbers."""
        grid, start = self.grid, len(self.grid)
        for i in range(len(grid) - 1, max(len(grid) - _MOST_LOOKED_AT, 0), -1):
            cells, number = grid.cells(i), grid.numbers[i]
            is_misfit, is_numberless = number in grid.misfits, number in self.numberless
            j = next((j for j, cell in enumerate(cells) if cell), 0)
            if not ((is_misfit or filled(cells) < len(cells)) and self._is_new_text(i, j)):
                break
            is_text = is_numberless and (
                is_misfit or (filled(cells) == 1 and not self.options.keeps_rows)
            )
            is_remark = is_misfit and (":" in cells[j] or grid.starts_with_numbers(0))
            is_apart = number in self.after_empty and (is_numberless or is_misfit)
            if is_apart or (start == i + 1 and (is_text or is_remark)):
                start = i
        if self.options.keeps_rows and start < len(grid) and not self._is_surely_a_note(start):
            if self.options.last_row is None:
                raise self._doubted_note(start)
            start = len(grid)
        return np.arange(start, len(grid))

    def _is_surely_a_note(self, i: int) -> bool:
        """Whether a row is set apart or reads as `Source: …`, and has no cells for the gaps."""
        number, text = self.grid.numbers[i], "".join(self.grid.cells(i))
        return number in self.grid.misfits and (number in self.after_empty or ": " in text)

    def _doubted_note(self, i: int) -> InputError:
        numbers, text = self.grid.numbers, next(filter(None, self.grid.cells(i)))
        return Place(self.place.source, rows=numbers).error(
            f"{quoted(text)} may be a row with gaps, or a note below the table; end the table "
            f"with `last_row: {numbers[i - 1]}` or `last_row: {numbers[-1]}`",
            i,
        )

    def _is_new_text(self, i: int, j: int) -> bool:
        """Whether a cell is no number, date or level: then it may as well be a sentence."""
        cell = self.grid.cells(i)[j]
        return is_word(cell) and not dates.is_moment(cell) and self.grid.is_new(i, j)

    def _refuse_second_table(self) -> None:
        grid = self.grid
        for i in grid.positions(np.union1d(self.numberless, self.after_empty))[:_MOST_LOOKED_AT]:
            cells, number = grid.cells(i), grid.numbers[i]
            if 0 < i < len(grid) - 1 and self._starts_a_table(cells, number):
                raise InputError(
                    f"{self.place.source}, row {number}: {quoted(', '.join(filter(None, cells)))} "
                    f"seems to start another table; read the first with `last_row: "
                    f"{grid.numbers[i - 1]}` or the second with `skip_rows: {number - 1}`. If it "
                    f"is all one table, set `last_row: {grid.numbers[-1]}`"
                )

    def _starts_a_table(self, cells: list[str], number: int) -> bool:
        """Whether a row that lacks numbers, or follows an empty one, is a title or a header."""
        numeric, label = self.head.numeric, cells[0]
        if number not in self.numberless:  # a header of years, say
            is_corner = label == self.head.names[0] and not is_number(label)
            is_rare = bool(label) or len(self.grid.lacking(r"\S", [0])) == 1
            return bool(self.head.is_named and is_corner and is_rare and all(cells[1:]))
        words = sum(is_word(cells[j]) for j in numeric)
        is_alone = filled(cells) == 1 and len(cells) > 2 and is_word(label)
        is_title = is_alone and self.grid.starts_with_numbers(0)
        return (
            (words > 1 and 2 * words > len(numeric))
            or (is_title and not re.search(r"\d[-/.]\d", label))
            or (number in self.after_empty and any(map(is_word, cells)))
        )
