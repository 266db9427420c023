"""Data that is passed from Python."""

import sys
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.place import Place, numbered
from sketchrun.files.samples import Samples, Vector


def from_arrays(A: Any, y: Any, target: Target) -> Dataset:
    """NumPy, SciPy sparse or pandas input, checked as a file is. Messages count rows from 1.

    A float64 array and a memory map are used as they are, whatever their order.
    """
    samples = _matrix(A, Place("A", configurable=False))
    if target != "none":
        if y is None:
            raise InputError(f"y is missing: this problem needs a {target} for each row of A")
        if _is_pandas(A) and _is_pandas(y) and _shuffled(A.index, y.index):
            raise InputError("A and y have the same index in different orders; pass y.loc[A.index]")
        samples.y = _vector(y, Place("y", configurable=False), target)
    return samples.dataset(target)


def _matrix(A: Any, place: Place) -> Samples:
    from sketchrun.files.matrix import Array

    if not _is_pandas(A):
        A = _array(A, place)
        if A.dtype != object or A.ndim != 2:
            return Samples(*Array(A, place).matrix())
    import pandas as pd

    from sketchrun.files.frame import frame_table

    frame = pd.DataFrame(A, columns=None if _is_pandas(A) else numbered(A.shape[1]))
    if frame.shape[1] and all(_is_sparse(dtype) for dtype in frame.dtypes):
        named = Place(place.source, [str(name) for name in frame.columns], configurable=False)
        return Samples(*Array(frame.sparse.to_coo(), named).matrix())
    return frame_table(frame, place).convert(list(range(frame.shape[1])), None, "none", ".")


def _vector(y: Any, place: Place, target: Target) -> Vector:
    from sketchrun.files.matrix import Array

    if not _is_pandas(y):
        return Array(_array(y, place), place).vector(target, ".")
    from sketchrun.files.frame import frame_table

    frame = y.to_frame(y.name if y.name is not None else "y") if y.ndim == 1 else y
    return frame_table(frame, place).vector(target, ".")


def _array(values: Any, place: Place) -> Any:
    from scipy import sparse

    if sparse.issparse(values) or isinstance(values, np.memmap):
        return values
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values)
    except (TypeError, ValueError) as error:
        raise place.error(f"is not an array of numbers ({error})") from None


def _is_pandas(values: Any) -> bool:
    pd = sys.modules.get("pandas")  # whoever passes a DataFrame has imported it
    return pd is not None and isinstance(values, pd.DataFrame | pd.Series)


def _is_sparse(dtype: Any) -> bool:
    return bool(getattr(dtype, "fill_value", None) == 0)


def _shuffled(first: Any, second: Any) -> bool:
    return len(first) == len(second) and not first.equals(second) and first.isin(second).all()
