"""`sketchrun predict`: a saved model on a file's rows, a batch at a time."""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np

from sketchrun.cli.options import Options
from sketchrun.cli.outputs import check_outputs, header_of
from sketchrun.cli.printing import printable, say, with_flags
from sketchrun.config.node import Node
from sketchrun.config.values import build
from sketchrun.core.errors import InputError
from sketchrun.core.writing import replace_files, require_kind
from sketchrun.data.dataset import chosen_class
from sketchrun.data.feature_maps.convolution import Convolution
from sketchrun.data.source import Source
from sketchrun.files import DataFile
from sketchrun.files.formats.parquet import Files
from sketchrun.files.listing import can_be_streamed
from sketchrun.files.new_rows import Batch, read_new_rows
from sketchrun.fitting.result import Result, load, probabilities
from sketchrun.fitting.score import RunningScore, worded_score
from sketchrun.linalg.matrix import spans
from sketchrun.model.encoder import encode
from sketchrun.model.schema import Schema, distinct_names
from sketchrun.results.tables import escape_formula
from sketchrun.tables.names import all_matches, find, matches
from sketchrun.tables.place import counted, numbered
from sketchrun.tables.spelling import number_of, spelled

_SETTLED = (
    *Source.model_fields,
    "columns",
    "categorical",
    "cluster",
    "absorb",
    "folds",
    "fill_missing",
)
"""The keys that say how to fit, and not how a file is written."""
_MOST_NOTES = 10
_CELLS_AS_TEXT = 2**16
"""How many cells of a CSV file are formatted at a time."""


class _Predicted(NamedTuple):
    values: np.ndarray
    """A row for each row, and a column for each of the output's. A label is its index."""
    usable: np.ndarray


def predict(model: Path, file: str, options: Options, out: Path | None) -> None:
    result = load(model)
    if result._recipe.measure.kind == "none":
        raise InputError(
            f"{model} was fitted without a target, as a portfolio is, so it has nothing to "
            "predict; its coefficients are the answer"
        )
    if out and out.suffix.lower() not in (".csv", ".parquet", ".pq"):
        raise InputError(f"--out {out}: predictions are written as .csv or .parquet")
    data = _data_file(file, options, result)
    check_outputs({"--out": out}, data, model)
    if out:
        require_kind(out, "a file of predictions", _holds_predictions)
    if result.status not in ("optimal", "approximate"):
        say(f"the status of the model's solve is {result.status}, not optimal")
    with TemporaryFile() as spool, np.errstate(all="ignore"):
        job = _Job(result, data, RunningScore(result._recipe.measure, spool))
        batches = job.batches()
        batches = chain([next(batches)], batches)  # so that a refusal comes before any output
        if out:
            write = _write_csv if out.suffix.lower() == ".csv" else _write_parquet

            def to_file(draft: Path) -> None:
                with draft.open("wb") as stream:
                    write(result, batches, stream)

            replace_files({out.resolve(): to_file})
            print(printable(f"wrote {counted(job.rows, 'row')} to {out}"))
        else:
            _write_csv(result, batches, sys.stdout.buffer)
        if job.empty:
            say(f"{job.empty:,} of {counted(job.rows, 'row')} got no prediction")
        if job.has_target:
            print(job.verdict(), file=sys.stdout if out else sys.stderr)


def _data_file(file: str, options: Options, result: Result) -> DataFile:
    keys = {}
    for path, node in options.overrides():
        if len(path) != 2 or path[0] != "data" or path[1] in ("file", "returns", "target_file"):
            raise node.error("predict takes only keys that say how to read its file's rows")
        keys[path[1]] = node
    if idle := [f"data.{key}" for key in keys if key in _SETTLED]:
        say(f"ignored {', '.join(idle)}: the model says which columns count, and how")
    if any(isinstance(step, Convolution) for step in result._recipe.maps):
        keys["filters"] = Node(1, "")  # with which a stack of images is read as rows
    return build(DataFile, Node(keys | {"file": Node(file, "")}, ""), "data")


