"""Survey, schema, encode: a `Dataset` of rows in memory, or of shards that stay where they are."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.notes import Routine, by_importance
from sketchrun.core.progress import report
from sketchrun.data.dataset import Dataset, Labels, Moments
from sketchrun.data.intercept import constant_column
from sketchrun.intake.encoding import EncodedPart, PartEncoder
from sketchrun.intake.selection import Part, Selection, Usage, left_out
from sketchrun.intake.survey import Survey, survey_shard, tally_part, to_tally
from sketchrun.linalg.distributed import Distributed, Lazy, Piece, Rows, Shards
from sketchrun.linalg.matrix import as_csr
from sketchrun.model.encoder import Encoding
from sketchrun.model.schema import Schema, distinct_names
from sketchrun.tables.faults import mostly_empty, refusal
from sketchrun.tables.place import Place, counted, listed, listed_rows, quoted
from sketchrun.tables.spelling import spelled
from sketchrun.tables.table import Table

_GRAM_COPIES = 5
"""The client of a distributed solve holds about so many d × d matrices."""


class Uneven(Exception):
    """Raised where some part's A and the columns beside it differ in length."""


def from_table(table: Table, usage: Usage) -> Dataset:
    """The `Dataset` of a table in memory, which is one part."""
    if not len(table):
        shape = f"has shape {table.matrix.shape}, and " if table.matrix is not None else ""
        raise table.place.error(f"{shape}holds no data")
    return _with_settled_intercept(Selection(table, usage), partial(_from_table, table))


def from_shards(head: Part, selection: Selection, shards: Shards, size: float) -> Dataset:
    """The `Dataset` of shards that take `size` bytes. The head's types stand for those of all."""
    return _with_settled_intercept(selection, partial(_from_shards, head, shards, size))


def _with_settled_intercept(selection: Selection, read: Callable[[Selection], Dataset]) -> Dataset:
    """Read the data. A constant column stands for an intercept that the user did not ask for."""
    data = read(selection)
    if selection.usage.intercept != "auto" or "absorb" in data.labels:
        return data
    if (constant := constant_column(data)) is None:
        return data
    # Without an intercept a category keeps its first level, so the rows are encoded again.
    plain = copy(selection)
    plain.usage = replace(selection.usage, intercept=False)
    data = read(plain)
    note = f"the column {constant!r} is constant, and so takes the place of the intercept"
    return replace(data, notes=(*data.notes, note))


def _from_table(table: Table, selection: Selection) -> Dataset:
    usage, n = selection.usage, len(table)
    part = selection.part(table)
    for own in part.values():
        own.place.require_length(table.place, len(own), n)
    intake = _Intake(part, selection, lambda keys: tally_part(keys, True, part))
    encoded = EncodedPart(intake.encoder, part)
    intake.require(survey := encoded.survey(), table.place.numbers(encoded.gaps))
    if usage.returns:
        from sketchrun.tables import dates

        order = None if selection.time is None else dates.order(table.column(selection.time))
        intake.notes += encoded.to_returns(order, table.place)
        if not sum((survey := encoded.survey()).kept):
            raise table.place.error("needs two successive rows without gaps")
    elif encoded.gaps.size:
        part["A"].in_memory("`drop_missing`")
    is_narrower = intake.narrow(survey)
    if usage.fill_missing:
        intake.fill(intake.encoder.survey_gaps(part))
        encoded = EncodedPart(intake.encoder, part)
    elif is_narrower:
        values = EncodedPart(intake.encoder, part, checked=False).values
        encoded.encoder = intake.encoder
        encoded.values |= {role: values[role] for role in values if intake.encoder.levels(role)}
    piece = encoded.piece()
    places = [partial(encoded.place("y", j).error, column=0) for j in range(intake.targets)]
    return intake.dataset(piece._replace(A=_as_floats(piece.A, table.place)), places)


