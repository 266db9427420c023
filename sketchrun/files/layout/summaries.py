"""Rows of totals, means and the like, which would pass for samples.

A label alone proves nothing: Max is a name, and Average a grade. A row is left out where its
numbers are what its label says, or where no sample could have that label.
"""

import re
import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sketchrun.files.layout.grid import Grid
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, quoted
from sketchrun.files.tables import cells, dates
from sketchrun.files.tables.arrow import is_text, where

_TOTAL = (
    r"(grand|sub)?[- ]?total[se]?|sum|(zwischen)?summe|(ins)?gesamt|totaal|totalt|somme|suma|summa"
    "|razem|toplam|итого|всего|合计|合計|总计|總計|小计|小計|합계"
)
_MEAN = "average|avg|mean|mittelwert|durchschnitt|moyenne|media|média|promedio|среднее|平均"
_OTHER = (
    r"median|s\.?d|std|st(d|andard)?\.? ?dev\w*|s\.?e\.?m?|std\.? ?err\w*|var|variance|min|minimum"
    r"|max|maximum|range|mode|count|n|all|overall|q[13]|\d\d?%"
)
_ADDS_UP = rf"(?i)(^|[\s(])({_TOTAL}|{_MEAN})([\s:.)]|$)"
_STATISTIC = re.compile(rf"(?i)({_TOTAL}|{_MEAN}|{_OTHER})[.:]?( ?\(.*\))?|.*{_ADDS_UP[4:]}.*")
_SURELY = re.compile(rf"(?i)({_TOTAL}|average|mean):?")

_TOLERANCE = 5e-3
"""A published total is that of the unrounded numbers."""
_COLUMNS = 8
_LABEL_COLUMNS = 4
_LAST_ROWS = 20
_FEWEST_SUMMED = 4
"""With fewer rows, an unlabelled row could be their sum by chance."""


