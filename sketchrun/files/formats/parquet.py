"""Parquet files."""

import pyarrow.parquet as pq

from sketchrun.files.opening import reading
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.tables.table import Table


def load(options: FileOptions) -> Table:
    with reading(options.file, "Parquet"), options.file.open("rb") as stream:
        content = pq.ParquetFile(stream).read(use_threads=False)
        index = (content.schema.pandas_metadata or {}).get("index_columns", [])
    names = content.column_names
    place = Place(str(options.file), [name.strip() for name in names])
    return Table(content.columns, place, index=[j for j, name in enumerate(names) if name in index])
