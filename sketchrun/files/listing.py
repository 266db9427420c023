"""Which Parquet files a folder or a pattern stands for."""

import glob
import re
import sys
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from sketchrun.core.errors import InputError
from sketchrun.core.memory import total_memory
from sketchrun.data.source import Source
from sketchrun.files.opening import reading
from sketchrun.files.options import FileOptions

_SUFFIXES = (".parquet", ".pq", ".parq")
_START = b"PAR1\x15"
"""Parquet's magic number and the byte after it, by which it differs from a column called PAR1."""
_TABLE_FORMATS = {
    "_delta_log": "a Delta Lake table",
    "metadata/[v0-9]*.metadata.json*": "an Iceberg table",
    ".hoodie": "a Hudi table",
}
"""What marks a folder in which a log says which files count. Deleted rows stay in the others."""
_EXPANSION = 4
"""Reading a file whole takes at least so many times its size."""


def is_many(path: Path) -> bool:
    """Whether a path is a folder or a pattern."""
    return path.is_dir() or (bool(re.search(r"[*?[]", str(path))) and not path.exists())


def is_parquet(path: Path) -> bool:
    """Whether a file is Parquet, by its name or by how it starts."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    if not path.is_file():
        return False
    with reading(path, "a file"), path.open("rb") as file:
        return file.read(len(_START)) == _START


def names_parquet_files(path: Path) -> bool:
    """Whether a path is a pattern, or a folder that holds Parquet files."""
    return any(map(is_parquet, _walk(path))) if path.is_dir() else is_many(path)


def can_be_streamed(source: Source) -> bool:
    if not isinstance(source, FileOptions):
        return False
    return is_many(source.file) or is_parquet(source.file) or source.format == "parquet"


def is_streamed(source: FileOptions) -> bool:
    """Whether to stream: always many files, and one that is too large or has a cluster."""
    path = source.file
    if not (path.is_file() and can_be_streamed(source)):
        return is_many(path)
    return has_cluster() or _EXPANSION * path.stat().st_size > total_memory()


def has_cluster() -> bool:
    if "distributed" not in sys.modules:  # whoever has a client has imported it
        return False
    from sketchrun.linalg.distributed.graph import current_client

    return current_client() is not None


def listed(options: FileOptions) -> list[Path]:
    """The Parquet files of a source in the order of their names, with part.2 before part.10."""
    source = options.file
    found = {file for file in all_files(source) if options.format == "parquet" or is_parquet(file)}
    if not found:
        lack = "holds no" if source.is_dir() else "matches no"
        raise InputError(f"{source}: {lack} Parquet files; other formats must be one file")
    if is_many(source):
        _refuse_table_formats(source, found)
    return sorted(found, key=_natural_key)


def all_files(source: Path) -> set[Path]:
    """The files of any format that a path or a pattern stands for, but for a writer's own."""
    matches = [source]
    if not source.exists():  # a wildcard stands for no writer's own file, unless it starts as one
        asked = [part for part in source.parts if _is_hidden(part)]
        matches = [
            match
            for match in map(Path, glob.glob(str(source), recursive=True))  # noqa: PTH207
            if all(
                any(fnmatch(part, a) or part == a for a in asked)
                for part in filter(_is_hidden, match.parts)
            )
        ]
    return {file for match in matches for file in _walk(match)}


def _refuse_table_formats(source: Path, files: set[Path]) -> None:
    """Refuse files that lie in a Delta Lake, Iceberg or Hudi table, however far above it starts."""
    folders = {folder.resolve() for folder in {file.parent for file in files}}
    for folder in sorted(folders.union(*(folder.parents for folder in folders))):
        for mark, kind in _TABLE_FORMATS.items():
            if any(folder.glob(mark)):
                raise InputError(
                    f"{source}: {folder} is {kind}, whose files also hold rows that were deleted "
                    "or replaced; export its current rows to plain Parquet files, and name those"
                )


def _is_hidden(name: str) -> bool:
    """Whether a name is a writer's own, as _SUCCESS, _temporary/ and .part.crc are."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _walk(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    with reading(path, "a folder"):
        entries = [entry for entry in path.iterdir() if not _is_hidden(entry.name)]
    for entry in entries:
        yield from _walk(entry)


def _natural_key(path: Path) -> list[str | int]:
    runs = re.split(r"(\d+)", str(path))
    return [int(run) if k % 2 else run for k, run in enumerate(runs)]
