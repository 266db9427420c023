"""Parquet files as shards: runs of row groups, each read a batch at a time by whoever visits it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.columns import choose, find, find_beside, no_target
from sketchrun.files.distributed.assembly import assembled, survey_of
from sketchrun.files.distributed.listing import has_cluster, listed
from sketchrun.files.distributed.parts import Columns, Layout, Levels, Part, levels_of
from sketchrun.files.missing import without_codes
from sketchrun.files.opening import reading
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place
from sketchrun.files.tables.arrow import to_numpy
from sketchrun.files.tables.cells import plain
from sketchrun.linalg.distributed import Shards, Streamed
from sketchrun.linalg.distributed.shards import Reader

_BATCH_ENTRIES = 2**20
"""8 MB as numbers. A reader holds a few times that, however large the row groups are."""
_LEAST_BATCH = 2048
"""Rows. With fewer, the work for each column would rival that for its entries."""
_SHARD_ENTRIES = 2**23
"""Small row groups are joined up to this size, beside which a task's overhead is small."""
_BUFFER_BYTES = 2**16
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def read(options: FileOptions, target: Target) -> Dataset:
    files = listed(options)
    with reading(files[0], "Parquet"):
        schema = pq.read_schema(files[0])
    for key in _folder_keys(files[0], options.file):
        kind = pa.dictionary(pa.int32(), pa.string())
        schema = schema if key in schema.names else schema.append(pa.field(key, kind))
    layouts, fields, notes = _layouts(schema, options, target)
    reader, readers, entries = _Reader(layouts, fields, options.missing), [], 0
    for path in files:
        keys = _folder_keys(path, options.file)
        with reading(path, "Parquet"):
            footer = pq.read_metadata(path)
            reader.check(footer.schema.to_arrow_schema(), keys, path, files[0])
        entries += footer.num_rows * reader.width
        for groups, before in _runs(footer, reader.width):
            readers.append(partial(reader.parts, path.absolute(), str(path), keys, groups, before))
    if not readers:
        raise layouts["A"].place.error("holds no data")
    shards: Shards = Streamed(readers)
    if has_cluster():
        from sketchrun.linalg.distributed.graph import Graph

        shards = Graph(readers, [()] * len(readers), {}).held(8.0 * entries)
    survey = survey_of(shards, target, options)
    data = assembled(shards, survey, layouts, target, options)
    names = layouts["y"].place.names if "y" in layouts else ()
    places = tuple(partial(_error_at, readers, survey.counts, name) for name in names)
    return replace(data, notes=(*notes, *data.notes), target_places=places)


def _error_at(
    readers: Sequence[Reader], counts: list[int], column: str, text: str, row: int
) -> InputError:
    """At a row among those that were kept. Its shard is read again, to see which were dropped."""
    shard = int(np.searchsorted(np.cumsum(counts), row, "right"))
    rest = row - sum(counts[:shard])
    for part in readers[shard]():
        kept = np.flatnonzero(~part.gaps())
        if rest < len(kept) and part.origin:
            file, before = part.origin
            return Place(file, [column]).error(text, before + int(kept[rest]), 0)
        rest -= len(kept)
    return InputError(f"column {column!r}: {text}")  # the file has changed since


def _layouts(
    schema: pa.Schema, options: FileOptions, target: Target
) -> tuple[dict[str, Layout], dict[str, list[str]], list[str]]:
    """Of A and what is beside it; their columns' names in the files; and what was left out."""
    place = Place(str(options.file), [name.strip() for name in schema.names], lists=options.lists)
    ys = [find(name, place) for name in options.all_targets]
    if target != "none" and not ys:
        raise no_target(place)
    if target == "label" and len(ys) > 1:
        raise place.error("class labels are one column; several must be numbers", column=ys[1])
    beside = find_beside(options, place)
    taken = [*ys, *beside.values()]
    declared = {find(name, place) for name in options.categorical}
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    unwanted = {
        j: "holds dates" for j, kind in enumerate(schema.types) if pa.types.is_temporal(kind)
    }
    unwanted |= {j: "labels the rows" for j, name in enumerate(schema.names) if name in index}
    chosen = choose(place, options, taken, set(unwanted) - declared)
    silent = {*chosen, *taken, *(find(name, place) for name in options.drop)}
    notes = [
        f"left out column {place.names[j]!r}, which {why}"
        for j, why in unwanted.items()
        if j not in silent
    ]
    roles = {"A": chosen, "y": ys} | {role: [j] for role, j in beside.items()}
    layouts = {}
    for role, columns in roles.items():
        levelled, named, is_label = [], [], role == "y" and target == "label"
        for k, j in enumerate(columns):
            kind = schema.types[j]
            is_declared = role == "A" and (j in declared or pa.types.is_dictionary(kind))
            if is_declared or not _is_number(kind) or (is_label and pa.types.is_boolean(kind)):
                if pa.types.is_nested(kind) or not (role == "A" or is_label):
                    fix = place.of_columns([j]).dropping() if role == "A" else "choose another"
                    raise place.error(f"holds {kind}, not numbers; {fix}", column=j)
                levelled.append(k)
                named += [k] * is_declared
        if columns:
            layouts[role] = Layout(place.of_columns(columns), tuple(levelled), tuple(named))
    return layouts, {role: [schema.names[j] for j in roles[role]] for role in layouts}, notes


