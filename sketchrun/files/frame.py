"""DataFrames, and arrays of words or mixed objects, as tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sketchrun.files.place import Place
from sketchrun.files.table import Table


def frame_table(frame: Any, place: Place) -> Table:
    names = [str(name) for name in frame.columns]
    return Table([_column(series) for _, series in frame.items()], replace(place, names=names))


def text_table(values: np.ndarray, place: Place) -> Table:
    return Table(
        [_column(pd.Series(values, dtype=object))], replace(place, names=place.names or ["y"])
    )


def _column(series: Any) -> pa.ChunkedArray:
    if series.dtype.kind in "iuf":
        return pa.chunked_array([series.to_numpy(dtype=np.float64, na_value=np.nan)])
    cells = [
        "" if missing else cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        for cell, missing in zip(series, series.isna(), strict=True)
    ]
    return pa.chunked_array([pa.array(cells, pa.large_string())])
