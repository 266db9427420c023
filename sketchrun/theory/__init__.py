"""Widths, bounds and exact laws, as metrics that a config asks for."""

from sketchrun.theory import laws, prediction, recovery, spectrum, widths  # noqa: F401
from sketchrun.theory.base import METRICS, Metric, Outcome
from sketchrun.theory.widths import Width

__all__ = ["METRICS", "Metric", "Outcome", "Width"]
