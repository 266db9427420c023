"""Sketch, solve, recover: left sketches shrink the rows, right sketches shrink the variables."""

from sketchrun.core.parts import register_package
from sketchrun.methods.base import METHODS, Method, default_method
from sketchrun.methods.draw import Draw

__all__ = ["METHODS", "Draw", "Method", "default_method"]

register_package(__name__)
