"""What a one-shot Gaussian sketch of each size will achieve, found without drawing one."""

from typing import Any

from sketchrun.core.errors import InputError
from sketchrun.metrics.cone import has_cone
from sketchrun.metrics.forecasting.base import Forecast, Forecaster
from sketchrun.metrics.forecasting.exact import ExactLaw
from sketchrun.metrics.forecasting.path import NoisePath
from sketchrun.objective import LeastSquares, Problem
from sketchrun.objective.sets.box import Unconstrained

__all__ = ["Forecast", "Forecaster", "forecaster_of", "require_covered"]


def require_covered(problem: Problem) -> None:
    """Raise InputError unless the problem is of a kind that has a forecast."""
    if not has_cone(problem):
        raise InputError(
            f"there is no forecast for {problem.name}: it covers least squares over a convex set, "
            "such as least_squares, lasso, nonnegative or svm, and no loss or penalty; "
            "measure this one with a sweep"
        )


def forecaster_of(program: LeastSquares, purpose: Any, draws: int | None = None) -> Forecaster:
    """The forecaster that suits a program's set.

    Its random streams derive from `purpose`. Without `draws`, it draws until it is precise.
    """
    if isinstance(program.constraint, Unconstrained):
        return ExactLaw(program)
    return NoisePath(program, purpose, draws)
