"""Random operators S of m × n, all scaled so that E[SᵀS] = I."""

from sketchrun.core.parts import register_package
from sketchrun.sketches.base import SKETCHES, Sketch
from sketchrun.sketches.dense import Gaussian, Rademacher, Sphere
from sketchrun.sketches.fourier import Fourier
from sketchrun.sketches.hadamard import SRHT, Hadamard
from sketchrun.sketches.sparse import CountSketch, SparseSign, Uniform

__all__ = [
    "SKETCHES",
    "SRHT",
    "CountSketch",
    "Fourier",
    "Gaussian",
    "Hadamard",
    "Rademacher",
    "Sketch",
    "SparseSign",
    "Sphere",
    "Uniform",
]

register_package(__name__)
