"""Random operators S of m × n, all scaled so that E[SᵀS] = I.

A `Sketch` (`base.py`) is a distribution, and a `SketchOperator` (`operator.py`) is one draw from
it. Each family has a file with both: `dense.py`, `hadamard.py`, `fourier.py`, `sparse.py` and
`sampling.py`. `factor.py` says what a family's operator must define.
"""

from sketchrun.sketches.base import SKETCHES, Sketch
from sketchrun.sketches.operator import SketchOperator

__all__ = ["SKETCHES", "Sketch", "SketchOperator"]
