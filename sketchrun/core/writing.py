"""Files that are replaced whole or not at all, and only by their own kind."""

import filecmp
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from sketchrun.core.ending import ending_cleanly
from sketchrun.core.errors import InputError

_HEAD_BYTES = 2**16
"""Enough of a file to tell its kind. A data file, named by mistake, may be huge."""
_PRIVATE = 0o600
_BY_UMASK = 0o666


def writable(path: Path, what: str, inputs: Iterable[Path] = ()) -> Path:
    """The file that `path` stands for, if it can be written and is none of the `inputs`."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{what} is {'a folder' if path.is_dir() else 'no ordinary file'}")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{what} would overwrite the data or another input")
        path = Path(os.path.realpath(path))  # so that a link stays one
        folder = next(folder for folder in path.parents if folder.exists())
        with ending_cleanly(), NamedTemporaryFile(prefix=_beside(path, "new").name, dir=folder):
            pass
    except OSError as error:
        raise InputError(f"{what} cannot be written: {error.strerror}") from None
    return path


def require_kind(path: Path, kind: str, is_of_kind: Callable[[Path], bool]) -> None:
    """Refuse to replace a file that is neither empty nor of this kind, such as "a saved model"."""
    try:
        is_replaceable = not path.is_file() or not path.stat().st_size or is_of_kind(path)
    except OSError as error:
        raise InputError(f"{path} exists, and cannot be read: {error.strerror}") from None
    if not is_replaceable:
        raise InputError(
            f"{path} would be overwritten, and it is not {kind}; "
            "move it away, or choose another name"
        )


def head_of(path: Path) -> bytes:
    """The start of a file, by which to tell its kind."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


@ending_cleanly()
def replace_files(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Write every file beside its place, and then move them all in or, if one resists, none."""
    drafts = {path: _beside(path, "new") for path in writers}
    backups = {path: _beside(path, "old") for path in writers}
    moved: list[Path] = []
    try:
        for path, write in writers.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            _create(drafts[path], _PRIVATE if path.exists() else _BY_UMASK)
            write(drafts[path])
            with drafts[path].open("rb+") as file:
                os.fsync(file.fileno())
        changed = [path for path in writers if not _is_same(path, drafts[path])]
        for path in filter(Path.exists, changed):
            _back_up(path, backups[path])
            _copy_access(path, drafts[path])
        for path in changed:
            moved.append(path)
            drafts[path].replace(path)
    except BaseException as error:
        for done in reversed(moved):
            with suppress(OSError):  # the one that resisted resists again
                backups[done].replace(done) if backups[done].exists() else done.unlink()
        if not isinstance(error, OSError):
            raise
        hint = " If another program has it open, close that." * isinstance(error, PermissionError)
        cause = f"cannot write {path}: {error.strerror or error}."
        raise InputError(f"{cause}{hint} No file was replaced") from None
    finally:
        for spare in (*drafts.values(), *backups.values()):
            with suppress(OSError):
                spare.unlink()


def _beside(path: Path, role: str) -> Path:
    """A hidden name in the same folder, from which a rename is atomic."""
    return path.with_name(f".sketchrun-{os.getpid()}-{role}-{path.name}")


def _create(path: Path, mode: int) -> None:
    """Make an empty file that has this mode from the start: a reader could keep it open."""
    path.unlink(missing_ok=True)  # a killed process may have had our number
    path.touch(mode, exist_ok=False)


def _copy_access(path: Path, twin: Path) -> None:
    """Open a private twin to those who may use `path`. Where that fails, it stays private."""
    with suppress(OSError):
        group = path.stat().st_gid
        if twin.stat().st_gid != group:
            shutil.chown(twin, group=group)
        shutil.copymode(path, twin)


def _is_same(path: Path, draft: Path) -> bool:
    filecmp.clear_cache()  # it goes by sizes and times, which a quick rewrite can repeat
    return path.is_file() and filecmp.cmp(path, draft, shallow=False)


def _back_up(path: Path, backup: Path) -> None:
    try:
        backup.hardlink_to(path)
    except OSError:  # not every file system has links
        _create(backup, _PRIVATE)
        shutil.copyfile(path, backup)
        _copy_access(path, backup)
