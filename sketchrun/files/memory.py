"""Arrays from Python as the data of a sweep."""

from typing import Any, ClassVar

import numpy as np

from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.source import Source
from sketchrun.files.arrays import from_arrays


class InMemory(Source):
    """A matrix and a target that were passed from Python."""

    name: ClassVar[str] = "arrays"

    A: Any
    y: Any = None
    weights: Any = None
    """A weight for each row, or the name of the frame's column that holds them."""
    offset: Any = None
    """The same for what is added to each row's linear prediction, or one number for all rows."""

    def read(self, rng: np.random.Generator, target: Target) -> Dataset:
        return from_arrays(self.A, self.y, target, self.weights, self.intercept, self.offset)

    def settings(self) -> dict[str, Any]:
        import joblib

        options = self.model_dump(exclude={"A", "y", "weights", "offset"}, exclude_defaults=True)
        if self.offset is not None:
            options["offset"] = joblib.hash(self.offset, "sha1", coerce_mmap=True)
        arrays = (self.A, self.y) if self.weights is None else (self.A, self.y, self.weights)
        return options | {"content": joblib.hash(arrays, "sha1", coerce_mmap=True)}

    def __str__(self) -> str:
        return f"arrays of shape {np.shape(self.A)}"
