"""What the rows' weights mean to a standard error."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sketchrun.data.dataset import Dataset

_EVEN = 1e-9
"""Weights this near their mean differ by rounding alone."""


class Weights(NamedTuple):
    """The rows' weights, and how many observations they stand for."""

    column: Any
    """A weight for each row, lazy where the data is distributed."""
    total: float
    observations: float
    are_frequencies: bool
    """Whether a weight is a number of equal rows. If not, a row is one observation."""

    @staticmethod
    def of(data: Dataset) -> Weights:
        if data.weights is None:
            return Weights((data.zeros() + 1)[:, None], data.count, data.count, True)
        return Weights.of_rows(data.weights, data.count, data.frequency_weights)

    @staticmethod
    def of_rows(weights: Any, total: float, are_frequencies: bool) -> Weights:
        observations = total if are_frequencies else float((weights > 0).sum())
        return Weights(weights[:, None], total, observations, are_frequencies)

    @property
    def mean(self) -> float:
        """The mean weight of an observation."""
        return self.total / self.observations

    @property
    def of_one(self) -> Any:
        """The weight of one of each row's observations, as a column."""
        return np.minimum(self.column, 1) if self.are_frequencies else self.column

    def are_uneven(self) -> bool:
        """Whether some observations weigh more than others."""
        return not self.are_frequencies and bool((self.column > (1 + _EVEN) * self.mean).sum())
