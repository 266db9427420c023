"""New rows for a fitted model, matched to the columns and the levels of its schema."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.linalg.distributed.dask_rows import in_blocks_of, is_dask, lazily, no_rows
from sketchrun.linalg.matrix import Matrix, as_matrix
from sketchrun.model.coding import coded, coded_offset
from sketchrun.model.filling import Holed
from sketchrun.model.schema import Schema
from sketchrun.tables.faults import Fault, refusal
from sketchrun.tables.frames import as_table, check_indexes, is_pandas, vector
from sketchrun.tables.names import all_matches, matches
from sketchrun.tables.place import Place, counted, listed, listed_rows, quoted
from sketchrun.tables.spelling import number_of, spelled
from sketchrun.tables.table import Table

_ROWS = Place("A", configurable=False)


class Encoded(NamedTuple):
    """New rows as a model's matrix."""

    matrix: Matrix
    """A row for each usable row, and a column for each of the schema's `names`."""
    offset: np.ndarray | None
    """For each usable row, its offset plus the logarithm of its exposure, if it has either."""
    usable: np.ndarray
    """For each row that was given, whether it has neither a gap nor an unseen level."""
    notes: tuple[str, ...] = ()
    """Which rows are not usable, and why."""


def encode(schema: Schema, rows: Any, *, offset: Any = None, drop_missing: bool = False) -> Encoded:
    """Encode rows that are in memory: a frame, an array, a sparse matrix, or a file's `Table`.

    Named columns are matched by name, and others by position. `offset` is values, one number or a
    column's name, and by default the schema's column. A row with a gap or an unseen level is
    filled, if the schema says how. Otherwise it is refused by name or, with `drop_missing`, marked
    as not usable. A word among numbers and an infinity are always refused.
    """
    table = _table(schema, rows)
    own = features(schema, table).without_codes(schema.missing)
    if schema.fills:
        holed = Holed.of(own, schema)
        parts = [holed.rest._replace(values=holed.filled(schema))]
    else:
        parts = [coded(own, schema.levels, first=schema.intercept)]
    require_roles(schema, {"offset": offset})
    for role in schema.added_roles:
        given = offset if role == "offset" else None
        parts.append(coded_offset(_column_in_role(schema, role, rows, table, given), role))
    faults = [fault for part in parts for fault in part.faults]
    _refuse(faults, table, drop_missing)
    usable = np.ones(len(table), bool)
    for part in parts:
        usable[part.gaps] = usable[part.invalid] = False
    A, *added = (part.values[usable] if faults else part.values for part in parts)
    notes = (_note(faults, table.place.numbers(np.flatnonzero(~usable))),) if faults else ()
    offsets = np.sum(added, axis=0)[:, 0] if added else None
    return Encoded(as_matrix(A), offsets, usable, notes)


def require_roles(schema: Schema, given: Mapping[str, Any]) -> None:
    """Refuse an offset or an exposure for a model that has none."""
    for role, values in given.items():
        if values is not None and role not in schema.added_roles:
            raise InputError(f"{role}: the model was fitted without one")


@dataclass(frozen=True)
class Encoding:
    """A schema's encoder of new rows and of their offsets, which can be pickled."""

    schema: Schema

    def __call__(self, rows: Any) -> Matrix:
        return self.features(rows).matrix

    def features(self, rows: Any, drop_missing: bool = False) -> Encoded:
        """The rows' features alone."""
        schema = replace(self.schema, has_offset=False, has_exposure=False)
        return encode(schema, rows, drop_missing=drop_missing)

    def offsets(
        self, rows: Any, given: Any, role: str = "offset", drop_missing: bool = False
    ) -> np.ndarray:
        """What the rows' offset or exposure adds to their predictions: NaN at a dropped gap.

        For Dask's rows it is a Dask array, in the blocks of their predictions.
        """
        schema = self.schema
        as_offsets = partial(_as_offsets, role=role, drop_missing=drop_missing)
        if not is_dask(rows):
            return as_offsets(_column_in_role(schema, role, rows, _table(schema, rows), given))
        if given is None or isinstance(given, str | Real):
            _column_in_role(schema, role, rows, _table(schema, no_rows(rows)), given)  # to check it
            of_block = partial(self.offsets, given=given, role=role, drop_missing=drop_missing)
            return lazily(of_block, rows, np.empty(0))
        values = lazily(as_offsets, given, np.empty(0)) if is_dask(given) else as_offsets(given)
        place = Place(role, configurable=False)
        return in_blocks_of(rows, values, partial(place.require_length, _ROWS))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. Release 1.1 held a schema's first fields, and every level as text."""
        if "schema" not in state:
            levels = {j: _as_numbers(names) for j, names in state["levels"].items()}
            schema = Schema(state["columns"], levels, state["intercept"], state["missing"])
            state = {"schema": schema}
        vars(self).update(state)