def _as_in_file(schema: Schema, data: DataFile) -> Schema:
    """The model's schema, with the target, offset and weights that the options name.

    A model of an array, or one that meets a file without names, takes the other columns in order.
    """
    given = list(map(str, (*data.all_targets, *data.beside.values())))
    is_of_array = list(schema.columns) == numbered(len(schema.columns))
    if any(map(_is_position, (*given, *data.drop))) or (is_of_array and (given or data.drop)):
        head = Files(data).head if can_be_streamed(data) else next(read_new_rows(data, schema)).rows
        names = head.place.names
        given, dropped = (
            [names[find(v, head.place)] if _is_position(v) else v for v in own]
            for own in (given, data.drop)
        )
        aside = {*head.idle, *chain(*all_matches([*given, *dropped], names))}
        rest = tuple(name for j, name in enumerate(names) if j not in aside)
        by_position = (is_of_array or not head.is_named) and not set(schema.columns) <= {*rest}
        if by_position and len(rest) == len(schema.columns):
            schema = replace(schema, columns=rest)
    count = len(data.all_targets)
    beside: dict[str, Any] = dict(zip(data.beside, given[count:], strict=True))
    return replace(schema, targets=tuple(given[:count]) or schema.targets, **beside)


def _is_position(name: str) -> bool:
    return name.lstrip("-").isdigit()


class _Job:
    """One pass over a file, and what it has counted."""

    def __init__(self, result: Result, data: DataFile, score: RunningScore) -> None:
        self.result, self.data, self.score = result, data, score
        self.rows, self.empty, self.has_target, self.said = 0, 0, False, set[str]()
        for role in data.beside.keys() - {"weights", *result._recipe.schema.added_roles}:
            raise InputError(f"--set data.{role}: the model was fitted without one")
        if data.all_targets and len(data.all_targets) != (count := len(result.targets) or 1):
            raise InputError(f"--target: the model predicts {counted(count, 'column')}")

    def batches(self) -> Iterator[_Predicted]:
        try:
            schema = _as_in_file(self.result._recipe.schema, self.data)
            effects = self.result._recipe.effects
            batches = read_new_rows(self.data, effects.beside(schema) if effects else schema)
            yield from (self._predicted(rows, schema) for rows in batches)
        except InputError as error:
            raise InputError(with_flags(str(error))) from None

    def verdict(self) -> str:
        if self.score.measure.kind == "own":
            return "no score: it is the deviance of a loss of your own, which the model lacks"
        if not self.score.rows:
            return "no score: no row has both a prediction and a valid target"
        if (value := self.score.value()) is None:
            return "no score: the target does not vary"
        some = f" of {self.rows:,}: the others lack a prediction, a valid target or a weight"
        rows = counted(self.score.rows, "row") + some * (self.score.rows < self.rows)
        return f"{worded_score(self.score.measure, value, self.score.baseline())}, on {rows}"

    def _predicted(self, batch: Batch, schema: Schema) -> _Predicted:
        result, place = self.result, batch.rows.place
        for role, name in schema.added_roles.items():
            if not (role in batch.rows.beside or (name and matches(name, place.names))):
                lack = f", and the column {name!r} is missing" * bool(name)
                raise place.error(f"the model has an {role}{lack}; name its column with `{role}`")
        if self.data.all_targets and batch.y is None:
            raise place.error(f"has no one column named {' and '.join(map(repr, schema.targets))}")
        matrix, offset, usable, notes = encode(
            schema, batch.rows, drop_missing=self.data.drop_missing
        )
        effects: Any = 0.0
        if result._recipe.effects:
            effects = result._recipe.effects.of(batch.rows, None, self.data.drop_missing)
            if not (known := ~np.isnan(effects[usable])).all():
                notes += ("no prediction where an absorbed factor has a gap or an unseen level",)
                matrix, offset = (
                    matrix.rows(np.flatnonzero(known)),
                    offset if offset is None else offset[known],
                )
            usable &= ~np.isnan(effects)
            effects = effects[usable]
        for note in (*batch.notes, *notes):
            if note not in self.said and len(self.said) < _MOST_NOTES + len(batch.notes):
                self.said.add(note)
                say(with_flags(note))
        offsets = 0.0 if offset is None else offset
        scores = (result._linear(matrix).T + offsets + effects).T
        if batch.y is not None and batch.y.size == len(usable) * (len(result.targets) or 1):
            self.has_target = True
            if usable.any():
                counts = 1.0 if batch.weights is None else batch.weights[usable]
                self.score.add(scores, batch.y[usable], counts, offsets)
        if not schema.classes:
            columns = [np.exp(scores) if result.link == "log" else scores]
        else:
            columns = [chosen_class(scores)]
            columns += [probabilities(result.link, scores)] if _gives_probabilities(result) else []
        known = np.column_stack(columns)
        values = np.zeros((len(usable), known.shape[1]))
        values[usable] = known
        self.rows, self.empty = self.rows + len(usable), self.empty + int((~usable).sum())
        return _Predicted(values, usable)


