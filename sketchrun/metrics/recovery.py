"""Lacotte–Pilanci's bounds on a right sketch's recovery error, from above and from below."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.methods import Method
from sketchrun.methods.right.base import Subspace
from sketchrun.methods.right.subspaces import Adaptive, Oblivious, ObliviousWhitened
from sketchrun.metrics.base import Metric, SubspaceTrial, verdict, verdict_columns
from sketchrun.metrics.spectrum import (
    is_smooth_ridge,
    row_space,
    singular_values,
    smoothness,
    spectral_tail,
)
from sketchrun.objective import Problem
from sketchrun.objective.losses.nonsmooth import SupportLoss

ERROR_RESOLUTION = 1e-9
"""A relative error below this violates no bound, since the solvers do not resolve it."""
_GAUSSIAN_CONSTANT = 26
"""c_g of equation (26): ‖P⊥Aᵀ‖ ≤ c_g R_k(A) with probability 1 − 6 exp(−k)."""
_SQUARED_ERROR = {"squared_error": "‖x̂ − x*‖² / ‖x*‖²"}


def is_first_order(method: Method) -> bool:
    """Whether x̂ is the papers' −Aᵀz/λ at the sketched dual solution."""
    if not isinstance(method, Subspace) or method.line_search:
        return False
    return method.estimator in ("first_order", "restricted_dual", "projected")


def zero_order_estimate(trial: SubspaceTrial) -> np.ndarray:
    """Qa of a first-order trial of one step: the small program's optimality gives a = Qᵀx̂."""
    embedding = trial.solution.embedding
    return embedding.Q @ embedding.coordinates(trial.solution.x)


@register("recovery_bound")
class RecoveryBound(Metric):
    """Lacotte–Pilanci's Theorems 1, 3 and 7 (smooth losses) and 8 (non-smooth ones)."""

    columns: ClassVar = {
        "recovery_bound": "bound of Theorems 1, 3, 7",
        "absolute_recovery_bound": "bound of Theorem 8",
        **verdict_columns("recovery_bound", "the bound"),
    }

    def applies(self, problem: Problem, method: Method) -> bool:
        whitened = isinstance(method, Subspace) and method.whitened
        return whitened and is_first_order(method) and problem.terms().is_ridge

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        program = trial.instance.program
        if program.intercept:  # the theorems need every coordinate penalised
            return {}
        loss, Z = program.loss, trial.solution.embedding.residual
        if not isinstance(loss, SupportLoss):
            return _smooth_bound(self.name, trial, Z) if loss.smooth else {}
        rows, models = program.y.shape
        lipschitz = np.max(program.weights) * loss.lipschitz(rows) * np.sqrt(models)
        bound = np.sqrt(6) * lipschitz * Z / program.penalty.l2  # equation (52), an absolute error
        # A gap of ε certifies a non-smooth solution only to √ε.
        resolution = np.sqrt(ERROR_RESOLUTION) * trial.instance.size
        found = verdict(self.name, trial.distance, bound, resolution)
        return found | {"absolute_recovery_bound": bound}


@register("spectral_bound")
class SpectralBound(Metric):
    """Lacotte–Pilanci's Theorem 2: an adaptive Gaussian sketch's error, from the spectrum alone."""

    columns: ClassVar = {
        "spectral_bound": "bound of Theorem 2",
        **verdict_columns("spectral_bound", "Theorem 2"),
    }

    def applies(self, problem: Problem, method: Method) -> bool:
        is_plain = type(method) is Adaptive and method.power == 0
        return is_plain and is_first_order(method) and is_smooth_ridge(problem)

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, k = trial.instance, trial.m // 2
        if trial.draw.sketch.name != "gaussian" or instance.program.intercept:
            return {}
        if not 1 <= k <= instance.rank / 2:
            return {}
        tail = spectral_tail(instance.derived(singular_values), k)
        return _smooth_bound(self.name, trial, _GAUSSIAN_CONSTANT * tail)


def _smooth_bound(name: str, trial: SubspaceTrial, Z: float) -> dict[str, float]:
    """Lacotte–Pilanci's (17) for one step and (48) for more, given Z ≥ ‖P⊥Aᵀ‖, if λ ≥ 2μZ²."""
    instance, program, steps = trial.instance, trial.instance.program, trial.method.iterations
    mu, lam = smoothness(program), program.penalty.l2
    if lam < 2 * mu * Z**2 or not instance.size:
        return {}
    bound = (mu * Z**2 / (2 * lam)) ** (steps / 2)
    if steps == 1:
        bound *= min(1, program.norm(zero_order_estimate(trial) - instance.exact.x) / instance.size)
    return {name: bound} | verdict(name, trial.error, bound, ERROR_RESOLUTION)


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
        terms = problem.terms()
        return one_step and is_first_order(method) and terms.is_quadratic and terms.is_ridge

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
