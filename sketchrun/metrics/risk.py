"""The statistical risk of right and of left sketches (Lacotte–Pilanci, section VIII)."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import orthonormal_basis, spectral_norm
from sketchrun.methods import Method
from sketchrun.methods.left.one_shot import OneShot
from sketchrun.methods.left.squares import is_sum_of_squares
from sketchrun.methods.right.base import Subspace, SubspaceSolution
from sketchrun.methods.right.subspaces import Oblivious
from sketchrun.metrics.base import Metric, SubspaceTrial, verdict, verdict_columns
from sketchrun.metrics.spectrum import dense, singular_values
from sketchrun.objective import Problem

_FLOOR_CONSTANT = 1 / 4096
"""c₀ of Theorem 9."""
_RESOLVED_CONDITION = 1e12
"""Past it, rounding decides the rank of AQ, and with that the risk as λ → 0."""
_LEAST_DIMENSION = 4
"""Theorem 9 and Corollary 2 assume dₛ ≥ 4."""
_LEAST_DECAY_TO_NOISE = 5408
"""Corollary 2 assumes that nν/σ² is at least this."""


@register("risk")
class Risk(Metric):
    """The worst risk of sketched ridge regression over ‖x0‖ ≤ 1, with Theorem 9 and Corollary 2."""

    columns: ClassVar = {
        "risk": "risk  sup E‖A(x̂ − x₀)‖²",
        "limit_risk": "risk of Qa as λ → 0",
        "bayes_risk": "Bayes risk: no estimator does better",
        "minimax_rate": "σ² dₛ / n",
        "statistical_dimension": "statistical dimension",
        "minimax_floor": "floor of Theorem 9",
        **verdict_columns("minimax_floor", "Theorem 9"),
        "risk_bound": "bound of Corollary 2",
        **verdict_columns("risk_bound", "Corollary 2"),
    }

    def applies(self, problem: Problem, method: Method) -> bool:
        linear = is_sum_of_squares(problem) and problem.terms().is_ridge
        if not isinstance(method, Subspace) or method.line_search:
            return linear and isinstance(method, OneShot)
        return linear and method.iterations == 1

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, noise = trial.instance, trial.instance.data.noise_variance
        if noise is None or instance.program.intercept or instance.program.counts is not None:
            return {}
        A, values = dense(instance), instance.derived(singular_values)
        next_squares = np.append(values[1:] ** 2, 0.0)
        dimension = 1 + int(np.argmax(noise * np.arange(1, len(values) + 1) >= next_squares))
        found = {
            "bayes_risk": bayes_risk(values, noise),
            "minimax_rate": noise * dimension,
            "statistical_dimension": dimension,
        }
        if not isinstance(trial.solution, SubspaceSolution):
            return found | {"risk": _risk(_left_fit(trial, A), A, noise)}
        AQ = A @ trial.solution.embedding.Q
        basis, found["risk"] = orthonormal_basis(AQ), _risk(_right_fit(trial, A, AQ), A, noise)
        if np.linalg.cond(basis.T @ AQ) > _RESOLVED_CONDITION:
            return found
        bias = spectral_norm(A - basis @ (basis.T @ A)) ** 2
        limit = found["limit_risk"] = noise * basis.shape[1] + bias  # equation (74)
        gaussian = isinstance(trial.method, Oblivious) and trial.draw.sketch.name == "gaussian"
        if not (gaussian and noise and dimension >= _LEAST_DIMENSION):
            return found
        if bias <= next_squares[dimension - 1] / 2:
            floor = found["minimax_floor"] = _FLOOR_CONSTANT * next_squares[dimension - 1]
            found |= verdict("minimax_floor", floor, limit)
        if trial.m == 4 * dimension and _decay(values) >= _LEAST_DECAY_TO_NOISE * noise:
            bound = found["risk_bound"] = 5 * noise * dimension  # equation (64)
            found |= verdict("risk_bound", limit, bound)
        return found


def _risk(H: np.ndarray, A: np.ndarray, noise: float) -> float:
    """The worst risk of the fit Hy: exactly ‖(I − H)A‖² + v·tr(HᵀH), for noise of variance v."""
    return spectral_norm(A - H @ A) ** 2 + noise * float(np.vdot(H, H))


def _left_fit(trial: SubspaceTrial, A: np.ndarray) -> np.ndarray:
    """The hat matrix of ridge regression on the sketched rows."""
    program = trial.instance.program
    S = trial.draw.sketch.operator_for(program.A, trial.m, trial.draw.stream(trial.m)).toarray()
    U, s, Vt = np.linalg.svd(S @ A, full_matrices=False)
    return (A @ Vt.T * (s / (s**2 + program.penalty.l2 / program.weight))) @ (U.T @ S)


def _right_fit(trial: SubspaceTrial, A: np.ndarray, AQ: np.ndarray) -> np.ndarray:
    """The hat matrix of the trial's estimator in the subspace."""
    program = trial.instance.program
    ridge = program.penalty.l2 / program.weight
    U, s, _ = np.linalg.svd(AQ, full_matrices=False)
    H = (U * (s**2 / (s**2 + ridge))) @ U.T
    return H if trial.method.estimator == "zero_order" else A @ (A.T - A.T @ H) / ridge


def bayes_risk(values: np.ndarray, noise: float) -> float:
    """A floor under the worst risk of every estimator, sketched or not.

    Let the first k singular coordinates of A x0 be ±τ at random, with τ such that ‖x0‖ = 1. The
    posterior mean has the risk τ² E[1 − tanh(s² + sg)] in each, for s = τ/√noise and normal g.
    """
    if not noise:
        return 0.0
    with np.errstate(divide="ignore", over="ignore"):
        tau_squared = 1 / np.cumsum(values**-2.0)
    g, weights = np.polynomial.hermite_e.hermegauss(100)
    s = np.sqrt(tau_squared / noise)[:, None]
    missed = (1 - np.tanh(s**2 + s * g)) @ weights / weights.sum()
    return float(np.max(np.arange(1, len(values) + 1) * tau_squared * missed))


def _decay(values: np.ndarray) -> float:
    """ν if σⱼ = exp(−νj/2) up to rounding, and otherwise 0."""
    if values[0] >= 1:
        return 0.0
    expected = values[0] ** np.arange(1, len(values) + 1)
    return -2 * np.log(values[0]) if np.allclose(values, expected, 1e-6, 1e-12) else 0.0