def _gives_probabilities(result: Result) -> bool:
    return result.link in ("logit", "softmax")


def _header(result: Result) -> tuple[str, ...]:
    classes = result._recipe.schema.classes if _gives_probabilities(result) else ()
    first = [f"prediction_{name}" for name in result.targets] or ["prediction"]
    return distinct_names([*first, *(f"p_{spelled(label)}" for label in classes)])


def _holds_predictions(path: Path) -> bool:
    """Whether a file has only such columns as `_header` gives."""
    names = header_of(path) if path.suffix.lower() == ".csv" else _parquet_columns(path)
    if not names or names[0].partition("_")[0] != "prediction":
        return False
    return all(name.startswith(("prediction_", "p_")) for name in names[1:])


def _parquet_columns(path: Path) -> list[str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return pq.read_schema(path).names
    except pa.ArrowInvalid:
        return []


def _write_csv(result: Result, batches: Iterator[_Predicted], stream: IO[bytes]) -> None:
    """Write UTF-8 CSV. An empty row of one column is `""`, since readers skip a blank line."""

    def cell(text: str) -> str:
        is_number = number_of(text) is not None  # so the label -1 needs no apostrophe
        text = text if is_number else escape_formula(text)
        text = printable(text) if stream.isatty() else text
        return '"{}"'.format(text.replace('"', '""')) if re.search('[",;\t\r\n]', text) else text

    def put(lines: list[str]) -> None:
        stream.write(("\n".join(lines) + "\n").encode(errors="replace"))

    header, labels = _header(result), [cell(spelled(v)) for v in result._recipe.schema.classes]
    empty = "," * (len(header) - 1) or '""'
    put([",".join(map(cell, header))])
    for values, usable in batches:
        for span in spans(len(values), _CELLS_AS_TEXT // len(header) + 1):
            columns: list[Any] = [map(repr, column) for column in values[span].T.tolist()]
            if labels:
                columns[0] = [labels[k] for k in values[span, 0].astype(int).tolist()]
            rows = zip(zip(*columns, strict=True), usable[span].tolist(), strict=True)
            put([",".join(cells) if is_usable else empty for cells, is_usable in rows])
    stream.flush()  # here, where a closed pipe ends the command quietly


def _write_parquet(result: Result, batches: Iterator[_Predicted], stream: IO[bytes]) -> None:
    """Write Parquet, in which labels keep their type if it has one for them."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    header, classes = _header(result), result._recipe.schema.classes
    try:
        labels = pa.array(classes)
    except (pa.ArrowException, OverflowError):
        labels = pa.array(map(spelled, classes))
    types = [labels.type if classes else pa.float64(), *[pa.float64()] * (len(header) - 1)]
    with pq.ParquetWriter(stream, pa.schema(zip(header, types, strict=True))) as writer:
        for values, usable in batches:
            columns = [pa.array(column, mask=~usable) for column in values.T]
            if classes:
                columns[0] = labels.take(columns[0].cast(pa.int64()))
            writer.write_table(pa.table(columns, header))
