"""The errors by which the field compares least-squares solvers."""

from typing import Any, ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.linalg.factor import compress
from sketchrun.methods import Method
from sketchrun.methods.left.squares import as_squares, is_sum_of_squares
from sketchrun.metrics.base import Metric, Trial
from sketchrun.objective import LeastSquares, LossProgram, Problem, Program

_ROUNDS = 100
"""The most iterations for the backward error. The first is within √2, and a few are exact."""


@register("excess")
class Excess(Metric):
    """The ratio less 1, without the rounding of that subtraction where the objective allows."""

    columns: ClassVar = {"excess": "f(x̂) / f(x*) − 1"}

    def measure(self, trial: Trial) -> dict[str, float]:
        instance, x = trial.instance, trial.solution.x
        program, exact, optimum = instance.program, instance.exact.x, instance.optimum
        if optimum <= 0 or program.is_zero(optimum, exact):
            return {}
        if isinstance(program, LeastSquares) and program.terms.is_unconstrained:
            return {"excess": float(np.sum(program.A.dot(x - exact) ** 2)) / optimum}
        return {"excess": program.objective(x) / optimum - 1}


@register("prediction_error")
class PredictionError(Metric):
    """‖A(x̂ − x*)‖ / ‖Ax*‖, which a sketch's distortion governs whatever the condition number."""

    columns: ClassVar = {"prediction_error": "‖A(x̂ − x*)‖ / ‖Ax*‖"}

    def measure(self, trial: Trial) -> dict[str, float]:
        instance = trial.instance
        off = fitted_norm(instance.program, trial.solution.x - instance.exact.x)
        size = instance.derived(_exact_fit)
        return {"prediction_error": off / size} if size else {}


def fitted_norm(program: Any, x: np.ndarray) -> float:
    """‖Ax‖ over the data's rows, each as often as it counts."""
    if isinstance(program, LossProgram):
        return float(np.sqrt(np.sum(program.times * program.image(x) ** 2)))
    return float(np.linalg.norm(program.data_term.A.dot(x)))


def _exact_fit(instance: Instance) -> float:
    return fitted_norm(instance.program, instance.exact.x)


@register("backward_error")
class BackwardError(Metric):
    """The least ‖ΔA‖_F / ‖A‖_F such that x̂ solves least squares exactly for A + ΔA."""

    columns: ClassVar = {"backward_error": "backward error"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return is_sum_of_squares(problem) and problem.terms().is_unconstrained

    def check(self, instance: Instance) -> None:
        as_squares(instance.program)

    def measure(self, trial: Trial) -> dict[str, float]:
        """The formula of Waldén, Karlson and Sun 1995.

        Its least singular value is found from the secular equation, since an SVD would be off by as
        much as a stable solver is.
        """
        program = as_squares(trial.instance.program)
        x = trial.solution.x.ravel()[: program.A.shape[1]]
        values, Vt = trial.instance.derived(_spectrum)
        cost, gradient = program.in_extended_precision.evaluate(x)
        if not (cost and values.any()):
            return {"backward_error": 0.0}
        weights, ratio, square = (Vt @ gradient / 2) ** 2 / cost, x @ x / cost, 0.0
        for _ in range(_ROUNDS):
            before, square = square, float(np.sum(weights / (1 + ratio * (values**2 - square))))
            square = min(square, (1 - 1e-12) / ratio) if ratio else square
            if square <= before * (1 + 1e-10):
                break
        return {"backward_error": float(np.sqrt(square) / np.linalg.norm(values))}


def _spectrum(instance: Instance[Program]) -> tuple[np.ndarray, np.ndarray]:
    program = as_squares(instance.program)
    _, values, Vt = np.linalg.svd(compress(program.A, program.y)[0], full_matrices=False)
    return values, Vt


@register("bias_variance")
class BiasVariance(Metric):
    """The mean squared error over the sketches of one instance, as squared bias plus variance."""

    columns: ClassVar = {
        "bias": "‖mean x̂ − x*‖ / ‖x*‖",
        "squared_bias": "‖E x̂ − x*‖² / ‖x*‖²",
        "variance": "E‖x̂ − E x̂‖² / ‖x*‖²",
    }
    kept: ClassVar[str] = "error vector"
    needs_one_instance: ClassVar[bool] = True

    def check(self, instance: Instance) -> None:
        if instance.problem.is_kernel:
            raise InputError("bias_variance needs coefficients, and the kernel form has none")

    def measure(self, trial: Trial) -> dict[str, Any]:
        instance = trial.instance
        off = (trial.solution.x - instance.exact.x)[: instance.program.A.shape[1]]
        return {self.kept: (off / instance.size).ravel().tolist()} if instance.size else {}

    def across(self, kept: np.ndarray) -> dict[str, Any]:
        """Each trial's term in the unbiased estimates of the squared bias and of the variance."""
        count, mean = len(kept), kept.mean(axis=0)
        if count < 2:
            return {}
        variance = np.sum((kept - mean) ** 2, axis=1) * count / (count - 1)
        others = (count * mean - kept) / (count - 1)
        squared_bias = np.sum(kept * others, axis=1)
        return {"bias": np.linalg.norm(mean), "squared_bias": squared_bias, "variance": variance}
