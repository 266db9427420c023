"""Opening files, so that every failure is an InputError."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sketchrun.core.errors import InputError
from sketchrun.files.text import decode

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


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


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's content, decompressed if it is compressed."""
    with reading(path, "a file"):
        with path.open("rb") as stream:
            start = stream.read(8)
        opener = next((f for magic, f in _COMPRESSED.items() if start.startswith(magic)), open)
        with opener(path, "rb") as stream:
            return stream.read(limit)


def read_text(path: Path, encoding: str | None) -> str:
    try:
        text = decode(read_bytes(path), encoding)
    except UnicodeError as error:
        raise InputError(f"{path}: cannot be decoded ({error}); set `encoding`") from None
    if "\0" in text:
        raise InputError(f"{path}: is not text; set `format`, or `encoding` if it is")
    return text.rstrip("\x1a")  # the end-of-file mark of DOS
