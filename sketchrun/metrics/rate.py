"""How fast an iteration that is preconditioned by a sketch should converge."""

from typing import ClassVar

from sketchrun.core.parts import register
from sketchrun.methods import Method
from sketchrun.methods.newton_sketch import NewtonSketch
from sketchrun.methods.preconditioned import Preconditioned
from sketchrun.metrics.base import Metric, Trial
from sketchrun.objective import Problem


@register("rate")
class Rate(Metric):
    """√(d/m) to the power of the iterations: what steps preconditioned by m rows should gain."""

    columns: ClassVar = {"rate": "√(d/m) to the power of the iterations"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return isinstance(method, Preconditioned | NewtonSketch)

    def measure(self, trial: Trial) -> dict[str, float]:
        share = trial.instance.program.A.shape[1] / trial.m
        return {"rate": share ** (trial.method.iterations / 2)} if share < 1 else {}
