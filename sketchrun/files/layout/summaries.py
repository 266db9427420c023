"""Rows of totals, means and the like, which would pass for samples.

A label alone proves nothing: Max is a name, and Average a grade. Nor do numbers alone: the last
standard of a calibration may be the sum of the others. A row with both signs is a summary, and
one with a single sign is doubtful: the user must say what it is.
"""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile

import numpy as np

from sketchrun.files.layout.grid import Grid
from sketchrun.files.layout.statistics import FEWEST_ROWS, SUM_TOLERANCE, Statistics
from sketchrun.files.layout.summary_labels import Labels
from sketchrun.files.options import FileOptions
from sketchrun.tables import numerals
from sketchrun.tables.arrow import is_text
from sketchrun.tables.spelling import is_word

_COLUMNS, _LABEL_COLUMNS, _EDGE_ROWS, _MOST_MISSES = 8, 4, 20, 1000
"""How much of a large table is compared."""
_AGREEING = 0.75
"""The share of its numbers that must agree, of a row that is not called a total or a mean."""
_RARE = 2
"""A label that comes more often than this, and does not add up, is a level."""
_LARGE = 3
"""A sum stands out at so many times its largest term. In 1, 2, 4, 8, … the ratio is 2."""
_FAR, _COLLINEAR = 10, 0.95
"""No sample is so many times any other, and columns that correlate so are one coincidence."""


@dataclass
class _Tally:
    """How the rows with one label compare with the rows around them."""

    rows: list[int] = field(default_factory=list)
    agreeing: list[int] = field(default_factory=list)
    """Those that are a sum or a mean, with the statistics that follow them."""
    misses: int = 0
    partial: int = 0
    """How many of the misses hold a sum in some column."""


