"""A digest of sketchrun's own code, and the versions of the libraries that numbers depend on."""

import ast
import os
import sys
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path
from time import time
from uuid import uuid4

import sketchrun
from sketchrun.core.streams import digest
from sketchrun.results.provenance import NUMERICAL_LIBRARIES, version_of

READERS = ("pandas", "pyarrow", "openpyxl", "python-calamine", "h5py")
"""The libraries that turn a data file into numbers, beside NumPy and SciPy."""

_PACKAGE = Path(sketchrun.__file__).parent
_PRESENTING = ("cli", "report", "estimators")
"""The packages that no trial runs. All others count, so that no new file is overlooked."""
_IMPORTED = getattr(sketchrun, "_IMPORTED", time())
_THIS_PROCESS = uuid4().hex


def numerics() -> dict[str, str]:
    """The versions of the code, of Python and of the libraries that every trial depends on."""
    found = {"sketchrun's code": _own_code(), "Python": "{}.{}".format(*sys.version_info)}
    return found | {name: version_of(name) for name in NUMERICAL_LIBRARIES}


def edited_since(moment: float = _IMPORTED) -> bool:
    """Whether sketchrun's source files were changed after that time."""
    return is_edited_since(_sources(), moment)


def is_edited_since(paths: Iterable[Path | str], moment: float = _IMPORTED) -> bool:
    """Whether any of the files was changed after that time: by default, sketchrun's import."""
    return any(moment < edited <= time() for edited in map(os.path.getmtime, paths))


def _syntax(source: bytes) -> str:
    """A digest of what Python source does, whatever its comments, docstrings and layout."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not is_text(statement)]
    return digest(ast.dump(tree))


def is_text(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _sources() -> list[str]:
    """The paths as text: every sweep lists them, and `Path` would take several times as long."""
    paths = []
    for folder, subfolders, names in os.walk(_PACKAGE):
        skipped = ("__pycache__", *_PRESENTING) if folder == str(_PACKAGE) else ("__pycache__",)
        subfolders[:] = sorted(set(subfolders).difference(skipped))
        paths += [folder + os.sep + name for name in sorted(names) if name.endswith(".py")]
    return paths


def _own_code() -> str:
    paths = _sources()
    if is_edited_since(paths):  # old modules and new ones may be mixed, as in no other process
        return digest(_THIS_PROCESS, _contents(paths))
    stamps = tuple((stat.st_size, stat.st_mtime_ns) for stat in map(os.stat, paths))
    return _code_in(tuple(paths), stamps)


@cache
def _code_in(paths: tuple[str, ...], _stamps: Hashable) -> str:
    """The digest of these files, which are read again only if their sizes or times change."""
    return _syntax_of_all(_contents(paths))


def _contents(paths: Iterable[str]) -> tuple[bytes, ...]:
    return tuple(Path(path).read_bytes() for path in paths)


def _syntax_of_all(sources: tuple[bytes, ...]) -> str:
    """One digest of all sources. Parsing takes 0.3 s, so it is cached beside the .pyc files."""
    memo, exact = Path(cache_from_source(__file__)).with_suffix(".digest"), digest(sources)
    with suppress(OSError, ValueError):
        of, found = memo.read_text("ascii").split()
        if of == exact and len(found) == len(exact):
            return found
    found = digest([_syntax(source) for source in sources])
    with suppress(OSError):
        memo.write_text(f"{exact} {found}", "ascii")
    return found
