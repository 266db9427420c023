"""Opening files, so that every failure is an InputError."""

import bz2
import gzip
import lzma
import mmap
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from sketchrun.core.errors import InputError
from sketchrun.files import limits
from sketchrun.files.text import as_utf8, is_plain_utf8

Text = bytes | mmap.mmap

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BLOCK_BYTES = _MAPPED_FROM = 2**24


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Blame the file for whatever a parser raises: damaged files provoke errors of any type."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{path}: cannot be read as {what} ({cause})") from error


def optional(module: str, extra: str, path: Path) -> Any:
    """A library that comes with an extra."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{path}: to read it, pip install 'sketchrun[{extra}]'") from None


def blocks(path: Path, size: int = _BLOCK_BYTES) -> Iterator[bytes]:
    """The file's content piece by piece, decompressed if it is compressed."""
    with reading(path, "a file"), path.open("rb") as file:
        opener = _opener(file.peek(8))
        stream, expanded = opener(file) if opener else file, 0
        while block := stream.read(size):
            expanded += len(block)
            if opener:
                limits.check_expansion(expanded, file.tell(), str(path))
            yield block


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """The file's content or the start of it, decompressed if it is compressed."""
    if limit is not None:
        return next(blocks(path, limit), b"")
    with reading(path, "a file"), path.open("rb", buffering=0) as file:
        if not _opener(file.read(8)):
            limits.check_size(path.stat().st_size, str(path))
            file.seek(0)
            return file.read()
    kept: list[bytes] = []
    size = 0
    for block in blocks(path):  # what is large is measured before it is kept
        size += len(block)
        kept = [*kept, block] if size <= limits.FREELY_EXPANDED_BYTES else []
    return b"".join(kept if size <= limits.FREELY_EXPANDED_BYTES else blocks(path))


def read_utf8(path: Path, encoding: str | None) -> bytes:
    """A text file as UTF-8 whose lines end in \\n."""
    text = checked_text(read_bytes(path), path, encoding)
    limits.check_lines(text, str(path))
    return text


def mapped_utf8(path: Path, encoding: str | None) -> Text:
    """The same, as a memory map if it is large and plain; its lines may then end in \\r\\n."""
    with reading(path, "a file"), path.open("rb") as file:
        if not encoding and (size := path.stat().st_size) > _MAPPED_FROM:
            text = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            if not _opener(text[:8]) and is_plain_utf8(text):
                limits.check_size(size, str(path))
                limits.check_lines(text, str(path))
                return text
    return read_utf8(path, encoding)


def checked_text(raw: bytes, path: Path, encoding: str | None) -> bytes:
    try:
        text = as_utf8(raw, encoding)
    except UnicodeError as error:
        raise InputError(f"{path}: cannot be decoded ({error}); set `encoding`") from None
    if b"\0" in text:
        raise InputError(f"{path}: is not text; set `format`, or `encoding` if it is")
    return text.rstrip(b"\x1a")  # the end-of-file mark of DOS


def check_archive(path: Path) -> None:
    """Refuse a workbook that would expand beyond the limit."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_expansion(size, path.stat().st_size, str(path))


def _opener(start: bytes) -> Callable[..., Any] | None:
    return next((opener for magic, opener in _COMPRESSED.items() if start.startswith(magic)), None)