@dataclass(eq=False)
class Summaries:
    grid: Grid
    numeric: list[int]
    place: Place
    options: FileOptions
    notes: list[str] = field(default_factory=list)

    def find(self) -> np.ndarray:
        found = np.zeros(len(self.grid), bool)
        for j in self._label_columns():
            found[self._labelled(j)] = True
        for i in (0, len(found) - 1):
            found[i] |= self._is_sum(i, found)
        self._at_the_end(found)
        return np.flatnonzero(found)

    def _label_columns(self) -> list[int]:
        """The columns of words, and the first unless all of it is numbers."""
        numeric = set(self.numeric)
        if cells.as_floats(self.grid.columns[0], self._mark) is None:
            numeric.discard(0)
        texts = (j for j, column in enumerate(self.grid.columns) if is_text(column))
        return [j for j in texts if j not in numeric][:_LABEL_COLUMNS]

    @cached_property
    def _mark(self) -> str:
        columns = filter(is_text, (self.grid.columns[j] for j in self.numeric[:_COLUMNS]))
        votes = sum(cells.point_votes(column[:100]) for column in columns)
        return self.options.decimal or ("," if votes < 0 else ".")

    def _column(self, j: int) -> np.ndarray:
        return cells.parse(self.grid.columns[j], self._mark, self.options.missing)[0]

    @cached_property
    def _values(self) -> np.ndarray:
        return np.column_stack([self._column(j) for j in self.numeric[-_COLUMNS:]])

    def _labelled(self, j: int) -> np.ndarray:
        """The rows called total or mean that are so of all rows, or of those next to them."""
        rows = np.flatnonzero(where(self.grid.columns[j], _ADDS_UP))
        if not rows.size:
            return rows
        present = np.isfinite(self._values)
        present[rows] = False
        running = np.cumsum([np.where(present, self._values, 0), present], axis=1)
        ends = np.diff(running[:, [*rows, -1]], axis=1, prepend=0)
        agree = np.zeros(len(rows), bool)
        for sums, counts in (ends[:, :-1], ends[:, 1:], running[:, -1:]):
            sums = np.where(counts > 1, sums, np.nan)
            agree |= _agree(self._values[rows], [sums, sums / np.maximum(counts, 1)], 0.5)
        if agree.mean() >= 0.9 or (len(rows) < 10 and agree.mean() >= 0.5):
            return rows[agree]
        return rows[:0]

    def _is_sum(self, i: int, found: np.ndarray) -> bool:
        """Whether every number of a row is the sum of the others, whatever its label."""
        others = ~found
        others[i], agreeing = False, 0
        if others.sum() < _FEWEST_SUMMED:
            return False
        for j in reversed(self.numeric[-_COLUMNS:]):
            column = self._column(j)
            if np.isfinite(column[i]):
                if not np.isclose(column[i], np.nansum(column[others]), _TOLERANCE / 5, 0):
                    return False
                agreeing += bool(np.count_nonzero(column[others]) >= _FEWEST_SUMMED and column[i])
        return agreeing > 1

    def _at_the_end(self, found: np.ndarray) -> None:
        """Mark the block of statistics below the data."""
        n = start = len(self.grid)
        while start > max(n - _LAST_ROWS, 1) and (found[start - 1] or self._label(start - 1)):
            start -= 1
        for i in range(start, n):
            if found[i] or not (label := self._label(i)):
                continue
            j, word, stands_out = label
            above, row = self._values[:start][~found[:start]], self._values[[i]]
            is_statistic = bool(_STATISTIC.fullmatch(word))
            statistics = _moments(above) if len(above) >= _FEWEST_SUMMED else []
            if is_statistic and (n - start > 1 or np.isfinite(row).sum() > 2):
                statistics += _order_statistics(above)
            agrees = _agree(row, statistics, 0.5 if stands_out else 0.99)[0]
            found[i] = agrees or (is_statistic and (stands_out or found[start:i].any()))
            is_open = not found[i] and found[i + 1 :].all() and self.options.last_row is None
            if is_open and _SURELY.fullmatch(word):
                number = self.grid.numbers[i]
                raise self.place.error(
                    f"{quoted(word)} in row {number} marks a summary, but its numbers are not "
                    f"those of the rows above; leave it out with `last_row: {number - 1}`, or keep "
                    f"it with `last_row: {self.grid.numbers[-1]}`",
                    column=j,
                )
            if not found[i] and word and stands_out:
                self.notes.append(f"took row {self.grid.numbers[i]}, {quoted(word)}, for data")

    def _label(self, i: int) -> tuple[int, str, bool] | None:
        """A label that may be a summary's: its column, its text, and whether it stands out."""
        row = self.grid.cells(i)
        for j in sorted(set(range(len(row))) - set(self.numeric) | {0})[:_LABEL_COLUMNS]:
            column, word = self.grid.columns[j], row[j]
            above = [cell.strip() for cell in column[max(i - 50, 0) : i].to_pylist()]
            if not above or word in above or (word and not cells.is_word(word)):
                continue
            is_other_kind = j in self.numeric or dates.is_moment(above[0]) or not above[0]
            stands_out = (
                is_other_kind and bool(word) and not (word[0].isdigit() or dates.is_moment(word))
            )
            if stands_out and j in self.numeric and not self._has_numbers_only(j, i):
                stands_out = False
            if stands_out or _STATISTIC.fullmatch(word) or (not word and j == 0):
                return j, word, stands_out
        return None

    def _has_numbers_only(self, j: int, end: int) -> bool:
        """Whether words occur in a column only among its last rows."""
        return not cells.parse(self.grid.columns[j][: max(end - _LAST_ROWS, 0)], self._mark)[1].size


def _moments(values: np.ndarray) -> list[np.ndarray]:
    with warnings.catch_warnings(action="ignore"):  # about columns that are all gaps
        variances = [np.nanvar(values, axis=0, ddof=ddof) for ddof in (0, 1)]
        return [np.nansum(values, 0), np.nanmean(values, 0), *variances, *np.sqrt(variances)]


def _order_statistics(values: np.ndarray) -> list[np.ndarray]:
    """And the count. A sample may well equal one of these in a column or two."""
    with warnings.catch_warnings(action="ignore"):
        return [*np.nanquantile(values, [0, 0.5, 1], axis=0), np.isfinite(values).sum(axis=0)]


def _agree(rows: np.ndarray, statistics: list[np.ndarray], share: float) -> np.ndarray:
    """For each row, whether more than a share of its numbers are one of the statistics."""
    agree = np.zeros(len(rows), bool)
    for statistic in statistics:
        close = np.isclose(rows, statistic, _TOLERANCE, 0)
        for digits in (1, 2):
            close |= (rows == np.round(statistic, digits)) & (rows != 0)
        agree |= close.sum(axis=1) > share * np.isfinite(rows).sum(axis=1)
    return agree
