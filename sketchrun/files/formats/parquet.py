"""Parquet: one file whole, or any number a batch at a time, by whoever visits their shards."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Dataset, Target
from sketchrun.files.listing import all_files, has_cluster, listed
from sketchrun.files.opening import read_start, reading
from sketchrun.files.options import FileOptions
from sketchrun.intake.assembly import from_shards
from sketchrun.intake.selection import Part, Selection, no_target
from sketchrun.linalg.distributed import Shards, Streamed
from sketchrun.tables.arrow import release_memory, strings
from sketchrun.tables.arrow_tables import arrow_table, is_number
from sketchrun.tables.cells import Cells
from sketchrun.tables.place import Place
from sketchrun.tables.table import Table

_BATCH_ENTRIES = 2**20
"""The entries in a batch, 8 MB. A reader holds a few times that, however large a row group is."""
_LEAST_BATCH = 2048
"""The fewest rows in a batch. With fewer, the work for each column would rival its entries'."""
_SHARD_ENTRIES = 2**23
"""Small row groups are joined up to this size, beside which a task's overhead is small."""
_BUFFER_BYTES = 2**16
_OTHER_COLUMNAR = (b"PAR1", b"PARE", b"ORC", b"Obj\x01", b"ARROW1")
"""How Parquet inside gzip, encrypted Parquet, ORC, Avro and Feather start."""
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def load(options: FileOptions) -> Table:
    with reading(options.file, "Parquet"), options.file.open("rb") as stream:
        file = pq.ParquetFile(stream)
        cells = file.metadata.num_rows * file.metadata.num_columns
        require_memory(16 * cells, f"reading {options.file}")
        return arrow_table(file.read(use_threads=False), Place(str(options.file)))


def in_place(options: FileOptions, target: Target) -> Dataset:
    files = Files(options)
    if target != "none" and not options.all_targets:
        raise no_target(files.head)
    selection = Selection(files.head, options.usage(target))
    used = selection.narrow()
    fields = [files.fields[j] for j in used]
    readers = [partial(_parts, run, fields, selection) for run in files.runs(len(used))]
    shards: Shards = Streamed(readers)
    if has_cluster():
        from sketchrun.linalg.distributed.graph import Graph

        shards = Graph(readers, [()] * len(readers), {})
    size = 8.0 * len(used) * sum(sum(groups) for groups in files.groups.values())
    return from_shards(selection.part(files.head.take(used)), selection, shards, size)


