"""The deterministic bound behind Pilanci–Wainwright's theorems."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.linalg.matrix import Dense, as_array
from sketchrun.methods import Method
from sketchrun.methods.left.one_shot import OneShot
from sketchrun.metrics.base import Metric, Trial, verdict, verdict_columns
from sketchrun.metrics.cone import TangentCone, has_cone
from sketchrun.metrics.distortion import range_of
from sketchrun.objective import LeastSquares, Problem
from sketchrun.objective.sets.box import Unconstrained
from sketchrun.solvers import Solution

_SINGULAR = 1e-12
"""A Z₁ below this is zero but for rounding, and then the lemma bounds nothing."""
_RATIO_RESOLUTION = 1e-9
"""The relative gap to which the two objectives are certified."""


@register("lemma1")
class Lemma1(Metric):
    """Z1, Z2 and the bound (1 + 2 Z2/Z1)² on the ratio (Pilanci–Wainwright, equations 41, 42).

    Under a constraint Z1 is a non-convex minimum. Its place is taken by ‖Sv‖² along the error
    v ∝ A(x̂ − x*), which is all that the proof uses. That is at least Z1, so the test is stricter.
    """

    columns: ClassVar = {
        "z1": "Z₁",
        "z1_ceiling": "‖Sv‖² along the error, at least Z₁",
        "z2": "Z₂",
        "lemma1_bound": "Lemma 1: (1 + 2 Z₂/Z₁)²",
        **verdict_columns("lemma1", "Lemma 1"),
    }

    def applies(self, problem: Problem, method: Method) -> bool:
        return has_cone(problem) and isinstance(method, OneShot)

    def measure(self, trial: Trial[LeastSquares, OneShot, Solution]) -> dict[str, float]:
        instance, program = trial.instance, trial.instance.program
        if program.is_zero(instance.optimum, instance.exact.x):
            return {}
        basis = instance.derived(_range_and_residual)
        product = as_array(trial.draw.times([basis], trial.m, data=program.A)[0])
        U, u, SU, Su = basis.array[:, :-1], basis.array[:, -1], product[:, :-1], product[:, -1]
        deviation = SU.T @ Su - U.T @ u  # (SᵀS − I)u, in the range of A
        if isinstance(program.constraint, Unconstrained):  # AK is that range
            z1, z2 = float(np.linalg.eigvalsh(SU.T @ SU)[0]), float(np.linalg.norm(deviation))
            found = {"z1": z1 if z1 > _SINGULAR else 0.0, "z2": z2}
        else:
            cone = instance.derived(TangentCone)
            z2 = max(cone.projected_norm(U @ deviation), cone.projected_norm(-U @ deviation))
            v = U.T @ program.A.dot(trial.solution.x - instance.exact.x)
            z1 = float(np.sum((SU @ v) ** 2) / (v @ v)) if v.any() else np.inf
            found = {"z2": z2} | ({"z1_ceiling": z1} if v.any() else {})
        if z1 <= _SINGULAR:
            return found
        bound = (1 + 2 * z2 / z1) ** 2
        excess = program.objective(trial.solution.x) / instance.optimum - 1
        found["lemma1_bound"] = bound
        return found | verdict("lemma1", excess, bound - 1, _RATIO_RESOLUTION * bound)


def _range_and_residual(instance: Instance[LeastSquares]) -> Dense:
    program = instance.program
    U = range_of(program.A)
    residual = program.A.dot(instance.exact.x) - program.y
    return Dense(np.column_stack([U, residual / np.linalg.norm(residual)]))
