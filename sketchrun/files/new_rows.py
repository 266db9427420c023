"""New rows for a fitted model, matched to the columns and the levels that it was trained on."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.errors import unknown
from sketchrun.files.columns import matches
from sketchrun.files.finite import gap_rows
from sketchrun.files.labels import Levels, spelled
from sketchrun.files.missing import without_codes
from sketchrun.files.place import Place, counted, numbered
from sketchrun.files.values import as_array, as_numbers, is_pandas

_PLACE = Place("A", configurable=False)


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


def _by_name(frame: Any, place: Place) -> Any:
    """The frame's columns in the model's order, or as they are if the model's have no names."""
    if frame.ndim == 1:  # a Series is a row, unless the model has only one column
        frame = frame.to_frame() if len(place.names) == 1 else frame.to_frame().T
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