def _is_number(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in (*tests, pa.types.is_null))


def _folder_keys(path: Path, source: Path) -> dict[str, str]:
    """The columns that a partitioned folder keeps in its names, as in year=2024/part.parquet."""
    common = [own == given for own, given in zip(path.parts, source.parts, strict=False)]
    folders = path.parts[[*common, False].index(False) : -1]
    pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
    return {key: "" if value == _NO_VALUE else value for key, value in pairs}


def _runs(footer: pq.FileMetaData, width: int) -> Iterator[tuple[list[int], int]]:
    """Neighbouring row groups, and the number of rows before them."""
    groups, before, rows = [], 0, 0
    for group in range(footer.num_row_groups):
        groups.append(group)
        rows += footer.row_group(group).num_rows
        if rows and (rows * width >= _SHARD_ENTRIES or group == footer.num_row_groups - 1):
            yield groups, before
            groups, before, rows = [], before + rows, 0


@dataclass(frozen=True)
class _Reader:
    layouts: dict[str, Layout]
    fields: dict[str, list[str]]
    missing: tuple[str, ...]

    @property
    def width(self) -> int:
        return sum(map(len, self.fields.values()))

    def check(self, schema: pa.Schema, keys: dict[str, str], path: Path, first: Path) -> None:
        """That a file has the columns of the first, in any order."""
        types = dict.fromkeys(keys, pa.string()) | {field.name: field.type for field in schema}
        for role, names in self.fields.items():
            for j, name in enumerate(names):
                if name not in types:
                    raise InputError(f"{path}: lacks the column {name!r}, which {first} has")
                if j not in self.layouts[role].levelled and not _is_number(types[name]):
                    raise InputError(
                        f"{path}, column {name!r}: holds {types[name]}, and in {first} numbers"
                    )

    def parts(
        self, path: Path, shown: str, keys: dict[str, str], groups: list[int], before: int
    ) -> Iterator[Part]:
        if not path.exists():
            raise InputError(f"{path}: no such file, where it is read; workers need the same paths")
        size = max(_BATCH_ENTRIES // self.width, _LEAST_BATCH)
        with (
            reading(path, "Parquet"),
            pq.ParquetFile(path, buffer_size=_BUFFER_BYTES, pre_buffer=False) as file,
        ):
            stored = set(file.schema_arrow.names)
            wanted = [name for names in self.fields.values() for name in names if name in stored]
            for batch in file.iter_batches(size, groups, wanted, use_threads=False):
                cells = {key: pa.repeat(value, batch.num_rows) for key, value in keys.items()}
                cells |= dict(zip(batch.schema.names, batch.columns, strict=True))
                tables = {role: self._columns(role, cells) for role in self.fields}
                yield Part(tables, (shown, before))
                before += batch.num_rows
        pa.default_memory_pool().release_unused()  # which Dask would count against the worker

    def _columns(self, role: str, cells: dict[str, pa.Array]) -> Columns:
        layout, columns = self.layouts[role], [cells[name] for name in self.fields[role]]
        values, levels = np.empty((len(columns[0]), len(columns)), order="F"), dict[int, Levels]()
        for j, column in enumerate(columns):
            if j in layout.levelled:
                is_category = pa.types.is_dictionary(column.type)
                order = tuple(map(str, column.dictionary.to_pylist())) if is_category else ()
                text = plain(pa.chunked_array([column]), layout.place.of_columns([j]))
                levels[j], values[:, j] = levels_of(text, self.missing, order)
                continue
            if pa.types.is_decimal(column.type):
                column = plain(column, layout.place)
            elif pa.types.is_float32(column.type) and self.missing:  # in which -999.9 is rounded
                values[:, j] = without_codes(to_numpy(column).astype(np.float32), self.missing)
                continue
            if column.type != pa.float64():
                column = column.cast(pa.float64(), safe=False)
            values[:, j] = without_codes(to_numpy(column), self.missing)
        return Columns(values, levels)
