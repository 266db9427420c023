"""The memory that feature maps need, and what would fit where there is too little."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from sketchrun.core import memory
from sketchrun.core.errors import InputError
from sketchrun.data.dataset import LARGE, Dataset
from sketchrun.data.feature_maps.convolution import Architecture

_ROOM_TO_SOLVE = 0.2
"""Spare memory as a share of the features': what a sketch of 1,000 columns takes on CIFAR-10."""


@dataclass(frozen=True)
class Footprint:
    """The sizes that set a feature map's memory. Those a user can lower have their keys' names."""

    train: int
    filters: int
    random_features: int
    test: int
    columns: int
    outputs_per_filter: int
    held: int
    """Bytes of the data itself."""

    @staticmethod
    def of(data: Dataset, layer: Architecture | None, random_features: int) -> Footprint:
        (n, d), test = data.matrix.shape, data.test.matrix.shape[0] if data.test else 0
        arrays = (part.A for part in (data, data.test) if part)
        held = sum(A.nbytes for A in arrays if type(A) is np.ndarray)
        filters, each = (layer.filters, layer.outputs // layer.filters) if layer else (0, 0)
        return Footprint(n, filters, random_features, test, d, each, held)

    @property
    def size(self) -> float:
        """The bytes needed at the peak."""
        count, outputs = self.random_features, self.filters * self.outputs_per_filter
        width = 4 if self.train * count >= LARGE else 8
        features = (self.train + self.test) * (4 * outputs + width * count)
        projection = 12 * (outputs or self.columns) * count  # freed before any solve
        return self.held + features + max(_ROOM_TO_SOLVE * features, projection)

    def require(self) -> None:
        """Raise InputError if it does not fit, with the values of the keys that would."""
        count = self.random_features or self.filters * self.outputs_per_filter
        rows = f"{self.train:,}" + (f" training and {self.test:,} test" if self.test else "")
        try:
            memory.require_memory(self.size, f"fitting {count:,} features of {rows} rows")
        except InputError as error:
            options = [
                f"`{key}: {most}`" if key != "train" or self.test else f"{most:,} rows"
                for key in ("random_features", "filters", "train")
                if (most := self._most(key))
            ]
            advice = f"{' or '.join(options)} would fit" if options else "ask for fewer features"
            raise InputError(f"{error}; {advice}") from None

    def _most(self, key: str) -> int:
        """The largest value of one key that fits, rounded down to two digits."""
        most = bisect_right(
            range(1, getattr(self, key) + 1),
            float(memory.total_memory()),
            key=lambda value: replace(self, **{key: value}).size,
        )
        return most - most % 10 ** max(len(str(most)) - 2, 0)
