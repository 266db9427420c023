"""Which Parquet files a folder or a pattern stands for."""

import glob
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from sketchrun.core.errors import InputError
from sketchrun.core.memory import total_memory
from sketchrun.data.source import Source
from sketchrun.files.opening import reading
from sketchrun.files.options import FileOptions

_SUFFIXES = (".parquet", ".pq", ".parq")
_EXPANSION = 4
"""Reading a file whole takes at least so many times its size."""


def is_many(path: Path) -> bool:
    """Whether it is a folder or a pattern."""
    return path.is_dir() or (bool(re.search(r"[*?[]", str(path))) and not path.exists())


def is_parquet(path: Path) -> bool:
    """By its name or, where that has no suffix, by how it starts."""
    if path.suffix or not path.is_file():
        return path.suffix.lower() in _SUFFIXES
    with reading(path, "a file"), path.open("rb") as file:
        return file.read(4) == b"PAR1"


def names_parquet_files(path: Path) -> bool:
    """Whether it is a pattern, or a folder that holds some."""
    return any(map(is_parquet, _inside(path))) if path.is_dir() else is_many(path)


def can_be_streamed(source: Source) -> bool:
    if not isinstance(source, FileOptions):
        return False
    return is_many(source.file) or is_parquet(source.file) or source.format == "parquet"


def is_streamed(source: FileOptions) -> bool:
    """Many files always are. So is one, if there is a cluster to read it or it is too large."""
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
    """In the order of their names, with part.2 before part.10."""
    source = options.file
    matches = [source] if source.exists() else map(Path, glob.glob(str(source), recursive=True))  # noqa: PTH207
    files = {file for match in matches for file in _inside(match) if file.is_file()}
    found = {file for file in files if options.format == "parquet" or is_parquet(file)}
    if not found:
        lack = "holds no" if source.is_dir() else "matches no"
        raise InputError(f"{source}: {lack} Parquet files; other formats must be one file")
    return sorted(found, key=_naturally)


def _inside(path: Path) -> Iterator[Path]:
    """Without what writers keep for themselves, such as _SUCCESS, _temporary/ and .part.crc."""
    if not path.is_dir():
        yield path
        return
    with reading(path, "a folder"):
        entries = [entry for entry in path.iterdir() if not entry.name.startswith(("_", "."))]
    for entry in entries:
        yield from _inside(entry)


def _naturally(path: Path) -> list[str | int]:
    runs = re.split(r"(\d+)", str(path))
    return [int(run) if k % 2 else run for k, run in enumerate(runs)]