def _from_shards(head: Part, shards: Shards, size: float, selection: Selection) -> Dataset:
    def total(look: Callable[[Part], Survey]) -> Survey:
        survey = held.total(partial(survey_shard, look), dict.fromkeys(range(len(shards.readers))))
        if survey.is_uneven:
            raise Uneven
        if not survey.read:
            raise selection.place.error("holds no data")
        return survey

    report("checking the rows")
    held = shards.held(size)
    intake = _Intake(head, selection, lambda keys: total(partial(tally_part, keys, False)))
    d = len(intake.encoder.schema.names)
    require_memory(8.0 * _GRAM_COPIES * d * d, f"distributed data with {d:,} columns")
    intake.require(survey := total(intake.encoder.survey))
    is_as_surveyed = not intake.narrow(survey)
    if selection.usage.fill_missing:
        intake.fill(total(intake.encoder.survey_gaps))
        is_as_surveyed = False
    encoder = intake.encoder
    is_costly = head["A"].packed().matrix is None or bool(encoder.schema.classes)
    pieces = held.mapped(encoder).held(8.0 * sum(survey.kept) * (d + 2), again=is_costly)
    rows = Rows(pieces, survey.kept, is_watched=not selection.place.configurable)
    A, moments = Distributed.of(rows), Moments(survey.weight, survey.y_mean, survey.y_spread)
    if is_as_surveyed:
        A.column_norms = np.sqrt(survey.squares)
        moments = moments._replace(matrix=A, column_means=survey.sums / survey.weight)
    in_piece = {"exposure": "offset"} | dict.fromkeys(encoder.labels, "labels")
    beside = {in_piece.get(role, role) for role in head if role != "A"}
    lazy: dict[str, Any] = {role: Lazy(rows, attrgetter(role)) for role in beside}
    places = [
        partial(_error_in_files, shards, encoder, survey.kept, j)
        if selection.place.configurable
        else partial(head["y"].column(j).place.error, column=0)
        for j in range(intake.targets)
    ]
    return replace(intake.dataset(Piece(A, **{"y": None} | lazy), places), moments=moments)


