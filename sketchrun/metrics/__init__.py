"""Widths, bounds and exact laws, as metrics that a config asks for."""

from sketchrun.core.parts import register_package
from sketchrun.metrics.base import METRICS, Metric, Trial
from sketchrun.metrics.widths import Width

__all__ = ["METRICS", "Metric", "Trial", "Width"]

register_package(__name__)
