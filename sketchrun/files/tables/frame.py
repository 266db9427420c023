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
    table = Table([_column(column) for column in series], replace(place, names=names))
    for j, column in enumerate(series):
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.categories
            name = spelled if levels.dtype.kind in "iuf" else _text
            table.categories[j] = tuple(name(level).strip() for level in levels)
    return table


def text_table(values: np.ndarray, place: Place) -> Table:
    return Table(
        [_column(pd.Series(values, dtype=object))], replace(place, names=place.names or ["y"])
    )


def _column(series: Any) -> Column:
    is_category = isinstance(series.dtype, pd.CategoricalDtype)
    if (series.cat.categories if is_category else series).dtype.kind in "iuf":
        return pa.chunked_array([series.astype(np.float64).to_numpy()])
    if isinstance(series.dtype, pd.StringDtype):
        cells = series
    else:
        cells = [
            "" if gap else _text(cell) for cell, gap in zip(series, series.isna(), strict=True)
        ]
    text = pa.array(cells, pa.large_string())
    return text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])


def _text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
