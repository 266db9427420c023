"""New rows for a fitted model, matched to the columns and the levels that it was trained on."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError, unknown
from sketchrun.files.columns import find, matches
from sketchrun.files.finite import gap_rows
from sketchrun.files.labels import Levels, spelled
from sketchrun.files.matrix import only
from sketchrun.files.missing import without_codes
from sketchrun.files.place import Place, counted, numbered
from sketchrun.files.samples import require_length
from sketchrun.files.values import as_array, as_numbers, as_vectors, is_pandas, one_number, pairing
from sketchrun.linalg.distributed.dask_rows import (
    block_lengths,
    is_dask,
    is_frame,
    lazily,
    with_lengths,
)

_PLACE = Place("A", configurable=False)
_NONE = np.empty(0)


def as_coded(rows: Any, columns: tuple[str, ...], levels: Levels, missing: tuple[str, ...]) -> Any:
    """The rows as a matrix in which a category is a column of indices into its levels."""
    place = replace(_PLACE, names=columns)
    rows = _by_name(rows, place) if is_pandas(rows) else as_array(rows, place)
    width = rows.shape[1] if rows.ndim > 1 else 1
    if width != len(place.names):
        names = ", ".join(place.names[:10]) + ", …" * (len(place.names) > 10)
        shape = "; give one row as a matrix of one row" * (rows.ndim == 1)
        raise place.error(
            f"has {counted(width, 'column')}, but the model was fitted to {len(place.names)}: "
            f"{names}{shape}"
        )
    A = None if levels else as_numbers(rows, place)
    if A is None:
        A = _from_cells(rows.toarray() if sparse.issparse(rows) else rows, levels, missing, place)
    elif missing and not sparse.issparse(A):
        A = without_codes(A, missing)
    gap_rows(A, place, allowed=False)
    return A


def offsets(
    rows: Any, given: Any, name: str | None, missing: tuple[str, ...] = (), width: int = 0
) -> np.ndarray:
    """Each row's offset: as `given`, by value or by a column's name, or else in the column `name`.

    `width` counts the model's columns. For Dask's rows the result is a Dask array, in the blocks
    that their predictions have.
    """
    place = Place("offset", configurable=False)
    rows = _as_frame(rows, width) if is_pandas(rows) else rows
    columns = list(map(str, getattr(rows, "columns", ())))
    if given is None and not (name and matches(name, columns)):
        way = f", or a frame with the column {name!r}" if name else ""
        raise InputError(f"the model was fitted with an offset, so `offset=` is needed{way}")
    given = name if given is None else given
    if isinstance(given, str):
        if not columns:
            raise place.error("only a frame's column has a name; pass an array")
        j = find(given, replace(_PLACE, names=columns))
    same = one_number(given)
    if is_dask(rows):
        if isinstance(given, str) or same is not None:
            read = partial(offsets, given=given, name=None, missing=missing, width=width)
            return lazily(read, rows, _NONE)
        return _in_blocks(given, rows, place)
    n = (rows if hasattr(rows, "shape") else as_array(rows, _PLACE)).shape[0]
    if isinstance(given, str):
        return _checked(rows.iloc[:, [j]], _PLACE, missing)
    if is_pandas(rows) and is_pandas(given):
        pairing({"A": rows, "offset": given})
    values = _checked(given, place) if same is None else np.full(n, same)
    require_length(len(values), place, n, _PLACE)
    return values


def _in_blocks(given: Any, rows: Any, place: Place) -> Any:
    """Values in memory, or Dask's in any blocks, as a Dask array in the blocks of `rows`."""
    import dask.array as da

    if is_dask(given):
        values = lazily(partial(_checked, place=place), given, _NONE)
        values = with_lengths(values, block_lengths(given))
    else:
        values = da.from_array(_checked(given, place))
    lengths = block_lengths(rows)
    require_length(len(values), place, sum(lengths), _PLACE)
    # Dask adds two arrays only if their lengths are both known, or both not.
    known = (np.nan,) * len(lengths) if is_frame(rows) else rows.chunks[0]
    return with_lengths(values.rechunk((lengths,)), known)


def _checked(values: Any, place: Place, missing: tuple[str, ...] = ()) -> np.ndarray:
    vector = only(as_vectors(values, place.source, "none", missing), "offset")
    vector.gap_rows(allowed=False)
    return vector.values


def _as_frame(rows: Any, width: int) -> Any:
    """A Series is a row, unless the model has only one column."""
    if rows.ndim == 2:
        return rows
    return rows.to_frame() if width == 1 else rows.to_frame().T


def _by_name(frame: Any, place: Place) -> Any:
    """The frame's columns in the model's order, or as they are if the model's have no names."""
    frame = _as_frame(frame, len(place.names))
    given, wanted = [str(name) for name in frame.columns], list(place.names)
    if given == wanted or (wanted == numbered(len(wanted)) and not set(wanted) <= set(given)):
        return frame
    positions = []
    for name in wanted:
        found = matches(name, given)
        if not found:
            raise place.error(f"lacks the column {name!r}, which the model was fitted to")
        if len(found) > 1 or wanted.count(name) > 1:
            raise place.error(f"several columns are named {name!r}; give the columns as in the fit")
        positions += found
    return frame.iloc[:, positions]


def _from_cells(rows: Any, levels: Levels, missing: tuple[str, ...], place: Place) -> np.ndarray:
    import pandas as pd

    from sketchrun.files.tables.frame import frame_table

    table = frame_table(pd.DataFrame(rows), place)
    table.place = place
    reader = table.reader(list(range(len(place.names))), ".", missing)
    columns = []
    for j in range(len(place.names)):
        column, at = table.plain(j), place.of_columns([j])
        if j not in levels:
            columns.append(reader.numbers(column, at))
            continue
        known = levels[j]
        words, index = reader.levels(column, at, known), {name: k for k, name in enumerate(known)}
        for k, word in enumerate(words.levels):
            if word not in index and _as_number(word) not in index:
                raise at.error(unknown("level", word, known), words.row_of(k), 0)
        codes = [index[word if word in index else _as_number(word)] for word in words.levels]
        columns.append(np.array([*codes, np.nan])[np.nan_to_num(words.codes, nan=-1).astype(int)])
    return np.column_stack(columns)


def _as_number(word: str) -> str:
    """As a level that is a number is named: 2.0 is 2."""
    try:
        return spelled(float(word))
    except ValueError:
        return word
