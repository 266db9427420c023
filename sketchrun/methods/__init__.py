"""Sketch, solve, recover: left sketches shrink the rows, right sketches shrink the variables."""

from sketchrun.methods import full, hessian, one_shot, right  # noqa: F401
from sketchrun.methods.base import METHODS, Estimate, Method, Seconds, default_method
from sketchrun.methods.draw import Draw
from sketchrun.methods.instance import Instance

__all__ = ["METHODS", "Draw", "Estimate", "Instance", "Method", "Seconds", "default_method"]
