"""When a model has an intercept that the user did not ask for."""

from typing import Literal

import numpy as np

from sketchrun.data.dataset import Dataset
from sketchrun.linalg.matrix import Matrix, as_array
from sketchrun.linalg.views import first_rows

Intercept = bool | Literal["auto"] | None
"""`auto` fits one unless the data has a constant column. None is `auto` for a table, else False."""


def constant_column(data: Dataset) -> str | None:
    """The name of a column that has one value, other than 0, in every row that counts."""
    A = data.matrix
    # Nearly always the first rows settle it, with no pass over the others.
    head = first_rows(A)
    if isinstance(data.weights, np.ndarray):
        head = head[data.weights[: len(head)] > 0]
    elif data.weights is not None:
        head = head[:0]
    (candidates,) = np.nonzero(((head == head[:1]) & (head != 0)).all(axis=0))
    if not len(candidates):
        return None

    def ranges(block: Matrix, weights: np.ndarray | None) -> list[np.ndarray]:
        entries = block.take(candidates)
        if weights is not None:
            entries = entries.rows(np.flatnonzero(weights > 0))
        if not entries.shape[0]:
            return []
        values = entries.explicit()
        return [as_array(values.min(axis=0)).ravel(), as_array(values.max(axis=0)).ravel()]

    extremes = np.array(A.total(ranges, data.weights))
    constants = candidates[(np.ptp(extremes, axis=0) == 0) & (extremes[0] != 0)]
    return data.column_names[constants[0]] if len(constants) else None
