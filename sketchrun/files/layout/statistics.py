"""Whether the numbers of a row are the sums, the means or another statistic of other rows."""

from functools import cached_property

import numpy as np

FEWEST_ROWS = 4
"""With fewer rows, a sample could be one of their statistics by chance."""
SUM_TOLERANCE = 1e-3
"""How far a total may be from the sum of its rounded terms."""
_SIZE_TOLERANCE = 5e-3
"""How far any statistic may be off, as it is one of unrounded numbers."""
_SPREAD_TOLERANCE = 0.05
"""The same as a share of the column's spread, since any year is within 0.5% of the mean."""


class Statistics:
    """The statistics of each column of some rows, in which gaps are NaN."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    @cached_property
    def sums(self) -> list[np.ndarray]:
        return [np.nansum(self.values, axis=0)]

    @cached_property
    def sums_and_means(self) -> list[np.ndarray]:
        return [*self.sums, self._mean]

    @cached_property
    def moments(self) -> list[np.ndarray]:
        if len(self.values) < FEWEST_ROWS:
            return self.sums_and_means
        variances = self._spread**2, np.nanvar(self.values, axis=0, ddof=1)
        return [*self.sums_and_means, *variances, *np.sqrt(variances)]

    @cached_property
    def every(self) -> list[np.ndarray]:
        """The moments, the counts and the quartiles, from the least to the greatest value."""
        if len(self.values) < FEWEST_ROWS:
            return self.moments
        counts = np.isfinite(self.values).sum(axis=0)
        return [*self.moments, counts, *np.nanquantile(self.values, np.linspace(0, 1, 5), axis=0)]

    def agree(
        self, row: np.ndarray, statistics: list[np.ndarray], share: float = 0.5, whole: bool = False
    ) -> bool:
        """Whether over a share of a row's numbers are one statistic, perhaps rounded to `whole`."""
        if len(self.values) < 2:
            return False
        tells = np.isfinite(row) & ((self._spread > 0) | (row != self._mean))  # unlike a constant
        for statistic in statistics:
            scale = np.maximum(self._spread, abs(statistic - self._mean))
            slack = np.maximum(_SPREAD_TOLERANCE * scale, 0.5 * (whole & (row % 1 == 0)))
            close = abs(row - statistic) <= np.minimum(_SIZE_TOLERANCE * abs(statistic), slack)
            close |= ((row == statistic.round(1)) | (row == statistic.round(2))) & (row != 0)
            if (close & tells).sum() > share * tells.sum():
                return True
        return False

    def has_a_sum_in(self, row: np.ndarray) -> bool:
        """Whether any of a row's numbers is the sum of several, as in a total beside rates."""
        # Small numbers of both signs often add up to one of themselves.
        has_terms = ((self.values > 0).sum(axis=0) > 1) & ~(self.values < 0).any(axis=0)
        return bool((np.isclose(row, self.sums[0], SUM_TOLERANCE, 0) & has_terms).any())

    def has_row(self, row: np.ndarray) -> bool:
        return bool((self.values == row).all(axis=1).any())

    @cached_property
    def _mean(self) -> np.ndarray:
        return np.asarray(np.nanmean(self.values, axis=0))

    @cached_property
    def _spread(self) -> np.ndarray:
        return np.asarray(np.nanstd(self.values, axis=0))
