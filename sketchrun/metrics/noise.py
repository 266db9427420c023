"""A method's statistical error, split as in Wang, Gittens and Mahoney 2017."""

from dataclasses import replace
from typing import ClassVar

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.methods import Method
from sketchrun.methods.left.squares import is_sum_of_squares
from sketchrun.metrics.base import Metric, Trial
from sketchrun.metrics.errors import fitted_norm
from sketchrun.objective import Problem, Program
from sketchrun.objective.sets.box import Unconstrained
from sketchrun.solvers import Auto


@register("noise_split")
class NoiseSplit(Metric):
    """Squared bias and variance over the noise, from a refit to A x0 with the same sketch."""

    columns: ClassVar = {
        "noise_bias": "squared bias  ‖A(E x̂ − x₀)‖² / n",
        "noise_spread": "variance  E‖A(x̂ − E x̂)‖² / n",
    }

    def applies(self, problem: Problem, method: Method) -> bool:
        """Whether x̂ is linear in y, so that the fit without noise is its mean."""
        is_plain = not problem.is_squares or isinstance(problem, Unconstrained)
        return is_plain and is_sum_of_squares(problem) and problem.terms().is_unconstrained

    def check(self, instance: Instance) -> None:
        data = instance.data
        if data.planted is None or data.intercept or data.standardized_by:
            raise InputError(f"{self.name} needs an ensemble with an x0, and its columns as drawn")

    def measure(self, trial: Trial) -> dict[str, float]:
        instance, method, x = trial.instance, trial.method, trial.solution.x
        assert instance.data.planted is not None
        program, state = instance.derived(_without_noise), method.init(replace(trial.draw, given=0))
        mean = method.course(program, trial.m, state, Auto()).finished().x
        planted, n = instance.data.planted.reshape(x.shape), instance.data.count
        return {
            "noise_bias": fitted_norm(program, mean - planted) ** 2 / n,
            "noise_spread": fitted_norm(program, x - mean) ** 2 / n,
        }


def _without_noise(instance: Instance) -> Program:
    data = instance.data
    assert data.planted is not None
    return instance.problem.program(replace(data, y=data.matrix.dot(data.planted)))
