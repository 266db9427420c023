"""Randomized sketches of convex programs. `__init__.pyi` lists the public interface."""

from importlib import import_module
from time import time
from typing import Any

import lazy_loader

from sketchrun import _moved  # noqa: F401

__version__ = "1.2.0"
_IMPORTED = time()  # a source file that is edited after this may not be what was loaded

_public, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` need not wait for NumPy, nor `solve` for a sweep."""
    if name == "estimators":  # not in __all__, so that `import *` does not load scikit-learn
        return import_module("sketchrun.estimators")
    return _public(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
