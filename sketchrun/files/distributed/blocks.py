"""The blocks of a Dask array or frame as parts. Types decide what a column is, not its values."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from sketchrun.data.dataset import Target
from sketchrun.files.distributed.parts import Columns, Layout, Part, levels_of, of_array
from sketchrun.files.matrix import one_column
from sketchrun.files.place import Place, numbered
from sketchrun.files.tables.frame import frame_table
from sketchrun.files.values import is_pandas, pairing
from sketchrun.linalg.distributed.dask_rows import is_frame


class Cut(NamedTuple):
    """Some rows of one block of A or of what is beside it, which may be split by columns."""

    role: str
    width: int
    rows: slice


def layout_of(values: Any, role: str, target: Target) -> Layout:
    place, is_label = Place(role, configurable=False), role == "y" and target == "label"
    if values.ndim not in (1, 2):
        raise place.error(f"has {values.ndim} dimensions; it should have 1 or 2")
    if is_frame(values) and values.ndim == 2:
        names, types = list(map(str, values.columns)), list(values.dtypes)
    elif is_frame(values):
        names, types = [role if values.name is None else str(values.name)], [values.dtype]
    elif np.isnan(width := 1 if values.ndim == 1 else values.shape[1]):
        raise place.error("has an unknown number of columns; call compute_chunk_sizes() first")
    else:
        names, types = numbered(width, "x" if role == "A" else "y"), [values.dtype] * width
    if not names:
        raise place.error("has no columns")
    if len(names) > 1 and (is_label or role not in ("A", "y")):
        what = "labels" if is_label else role
        raise place.error(f"has {len(names)} columns, but {one_column(what)}")
    if role == "A" or is_frame(values) or len(names) > 1:
        place = Place(role, names, configurable=False)
    numeric = "iuf" if is_label and is_frame(values) else "biuf"
    levelled = [j for j, kind in enumerate(types) if kind.kind not in numeric]
    for j in levelled:
        if types[j].kind not in "bOUST" or not (is_label or (role == "A" and is_frame(values))):
            text, fix = f"holds {types[j]}, not numbers", "convert it"
            if role == "A" and is_frame(values):
                fix += f", or {place.of_columns([j]).dropping()}"
            elif role == "y" and types[j].kind in "OUST":
                fix = "choose another target, or a classifier such as problem='logistic'"
            raise place.error(f"{text}; {fix}", column=j if is_frame(values) else None)
    declared = [j for j in levelled if isinstance(types[j], pd.CategoricalDtype)]
    return Layout(place, tuple(levelled), tuple(declared))


def parts_of(layouts: dict[str, Layout], cuts: list[Cut], *inputs: Any) -> Iterator[Part]:
    found: dict[str, list[Any]] = {role: [] for role in layouts}
    remaining = iter(inputs)
    if any(map(is_pandas, inputs)):  # Dask would count what the reader left against the worker
        pa.default_memory_pool().release_unused()
    for role, width, rows in cuts:
        block = _joined(list(islice(remaining, width)), axis=1)
        block = block.tocsr() if sparse.issparse(block) else block  # which can be sliced
        found[role].append(block if rows == slice(None) else getattr(block, "iloc", block)[rows])
    if any(block.shape[0] for blocks in found.values() for block in blocks):
        joined = {role: _joined(blocks, axis=0) for role, blocks in found.items()}
        pairing({role: block for role, block in joined.items() if is_pandas(block)})
        yield Part({role: _columns(block, layouts[role]) for role, block in joined.items()})


def _joined(blocks: list[Any], axis: int) -> Any:
    if len(blocks) == 1:
        return blocks[0]
    if is_pandas(blocks[0]):
        return pd.concat(blocks)
    if hasattr(blocks[0], "tocsr"):
        return (sparse.vstack, sparse.hstack)[axis]([b.tocsr() for b in blocks], format="csr")
    is_masked = any(isinstance(block, np.ma.MaskedArray) for block in blocks)
    return (np.ma if is_masked else np).concatenate(blocks, axis)


def _columns(block: Any, layout: Layout) -> Columns:
    if not block.shape[0]:
        return Columns(np.empty((0, 0)), {})
    if not (is_pandas(block) or layout.levelled):
        return of_array(block)
    frame = pd.DataFrame(block)
    if not layout.levelled:
        single = set(frame.dtypes) == {np.dtype(np.float32)}
        return of_array(_numbers(frame, np.float32 if single else np.float64))
    values, levels = np.empty(frame.shape, order="F"), {}
    numeric = [j for j in range(frame.shape[1]) if j not in layout.levelled]
    values[:, numeric] = _numbers(frame.iloc[:, numeric], np.float64)
    for j in layout.levelled:
        which, distinct = pd.factorize(frame.iloc[:, j], use_na_sentinel=False)
        table = frame_table(pd.DataFrame({0: distinct}), layout.place)
        levels[j], codes = levels_of(table.plain(0), (), table.categories.get(0, ()))
        values[:, j] = codes[which]
    return Columns(values, levels)


def _numbers(frame: Any, precision: type) -> np.ndarray:
    if all(isinstance(kind, np.dtype) for kind in frame.dtypes):
        return frame.to_numpy(precision)  # no copy, where the frame is one block
    return frame.to_numpy(precision, na_value=np.nan)
