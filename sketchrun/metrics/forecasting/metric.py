"""The forecast as a metric, to be drawn over a measured curve."""

from math import isfinite
from typing import Annotated, ClassVar

from pydantic import Field

from sketchrun.core.parts import Count, register
from sketchrun.fitting import Instance
from sketchrun.methods import Method
from sketchrun.methods.left.one_shot import OneShot
from sketchrun.metrics.base import Metric, Trial
from sketchrun.metrics.cone import has_cone
from sketchrun.metrics.forecasting import Forecaster, forecaster_of
from sketchrun.objective import LeastSquares, Problem


@register("forecast")
class ForecastMetric(Metric):
    """The mean ratio and error that a Gaussian sketch of this size is forecast to have."""

    columns: ClassVar = {
        "forecast": "forecast",
        "forecast_stderr": "standard error of the forecast",
        "forecast_error": "forecast of the error",
        "forecast_error_stderr": "standard error of the forecast of the error",
        "forecast_sampled": "share of the trials with a forecast",
    }

    draws: Annotated[int, Field(ge=2, le=10**5)] | None = None
    """Draws for each instance. By default, as many as give a standard error of about 2%."""
    every: Count = 1
    """Forecast only the first of this many of an ensemble's instances."""

    def applies(self, problem: Problem, method: Method) -> bool:
        return has_cone(problem) and isinstance(method, OneShot)

    def measure(self, trial: Trial) -> dict[str, float]:
        _, instance_number = trial.instance.purpose  # 0 throughout for data that is not random
        if instance_number % self.every:
            return {"forecast_sampled": 0.0}
        forecaster = trial.instance.derived(_forecaster, self.draws)
        found = forecaster.at(trial.m)
        values = {
            "forecast": found.ratio,
            "forecast_stderr": found.ratio_stderr,
            "forecast_error": found.error,
            "forecast_error_stderr": found.error_stderr,
        }
        usable = {} if forecaster.uncertified else values
        return {name: v for name, v in usable.items() if isfinite(v)} | {"forecast_sampled": 1.0}


def _forecaster(instance: Instance[LeastSquares], draws: int | None) -> Forecaster:
    return forecaster_of(instance.program, instance.purpose, draws)
