"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from sketchrun.core.memory import require_memory
from sketchrun.files.opening import reading
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.tables.table import Table


def load(options: FileOptions) -> Table:
    with reading(options.file, "Parquet"), options.file.open("rb") as stream:
        file = pq.ParquetFile(stream)
        cells = file.metadata.num_rows * file.metadata.num_columns
        require_memory(16 * cells, f"reading {options.file}")
        content = file.read(use_threads=False)
        written = content.schema.pandas_metadata or {}
    names = content.column_names
    table = Table(content.columns, Place(str(options.file), [name.strip() for name in names]))
    table.index = [j for j, name in enumerate(names) if name in written.get("index_columns", [])]
    kinds = {column["field_name"]: column["pandas_type"] for column in written.get("columns", [])}
    for j, (name, column) in enumerate(zip(names, content.columns, strict=True)):
        if kinds.get(name) == "categorical":
            in_order = pa.types.is_dictionary(column.type) and column.num_chunks
            levels = column.chunk(0).dictionary.to_pylist() if in_order else []
            table.categories[j] = tuple(str(level).strip() for level in levels)
    return table
