"""Whether a row's numbers are a statistic of other rows. Gaps are NaN."""

import warnings

import numpy as np

_TOLERANCE = 5e-3
"""A published total is that of the unrounded numbers."""
FEWEST = 4
"""With fewer rows, a sample could be their sum or their mean by chance."""


def sum_or_mean_of_neighbours(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Which of `rows` sum up the run above them, that below them, or all that are not `out`."""
    present = np.isfinite(values) & ~out[:, None]
    present[rows] = False
    running = np.cumsum([np.where(present, values, 0), present], axis=1)
    runs = np.diff(running[:, [*rows, -1]], axis=1, prepend=0)
    statistics = []
    for sums, counts in (runs[:, :-1], runs[:, 1:], running[:, -1:]):
        sums = np.where(counts > 1, sums, np.nan)
        statistics += [sums, sums / np.maximum(counts, 1)]
    return agree(values[rows], statistics, 0.5)


def moments(values: np.ndarray) -> list[np.ndarray]:
    """The sum, the mean, the variances and the standard deviations."""
    if len(values) < FEWEST:
        return []
    with warnings.catch_warnings(action="ignore"):  # about columns that are all gaps
        variances = [np.nanvar(values, axis=0, ddof=ddof) for ddof in (0, 1)]
        return [np.nansum(values, 0), np.nanmean(values, 0), *variances, *np.sqrt(variances)]


def order_statistics(values: np.ndarray) -> list[np.ndarray]:
    """And the count. A sample may well equal one of these in a column or two."""
    with warnings.catch_warnings(action="ignore"):
        return [*np.nanquantile(values, [0, 0.5, 1], axis=0), np.isfinite(values).sum(axis=0)]


def agree(rows: np.ndarray, statistics: list[np.ndarray], share: float) -> np.ndarray:
    """For each row, whether more than a share of its numbers are one of the statistics."""
    found = np.zeros(len(rows), bool)
    for statistic in statistics:
        close = np.isclose(rows, statistic, _TOLERANCE, 0)
        for digits in (1, 2):
            close |= (rows == np.round(statistic, digits)) & (rows != 0)
        found |= close.sum(axis=1) > share * np.isfinite(rows).sum(axis=1)
    return found
