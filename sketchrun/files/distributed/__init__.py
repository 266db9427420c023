"""Data that stays where it is: Dask arrays and frames, and folders of Parquet files.

A source yields `parts`. One pass `survey`s them all, and `assembly` makes a `Dataset` of that.
"""

from typing import Any

from sketchrun.data.dataset import Dataset, Target
from sketchrun.data.source import Source
from sketchrun.files.distributed.listing import is_streamed
from sketchrun.files.memory import InMemory
from sketchrun.files.options import FileOptions
from sketchrun.linalg.distributed import is_dask, refused


def from_dask(
    A: Any, y: Any, target: Target, weights: Any = None, intercept: bool = False, offset: Any = None
) -> Dataset:
    """As `from_arrays`, for a Dask A. The others may be Dask's too, or in memory."""
    from sketchrun.files.distributed.dask_input import read

    return read(A, y, target, weights, intercept, offset)


def read_in_place(source: Source, target: Target) -> Dataset | None:
    """The data before preparation, or None if it is to be read into memory."""
    if isinstance(source, InMemory) and is_dask(source.A):
        return from_dask(
            source.A, source.y, target, source.weights, source.intercept, source.offset
        )
    if not (isinstance(source, FileOptions) and is_streamed(source)):
        return None
    for key in ("returns", "target_file", "filters", "random_features", "skip_rows", "last_row"):
        if getattr(source, key):
            raise refused(f"`{key}`")
    from sketchrun.files.distributed.parquet import read

    return read(source, target)
