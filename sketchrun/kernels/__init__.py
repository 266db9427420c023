"""The loops that NumPy cannot fuse, compiled by Numba. Read `compiling.py` first.

A kernel runs on one thread and releases the GIL, so its caller shares the work among threads. It
checks no index. `__init__.pyi` lists the kernels. Use one as `kernels.name(...)` at the place of
the call: Numba takes a third of a second to load, and is imported only then.
"""

from typing import Any

import lazy_loader

from sketchrun.core.clock import off_the_clock

_import_kernel, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    with off_the_clock():
        kernel = globals()[name] = _import_kernel(name)
    return kernel
