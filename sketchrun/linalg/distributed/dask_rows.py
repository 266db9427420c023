"""Dask's arrays and frames, known without importing Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np


def is_dask(values: Any) -> bool:
    return type(values).__module__.startswith(("dask.array", "dask.dataframe"))


def is_frame(values: Any) -> bool:
    """Of Dask's and pandas' frames and series."""
    return hasattr(values, "iloc") or hasattr(values, "map_partitions")


def lazily(function: Callable[[Any], np.ndarray], rows: Any, like: np.ndarray) -> Any:
    """A Dask array of `function` on each block of rows. `like` is its result for no rows."""
    on = partial(_unless_empty, function, like)
    if is_frame(rows):
        return rows.map_partitions(on, meta=like, enforce_metadata=False)
    import dask.array as da

    whole, new = "ij"[: rows.ndim], {"k": like.shape[1]} if like.ndim == 2 else {}
    return da.blockwise(
        on, "ik"[: like.ndim], rows, whole, new_axes=new, concatenate=True, meta=like
    )


def _unless_empty(function: Callable[[Any], np.ndarray], like: np.ndarray, block: Any) -> Any:
    return function(block) if block.shape[0] else like
