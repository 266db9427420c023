"""DataFrames, and arrays of words or mixed objects, as tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sketchrun.files.labels import spelled
from sketchrun.files.place import Place
from sketchrun.files.tables.arrow import Column
from sketchrun.files.tables.table import Table


def frame_table(frame: Any, place: Place) -> Table:
    series = [column for _, column in frame.items()]
    names = [str(name) for name in frame.columns]
    place = replace(place, names=names)
    table = Table([_column(one, place.of_columns([j])) for j, one in enumerate(series)], place)
    for j, column in enumerate(series):
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.categories
            name = spelled if levels.dtype.kind in "iuf" else _text
            table.categories[j] = tuple(name(level).strip() for level in levels)
    return table


def text_table(values: np.ndarray, place: Place) -> Table:
    place = replace(place, names=place.names or ["y"])
    return Table([_column(pd.Series(values, dtype=object), place)], place)


def _column(series: Any, place: Place) -> Column:
    is_category = isinstance(series.dtype, pd.CategoricalDtype)
    kind = (series.cat.categories if is_category else series).dtype.kind
    if kind in "iuf":
        return pa.chunked_array([series.astype(np.float64).to_numpy()])
    if kind == "c":
        raise place.error("holds complex numbers; real numbers are needed", column=0)
    if series.dtype == object:  # in which True and 1 would count as the same value
        series = series.map(_text, na_action="ignore")
    codes, values = pd.factorize(series)
    cells = pa.array([*map(_text, values), ""], pa.large_string())
    return pa.chunked_array([cells.take(np.where(codes < 0, len(values), codes))])


def _text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