class Summaries:
    """Marks each row of a grid as `sure` to be a summary, as `doubtful`, or as neither."""

    def __init__(
        self, grid: Grid, numeric: list[int], ends_apart: bool, options: FileOptions
    ) -> None:
        """`ends_apart` says that an empty row stands above the last."""
        self.grid, self.numeric, self.options = grid, numeric, options
        self.sure = np.zeros(len(grid), bool)
        self.doubtful = np.zeros(len(grid), bool)
        with warnings.catch_warnings(action="ignore"):  # about columns that are all gaps
            for j in self._label_columns:
                labels = Labels(grid, j, options.missing)
                self.sure |= labels.is_odd & labels.may_be_statistic
                self._mark_totals_and_means(labels)
                self._mark_edge(labels, range(len(grid) - 1, 0, -1))
                self._mark_edge(labels, range(len(grid) - 1))
                self._doubt_rare_names(labels)
            self._mark_sums()
            if ends_apart:
                above = Statistics(self._values[:-1][~self.sure[:-1]])
                self.doubtful[-1] |= above.agree(self._values[-1], above.moments, _AGREEING, True)
        self.doubtful &= ~self.sure

    def _mark_totals_and_means(self, labels: Labels) -> None:
        """Compare each row that is called so with the run above it, that below it, and all rows."""
        rows = np.flatnonzero(labels.has_total_or_mean).tolist()
        if not rows:
            return
        values, last = self._values, len(self.grid) - 1
        is_sample = ~(self.sure | labels.has_total_or_mean)
        whole = Statistics(values[is_sample])
        names, edges = labels.of_rows(np.array(rows)), [-1, *rows, last + 1]
        tallies = {name: _Tally() for name in names}
        for name, i in zip(names, rows, strict=True):
            tallies[name].rows.append(i)
        misses = 0
        for name, before, i, after in zip(names, edges, rows, edges[2:], strict=False):
            tally = tallies[name]
            if tally.misses > _EDGE_ROWS + len(tally.agreeing):  # a level needs no more tests
                continue
            if misses > _MOST_MISSES and i < last:  # nor does free text
                continue
            above = Statistics(values[before + 1 : i][is_sample[before + 1 : i]])
            below = Statistics(values[i + 1 : after][~labels.may_be_statistic[i + 1 : after]])
            # The middle one of several grades is near the mean of all, and of its neighbours.
            may_be_grade = labels.is_statistic[i] and 0 < i < last
            for run in (whole, above, below):
                only_sums = may_be_grade and (run is whole or len(tally.rows) == 1)
                statistics = run.sums if only_sums else run.sums_and_means
                if run.agree(values[i], statistics, whole=i == last):
                    followers = self._followers(labels, range(i + 1, after), run)
                    tally.agreeing += [i, *followers]
                    is_sample[followers] = False
                    break
            else:
                misses += 1
                tally.misses += 1
                tally.partial += any(run.has_a_sum_in(values[i]) for run in (whole, above, below))
        for tally in tallies.values():
            # A label that often misses is a level, and agrees only by chance.
            if len(tally.agreeing) >= 3 * tally.misses:
                self.sure[tally.agreeing] = True
            if len(tally.agreeing) + 2 * tally.partial > tally.misses:
                self.doubtful[tally.rows] = True

    def _followers(self, labels: Labels, rows: range, run: Statistics) -> list[int]:
        """The first of these rows, as far as they are further statistics, as SD follows Mean."""

        def follows(i: int) -> bool:
            row = self._values[i]
            return labels.may_be_statistic[i] and run.agree(row, run.every) and not run.has_row(row)

        return list(takewhile(follows, rows))

    def _mark_edge(self, labels: Labels, inwards: range) -> None:
        """Judge the first or the last rows, as far as their labels are unlike those of samples."""

        def stands_out(i: int) -> bool:
            is_marked = labels.may_be_statistic[i] or labels.is_odd[i] or labels.is_blank(i)
            return bool(self.sure[i] or (is_marked and labels.is_unique(i)))

        block = list(takewhile(stands_out, inwards[:_EDGE_ROWS]))
        if self.sure[block].all():
            return
        is_sample = ~self.sure
        is_sample[block] = False
        samples = Statistics(self._values[is_sample])
        agreeing = [i for i in block if self._agrees(labels, i, samples)]
        in_company = labels.may_be_statistic[agreeing].sum() > 1
        is_alone_odd = not (labels.is_odd & is_sample).any()
        beyond_a_summary = False
        for i in reversed(block):
            row = self._values[i]
            is_called = labels.is_statistic[i] or labels.has_total_or_mean[i]
            is_suspect = is_called or beyond_a_summary or (labels.is_odd[i] and is_alone_odd)
            if i in agreeing:
                is_labelled = is_suspect or (in_company and labels.may_be_statistic[i])
                self.sure[i] |= is_labelled and not (labels.is_blank(i) or samples.has_row(row))
            if i in agreeing or is_suspect or labels.is_everything[i]:
                self.doubtful[i] |= np.isfinite(row).any()
            beyond_a_summary |= self.sure[i]

    def _agrees(self, labels: Labels, i: int, samples: Statistics) -> bool:
        statistics = samples.every if labels.may_be_statistic[i] else samples.moments
        return samples.agree(self._values[i], statistics, _AGREEING, whole=True)

    def _doubt_rare_names(self, labels: Labels) -> None:
        """Doubt a row called Total or Mean anywhere, unless that is a level like the others."""
        rows = np.flatnonzero(labels.is_statistic & ~self.sure)
        names = labels.of_rows(rows)
        counts = Counter(names)
        times = np.array([counts[name] for name in names])
        is_rare_total = labels.is_total[rows] & (times <= len(self.grid) // _EDGE_ROWS)
        self.doubtful[rows[(times <= _RARE) | is_rare_total]] = True

    def _mark_sums(self) -> None:
        """Find the rows that hold the sums of all others, whatever they are called."""
        rest = np.flatnonzero(~self.sure)
        if len(rest) <= FEWEST_ROWS:
            return
        holds_sum = np.zeros((len(self._compared), 2), bool)  # in the first and in the last row
        has_number = np.zeros_like(holds_sum)
        for k, j in enumerate(self._compared):
            column = self._column(j)[rest] if self.sure.any() else self._column(j)
            half = np.nansum(column) / 2
            has_number[k] = np.isfinite(column[[0, -1]])
            is_sum = abs(column - half) <= abs(half) * SUM_TOLERANCE / 2
            if is_sum.any() and np.count_nonzero(np.nan_to_num(column)) > FEWEST_ROWS:
                holds_sum[k] = is_sum[[0, -1]]
                terms = np.nan_to_num(column[~is_sum])
                if terms.min(initial=0) >= 0 and _LARGE * terms.max(initial=0) < half:
                    self.doubtful[rest[is_sum]] = True
        for end, i in enumerate(rest[[0, -1]]):
            if holds_sum[:, end].sum() > 1 and (holds_sum == has_number)[:, end].all():
                self.doubtful[i] = True
                terms = self._values[rest[rest != i]][:, holds_sum[:, end]]
                self.sure[i] = self._has_own_label(i) and _is_no_coincidence(terms)  # as World

    def _has_own_label(self, i: int) -> bool:
        cells = self.grid.cells(i)
        return any(is_word(cells[j]) and self.grid.is_new(i, j) for j in self._label_columns)

    @cached_property
    def _label_columns(self) -> list[int]:
        """The columns of words, and the first unless all of it is numbers."""
        numeric = set(self.numeric)
        if not self.grid.is_all_numbers(0, self._mark):
            numeric.discard(0)
        texts = (j for j, column in enumerate(self.grid.columns) if is_text(column))
        return [j for j in texts if j not in numeric][:_LABEL_COLUMNS]

    @cached_property
    def _mark(self) -> str:
        columns = filter(is_text, (self.grid.columns[j] for j in self.numeric[:_COLUMNS]))
        votes = sum(numerals.point_votes(column[:100]) for column in columns)
        return self.options.decimal or ("," if votes < 0 else ".")

    @property
    def _compared(self) -> list[int]:
        return self.numeric[-_COLUMNS:]

    @cached_property
    def _values(self) -> np.ndarray:
        return np.column_stack([self._column(j) for j in self._compared])

    def _column(self, j: int) -> np.ndarray:
        return numerals.parse(self.grid.columns[j], self._mark, self.options.missing)[0]


def _is_no_coincidence(terms: np.ndarray) -> bool:
    """Whether no sample could be the sum of these rows, as one on a line through 0 could."""
    shares = np.nan_to_num(terms) / np.nansum(terms, axis=0)
    is_far = _FAR * np.abs(shares).max() < 1
    return bool(is_far or np.nanmin(abs(np.corrcoef(shares.T))) < _COLLINEAR)
