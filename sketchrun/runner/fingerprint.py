"""A digest of a part's settings and of the user's code in it. In doubt, the digest changes.

Code that has a file counts by that file's bytes. Code of a script or a notebook counts as
cloudpickle would send it to a worker.
"""

import hashlib
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from io import BytesIO
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from uuid import uuid4

import cloudpickle
import numpy as np
from pydantic import BaseModel

from sketchrun.config.plugins import Plugin, plugin_modules
from sketchrun.core.reserved import is_built_in
from sketchrun.core.streams import digest
from sketchrun.results.provenance import array_digest, file_digest
from sketchrun.runner.shipping import sent_by_value
from sketchrun.runner.user_code import user_code

_BOOKKEEPING = ("_abc_impl", "model_config", "model_fields", "__annotate_func__")
"""Members that Python and pydantic add to a class, and that differ between processes."""
_CachedFunction = type(cache(len))


class Fingerprints:
    """The digests of a sweep's settings. Equal settings of one class have one digest."""

    def __init__(self, plugins: Sequence[Plugin]) -> None:
        self.plugins = plugins
        self._of_class = cache(self._of_object)
        self.of_modules = cache(self._of_modules)

    def of(self, value: object) -> str:
        return digest(self._described(value))

    def _described(self, value: Any) -> object:
        """The value in JSON's types."""
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, BaseModel):
            content = self._described(_state(value))
        elif type(value) in (list, tuple):
            content = [self._described(item) for item in value]
        elif type(value) is dict:
            content = [self._described(item) for item in value.items()]
        elif isinstance(value, type):
            content = value.__qualname__ if is_built_in(value) else self._of_class(value)
        elif isinstance(value, Path):
            content = _files(value)
        else:
            content = array_digest(value) if _is_numbers(value) else self._of_object(value)
        return [type(value).__name__, content]

    def _of_object(self, thing: object) -> str:
        """The digest of an object's pickle, and of the modules to which that refers."""
        try:
            with sent_by_value(plugin_modules(but=self.plugins)):
                pickle, names = _pickled(thing)
            return digest(pickle, self.of_modules(names))
        except Exception:  # users' objects may raise anything, and are then never reused
            return uuid4().hex

    def _of_modules(self, names: frozenset[str]) -> str:
        code = user_code(names, self.plugins)
        return digest(code.digest, [_values_in(module) for module in code.modules])


def _values_in(module: ModuleType) -> dict[str, str]:
    """Digests of what a module holds. A script, a file or the environment may have set that."""
    digests = {}
    for name, value in list(vars(module).items()):
        is_own_class = isinstance(value, type) and value.__module__ == module.__name__
        if not name.startswith("__"):
            with suppress(Exception):  # such as a lock, for which the module's file must speak
                digests[name], _ = _pickled(_definition(value) if is_own_class else value)
    return digests


def _pickled(thing: object) -> tuple[str, frozenset[str]]:
    """The digest of an object's pickle, and the modules that it names."""
    buffer = BytesIO()
    pickler = _Pickler(buffer)
    pickler.dump(thing)
    return hashlib.sha256(buffer.getbuffer()).hexdigest(), frozenset(pickler.modules)


class _Pickler(cloudpickle.Pickler):
    """Writes the same bytes in every process, and notes the modules that they only name.

    The bytes are never loaded.
    """

    def __init__(self, file: BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def persistent_id(self, thing: Any) -> object:
        if _is_numbers(thing):
            return array_digest(thing)
        if isinstance(thing, Path):
            # A folder that code names may be the script's own, or a whole home folder.
            return str(thing) if thing.is_dir() else digest(_files(thing))
        if type(thing) in (set, frozenset):  # their order differs between processes
            return sorted(thing, key=repr)
        return None

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
        elif isinstance(thing, CodeType):  # which may import a module when it runs
            self.modules.update(name for name in thing.co_names if name in sys.modules)
            # A notebook names each cell's file after its process.
            return self.dispatch_table[CodeType](thing.replace(co_filename="", co_firstlineno=1))
        elif isinstance(thing, BaseModel):
            return _made_of(_state(thing))
        elif isinstance(thing, cached_property):
            return _made_of(thing.func)
        elif isinstance(thing, _CachedFunction):  # a pickle would hold only its name
            return _made_of(thing.__wrapped__)
        elif type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func"):
            return _made_of(thing.py_func)  # Numba gives a compiled function a random name
        reduced = super().reducer_override(thing)
        if reduced is NotImplemented:  # which leaves it to pickle, and that writes only names
            self.modules.add(getattr(thing, "__module__", None) or "builtins")
        elif isinstance(thing, type):
            return _made_of(_definition(thing))  # cloudpickle gives a class a random name
        return reduced


def _made_of(content: object) -> tuple[object, ...]:
    """A reduction with the content as its state, which may refer back to the object."""
    return tuple, (), [content]


def _state(model: BaseModel) -> list[object]:
    fields = {name: getattr(model, name) for name in type(model).model_fields}
    return [type(model), fields, model.__pydantic_private__]


def _definition(cls: type) -> list[object]:
    members = sorted(item for item in vars(cls).items() if _is_behaviour(*item))
    fields = cls.model_fields.values() if issubclass(cls, BaseModel) else ()
    return [cls.__qualname__, cls.__bases__, members, [field.default for field in fields]]


def _is_behaviour(name: str, member: object) -> bool:
    is_method = isinstance(member, FunctionType | staticmethod | classmethod)
    return name not in _BOOKKEEPING and (is_method or not name.startswith("__"))


def _is_numbers(thing: Any) -> bool:
    """Whether this is a plain array. A subclass may hold more, as a masked array does."""
    return type(thing) in (np.ndarray, np.memmap) and not thing.dtype.hasobject


def _files(path: Path) -> object:
    """A file's content and suffixes, or those of a folder's files, wherever they lie."""
    if path.is_dir():
        return [(entry.name, _files(entry)) for entry in sorted(path.iterdir())]
    with suppress(OSError):  # the part will meet the same error
        return file_digest(path), path.suffixes[-2:]
    return str(path)
