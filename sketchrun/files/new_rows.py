"""A file of any format as batches of new rows for a fitted model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sketchrun.files.formats import format_of, load
from sketchrun.files.listing import can_be_streamed
from sketchrun.files.options import FileOptions
from sketchrun.linalg.matrix import spans
from sketchrun.model.coding import coded
from sketchrun.model.schema import Schema
from sketchrun.tables.names import all_matches
from sketchrun.tables.place import counted
from sketchrun.tables.table import Table

_BATCH_ENTRIES = 2**22
"""The entries in one batch of a memory map."""


class Batch(NamedTuple):
    """Some rows of a file, in their order."""

    rows: Table
    """The rows, as `sketchrun.model.encoder.encode` and `Result.predict` take them."""
    y: np.ndarray | None
    """The targets, if the file has them: numbers, a column for each of several, or indices into
    the schema's classes. NaN stands for a gap, a word among numbers, or an unseen label."""
    weights: np.ndarray | None
    """The weights, if the file has the schema's column of them, with NaN likewise."""
    notes: tuple[str, ...]
    """How the file was read, and which of its lines were taken for no rows."""


class _NewRows(FileOptions):
    keeps_rows: ClassVar[bool] = True


def read_new_rows(options: FileOptions, schema: Schema) -> Iterator[Batch]:
    """Every row of `options.file`, with gaps and all. Parquet streams in bounded memory.

    The options say how the file is written; the schema says which columns count. No row is taken
    for a summary, unless `summaries` is set.
    """
    beside = filter(None, (schema.weights, *schema.added_roles.values()))
    wanted = [*schema.columns, *schema.targets, *beside]
    labels = schema.targets if schema.classes else ()
    levelled = [*(schema.columns[j] for j in schema.levels), *labels]
    keys = {key: value for key, value in options if key in options.model_fields_set}
    missing = tuple(dict.fromkeys((*schema.missing, *options.missing)))
    own = {"columns": wanted, "categorical": levelled, "missing": missing}
    options = _NewRows.model_validate({"summaries": False} | keys | own)
    notes = ["the model was fitted to returns, so these rows must be returns too"] * schema.returns
    mark: str = options.decimal or ""
    for table in _tables(options, schema):
        found = [own[0] for own in all_matches(wanted, table.place.names) if own]
        levels = {j for own in all_matches(levelled, table.place.names) for j in own}
        mark = mark or table.decimal_mark(j for j in found or range(table.width) if j not in levels)
        table = table.with_mark(mark).without_codes(missing)
        y, weights = (_role_values(table, role, schema) for role in ("y", "weights"))
        yield Batch(table, y, weights, (*notes, *table.notes))
        notes = []


def _tables(options: FileOptions, schema: Schema) -> Iterator[Table]:
    if can_be_streamed(options):
        from sketchrun.files.formats.parquet import Files

        files = Files(options)
        found = {j for own in all_matches(options.columns, files.head.place.names) for j in own}
        used = sorted(found or set(range(files.head.width)) - set(files.head.idle))
        for run in files.runs(len(used)):
            yield from run.tables([files.fields[j] for j in used])
        return
    table = load(options)
    if format_of(options) == "libsvm":
        yield _with_columns(table, schema.columns)
    elif isinstance(table.matrix, np.memmap):
        for span in spans(len(table), _BATCH_ENTRIES // table.width + 1):
            place = replace(table.place, rows=span.start + 1)
            yield replace(table, place=place, matrix=np.asarray(table.matrix[span]))
    else:
        yield table


def _with_columns(table: Table, names: tuple[str, ...]) -> Table:
    """A LIBSVM table with just these columns. The format does not name a column of zeros."""
    found = all_matches(names, table.place.names)
    pairs = np.array([(own[0], k) for k, own in enumerate(found) if own]).reshape(-1, 2).T
    if not pairs.size:
        return table
    choice = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (table.width, len(names)))
    others = np.setdiff1d(table.matrix.indices, pairs[0]).size
    note = f"left out {counted(others, 'column')} that the model was not fitted to"
    place = replace(table.place, names=names)
    return replace(table, place=place, matrix=table.matrix @ choice, notes=[note] if others else [])


def _role_values(table: Table, role: str, schema: Schema) -> np.ndarray | None:
    """The targets or the weights, if the table has them."""
    names = schema.targets if role == "y" else (schema.weights,) if schema.weights else ()
    found = all_matches(names, table.place.names)
    has_others = table.is_named or table.width > len(schema.columns)
    if role in table.beside:
        own = table.beside[role].without_codes(schema.missing)
    elif names and has_others and all(len(own) == 1 for own in found):
        own = Table.of([table.column(own[0]) for own in found])
    else:
        return None
    classes = schema.classes if role == "y" else ()
    values, _, _, invalid = coded(own, {0: classes} if classes else {})
    values = np.where(np.isfinite(values), values, np.nan)
    values[invalid] = np.nan
    return values[:, 0] if own.width == 1 else values
