"""Lacotte–Pilanci's lower bounds on the mean squared error of oblivious sketches."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.methods import Method
from sketchrun.methods.right import Oblivious, ObliviousWhitened
from sketchrun.methods.subspace import Subspace
from sketchrun.metrics.base import Metric, SubspaceTrial
from sketchrun.metrics.recovery import is_first_order
from sketchrun.metrics.spectrum import row_space
from sketchrun.objective import Problem, Square

_SQUARED_ERROR = {"squared_error": "‖x̂ − x*‖² / ‖x*‖²"}


@register("zero_order_floor")
class ZeroOrderFloor(Metric):
    """Lacotte–Pilanci's Theorem 4: an oblivious Qa has a mean squared error of at least 1 − m/d."""

    columns: ClassVar = _SQUARED_ERROR | {"zero_order_floor": "Theorem 4: 1 − m/d"}
    methods: ClassVar = Subspace

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        method, d = trial.method, trial.instance.program.d
        found = {"squared_error": trial.error**2}
        oblivious = isinstance(method, Oblivious) and method.iterations == 1
        if oblivious and method.estimator == "zero_order":
            found["zero_order_floor"] = max(1 - trial.m / d, 0.0)
        return found


@register("first_order_floor")
class FirstOrderFloor(Metric):
    """Lacotte–Pilanci's Theorem 5: a floor under a whitened Gaussian sketch's mean squared error.

    Equation (37) is about the worst f. This is the floor that its proof gives for the f at hand,
    which is (37) where x* lies along the first right singular vector.
    """

    columns: ClassVar = _SQUARED_ERROR | {"first_order_floor": "floor of Theorem 5"}

    def applies(self, problem: Problem, method: Method) -> bool:
        one_step = isinstance(method, ObliviousWhitened) and method.iterations == 1
        return (
            one_step
            and is_first_order(method)
            and isinstance(problem, Square)
            and problem.terms().is_ridge
        )

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, program = trial.instance, trial.instance.program
        found = {"squared_error": trial.error**2}
        if trial.draw.sketch.name != "gaussian" or program.intercept or not instance.size:
            return found
        values, Vt = instance.derived(row_space)
        convexity = np.min(program.weights)  # γ: the square loss has curvature 1
        shares = convexity * values**2 / (convexity * values**2 + 2 * program.penalty.l2)
        seen = (shares @ (Vt @ instance.exact.x) ** 2).sum() / instance.size**2
        return found | {"first_order_floor": max(1 - trial.m / program.d, 0.0) ** 3 * seen**2}
