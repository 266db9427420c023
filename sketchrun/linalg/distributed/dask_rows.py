"""Dask's arrays and frames, known without importing Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError


def is_dask(values: Any) -> bool:
    return type(values).__module__.startswith(("dask.array", "dask.dataframe"))


def is_frame(values: Any) -> bool:
    """Whether it is a frame or a series, of Dask or pandas."""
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


def no_rows(rows: Any) -> Any:
    """An empty frame or array in memory, with the same columns."""
    if is_frame(rows):
        from dask.dataframe.utils import make_meta

        return make_meta(rows)
    if np.isnan(rows.shape[1:]).any():
        raise InputError(
            "a Dask array has an unknown number of columns; compute_chunk_sizes() first"
        )
    return np.empty((0, *rows.shape[1:]), rows.dtype)


def in_blocks_of(rows: Any, values: Any, require: Callable[[int, int], None]) -> Any:
    """A vector, in memory or Dask's, as a Dask array that can be added to one made of `rows`.

    `require` is called with its length and that of the rows.
    """
    import dask.array as da

    values = _with_lengths(values, _lengths(values)) if is_dask(values) else da.from_array(values)
    lengths = _lengths(rows)
    require(len(values), sum(lengths))
    # Dask adds two arrays only if their lengths are both known, or both not.
    known = (np.nan,) * len(lengths) if is_frame(rows) else rows.chunks[0]
    return _with_lengths(values.rechunk((lengths,)), known)


def _lengths(rows: Any) -> tuple[int, ...]:
    """The lengths of the blocks of rows. Where Dask does not know them, it takes a pass."""
    if is_frame(rows):
        return tuple(rows.map_partitions(len).compute())
    return (rows.copy().compute_chunk_sizes() if np.isnan(rows.shape[0]) else rows).chunks[0]


def _with_lengths(vector: Any, lengths: tuple[float, ...]) -> Any:
    """The same blocks, declared to have these lengths."""
    return type(vector)(vector.dask, vector.name, (lengths,), dtype=vector.dtype)


def _unless_empty(function: Callable[[Any], np.ndarray], like: np.ndarray, block: Any) -> Any:
    return function(block) if block.shape[0] else like
