"""From a problem and its data to a `Result`: `instances_of`, then `fits_of`, then `result_of`."""

from sketchrun.fitting.fits import DEFAULT_DELTA, Fit, Request, course_of, fits_of
from sketchrun.fitting.instance import Instance, instances_of
from sketchrun.fitting.reporting import result_of
from sketchrun.fitting.result import Result

__all__ = [
    "DEFAULT_DELTA",
    "Fit",
    "Instance",
    "Request",
    "Result",
    "course_of",
    "fits_of",
    "instances_of",
    "result_of",
]
