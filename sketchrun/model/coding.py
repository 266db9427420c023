"""From a table to numbers, by a schema's levels: the same for training rows and for new ones."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sketchrun.core.errors import unknown
from sketchrun.tables.cells import NO_ROWS, Cells
from sketchrun.tables.faults import Fault, number_faults, word_fault
from sketchrun.tables.spelling import (
    GAPS,
    OTHER_MARK,
    Value,
    as_level,
    moment_of,
    number_of,
    spelled,
)
from sketchrun.tables.table import Table, map_threaded, stacked

Levels = Mapping[int, Sequence[Value]]
"""The levels of the columns that are categories, by their positions."""

_MANY = 64
_SPARSE_FROM = 4
"""The matrix is sparse if it has many columns, and indicators make it this many times as wide."""
GAP, UNSEEN = -1, -2
"""What `level_indices` gives in place of an index."""


class Coded(NamedTuple):
    """A table as a matrix."""

    values: Any
    """The matrix: NaN for a gap, and 0 for a stray word or an unseen level, save in indicators."""
    faults: list[Fault]
    gaps: np.ndarray
    """The rows that have a gap."""
    invalid: np.ndarray
    """The rows that have a word among numbers, or an unseen level."""


def coded(table: Table, levels: Levels, checked: bool = True, first: int | None = None) -> Coded:
    """Turn a table into a matrix. A category gives indices, or indicators from level `first` on.

    Unless the table is to be `checked`, gaps and infinities are not looked for.
    """
    if table.matrix is not None and not levels:
        faults, gaps = number_faults(table.matrix, table.place) if checked else ([], NO_ROWS)
        return Coded(table.matrix, faults, gaps, NO_ROWS)
    cells = table.cells()
    read = map_threaded(lambda j: _column(cells[j], levels.get(j)), range(len(cells)), len(table))
    columns, words, invalid = zip(*read, strict=True)
    expands = bool(levels) and first is not None
    values, is_finite = _expanded(columns, levels, first or 0) if expands else stacked(columns)
    faults, gaps = [], NO_ROWS
    if checked and not is_finite:
        plain = stacked(columns)[0] if expands else values
        faults, gaps = number_faults(plain, [column.place for column in cells])
    return Coded(values, [*filter(None, words), *faults], gaps, np.unique(np.concatenate(invalid)))


def coded_offset(table: Table, role: str, checked: bool = True) -> Coded:
    """What a column adds to the predictions: an offset itself, or an exposure's logarithm."""
    found = coded(table, {}, checked)
    values = np.asarray(found.values, float)
    if role == "offset":
        return found._replace(values=values)
    (rows,) = np.nonzero(values[:, 0] <= 0)
    rows = np.setdiff1d(rows, found.invalid)
    faults = found.faults
    if rows.size:
        text = f"the exposure {values[rows[0], 0]:g} is not positive"
        faults = [*faults, Fault.at("negative", table.column(0).place, rows, text)]
    with np.errstate(all="ignore"):
        return found._replace(values=np.log(values), faults=faults)


def _expanded(columns: Sequence[Any], levels: Levels, first: int) -> tuple[Any, bool]:
    """The matrix with each category as its indicators, and whether it is surely finite."""
    n, d = len(columns[0]), len(columns)
    widths = [len(levels[j]) - first if j in levels else 1 for j in range(d)]
    if 0 < (width := sum(widths)) <= max(_MANY, _SPARSE_FROM * d):
        spread: list[Any] = []
        for j, own in enumerate(columns):
            spread += [own == k for k in range(first, len(levels[j]))] if j in levels else [own]
        A, is_finite = stacked(spread)
        return A, is_finite and not any(np.isnan(columns[j]).any() for j in levels)
    starts = np.cumsum([0, *widths[:-1]], dtype=np.int32 if max(width, n * d) < 2**31 else np.int64)
    positions, (values, is_finite) = np.tile(starts, (n, 1)), stacked(columns)
    values = values.copy() if d == 1 else values
    for j in levels:
        level = np.nan_to_num(values[:, j], nan=-1).astype(starts.dtype) - first
        positions[:, j] += level
        values[:, j] = level >= 0
    stored = values != 0
    ends = np.append(0, stored.sum(axis=1).cumsum()).astype(starts.dtype)
    return sparse.csr_array((values[stored], positions[stored], ends), (n, width)), is_finite


