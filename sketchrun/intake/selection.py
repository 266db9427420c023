"""Which of a table's columns are features, targets, weights, offset and labels of the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Target
from sketchrun.data.intercept import Intercept
from sketchrun.model.schema import Schema
from sketchrun.tables.names import find_all
from sketchrun.tables.place import listed
from sketchrun.tables.table import Table

Part = dict[str, Table]
"""Some rows of "A" and, as far as there are any, of "y" and of the roles beside it."""
Name = str | int
T = TypeVar("T")

_MOST_LISTED = 200


def is_labels(role: str) -> bool:
    """Whether a role is that of a column that labels the rows, such as a cluster."""
    return role not in ("A", "y", "weights", "offset", "exposure")


def label_roles(use: str, columns: Sequence[T]) -> dict[str, T]:
    """A role for each column of one use: "cluster", or "cluster[0]" and "cluster[1]"."""
    return {f"{use}[{k}]" if len(columns) > 1 else use: one for k, one in enumerate(columns)}


@dataclass(frozen=True)
class Usage:
    """How the user wants a table to be used. The fields are those of a data file's options."""

    target: Target
    intercept: Intercept = False
    targets: tuple[Name, ...] = ()
    beside: Mapping[str, Name] = field(default_factory=dict)
    """The columns of the "weights", "offset" and "exposure", and of each role that `is_labels`."""
    columns: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    decimal: str | None = "."
    drop_missing: bool = False
    fill_missing: bool = False
    frequency_weights: bool = False
    returns: bool = False


class Selection:
    """The columns in each role. They are found in a table's first rows, and serve for all."""

    def __init__(self, head: Table, usage: Usage) -> None:
        self.is_table = head.is_named or (head.place.configurable and head.matrix is None)
        if usage.intercept is None:
            usage = replace(usage, intercept="auto" if self.is_table else False)
        if usage.fill_missing and usage.returns:
            raise InputError(
                "`fill_missing` would invent prices; use `drop_missing` with `returns`"
            )
        self.usage, self.place = usage, (place := head.place)
        asked = {"y": usage.targets} | {role: (name,) for role, name in usage.beside.items()}
        asked = {role: names for role, names in asked.items() if names and role not in head.beside}
        lists = *asked.values(), usage.categorical, usage.columns, usage.drop
        at = find_all([name for names in lists for name in names], place)
        self.roles = {role: [at[name] for name in names] for role, names in asked.items()}
        taken = [j for role, columns in self.roles.items() if not is_labels(role) for j in columns]
        for j in (j for j in taken if taken.count(j) > 1):
            raise place.error(
                "is named twice among the targets, weights, offset and exposure", column=j
            )
        self.declared = {at[name] for name in usage.categorical}
        wanted = list(dict.fromkeys(at[name] for name in usage.columns))
        labels = {columns[0] for role, columns in self.roles.items() if is_labels(role)}
        self.named = {*self.declared, *wanted, *labels}
        """The columns that the user has asked for, and which are never left out unasked."""
        self.time = None
        if usage.returns:
            from sketchrun.tables.dates import time_column

            self.time = time_column(head, {*taken, *self.named})
        idle = head.idle | ({} if self.time is None else {self.time: "labels the rows"})
        dropped = {*taken, *labels.difference(wanted), *(at[name] for name in usage.drop)}
        idle = {j: why for j, why in idle.items() if j not in dropped and j not in self.named}
        chosen = [j for j in wanted or range(head.width) if j not in dropped and j not in idle]
        if not chosen:
            fix = place.hint("; check `target`, `columns` and `drop`")
            raise place.error(f"no column is left for the matrix{fix}")
        self.roles = {"A": chosen} | self.roles
        self.notes = head.notes + [left_out(place.names[j], why) for j, why in idle.items() if why]
        spelled = (j for j in (*chosen, *taken) if j not in self.declared)
        self.mark = usage.decimal or head.decimal_mark(spelled)

    def narrow(self) -> list[int]:
        """Return the columns in use, and from now on expect tables that have only those."""
        used = list(dict.fromkeys(j for columns in self.roles.values() for j in columns))
        new = {j: k for k, j in enumerate(used)}
        self.roles = {role: [new[j] for j in columns] for role, columns in self.roles.items()}
        self.declared = {new[j] for j in self.declared if j in new}
        self.named = {new[j] for j in self.named if j in new}
        self.place = self.place.of_columns(used)
        return used

    def packed_part(self, table: Table) -> Part:
        """A table's part with A as a matrix if possible, for rows that many passes will visit."""
        part = self.part(table)
        return part | {"A": part["A"].packed()}

    def part(self, table: Table) -> Part:
        """Split a table by role."""
        part = {"A": table.take(self.roles["A"])}
        has_levels = not self.declared.isdisjoint(self.roles["A"])
        if has_levels and sparse.issparse(part["A"].in_memory("`categorical`")):
            raise table.place.error("`categorical` needs a dense table, but this is sparse")
        for role, columns in self.roles.items():
            if role != "A" or has_levels:
                own = zip(map(table.column, columns), columns, strict=True)
                cells = [replace(c, is_category=True) if j in self.declared else c for c, j in own]
                part[role] = Table(table.place.of_columns(columns), cells)
        part = {role: own.with_mark(self.mark) for role, own in part.items()} | table.beside
        return {role: own.without_codes(self.usage.missing) for role, own in part.items()}

    def schema(self, head: Part) -> Schema:
        """The schema of a part, were all its columns numbers."""
        names = {role: self.place.names[columns[0]] for role, columns in self.roles.items()}
        return Schema(
            columns=tuple(head["A"].place.names),
            # Absorbed factors stand for each category's first level, as an intercept does.
            intercept=bool(self.usage.intercept) or any(role.startswith("absorb") for role in head),
            missing=self.usage.missing,
            targets=tuple(head["y"].place.names) if "y" in head else (),
            weights=names.get("weights"),
            offset=names.get("offset"),
            has_offset="offset" in head,
            exposure=names.get("exposure"),
            has_exposure="exposure" in head,
            returns=self.usage.returns,
        )


def left_out(name: str, why: str) -> str:
    return f"left out column {name!r}, which {why}"


def no_target(head: Table) -> InputError:
    place, needs = head.place, "this problem needs a target; name"
    if head.matrix is not None and not head.is_named:
        ways = "its column or variable, as in `target: -1`, or its file with `target_file`"
        return place.error(f"{needs} {ways}")
    columns = listed([repr(name) for name in place.names], _MOST_LISTED)
    example = place.adding("target", place.names[-1])
    return place.error(f"{needs} its column, as in {example}. The columns are {columns}")
