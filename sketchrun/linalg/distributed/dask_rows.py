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


def block_lengths(rows: Any) -> tuple[int, ...]:
    """Of the blocks of rows. Where Dask does not know them, it takes a pass."""
    if is_frame(rows):
        return tuple(rows.map_partitions(len).compute())
    return (rows.copy().compute_chunk_sizes() if np.isnan(rows.shape[0]) else rows).chunks[0]


def with_lengths(vector: Any, lengths: tuple[float, ...]) -> Any:
    """The same blocks, declared to have these lengths."""
    return type(vector)(vector.dask, vector.name, (lengths,), dtype=vector.dtype)


def _unless_empty(function: Callable[[Any], np.ndarray], like: np.ndarray, block: Any) -> Any:
    return function(block) if block.shape[0] else like
