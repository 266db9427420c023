"""Random operators S of m × n, all scaled so that E[SᵀS] = I."""

from sketchrun.sketches.base import SKETCHES, Sketch

__all__ = ["SKETCHES", "Sketch"]
