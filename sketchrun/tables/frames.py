"""Whatever Python hands over as a table: arrays, lists, and the frames of any library."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.tables.cells import Cells, Indexed, Numbers, unusable
from sketchrun.tables.place import Place, numbered
from sketchrun.tables.spelling import Value, spelled
from sketchrun.tables.table import Table


def as_table(values: Any, place: Place) -> Table:
    """A frame, a series, an array, a sparse matrix or rows in lists, as a `Table`."""
    if isinstance(values, Table):
        return values
    if is_pandas(values):
        return _of_pandas(values, place)
    if _is_arrow(values):
        from sketchrun.tables.arrow_tables import from_arrow

        return from_arrow(values, place)
    array = as_array(values, place)
    if not array.ndim and array.dtype.kind in "OU":
        fix = "; collect() it first" * hasattr(values, "collect")
        raise place.error(f"is a {type(values).__name__}, not an array or a frame{fix}")
    is_masked = isinstance(array, np.ma.MaskedArray)
    if not (is_masked or array.dtype.kind in "OUST") or array.ndim not in (1, 2):
        return Table.of_matrix(array, place)
    columns = array[None] if array.ndim == 1 else array.T
    named = replace(place, names=place.names or numbered(len(columns)))
    cells = [_of_array(column, named.of_columns([j])) for j, column in enumerate(columns)]
    return Table(named, cells, is_named=bool(place.names))


def as_vectors(values: Any, place: Place, rows: int = 0) -> Table:
    """Targets, weights or offsets as a `Table`. One row is a column, as MATLAB saves a vector."""
    if not (is_pandas(values) or _is_arrow(values)):
        shape = (values := as_array(values, place)).shape
        if len(shape) > 2 or 0 in shape[1:]:
            raise place.error(f"has shape {shape}, but a target has a row per sample")
        if not shape or (len(shape) == 2 and shape[0] == 1 != rows):
            values = values.reshape(-1, 1)
    table = as_table(values, place)
    cells = table.cells()
    for j, column in enumerate(cells if not table.is_named else ()):
        column.place = replace(place, names=[f"y{j + 1}"] * (len(cells) > 1))
    return Table.of(cells) if cells else table


def vector(values: Any, role: str, rows: int) -> Table:
    """Weights or offsets as a table of one column. One number may stand for all offsets."""
    if role in ("offset", "exposure") and isinstance(values, Real):
        if not np.isfinite(same := float(values)):
            raise InputError(f"{role}: {same} is not finite; correct it")
        values = np.full(rows, same)
    return as_vectors(values, Place(role, configurable=False), rows).one_column(role)


def columns_of(given: Any, A: Any) -> list[Any]:
    """Split a name, a vector, a list of those, a frame or a matrix into an item per column.

    A list of texts is names, unless it repeats one or has one for each row of A.
    """
    return [
        one.astype(object) if isinstance(one, np.ndarray) and one.dtype.kind in "Mm" else one
        for one in _split(given, A)
    ]


def _split(given: Any, A: Any) -> list[Any]:
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    if isinstance(given, list | tuple):
        if all(isinstance(one, str) for one in given):
            rows = len(A) if isinstance(A, list | tuple) else getattr(A, "shape", (None,))[0]
            is_one_each = isinstance(rows, int) and rows == len(given)
            return [given] if is_one_each or len(set(given)) < len(given) else list(given)
        are_columns = any(hasattr(one, "__len__") and not isinstance(one, str) for one in given)
        return list(given) if are_columns else [given]
    if hasattr(given, "columns"):
        return [given[name] for name in getattr(given, "column_names", given.columns)]
    is_matrix = getattr(given, "ndim", 1) == 2 and given.shape[0] != 1
    return [given[:, j] for j in range(given.shape[1])] if is_matrix else [given]


def held(values: Any) -> Any:
    """Read a bare Arrow stream, which may serve only once. Anything else is returned as it is."""
    if not _is_arrow(values) or hasattr(values, "shape"):
        return values
    from sketchrun.tables.arrow_tables import to_arrow

    return to_arrow(values, Place("the stream"))


def is_pandas(values: Any) -> bool:
    pd = sys.modules.get("pandas")  # whoever passes a DataFrame has imported it
    return pd is not None and isinstance(values, pd.DataFrame | pd.Series)


def check_indexes(given: dict[str, Any]) -> list[str]:
    """Refuse or note pandas indexes that disagree, since rows are paired by position."""
    notes, indexes = [], {name: one.index for name, one in given.items() if is_pandas(one)}
    for name, other in list(indexes.items())[1:]:
        first, own = next(iter(indexes.items()))
        if len(own) != len(other) or own.equals(other):
            continue
        if own.nlevels == other.nlevels and own.isin(other).all():
            raise InputError(
                f"{first} and {name} have the same index in different orders; "
                f"pass {name}.loc[{first}.index], or {name}.to_numpy() to pair them by position"
            )
        aligning = f"{first}.align({name}, join='inner', axis=0) pairs them by index"
        # An index that only counts the rows says nothing of which row is which.
        are_labels = not (_counts_rows(own) or _counts_rows(other))
        if are_labels and own.nlevels == other.nlevels and own.isin(other).any():
            raise InputError(
                f"{first} and {name} share only a part of their index; {aligning}, and "
                f"{name}.to_numpy() by position"
            )
        notes.append(
            f"{first} and {name} differ in their index, and were paired by position; {aligning}"
        )
    return notes


def _counts_rows(index: Any) -> bool:
    return index.equals(sys.modules["pandas"].RangeIndex(len(index)))


def as_array(values: Any, place: Place) -> Any:
    if sparse.issparse(values) or isinstance(values, np.memmap | np.ma.MaskedArray):
        return values
    if hasattr(values, "tocsr"):  # as pydata's sparse arrays have
        return values.tocsr()
    try:
        array = np.asarray(values)
        # NumPy would spell out the numbers in rows that also hold words.
        is_spelled = array.dtype.kind in "US" and not isinstance(values, np.ndarray)
        return np.asarray(values, object) if is_spelled else array
    except (TypeError, ValueError) as error:
        raise place.error(f"is not an array of numbers ({error})") from None


def _is_arrow(values: Any) -> bool:
    return hasattr(values, "__arrow_c_stream__") or hasattr(values, "__arrow_c_array__")


def _of_pandas(frame: Any, place: Place) -> Table:
    if frame.ndim == 1:
        is_nameless = frame.name is None and place.source != "A"
        frame = frame.to_frame(place.source) if is_nameless else frame.to_frame()
    place, kinds = replace(place, names=[str(name) for name in frame.columns]), set(frame.dtypes)
    if kinds and all(getattr(kind, "fill_value", None) == 0 for kind in kinds):
        return Table.of_matrix(frame.sparse.to_coo(), place)
    if len(kinds) == 1 and isinstance(kind := kinds.pop(), np.dtype) and kind.kind in "biuf":
        return Table.of_matrix(frame.to_numpy(), place)  # no copy, where the frame is one block
    columns = enumerate(series for _, series in frame.items())
    return Table(place, [_of_series(series, place.of_columns([j])) for j, series in columns])


def _of_series(series: Any, place: Place) -> Cells:
    if series.dtype.name == "category":
        levels = _of_objects([*series.cat.categories, None], place)
        values = [levels.values[k] for k in levels.indices]
        indices = series.cat.codes.to_numpy(np.intp) % len(values)  # a null is -1
        order = [value for value in values if value is not None]
        return replace(levels, values=values, indices=indices, is_category=True, order=order)
    is_own = series.dtype.name.startswith(("interval", "period"))
    if series.dtype.kind in "Mm" or (hasattr(series.array, "__arrow_array__") and not is_own):
        import pyarrow as pa

        from sketchrun.tables.arrow_tables import arrow_cells

        return arrow_cells(pa.table([pa.array(series)], [""]).column(0), place)
    return _of_array(np.asarray(series), place)


def _of_array(values: np.ndarray, place: Place) -> Cells:
    if values.dtype.kind in "biuf":
        nulls = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else None
        return Numbers(place, np.ma.getdata(values), nulls)
    return _of_objects(values.tolist(), place)


def _of_objects(objects: Iterable[Any], place: Place) -> Indexed:
    """Python objects as a column. Numbers among words become words: levels are of one type."""
    seen: dict[Any, int] = {}
    objects = list(objects)
    try:  # with its type, or else True and 1 would be one value
        indices = [seen.setdefault((type(cell), cell), len(seen)) for cell in objects]
        values = [_as_value(cell) for _, cell in seen]
    except TypeError as error:
        return unusable(place, len(objects), place.error(f"holds {error}", column=0))
    has_words = not values or any(isinstance(value, str) for value in values)  # or may yet have
    if has_words:
        values = [None if value is None else spelled(value) for value in values]
    return Indexed(
        place, values, np.array(indices, np.intp), kind="text" if has_words else "number"
    )


def _as_value(cell: Any) -> Value | None:
    cell = cell.item() if isinstance(cell, np.number | np.bool_ | np.character) else cell
    if isinstance(cell, complex):
        raise TypeError("complex numbers, where real ones are needed")
    if isinstance(cell, float | Decimal):
        return None if cell != cell else float(cell)
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return cell if type(cell) in (bool, int) else str(cell)