def _column(cells: Cells, levels: Sequence[Value] | None) -> tuple[Any, Fault | None, np.ndarray]:
    """A column's numbers or levels' indices, and the fault and the rows of what is neither."""
    if cells.error:
        raise cells.error
    if levels is None and cells.kind == "number":
        return cells, None, NO_ROWS
    if levels is None:
        values, rows, _ = cells.parsed
        fault = word_fault(cells) if rows.size else None
    else:
        indices = level_indices(cells, levels)
        values = np.where(indices == GAP, np.nan, indices)
        rows, fault = np.flatnonzero(indices == UNSEEN), None
        if rows.size:
            text = unknown("level", cell := cells.cell(rows[0]), map(spelled, levels))
            fault = Fault.at("unseen", cells.place, rows, text.removesuffix("?"), cell)
    if fault:
        values = values.copy()
        values[rows] = 0
    return values, fault, rows


def level_indices(cells: Cells, levels: Sequence[Value]) -> np.ndarray:
    """The index of each row's level, or a negative number for a gap or an unseen level.

    Formats differ in how they spell a number or a date, so a cell that is no level as it stands is
    the level of the same value, if there is just one.
    """
    index = {level: k for k, level in enumerate(levels)}
    found = [as_level(cell, cells.missing) for cell in cells.unique()]
    if others := {cell for cell in found if cell is not None and cell not in index}:
        by_value: dict[Any, list[int]] = {}
        for k, level in enumerate(levels):
            by_value.setdefault(_value_of(level), []).append(k)
        by_value.pop(None, None)
        is_padded = _have_fixed_decimals(levels) or _have_fixed_decimals(found)
        for cell in others:
            value = _value_of(cell)
            alike = by_value.get(value, [])
            if isinstance(cell, str) and not isinstance(value, bool | datetime):
                alike = [k for k in alike if _is_spelling(cell, levels[k], cells.mark, is_padded)]
            is_gap = isinstance(cell, str) and cell.lower() in GAPS
            index[cell] = alike[0] if len(alike) == 1 else GAP if is_gap else UNSEEN
    indices = [GAP if cell is None else index[cell] for cell in found]
    return np.array(indices, np.intp)[cells.inverse]


def _value_of(level: Value) -> Any:
    number = number_of(level)
    return moment_of(level) if number is None else number


def _have_fixed_decimals(values: Sequence[Value | None]) -> bool:
    """Whether a format has filled several numbers up with zeros, as in 0.25, 0.50 and 1.00."""
    texts = [value for value in values if isinstance(value, str)]
    decimals = {len(re.split("[.,]", text)[-1]) if re.search("[.,]", text) else 0 for text in texts}
    return len(texts) > 1 and len(decimals) == 1 and 0 not in decimals


def _is_spelling(cell: str, level: Value, mark: str, is_padded: bool) -> bool:
    """Whether a text and a level of the same number are one level.

    Codes such as 007 and 7, or 250.1 and 250.10, are different things, and are kept apart.
    """
    if not isinstance(level, str):
        return OTHER_MARK[mark] not in cell
    cell, level = cell.replace(",", "."), level.replace(",", ".")
    if cell == level:
        return True
    has_same_start = cell.partition(".")[0] == level.partition(".")[0]
    is_whole = not float(cell) % 1
    # 1.000 may be a thousand, where the mark is a comma.
    has_three_decimals = any(len(text.partition(".")[2]) == 3 for text in (cell, level))
    return has_same_start and (is_padded or (is_whole and not has_three_decimals))
