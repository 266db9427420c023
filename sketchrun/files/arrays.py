"""Data that is passed from Python."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.finishing import finished
from sketchrun.files.matrix import Array, only
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place, numbered
from sketchrun.files.samples import Samples
from sketchrun.files.values import (
    as_array,
    as_numbers,
    as_vectors,
    is_pandas,
    named_and_given,
    one_number,
    pairing,
    require_target,
)


def from_arrays(
    A: Any, y: Any, target: Target, weights: Any = None, intercept: bool = False, offset: Any = None
) -> Dataset:
    """NumPy, SciPy sparse or pandas input, checked as a file is. Messages count rows from 1.

    A float64 or float32 array and a memory map are used as they are, whatever their order.
    `weights` and `offset` may name a column of A, and `offset` may be one number for all rows.
    """
    named, beside = named_and_given(weights=weights, offset=offset)
    options = FileOptions(file=Path("A"), intercept=intercept, decimal=".", **named)
    samples = _samples(A, Place("A", configurable=False), options)
    given = {"A": A}
    require_target(y, target)
    if y is not None:
        samples.y, given["y"] = as_vectors(y, "y", target), y
    if (same := one_number(offset)) is not None:
        beside["offset"] = np.full(samples.A.shape[0], same)
    for role, values in beside.items():
        samples.beside[role], given[role] = only(as_vectors(values, role, "none"), role), values
    samples.notes += pairing({name: value for name, value in given.items() if is_pandas(value)})
    return finished(samples, target, options)


def _samples(A: Any, place: Place, options: FileOptions) -> Samples:
    if is_pandas(A):
        A = A.to_frame() if A.ndim == 1 else A
        place = replace(place, names=[str(name) for name in A.columns])
    else:
        A = as_array(A, place)
    if (numbers := as_numbers(A, place)) is not None:
        place = replace(place, names=place.names or numbered(numbers.shape[1]))
        if not options.beside:
            return Samples(numbers, place)
        return Array(numbers, place).samples(options, "none")
    import pandas as pd

    from sketchrun.files.tables.frame import frame_table

    frame = pd.DataFrame(A)
    if not is_pandas(A):
        frame.columns = numbered(frame.shape[1])
    return frame_table(frame, place).samples(options, "none")
