"""Arrow's tables and arrays, as Parquet, polars and any frame with Arrow's interface give them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from sketchrun.tables.arrow import Column, is_text, raw_values, to_numpy
from sketchrun.tables.cells import ArrowCells, Cells, Numbers, in_seconds, unusable
from sketchrun.tables.place import Place
from sketchrun.tables.table import Table

_TICKS_IN_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def from_arrow(values: Any, place: Place) -> Table:
    """A frame or a single column that has Arrow's interface, as a table."""
    if isinstance(content := to_arrow(values, place), pa.Table):
        return arrow_table(content, place)
    name = getattr(values, "name", None)
    place = replace(place, names=[name or "x1"])
    return Table(place, [arrow_cells(content, place)], is_named=bool(name))


def to_arrow(frame: Any, place: Place) -> pa.Table | Column:
    """A frame as an Arrow table, or a series as an Arrow column."""
    try:
        frame = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
        if isinstance(frame, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
            return pa.table(frame)
        is_stream = hasattr(frame, "__arrow_c_stream__")
        column = pa.chunked_array(frame if is_stream else [pa.array(frame)])
        return pa.Table.from_struct_array(column) if pa.types.is_struct(column.type) else column
    except (pa.ArrowException, TypeError) as error:
        raise place.error(f"cannot be read through Arrow ({error})") from None


def arrow_table(content: pa.Table, place: Place) -> Table:
    """An Arrow table as a `Table`, with the index and the categories that pandas noted in it."""
    written = content.schema.pandas_metadata or {}
    kinds = {column["field_name"]: column["pandas_type"] for column in written.get("columns", [])}
    table = Table(replace(place, names=[name.strip() for name in content.column_names]))
    for j, (name, column) in enumerate(zip(content.column_names, content.columns, strict=True)):
        at = table.place.of_columns([j])
        table.columns.append(arrow_cells(column, at, kinds.get(name) == "categorical"))
        if name in written.get("index_columns", []):
            table.idle[j] = "labels the rows"
    return table


def arrow_cells(column: Column, place: Place, is_categorical: bool = False) -> Cells:
    """An Arrow column as `Cells`. A dictionary's order counts if it is ordered or pandas'."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        is_ordered = (kind.ordered or is_categorical) and column.num_chunks
        order = column.chunk(0).dictionary.to_pylist() if is_ordered else ()
        chunks = [_plain(chunk.dictionary).take(chunk.indices) for chunk in column.chunks]
        values = pa.chunked_array(chunks) if chunks else pa.chunked_array([], kind.value_type)
        return replace(arrow_cells(values, place), is_category=True, order=order)
    column = _plain(column)
    if is_text(column):
        text = column.fill_null("") if column.null_count else column
        return ArrowCells(place, text, is_category=is_categorical)
    if pa.types.is_duration(kind):
        seconds = to_numpy(column.cast(pa.int64())) / _TICKS_IN_A_SECOND[kind.unit]
        return in_seconds(seconds, place, is_categorical)
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return ArrowCells(place, column, kind="date", is_category=is_categorical)
    if not is_number(column.type):
        return unusable(place, len(column), place.error(f"holds {kind}, not numbers", column=0))
    nulls = ~to_numpy(column.is_valid()) if column.null_count else None
    values = np.zeros(len(column)) if pa.types.is_null(kind) else raw_values(column)
    return Numbers(place, values, nulls, is_category=is_categorical)


def is_number(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in (*tests, pa.types.is_null))


def _plain(column: Any) -> Any:
    """Decimals as floats, and any other type as text if it can be."""
    kind = column.type
    if pa.types.is_decimal(kind):  # by way of its digits, which rounds correctly
        return column.cast(pa.large_string()).cast(pa.float64())
    if is_text(column) or is_number(kind) or pa.types.is_temporal(kind):
        return column
    try:
        return column.cast(pa.large_string())
    except pa.ArrowException:
        return column
