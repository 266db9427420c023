"""Randomized sketches of convex programs."""

__version__ = "0.1.0"