class _Intake:
    """The steps that are the same wherever the rows are. `tally` makes the first pass."""

    def __init__(self, head: Part, selection: Selection, tally: Callable[[Any], Survey]) -> None:
        self.head, self.place, usage = head, selection.place, selection.usage
        self.is_table = selection.is_table
        self.targets = head["y"].width if "y" in head else 0
        if self.targets > 1 and usage.target == "label":
            raise head["y"].place.error("class labels are one column; several must be numbers")
        for role in head.keys() - {"A", "y"}:
            head[role].one_column(role)
        self.notes, keys = list(selection.notes), to_tally(head, usage)
        if keys or head["A"].columns:
            from sketchrun.intake.describing import Description

            description = Description(head, selection, self.notes)
            self.encoder = description.encoder(tally(keys) if keys else Survey())
        else:  # a matrix and numbers beside it leave nothing to settle
            every = list(range(head["A"].width))
            self.encoder = PartEncoder(selection.schema(head), every, usage, {})

    def require(self, survey: Survey, gaps: np.ndarray | None = None) -> None:
        """Refuse the faults of the second pass, and note which rows were dropped."""
        faults, drops = list(survey.faults.values()), self.encoder.usage.drop_missing
        n, kept, empty = survey.read, sum(survey.kept), mostly_empty(faults, survey.read)
        drops_gaps = drops and (kept or not empty)
        if refused := [f for f in faults if not (drops_gaps and f.kind == "gap")]:
            error = refusal(refused, self.place, n, drops)
            doubts = [one for one in self.notes if "for a gap" in one and "missing" in str(error)]
            raise InputError(". It ".join([str(error), *doubts]))
        if not kept:
            most = max(faults, key=attrgetter("size"))
            name = most.place.name
            fix = f": {self.place.dropping(name)}" * most.is_feature
            raise self.place.error(f"needs a row without gaps; {name!r} has {most.size:,}{fix}")
        if kept < n:
            which = "" if gaps is None else f": {listed_rows(gaps)}"
            self.notes.append(f"dropped {counted(n - kept, 'row')} with gaps, of {n:,}{which}")
        if empty:
            names, fix = listed(list(map(repr, empty))), self.place.dropping(*empty)
            filling = self.place.hint("`fill_missing: true`", "fill_missing=True")
            self.notes.append(f"most rows lack {names}; to keep them, use {filling}, or {fix}")

    def narrow(self, survey: Survey) -> bool:
        """Drop the levels that only dropped rows have, and say whether there were any."""
        wide, self.encoder = self.encoder, self.encoder.narrowed(survey)
        if not survey.weight:
            text = "the weights are all zero; at least one row must count"
            raise self.head["weights"].column(0).place.error(text, column=0)
        if len(classes := self.encoder.schema.classes) == 1:
            text = f"has one class only, {quoted(spelled(classes[0]))}; two are needed"
            raise self.head["y"].column(0).place.error(text, column=0)
        if not self.encoder.schema.names:
            raise self.place.error("no column is left for the matrix: each holds one level only")
        return self.encoder is not wide

    def fill(self, survey: Survey) -> None:
        """From now on fill the features' gaps, with the means that the survey has found."""
        self.encoder = self.encoder.filling(survey, self.place)
        schema = self.encoder.schema
        if names := [repr(schema.columns[j]) for j in schema.with_gaps]:
            gaps = counted(int(survey.gaps.sum()), "gap")
            self.notes.append(f"filled {gaps} in {listed(names)} with the column's mean")

    def dataset(self, piece: Piece, target_places: Iterable[Any]) -> Dataset:
        schema, labels = self.encoder.schema, dict[str, tuple[Labels, ...]]()
        for k, (role, levels) in enumerate(self.encoder.labels.items()):
            assert piece.labels is not None
            use, name = role.partition("[")[0], self.head[role].column(0).name
            labels[use] = (*labels.get(use, ()), Labels(name, levels, piece.labels[:, k]))
        return Dataset(
            piece.A,
            piece.y,
            tuple(map(spelled, schema.classes)),
            schema.names,
            notes=by_importance([*self.notes, *_level_notes(schema)]),
            is_table=self.is_table,
            intercept=bool(self.encoder.usage.intercept),
            weights=piece.weights,
            frequency_weights=self.encoder.usage.frequency_weights,
            targets=distinct_names(schema.targets) if self.targets > 1 else (),
            offset=piece.offset,
            offset_name=schema.offset or schema.exposure,
            schema=schema,
            encode=Encoding(schema),
            target_places=tuple(target_places),
            labels=labels,
        )


def _level_notes(schema: Schema) -> Iterator[str]:
    for j, levels in schema.levels.items():
        name, first, count = schema.columns[j], spelled(levels[0]), len(levels) - schema.intercept
        against = f", against the level {first!r}" * schema.intercept
        became = f"column {name!r} became {counted(count, 'indicator')}{against}"
        yield Routine(became) if count else left_out(name, f"holds only {first!r}")


def _as_floats(A: Any, place: Place) -> Any:
    """The matrix in double precision; a memory map and Python's float32 stay as they are."""
    if sparse.issparse(A):
        return as_csr(A)
    if isinstance(A, np.memmap) or (A.dtype in (np.float32, float) and not place.configurable):
        return A
    return np.ascontiguousarray(A, float)


def _error_in_files(
    shards: Shards, encoder: PartEncoder, counts: list[int], column: int, text: str, row: int
) -> InputError:
    """An error at a kept row. Its shard is read again, to see which rows were dropped."""

    def error(parts: Iterable[Part], rest: int) -> InputError:
        for part in parts:
            encoded = EncodedPart(encoder, part)
            if rest < (kept := len(encoded.column("y"))):
                return encoded.place("y", column).error(text, rest, 0)
            rest -= kept
        return InputError(text)  # the file has changed since

    shard = int(np.searchsorted(np.cumsum(counts), row, "right"))
    return shards.total(error, {shard: row - sum(counts[:shard])})
