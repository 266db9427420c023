"""What the words in a column say of each row: is it called a total, a mean or the like?"""

import numpy as np
import pyarrow.compute as pc

from sketchrun.files.layout.grid import Grid
from sketchrun.tables.arrow import is_in, take, where
from sketchrun.tables.spelling import GAPS

_TOTAL = (
    r"(grand|sub)?[- ]?total[se]?|sum|(zwischen)?summe|(ins)?gesamt|totaal|totalt|somme|suma|summa"
    "|razem|toplam|итого|всего|合计|合計|总计|總計|小计|小計|합계"
)
_MEAN = "average|avg|mean|mittelwert|durchschnitt|moyenne|média|promedio|среднее|平均"
_SPREAD = r"median|std|st(d|andard)?\.? ?(dev|err)\w*|variance|minimum|maximum"
_EVERYTHING = r"overall( .*)?|all( \pL+s)?"
_ALSO_NAMES = r"s\.?d|s\.?e\.?m?|var|min|max|media|range|mode|count|n|all .*|q[13]|\d\d%"
_ALONE = r"(?i)^\s*({})[.:]?( ?\(.*\))?\s*$"
_TOTAL_OR_MEAN = rf"(?i)(^|[\s(])({_TOTAL}|{_MEAN})([\s:.)]|$)"
_ANY_STATISTIC = f"{_TOTAL_OR_MEAN}|" + _ALONE.format(f"{_SPREAD}|{_EVERYTHING}|{_ALSO_NAMES}")
_A_WORD = r"^\D*\pL\D*$|(?i)total|\("
"""The pattern of a label: without digits, or as in `Total 2024` and `Mean (n = 9)`."""


class Labels:
    """A column of text, and for each row what its label suggests."""

    def __init__(self, grid: Grid, j: int, missing: tuple[str, ...]) -> None:
        self.j, self.column = j, grid.columns[j]
        self.may_be_statistic = where(self.column, _ANY_STATISTIC)
        """Whether it could name a statistic, as Max could."""
        self.has_total_or_mean = self._matching(_TOTAL_OR_MEAN)
        """Whether it holds such a word, as North total and Total Recall do."""
        self.is_statistic = self._matching(_ALONE.format(f"{_TOTAL}|{_MEAN}|{_SPREAD}"))
        """Whether it is a statistic's name and no more, as Total and Median are."""
        self.is_total = self._matching(_ALONE.format(_TOTAL))
        self.is_everything = self._matching(_ALONE.format(_EVERYTHING))
        self.is_odd = np.zeros(len(grid), bool)
        """Whether it is a word in a column of numbers or dates."""
        if grid.starts_with_numbers(j):
            values = [*GAPS, "true", "false", *map(str.lower, missing)]
            self.is_odd = where(self.column, _A_WORD) & ~is_in(self.column, values)

    def of_rows(self, rows: np.ndarray) -> list[str]:
        return [label.strip() for label in take([self.column], rows)[0].to_pylist()]

    def is_blank(self, i: int) -> bool:
        """Whether a row lacks the first cell, in which a table names its rows."""
        return self.j == 0 and not self.column[i].as_py().strip()

    def is_unique(self, i: int) -> bool:
        return bool(pc.sum(pc.equal(self.column, self.column[i])).as_py() == 1)

    def _matching(self, pattern: str) -> np.ndarray:
        """Search only the few labels that may name a statistic."""
        found = np.zeros(len(self.column), bool)
        (labels,) = take([self.column], np.flatnonzero(self.may_be_statistic))
        found[self.may_be_statistic] = where(labels, pattern)
        return found
