"""liblinear's intercept: the coefficient of a constant column, penalised as the others are."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.data.dataset import Dataset
from sketchrun.linalg.distributed.lazy import Lazy
from sketchrun.linalg.distributed.matrix import Distributed


def with_constant(data: Dataset, scaling: float) -> Dataset:
    """The data with a last column of this value in place of the intercept."""
    if isinstance(data.matrix, Distributed):
        rows = data.matrix.values.rows
        recipe = data.matrix.values.recipe
        A = Distributed(Lazy(rows, lambda piece: _appended(recipe(piece), scaling)))
    else:
        A = _appended(data.A, scaling)
    return replace(data, A=A, intercept=False, names=(*data.column_names, "(intercept)"))


def split_intercepts(rows: np.ndarray, scaling: float) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and the intercepts of models that were fitted `with_constant`."""
    return rows[:, :-1], scaling * rows[:, -1]


def _appended(A: Any, value: float) -> Any:
    column = np.full((A.shape[0], 1), value, np.result_type(A.dtype, np.float32))
    return sparse.hstack([A, column], "csr") if sparse.issparse(A) else np.hstack([A, column])