def features(schema: Schema, table: Table) -> Table:
    """The schema's columns of a table: by name if it has them all, or else by position."""
    given, wanted, place = tuple(table.place.names), schema.columns, table.place
    if given != wanted and (table.is_named or place.configurable):
        others = [
            name for name in (*schema.targets, schema.weights, *schema.added_roles.values()) if name
        ]
        found = each_once([*wanted, *others], given)[: len(wanted)]
        lacking = [repr(name) for name, own in zip(wanted, found, strict=True) if not own]
        if not lacking and (max(map(len, found)) > 1 or len(set(wanted)) < len(wanted)):
            raise place.error("several columns have one name; give the columns as in the fit")
        if not lacking:
            return table.take([own[0] for own in found])
        were_numbered = not any(found) and all(re.fullmatch(r"x\d+", name) for name in wanted)
        if table.is_named and not were_numbered:
            what = f"column{'s' * (len(lacking) > 1)} {listed(lacking)}"
            raise place.error(f"lacks the {what}, which the model was fitted to")
    if table.width != len(wanted):
        shape = "; give one row as a matrix of one row" * (table.width == 1 and not table.is_named)
        raise place.error(
            f"has {counted(table.width, 'column')}, but the model was fitted to {len(wanted)}: "
            f"{listed(wanted, 10)}{shape}"
        )
    if given == wanted:
        return table
    place = replace(place, names=wanted)
    columns = [replace(c, place=place.of_columns([j])) for j, c in enumerate(table.columns)]
    return Table(place, columns, table.matrix)


def each_once(wanted: Sequence[str], given: Sequence[str]) -> list[list[int]]:
    """The positions of each name. A column that is only spelt like a name must serve no other."""
    found = all_matches(wanted, given)
    positions_by_name = dict(zip(wanted, found, strict=True))  # a repeated name claims only once
    claims = Counter(chain.from_iterable(positions_by_name.values()))
    return [
        [j for j in own if given[j] == name or claims[j] == 1]
        for name, own in zip(wanted, found, strict=True)
    ]


def _table(schema: Schema, rows: Any) -> Table:
    is_one_row = is_pandas(rows) and rows.ndim == 1 and len(schema.columns) > 1
    return as_table(rows.to_frame().T if is_one_row else rows, _ROWS)


def _column_in_role(schema: Schema, role: str, rows: Any, table: Table, given: Any) -> Table:
    """New rows' offset or exposure: `given` as values or a name, or else where the fit had it."""
    has_names = table.is_named or table.place.configurable
    if given is None and role in table.beside:
        found = table.beside[role].without_codes(schema.missing)
    elif given is None or isinstance(given, str):
        name = schema.added_roles[role] if given is None else given
        if name is None or (given is None and not (has_names and matches(name, table.place.names))):
            way = f", or a frame with the column {name!r}" if name else ""
            raise InputError(f"the model was fitted with an {role}, so `{role}=` is needed{way}")
        if not has_names:
            raise InputError(f"{role}: only a frame's column has a name; pass an array")
        found = table.named(name).without_codes(schema.missing)
    else:
        check_indexes({"A": rows, role: given})
        found = vector(given, role, len(table))
    found.place.require_length(table.place, len(found), len(table))
    return found


def _as_offsets(given: Any, role: str, drop_missing: bool) -> np.ndarray:
    table = given if isinstance(given, Table) else vector(given, role, 0)
    values, faults, *_ = coded_offset(table, role)
    _refuse(faults, table, drop_missing)
    return values[:, 0]


def _refuse(faults: list[Fault], table: Table, drop_missing: bool) -> None:
    if refused := [f for f in faults if not (drop_missing and f.kind in ("gap", "unseen"))]:
        raise refusal(refused, table.place, len(table), drop_missing, is_new=True)


def _note(faults: list[Fault], numbers: np.ndarray) -> str:
    causes = [
        (f"the unseen level {quoted(fault.cells[0])}" if fault.cells else "a gap")
        + f" in {fault.place.name!r}"
        for fault in faults
    ]
    return f"{faults[0].place.source}: no prediction for {listed_rows(numbers)}: {listed(causes)}"


def _as_numbers(names: tuple[str, ...]) -> tuple[Any, ...]:
    numbers: list[Any] = [number_of(name) for name in names]
    are_numbers = None not in numbers and tuple(map(spelled, numbers)) == names
    return tuple(numbers) if are_numbers else names
