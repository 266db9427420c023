"""Whether the intervals of a sketch's own error cover the full solution."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.inference.sketched import of_sketch
from sketchrun.methods import Method
from sketchrun.methods.left.one_shot import OneShot
from sketchrun.metrics.base import Metric, Trial
from sketchrun.model.errors import Errors
from sketchrun.objective import Problem


@register("coverage")
class Coverage(Metric):
    """The share of the coefficients of x* that lie in the 95% intervals of `errors="sketch"`."""

    columns: ClassVar = {"coverage": "share of x* in the 95% intervals"}

    def applies(self, problem: Problem, method: Method) -> bool:
        terms = problem.terms()
        is_plain = terms.is_squares and terms.is_unconstrained and not terms.penalty.l2
        return is_plain and type(method) is OneShot

    def measure(self, trial: Trial) -> dict[str, float]:
        instance, x, d = trial.instance, trial.solution.x, len(trial.solution.x)
        if trial.m <= d:
            return {}
        small = trial.method.init(trial.draw).sketched(instance.program, trial.m)
        rows, meat = of_sketch(small, x, trial.draw.sketch)
        stderr = np.where(rows.factor.dependent, np.nan, meat.stderr(rows.inverse_root))
        ends = Errors(stderr, meat.freedom, "").columns(x - instance.exact.x)
        # A coefficient that gets no interval is not covered.
        return {"coverage": float(np.mean((ends["low"] <= 0) & (ends["high"] >= 0)))}
