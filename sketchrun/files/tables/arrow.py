"""Arrow arrays to and from NumPy and Python.

pyarrow's own conversions import pandas, which takes longer than all the rest of a small solve.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Column: TypeAlias = pa.ChunkedArray


def to_numpy(column: Column) -> np.ndarray:
    """Booleans, integers or float64, the last with NaN for null. The result is read-only."""
    if not len(column):
        return np.empty(0, str(column.type))
    if pa.types.is_boolean(column.type):
        return to_numpy(column.cast(pa.uint8())).view(bool)
    if isinstance(column, pa.ChunkedArray):
        return to_numpy(column.combine_chunks())
    kind = np.dtype(str(column.type))
    values = np.frombuffer(column.buffers()[1], kind, len(column), column.offset * kind.itemsize)
    return np.where(to_numpy(column.is_valid()), values, np.nan) if column.null_count else values


def strings(cells: Iterable[str]) -> pa.Array:
    encoded = [cell.encode(errors="replace") for cell in cells]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(encoded), *map(pa.py_buffer, (ends, b"".join(encoded))))


def take(columns: list[Column], rows: np.ndarray) -> list[Column]:
    """Rows in any order. A run of adjacent rows is not copied."""
    if (np.diff(rows) == 1).all():
        return [column.slice(int(rows[0]) if len(rows) else 0, len(rows)) for column in columns]
    content = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
    indices = pa.Array.from_buffers(pa.int64(), len(rows), [None, content])
    return [column.take(indices) for column in columns]


def distinct(column: Column) -> tuple[list[str], np.ndarray]:
    """The different cells of a column without nulls, and which of them each row holds."""
    coded = column.dictionary_encode().combine_chunks()
    return coded.dictionary.to_pylist(), to_numpy(coded.indices)


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def where(column: Column, pattern: str) -> np.ndarray:
    return to_numpy(pc.match_substring_regex(column, pattern))


def among(column: Column, words: Iterable[str]) -> np.ndarray:
    """Where the cell is one of the words, which are in lower case."""
    return to_numpy(pc.is_in(pc.utf8_lower(column), strings(words).cast(column.type)))


def may_hold(column: Column, mark: str) -> bool:
    """False if no cell holds the ASCII character: a look at the bytes, far quicker than `where`."""
    contents = (np.frombuffer(chunk.buffers()[2] or b"", np.uint8) for chunk in column.chunks)
    return any((content == ord(mark)).any() for content in contents)
