"""Bounds on the recovery error of right sketches, each given only where its condition holds."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.parts import register
from sketchrun.methods import Method
from sketchrun.methods.right import Oblivious
from sketchrun.methods.subspace import Subspace
from sketchrun.metrics.base import Metric, SubspaceTrial
from sketchrun.problems import NonSmoothLoss, Problem, SmoothLoss

_ROUNDING = 1e-9
"""A bound can fall below what double precision resolves. An error under this violates none."""


@register("recovery_bound")
class RecoveryBound(Metric):
    """Lacotte–Pilanci's Theorems 1 and 7 (smooth losses) and 8 (non-smooth ones)."""

    columns: ClassVar = {
        "recovery_bound": "bound of Theorems 1 and 7",
        "absolute_recovery_bound": "bound of Theorem 8",
        "recovery_bound_violated": "share of trials above the bound",
    }

    def applies(self, problem: Problem, method: Method) -> bool:
        if not (isinstance(method, Subspace) and method.whitened):
            return False
        return method.estimator in ("first_order", "restricted_dual")

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        program, method = trial.instance.program, trial.method
        if program.intercept:  # the theorems need every coordinate penalised
            return {}
        loss, Z = program.loss, trial.solution.embedding.residual
        if isinstance(loss, NonSmoothLoss):
            lipschitz = program.weight * loss.lipschitz(len(program.y)) * program.y.shape[1] ** 0.5
            bound = np.sqrt(6) * lipschitz * Z / loss.lambda_
            # A gap of ε certifies a non-smooth solution only to √ε.
            violated = trial.distance > bound + np.sqrt(_ROUNDING) * trial.instance.size
            return {"absolute_recovery_bound": bound, "recovery_bound_violated": float(violated)}
        contraction = program.weight * loss.smoothness * Z**2 / (2 * loss.lambda_)
        if contraction > 1 / 4:  # the condition λ ≥ 2μZ²
            return {"recovery_bound_violated": 0.0}
        bound = contraction ** (method.iterations / 2)
        violated = trial.error > bound + _ROUNDING
        return {"recovery_bound": bound, "recovery_bound_violated": float(violated)}


@register("zero_order_floor")
class ZeroOrderFloor(Metric):
    """Lacotte–Pilanci's Theorem 4: an oblivious Qa has a mean squared error of at least 1 − m/d."""

    columns: ClassVar = {
        "squared_error": "‖x̂ − x*‖² / ‖x*‖²",
        "zero_order_floor": "Theorem 4: 1 − m/d",
    }
    methods: ClassVar = Subspace

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        method, d = trial.method, trial.instance.program.A.shape[1]
        found = {"squared_error": trial.error**2}
        oblivious = isinstance(method, Oblivious) and method.iterations == 1
        if oblivious and getattr(method, "estimator", "") == "zero_order":
            found["zero_order_floor"] = max(1 - trial.m / d, 0.0)
        return found


@register("projection_bound")
class ProjectionBound(Metric):
    """Zhang et al.'s Theorems 2 and 5 (above the recovered error) and 3 (below the naive one)."""

    columns: ClassVar = {
        "projection_bound": "bound of Theorems 2 and 5",
        "naive_floor": "floor of Theorem 3",
        "projection_bound_violated": "share of trials beyond the bound",
    }
    failure: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The theorems' δ: the probability with which they may fail."""

    def applies(self, problem: Problem, method: Method) -> bool:
        return type(method) is Oblivious and isinstance(problem, SmoothLoss)

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, method, m = trial.instance, trial.method, trial.m
        if trial.draw.sketch.name != "gaussian" or instance.data.intercept:
            return {}
        rank, d = instance.rank, instance.program.A.shape[1]
        eps = np.sqrt(4 * (rank + 1) * np.log(2 * rank / self.failure) / m)  # with their c = ¼
        if method.estimator != "zero_order" and eps <= 1 / 2:
            bound = (eps / (1 - eps)) ** method.iterations
            violated = trial.error > bound + _ROUNDING
            return {"projection_bound": bound, "projection_bound_violated": float(violated)}
        if method.estimator == "zero_order" and method.iterations == 1 and eps <= 1 / 3:
            floor = np.sqrt((d - rank) / m) / 2 * (1 - eps * np.sqrt(2 + 2 * eps) / (1 - eps))
            return {"naive_floor": floor, "projection_bound_violated": float(trial.error < floor)}
        return {"projection_bound_violated": 0.0}
