"""Pickling for workers, in which a memory map travels as its place in its file."""

import mmap
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from io import BytesIO
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from numpy.lib.stride_tricks import as_strided

_SAMPLES = 1000
"""How many entries are compared, beside its size and time, to see that a file is the same."""


class FileNotShared(Exception):
    """A worker has no file at a memory map's path, or another one."""


def pickled(thing: object, share_files: bool, by_value: Sequence[ModuleType] = ()) -> bytes:
    """`by_value` are modules that workers cannot import, so that their classes travel whole."""
    buffer = BytesIO()
    with sent_by_value(by_value):
        (_MapPickler if share_files else cloudpickle.Pickler)(buffer).dump(thing)
    return buffer.getvalue()


@contextmanager
def sent_by_value(modules: Sequence[ModuleType]) -> Iterator[None]:
    """Have cloudpickle write the code of these modules, and not its name."""
    with ExitStack() as stack:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _View(NamedTuple):
    path: Path
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    is_memmap: bool

    def opened(self) -> np.ndarray:
        first = np.memmap(self.path, np.uint8, "r")[self.offset :][: self.dtype.itemsize]
        return as_strided(first.view(self.dtype), self.shape, self.strides, self.is_memmap, False)

    def signature(self, array: np.ndarray) -> tuple[int, int, int]:
        status, sample = self.path.stat(), array.flat[:: max(array.size // _SAMPLES, 1)]
        return status.st_size, int(status.st_mtime), zlib.crc32(sample.tobytes())


class _MapPickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if type(thing) in (np.ndarray, np.memmap) and (view := _view_of(thing)):
            with suppress(OSError, FileNotShared):  # the file may have gone since it was mapped
                _reopened(view, signature := view.signature(thing))
                return _reopened, (view, signature)
        return super().reducer_override(thing)


def _view_of(array: np.ndarray) -> _View | None:
    root: Any = array
    while not isinstance(base := getattr(root, "base", None), mmap.mmap | None):
        root = base
    # A copy-on-write map may differ from its file.
    if not isinstance(root, np.memmap) or not root.filename or root.mode == "c" or not array.size:
        return None
    offset = root.offset + array.ctypes.data - root.ctypes.data
    layout = array.dtype, array.shape, array.strides
    return _View(Path(root.filename), offset, *layout, isinstance(array, np.memmap))


def _reopened(view: _View, signature: tuple[int, int, int]) -> np.ndarray:
    with suppress(OSError, ValueError):
        end = sum((n - 1) * max(step, 0) for n, step in zip(view.shape, view.strides, strict=True))
        fits = view.offset + end + view.dtype.itemsize <= view.path.stat().st_size
        if fits and view.signature(array := view.opened()) == signature:
            return array
    raise FileNotShared(str(view.path))
