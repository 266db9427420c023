"""Randomized sketches of convex programs. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

__all__ = [
    "SRHT",
    "SVM",
    "Box",
    "Constraint",
    "CountSketch",
    "Fourier",
    "Gaussian",
    "GroupBall",
    "Hadamard",
    "InputError",
    "L1Ball",
    "L2Ball",
    "NonNegative",
    "NuclearBall",
    "Portfolio",
    "Rademacher",
    "Result",
    "Simplex",
    "Sketch",
    "SmoothLoss",
    "Solver",
    "SparseSign",
    "Sphere",
    "Unconstrained",
    "Uniform",
    "register",
    "solve",
    "sweep",
]

if TYPE_CHECKING:
    from sketchrun.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Import on first use, so that `sketchrun --help` need not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'sketchrun' has no attribute {name!r}")
    return getattr(import_module("sketchrun.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
