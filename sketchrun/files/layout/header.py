"""Where a table starts among the first rows of a file, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.notes import Routine
from sketchrun.files.layout import numeric_names
from sketchrun.files.layout.grid import Row, filled, length
from sketchrun.files.options import FileOptions
from sketchrun.tables import dates
from sketchrun.tables.place import listed_rows, quoted
from sketchrun.tables.spelling import GAPS, is_code, is_number, is_word, number_of

_ROWS, _FEWEST_ROWS, _CELLS = 200, 12, 100_000
"""How much is looked at: so many rows, or of a wide table fewer."""
_MOST_COMMENTS = 5000
"""The most comment lines that may stand above the rows that are looked at."""
_MARKS = ("#", "//", "%")
_SMALL_WORDS = frozenset(("the", "of", "and", "for", "with", "this", "these", "are", "is"))


class Head(NamedTuple):
    names: list[str]
    """Each column's name, which is empty where it has none."""
    is_named: bool
    first_row: int
    """The number of the row from which the body runs."""
    numeric: list[int]
    """The columns that mostly hold numbers."""
    columns: list[str]
    """The names, with x1, x2, … where there is none."""
    notes: list[str]


def top_rows(rows: Iterator[Row]) -> list[Row]:
    """Enough of the filled rows to show the layout, trimmed."""
    top: list[Row] = []
    count = comments = 0
    for number, cells in rows:
        if "".join(cells).strip():
            top.append((number, [cell.strip() for cell in cells]))
            count += len(cells)
            comments += len(top) == comments + 1 <= _MOST_COMMENTS and cells[0].startswith("#")
            if len(top) - comments >= (_ROWS if count < _CELLS else _FEWEST_ROWS):
                break
    return top


