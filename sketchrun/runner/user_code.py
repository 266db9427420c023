"""The files of a user's code: a plug-in or a module, and the user's modules that it imports."""

import ast
import os
import site
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from uuid import uuid4

import sketchrun
from sketchrun.config.plugins import Plugin
from sketchrun.core.streams import digest
from sketchrun.runner.code import is_edited_since

_INSTALLED = tuple(
    f"{folder}{os.sep}"
    for folder in (
        *site.getsitepackages(),
        site.getusersitepackages(),
        sysconfig.get_path("stdlib"),
        Path(sketchrun.__file__).parent,
    )
)
_VERSIONED = {"sketchrun", "numpy", "scipy", "numba", "cvxpy", "sklearn", *sys.stdlib_module_names}
"""The libraries whose versions every point depends on already."""
_CODE = (".py", ".so", ".pyd")
_REMEMBERED_FILES = 1024
"""Parsing a large package takes a second, which each of its parts would pay again."""

_LOADS: dict[int, tuple[ModuleSpec, str]] = {}
"""A unique name for each load of a module, by the id of its spec, which `reload` replaces."""


def is_users_file(path: str) -> bool:
    """Whether a file is neither Python's, nor sketchrun's, nor an installed library's."""
    return not path.startswith((*_INSTALLED, "<frozen"))


class UserCode(NamedTuple):
    digest: str
    modules: list[ModuleType]
    """Those of the user's modules that are loaded."""


def user_code(names: Iterable[str], plugins: Iterable[Plugin]) -> UserCode:
    """The modules with these names, and all that they import, at any depth.

    A package counts whole. An installed library counts by the time of its installation.
    """
    of_plugins = {plugin.module: plugin.source for plugin in plugins}
    sources: dict[str, list[bytes]] = {}
    libraries: dict[str, float] = {}
    is_edited = False
    waiting = {_top(name) for name in names} - _VERSIONED
    while waiting:
        name = waiting.pop()
        if name in of_plugins:
            sources[name] = [of_plugins[name]]
        elif (spec := _spec(name)) is None:
            continue
        elif spec.origin and not is_users_file(spec.origin):
            libraries[name] = Path(spec.origin).stat().st_mtime
            continue
        else:
            paths = _files(spec)
            sources[name] = [path.read_bytes() for path in paths]
            is_edited |= is_edited_since(paths)
        imported = {other for source in sources[name] for other in _imports(source)}
        waiting |= imported - sources.keys() - _VERSIONED
    modules = [sys.modules[name] for name in sorted(sys.modules) if _top(name) in sources]
    # After an edit, Python goes on running what it has loaded, which the files no longer show.
    loads = [_load_of(module) for module in modules] if is_edited else []
    return UserCode(digest(sources, libraries, loads), modules)


def _top(name: str) -> str:
    return name.partition(".")[0]


def _spec(name: str) -> ModuleSpec | None:
    """Where a top-level module is, without importing it. A script or a notebook has no spec."""
    with suppress(ValueError):
        return None if name == "__main__" else find_spec(name)
    return None


def _files(spec: ModuleSpec) -> list[Path]:
    """A module's file, or a package's source files and compiled extensions."""
    if spec.submodule_search_locations is None:
        return [Path(str(spec.origin))]
    folders = map(Path, spec.submodule_search_locations)
    paths = (path for folder in folders for path in folder.rglob("*"))
    # A package with no __init__.py may be an installed library's.
    code = (path for path in paths if path.suffix in _CODE and is_users_file(str(path)))
    return sorted(filter(Path.is_file, code))


@lru_cache(_REMEMBERED_FILES)
def _imports(source: bytes) -> frozenset[str]:
    """The top-level modules that a file imports, inside its functions too."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # an extension, or a file that cannot run
        return frozenset()
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return frozenset(map(_top, names))


def _load_of(module: ModuleType) -> str:
    spec = module.__spec__
    return _LOADS.setdefault(id(spec), (spec, uuid4().hex))[1] if spec else ""
