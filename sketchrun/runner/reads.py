"""The files that a user's code reads. A trial is stored with them, and reused if they are the same.

Python reports each file that it opens to an audit hook.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType

from sketchrun.core.clock import Clock
from sketchrun.results.provenance import file_digest
from sketchrun.results.store import Reads
from sketchrun.runner.user_code import is_users_file

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_NUMBA_CACHES = (".nbi", ".nbc")
_SWEEPING = ("sketchrun.runner.", "sketchrun.api.sweeping")
"""The modules that call a user's code. What lies beyond them is the script that began the sweep."""

_RECORDING: list[Reads] = []


@contextmanager
def recording(reads: Reads) -> Iterator[None]:
    """Add to `reads` the files that a user's code opens for reading, in any thread."""
    _listen()
    _RECORDING.append(reads)
    try:
        yield
    finally:
        del _RECORDING[[id(other) for other in _RECORDING].index(id(reads))]


def unchanged() -> Callable[[Reads], bool]:
    """A test of whether files are as they were read. It reads each file once."""
    content = cache(_content)
    return lambda reads: all(content(path) == then for path, then in reads.items())


@cache
def _listen() -> None:
    sys.addaudithook(_hear)  # once, since a hook cannot be removed


def _hear(event: str, arguments: tuple[object, ...]) -> None:
    if event != "open" or not _RECORDING:
        return
    file, _, flags = arguments
    if not isinstance(file, str | bytes | os.PathLike) or not isinstance(flags, int):
        return
    if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):  # what the file held is not read
        return
    path = _source_of(os.fsdecode(file))
    if _is_input(str(Path(path).absolute())) and _is_called_by_user(sys._getframe(1)):
        for reads in _RECORDING[:]:
            _note(path, reads)


def _source_of(path: str) -> str:
    """The source file of a module's cached bytecode. Any other file is its own."""
    with suppress(ValueError):
        return source_from_cache(path) if path.endswith(".pyc") else path
    return path


def _is_input(path: str) -> bool:
    is_machines = path.startswith(_SYSTEM_FOLDERS) and not path.startswith("/dev/shm/")
    return is_users_file(path) and not is_machines and not path.endswith(_NUMBA_CACHES)


def _is_called_by_user(frame: FrameType | None) -> bool:
    while frame and not str(frame.f_globals.get("__name__")).startswith(_SWEEPING):
        if is_users_file(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False


def _note(path: str, reads: Reads) -> None:
    if path in reads:
        return
    with Clock():  # so that the part is not charged for the digest
        reads[path] = _content(path)
    # In a copy of the project, code that finds files by its own place reads the copies.
    if Path(path).is_relative_to(Path.cwd()):
        reads.setdefault(os.path.relpath(path), reads[path])


def _content(path: str) -> str | None:
    with suppress(OSError, ValueError):
        return file_digest(Path(path)) if Path(path).is_file() else None
    return None
