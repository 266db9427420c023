"""Sketch, solve, recover: left sketches shrink the rows, right sketches shrink the variables."""

from sketchrun.core.parts import register_package
from sketchrun.methods.base import METHODS, Estimate, Method, Seconds, default_method
from sketchrun.methods.draw import Draw
from sketchrun.methods.instance import Instance

__all__ = ["METHODS", "Draw", "Estimate", "Instance", "Method", "Seconds", "default_method"]

register_package(__name__)