class Run(NamedTuple):
    """Neighbouring row groups of one file."""

    path: Path
    shown: str
    keys: dict[str, str]
    """The columns that a partitioned folder keeps in its names, as in year=2024/part.parquet."""
    groups: list[int]
    before: int
    """How many rows of the file come first."""

    def tables(self, fields: Sequence[str], size: int = 0) -> Iterator[Table]:
        """Read these columns in batches of `size` rows. One that the file lacks is all null."""
        if not self.path.exists():
            raise InputError(
                f"{self.path}: no such file where it is read; workers need the same paths"
            )
        size, first = size or max(_BATCH_ENTRIES // len(fields), _LEAST_BATCH), self.before + 1
        with (
            reading(self.path, "Parquet"),
            pq.ParquetFile(self.path, buffer_size=_BUFFER_BYTES, pre_buffer=False) as file,
        ):
            stored, written = set(file.schema_arrow.names), file.schema_arrow.metadata
            wanted = [name for name in fields if name in stored]
            for batch in file.iter_batches(size, self.groups, wanted, use_threads=False):
                n, own = batch.num_rows, dict(zip(batch.schema.names, batch.columns, strict=True))
                keys = {key: _repeated(value, n) for key, value in self.keys.items()}
                columns = [own.get(name, keys.get(name, pa.nulls(n))) for name in fields]
                content = pa.Table.from_arrays(columns, list(fields), metadata=written)
                yield arrow_table(content, Place(self.shown, rows=first))
                first += n
        release_memory()


class Files:
    """The Parquet files of a folder or a pattern, as one table with the columns of them all."""

    def __init__(self, options: FileOptions) -> None:
        self.source, self.groups = options.file, dict[Path, list[int]]()
        """How many rows each row group of each file has."""
        schemas: list[pa.Schema] = []
        for path in listed(options):
            with reading(path, "Parquet"):
                footer = pq.read_metadata(path)
                schema = footer.schema.to_arrow_schema()
            self.groups[path] = [footer.row_group(i).num_rows for i in range(footer.num_row_groups)]
            for key in (key for key in self._keys(path) if key not in schema.names):
                schema = schema.append(pa.field(key, _repeated("", 0).type))
            if not any(schema.equals(other) for other in schemas):
                schemas.append(schema)
        self.fields = list(dict.fromkeys(name for schema in schemas for name in schema.names))
        for path in sorted(filter(Path.is_file, all_files(self.source) - set(self.groups))):
            self._refuse_if_it_has_rows(path)
        if (run := next(self.runs(1), None)) is None:
            raise InputError(f"{self.source}: holds no data")
        self.head = next(run.tables(self.fields, _LEAST_BATCH))
        """The first rows. Where their type is not that of all files, a column has no rows."""
        self.head.place = Place(str(self.source), self.head.place.names, lists=options.lists)
        self.head.columns = [self._in_common_type(j, schemas) for j in range(len(self.fields))]

    def runs(self, width: int) -> Iterator[Run]:
        for path, sizes in self.groups.items():
            groups, before, rows = list[int](), 0, 0
            for group, size in enumerate(sizes):
                groups, rows = [*groups, group], rows + size
                if rows and (rows * width >= _SHARD_ENTRIES or group == len(sizes) - 1):
                    yield Run(path.absolute(), str(path), self._keys(path), groups, before)
                    groups, before, rows = [], before + rows, 0

    def _refuse_if_it_has_rows(self, path: Path) -> None:
        """Refuse a part of the table in another format. A README or a checksum is none."""
        start = read_start(path)
        first_line = re.split(r"[,;|\t]", start.partition(b"\n")[0].decode("utf-8-sig", "replace"))
        names = {name.strip('"\r ') for name in first_line}
        has_the_columns = names >= set(self.fields) - set(self._keys(path))
        if has_the_columns or start.startswith(_OTHER_COLUMNAR):
            raise InputError(
                f"{self.source}: {path} seems to hold rows too, but is no plain Parquet file; "
                "convert it, or leave it out with a pattern such as '*.parquet'"
            )

    def _in_common_type(self, j: int, schemas: list[pa.Schema]) -> Cells:
        """Column j in the type that fits all files: text before numbers, and those before nulls."""
        cells, name, place = self.head.columns[j], self.fields[j], self.head.place
        having = [schema for schema in schemas if name in schema.names]
        if len(schemas) > 1:  # a writer types each file by its own values
            types = [schema.types[schema.names.index(name)] for schema in having]
            k = min(range(len(types)), key=lambda k: (is_number(types[k]), types[k] == pa.null()))
            none = arrow_table(having[k].empty_table().select([name]), place)
            self.head.idle |= {j: none.idle[0]} if none.idle else {}
            (other,) = none.columns
            is_same = other.kind == cells.kind and other.is_category == cells.is_category
            cells = cells if is_same else other
        lacking = f"took {name!r} for a gap in each file that lacks it"
        notes = (lacking,) if len(having) < len(schemas) else ()
        return replace(cells, place=place.of_columns([j]), notes=notes)

    def _keys(self, path: Path) -> dict[str, str]:
        common = [own == given for own, given in zip(path.parts, self.source.parts, strict=False)]
        folders = path.parts[[*common, False].index(False) : -1]
        pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
        return {key: "" if value == _NO_VALUE else value for key, value in pairs}


def _repeated(level: str, count: int) -> pa.Array:
    zeros = pa.Array.from_buffers(pa.int8(), count, [None, pa.py_buffer(bytes(count))])
    return pa.DictionaryArray.from_arrays(zeros, strings([level]).chunk(0))


def _parts(run: Run, fields: list[str], selection: Selection) -> Iterator[Part]:
    return map(selection.packed_part, run.tables(fields))