class FirstRows:
    """Tells titles, the header and data apart. Positions here count the filled rows only."""

    def __init__(self, top: list[Row], source: str, options: FileOptions, ragged: bool) -> None:
        self.source, self.options, self.ragged = source, options, ragged
        self.filled, self.top = dict(top), _without_comments(top, options, ragged)
        if not self.top:
            raise InputError(f"{source}: holds no data")
        self.rows = [cells for _, cells in self.top]
        self.lower = self.rows[len(self.rows) // 2 :]
        """The rows that surely belong to the body."""
        self.widest = max(map(filled, self.lower))
        votes = Counter(j for cells in self.lower for j, c in enumerate(cells) if is_number(c))
        self.numeric = sorted(j for j, count in votes.items() if 2 * count >= len(self.lower))

    def head(self, in_quotes: bool = False) -> Head:
        """Find the header and the body's start. `in_quotes` says that rows start with a quote."""
        (header, start), top, ragged = self._header(), self.top, self.ragged
        if not (body := self.rows[start:]):
            raise InputError(f"{self.source}: holds no rows of numbers below row {top[-1][0]}")
        names, width = _names([self.rows[i] for i in header]), max(map(length, body))
        width = width if ragged else min(usual_length(body), width)
        if names and not ragged and len(names) == width - 1 and _are_row_names(body, in_quotes):
            names = ["", *names]  # as R writes a table
        if names:
            width = max(length(names), width if ragged else min(width, len(names)))
        names, numeric = (names + [""] * width)[:width], [j for j in self.numeric if j < width]
        columns = [name or f"x{j + 1}" for j, name in enumerate(names)]
        shown, used = ", ".join(columns[:6]) + ", …" * (width > 6), [top[i][0] for i in header]
        first_row = top[start][0]
        notes: list[str] = [Routine(f"found no header, so named the columns {shown}")]
        if header:
            first_row = top[start - 1][0] + 1
            notes = [Routine(f"took {listed_rows(used)} as the header: {shown}")]
        else:  # whether a row such as #7,1,2 is a comment is decided with those of the body
            first_row = min([first_row, *self._like_data_above(first_row, width)])
        if above := [n for n in self.filled if n < first_row and n not in used]:
            notes.append(f"left out {listed_rows(above)}, above the data")
        return Head(names, bool(header), first_row, numeric, columns, notes)

    def _like_data_above(self, first_row: int, width: int) -> list[int]:
        """The rows just above the body that start as comments do, but have numbers as it does."""
        found = []
        for number in reversed([n for n in self.filled if n < first_row]):
            cells = self.filled[number]
            bare = [cells[0].lstrip("#/% "), *cells[1:]]
            if not cells[0].startswith(_MARKS):
                break
            if length(cells) == width and self._counts(bare) == (len(self.numeric), 0):
                found.append(number)
        return found

    def _header(self) -> tuple[list[int], int]:
        """The rows that hold the names, and the first row of the body."""
        rows, wanted = self.rows, self.options.header
        if not self.numeric:  # words alone: a header is a first row that does not come again
            start = next(i for i, cells in enumerate(rows) if 2 * filled(cells) > self.widest)
            has_header = rows[start] not in rows[start + 1 :] if wanted is None else wanted
            return [start] * has_header, start + has_header
        first = self._first_of_data()
        start = self._likeliest_header(first)
        if not (self._holds_names(start) if wanted is None else wanted):
            return [], start
        return self._with_further_rows(start, first)

    def _counts(self, cells: list[str]) -> tuple[int, int]:
        """How many numbers and how many words a row has in the columns of numbers."""
        found = [cells[j] for j in self.numeric if j < len(cells) and cells[j].lower() not in GAPS]
        numbers = sum(map(is_number, found))
        words = sum(is_word(cell) and not is_code(cell, self.options.missing) for cell in found)
        return numbers, words

    def _first_of_data(self) -> int:
        for i, cells in enumerate(self.rows):
            numbers, words = self._counts(cells)
            is_data = 2 * numbers > len(self.numeric) or numbers > words == 0
            if is_data and not cells[0].startswith("# ") and not self._is_remark(i):
                return i
        return len(self.rows) - 1

    def _is_remark(self, i: int) -> bool:
        """Whether a row such as `Latitude, 52.1` stands above the header."""
        fuller = (k for k in range(i, len(self.rows)) if filled(self.rows[k]) >= self.widest)
        k = next(fuller, i)
        above = all(filled(cells) <= 2 and is_word(cells[0]) for cells in self.rows[i:k])
        return k > i and above and (self._counts(self.rows[k])[0] == 0 or self._may_be_names(k))

    def _likeliest_header(self, first: int) -> int:
        rows, top = self.rows, self.top
        margin = min(next(j for j, cell in enumerate(cells) if cell) for cells in self.lower)
        above = [
            i
            for i in range(first)
            if self.widest == 1 or filled(rows[i]) > 1 or not any(rows[i][: margin + 1])
        ]

        def fit(i: int) -> tuple[object, ...]:
            # Of rows that are equally full, a title is set off, is a comment, or holds a date.
            cells = [cell for cell in rows[i] if cell]
            return (
                -abs(len(cells) - self.widest),
                self.options.asks_for(rows[i]),
                top[i + 1][0] == top[i][0] + 1,
                not rows[i][0].startswith("#"),
                not any(map(dates.is_moment, cells[:4])),
                len(set(cells)),
            )

        best = max(above, key=fit, default=first)
        is_named = self.options.asks_for(rows[best])
        is_title = filled(rows[best]) < filled(rows[first]) - 1 and not is_named
        return first if is_title and self._may_be_names(first) else best

    def _may_be_names(self, i: int) -> bool:
        return numeric_names.may_be_names(self.rows[i], self.rows[i + 1 :])

    def _holds_names(self, i: int) -> bool:
        (number, cells), (numbers, words) = self.top[i], self._counts(self.rows[i])
        if self.options.asks_for(cells) or (words and not numbers):
            return True
        if not words and numeric_names.are_names(cells, self.rows[i + 1 :], self.options):
            return True
        if words or self._may_be_names(i):
            raise InputError(
                f"{self.source}, row {number}: {quoted(', '.join(cells))} may be a header or "
                "data; set `header: true` or `header: false`"
            )
        if i and self.top[i - 1][0] == number - 1 and not self.rows[i - 1][0].startswith(_MARKS):
            raise InputError(
                f"{self.source}, row {number - 1}: one name stands above {len(cells)} columns; "
                "set `header: false` if it is a title, or else `delimiter`"
            )
        return False

    def _with_further_rows(self, start: int, first: int) -> tuple[list[int], int]:
        """The header's rows and the body's first, past any units or pandas' second level."""
        end = start + 1
        while end < first and self._continues_header(self.rows[end], self.rows[end - 1]):
            end += 1
        names = [cell for cell in self.rows[start] if cell]
        if len(set(names)) == len(names) or self.options.asks_for(self.rows[start]):
            return [start], end
        full = [i for i in range(start - 1, end) if i >= 0 and filled(self.rows[i]) >= len(names)]
        return full, end

    def _continues_header(self, cells: list[str], above: list[str]) -> bool:
        numbers, words = self._counts(cells)
        in_brackets = any(re.fullmatch(r"[(\[]\D+[)\]]", cell) for cell in cells)
        is_second_level = not above[0] and any(not row[0] for row in self.rows if row is not above)
        names_index = filled(cells) == 1 and (dates.names_time(cells[0]) or is_second_level)
        labels = (cell for j, cell in enumerate(cells) if j not in self.numeric)
        is_lone_unit = words and len(self.numeric) > 1 and not any(map(is_word, labels))
        are_units = (words > 1 or is_lone_unit) and not self._may_be_owed_a_prediction(cells)
        return not numbers and bool(are_units or in_brackets or names_index)

    def _may_be_owed_a_prediction(self, cells: list[str]) -> bool:
        """Whether words in place of numbers, such as `pending`, have a label or come again."""
        if not self.options.keeps_rows:
            return False
        has_label = any(is_word(cell) for j, cell in enumerate(cells) if j not in self.numeric)
        others = {cell for row in self.rows if row is not cells for cell in row}
        return has_label or any(is_word(cell) and cell in others for cell in cells)


def usual_length(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _without_comments(top: list[Row], options: FileOptions, ragged: bool) -> list[Row]:
    """The rows without comments. A # line stays if it may be data, or savetxt's header.

    Prose may have a word for each column, but a header is no sentence and has no prose below it.
    """
    others = [cells for _, cells in top if not cells[0].startswith(_MARKS)]
    if options.comments is False or not others:
        return top
    widths = {usual_length(others), max(map(length, others))}

    def fits(cells: list[str]) -> bool:
        is_one_cell = len(cells) == 1 and cells[0].startswith("# ")
        return not is_one_cell and bool(ragged or {len(cells), length(cells)} & widths)

    marked = [cells for _, cells in top if cells[0].startswith(_MARKS) and fits(cells)]
    are_data = sum(any(map(is_number, cells)) for cells in marked) >= len(others)
    kept, is_prose = [], False
    for number, cells in reversed(top):
        is_marked = cells[0].startswith(_MARKS) and not (cells[0] == "#" and filled(cells) > 1)
        has_words = len(cells) > 1 and any(map(str.isalpha, "".join(cells)))
        is_sentence = not _SMALL_WORDS.isdisjoint(cells) or cells[-1].endswith(".")
        is_prose = is_marked and (is_prose or (has_words and (is_sentence or not fits(cells))))
        is_wanted = is_marked and (are_data or options.header or options.asks_for(cells))
        may_be_names = not (is_prose or any(map(is_number, cells)))
        if not is_marked or (fits(cells) and (is_wanted or may_be_names)):
            kept.append((number, cells))
    return kept[::-1]


def _names(rows: list[list[str]]) -> list[str]:
    """The rows of a header, joined."""
    width = max(map(len, rows), default=0)
    columns = ([cells[j] for cells in rows if j < len(cells)] for j in range(width))
    names = [" ".join(" ".join(column).split()) for column in columns]
    return [re.sub(r"^#\s*(?=\S)", "", name) for name in names[:1]] + names[1:]


def _are_row_names(body: list[list[str]], in_quotes: bool) -> bool:
    """Whether the first cells name the rows. If not, a cell too many is a fault, such as 1,5."""
    first = [cells[0] for cells in body]
    is_distinct = len(set(first)) == len(first)
    counts = dates.counts_rows(np.array([number_of(cell) for cell in first], float))
    return is_distinct and (in_quotes or counts or all(map(is_word, first)))
