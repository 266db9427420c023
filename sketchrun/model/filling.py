"""`fill_missing`: a gap, or an unseen level, takes the training mean of its encoded columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.linalg.matrix import as_csr
from sketchrun.model.coding import GAP, UNSEEN, Coded, coded, level_indices
from sketchrun.model.schema import Schema
from sketchrun.tables.cells import NO_ROWS
from sketchrun.tables.table import Table


@dataclass
class Holed:
    """A table's features as a matrix, with 0 in each hole: a gap or an unseen level."""

    values: Any
    gaps: sparse.csr_array
    """1 for each cell of the table that is a gap."""
    holes: sparse.csr_array
    """1 for each that is a gap or an unseen level."""
    rest: Coded
    """The faults that filling does not mend, such as a word among numbers."""

    @staticmethod
    def of(table: Table, schema: Schema) -> "Holed":
        found = coded(table, schema.levels, first=schema.intercept)
        faults = [fault for fault in found.faults if fault.kind not in ("gap", "unseen")]
        rest = Coded(None, faults, NO_ROWS, NO_ROWS)
        none = sparse.csr_array((len(table), table.width))
        if len(faults) == len(found.faults):
            return Holed(found.values, none, none, rest)

        table.in_memory("`fill_missing`")
        values, rows, columns = _without_nan(found.values)
        gaps = _marks(rows, schema.sources[columns], none.shape)
        unseen = none
        for j, levels in schema.levels.items():
            indices = level_indices(table.column(j), levels)
            gaps += _marks(np.flatnonzero(indices == GAP), j, none.shape)
            unseen += _marks(np.flatnonzero(indices == UNSEEN), j, none.shape)
        if not schema.intercept:  # `coded` has put an unseen level down as the first
            features = np.arange(table.width)
            first_columns = np.searchsorted(schema.sources, features)
            first_levels = _marks(features, first_columns, (table.width, values.shape[1]))
            values = values - unseen @ first_levels
        return Holed(values, gaps, gaps + unseen, rest)

    def filled(self, schema: Schema) -> Any:
        """The matrix with the schema's means in its holes, and with its indicators of gaps."""
        width = len(schema.fills)
        means = sparse.csr_array(
            (schema.fills, (schema.sources, np.arange(width))), (len(schema.columns), width)
        )
        values = self.values + self.holes @ means if self.holes.nnz else self.values
        if not schema.with_gaps:
            return as_csr(values) if sparse.issparse(values) else values
        indicators = self.gaps[:, list(schema.with_gaps)]
        if sparse.issparse(values):
            return as_csr(sparse.hstack([values, indicators]))
        return np.hstack([values, indicators.toarray()])


def _without_nan(values: Any) -> tuple[Any, np.ndarray, np.ndarray]:
    """A copy with 0 for NaN, and the rows and the columns in which that was."""
    if not sparse.issparse(values):
        is_nan = np.isnan(values)
        rows, columns = np.nonzero(is_nan)
        return np.where(is_nan, 0.0, values), rows, columns
    entries = values.tocoo(copy=True)
    is_nan = np.isnan(entries.data)
    entries.data[is_nan] = 0
    return entries.tocsr(), entries.row[is_nan], entries.col[is_nan]


def _marks(rows: np.ndarray, columns: np.ndarray | int, shape: tuple[int, int]) -> sparse.csr_array:
    places = rows, np.broadcast_to(columns, len(rows))
    return sparse.csr_array((np.ones(len(rows)), places), shape)
