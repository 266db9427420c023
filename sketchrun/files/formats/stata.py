"""Stata's .dta files. A variable whose values all have labels is a category."""

import io
import warnings

import pandas as pd

from sketchrun.files.opening import read_bytes, reading
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.tables.frame import frame_table
from sketchrun.files.tables.table import Table


def load(options: FileOptions) -> Table:
    content = read_bytes(options.file)
    with reading(options.file, "a Stata file"), warnings.catch_warnings(action="ignore"):
        frame = pd.read_stata(io.BytesIO(content))
    for name, column in frame.select_dtypes("category").items():
        if not all(isinstance(level, str) for level in column.cat.categories):
            frame[name] = column.astype(object)  # numbers, with a code such as 99 for "refused"
    return frame_table(frame, Place(str(options.file)))
