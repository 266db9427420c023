"""The effects of absorbed factors, and their sum in new rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.linalg.distributed.dask_rows import is_dask, lazily
from sketchrun.model.coding import coded
from sketchrun.model.schema import Schema
from sketchrun.tables.faults import refusal
from sketchrun.tables.frames import as_table, as_vectors, check_indexes, columns_of, is_pandas
from sketchrun.tables.names import matches
from sketchrun.tables.place import Place, counted, listed
from sketchrun.tables.table import Table


@dataclass(frozen=True, eq=False)
class Effects:
    schema: Schema
    """The factors, as columns that are all categories."""
    values: np.ndarray
    """An effect for each level, one factor after another."""

    def each(self) -> list[np.ndarray]:
        sizes = [len(self.schema.levels[j]) for j in range(len(self.schema.columns))]
        return np.split(self.values, np.cumsum(sizes)[:-1])

    def of(self, rows: Any, given: Any = None, drop_missing: bool = False) -> np.ndarray:
        """Each row's sum of effects. The factors are `given` as for `solve`, or are in the rows.

        With `drop_missing`, it is NaN at a gap or an unseen level.
        """
        names = self.schema.columns
        columns = list(names) if given is None else columns_of(given, rows)
        if len(columns) != len(names):
            count = counted(len(names), "factor")
            raise InputError(f"absorb: the model has {count}, {listed(names)}, not {len(columns)}")
        if is_dask(rows):
            if not all(isinstance(column, str) for column in columns):
                raise InputError("absorb: for Dask's rows, the factors must be their own columns")
            return lazily(lambda block: self.of(block, given, drop_missing), rows, np.empty(0))
        is_one_row = is_pandas(rows) and rows.ndim == 1 and set(names) <= set(rows.index)
        rows = rows.to_frame().T if is_one_row else rows
        table = as_table(rows, Place("A", configurable=False))
        check_indexes({"A": rows} | {f"absorb[{k}]": column for k, column in enumerate(columns)})
        total = np.zeros(len(table))
        for j, (column, values) in enumerate(zip(columns, self.each(), strict=True)):
            own = _column(table, column).without_codes(self.schema.missing)
            codes, faults, gaps, unseen = coded(own, {0: self.schema.levels[j]})
            if faults and not drop_missing:
                raise refusal(faults, table.place, len(table))
            total += values[np.nan_to_num(codes[:, 0]).astype(np.intp)]
            total[gaps] = total[unseen] = np.nan
        return total

    def beside(self, schema: Schema) -> Schema:
        """A model's schema with the factors as further columns: all that a file must hold."""
        levels = {len(schema.columns) + j: own for j, own in self.schema.levels.items()}
        return replace(
            schema, columns=schema.columns + self.schema.columns, levels=schema.levels | levels
        )


def _column(table: Table, column: Any) -> Table:
    if not isinstance(column, str):
        own = as_vectors(column, Place("absorb", configurable=False), len(table))
        own.place.require_length(table.place, len(own), len(table))
        return own
    if not matches(column, table.place.names):
        fix = table.place.hint("", "; or give the factors with `absorb=`")
        raise table.place.error(f"lacks the column {column!r}, which the model absorbed{fix}")
    return table.named(column)
