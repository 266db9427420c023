"""How a kernel is compiled: at its first call for each type of data, off the clock, and once.

The machine code is kept in Numba's cache, beside the package or else in the user's cache folder.
Where neither can be written, each process compiles what it needs.
"""

from collections.abc import Callable, Hashable
from functools import cache, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, Generic, ParamSpec, TypeVar

import llvmlite.binding
import numba
import numpy as np
from numba.extending import register_jitable

from sketchrun.core.clock import off_the_clock
from sketchrun.core.streams import digest

P = ParamSpec("P")
R = TypeVar("R")

Stored = Annotated[np.ndarray, "any strides, only read"]
"""Annotates a kernel's argument that may have any strides, and is only read."""
Strided = Annotated[np.ndarray, "any strides, written"]
"""Annotates one that may have any strides, and is written. Others are contiguous and writable."""

inlined = register_jitable(forceinline=True, error_model="numpy")
"""Decorates a step of a kernel, which is compiled into it."""


class kernel(Generic[P, R]):
    """Decorates a function that Python calls, and that Numba compiles.

    Left to itself, Numba compiles anew for each order of an array and for each read-only one. Here
    only another type of number needs that.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.compiled: dict[Hashable, Callable[..., R]] = {}

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> R:
        kinds = tuple(getattr(argument, "dtype", None) for argument in arguments)
        if kinds not in self.compiled:
            with off_the_clock():
                if kinds not in self.compiled:  # another thread may have been first
                    self.compiled[kinds] = self._compile(arguments)
        return self.compiled[kinds](*arguments)

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., R]:
        annotations = list(self.function.__annotations__.values())
        signature = tuple(map(_numba_type, arguments, annotations))
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(signature, cache=True, **options)(self._renamed(signature))
        except Exception:  # no folder can be written, the disk is full, or a file is damaged
            return numba.njit(signature, **options)(self.function)

    def _renamed(self, signature: tuple[Any, ...]) -> Callable[..., R]:
        """The function under a name that no other machine code shares, for the cache's files.

        Numba numbers the versions of one name without a lock, so processes that start together
        could swap theirs. Nor does it notice an edit to a step that is in another file.
        """
        function: Any = self.function
        renamed = FunctionType(function.__code__, function.__globals__)
        version = digest(signature, _sources_and_processor())[:16]
        renamed.__qualname__ = f"{function.__name__}_{version}"
        return renamed


def _numba_type(argument: Any, annotation: Any) -> Any:
    if annotation in (int, float, bool):
        return numba.typeof(annotation())
    if not isinstance(argument, np.ndarray):
        return numba.typeof(argument)
    number = numba.from_dtype(argument.dtype)
    if annotation == Stored:
        return numba.types.Array(number, argument.ndim, "A", readonly=True, aligned=False)
    return numba.types.Array(number, argument.ndim, "A" if annotation == Strided else "C")


@cache
def _sources_and_processor() -> str:
    sources = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    return digest(sources, llvmlite.binding.get_host_cpu_name(), numba.__version__)
