"""What the spectrum of A says about a right sketch (Lacotte–Pilanci, sections III and VIII)."""

from typing import ClassVar

import numpy as np

from sketchrun.core.memory import require_memory
from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.linalg.factor import spectral_norm
from sketchrun.methods import Method
from sketchrun.methods.subspace import Subspace
from sketchrun.metrics.base import Metric, SubspaceTrial
from sketchrun.problems import Problem, SmoothLoss, Square
from sketchrun.problems.kernel import KernelProgram


def singular_values(instance: Instance) -> np.ndarray:
    """Of A or, in the kernel form, of the feature map."""
    values = np.linalg.svd(_dense(instance), compute_uv=False)
    return np.sqrt(values) if isinstance(instance.program, KernelProgram) else values


def _dense(instance: Instance) -> np.ndarray:
    n, d = instance.program.A.shape
    require_memory(32.0 * n * d, f"the spectrum of a {n} × {d} matrix")
    return instance.program.A.toarray()


@register("spectral_residual")
class SpectralResidual(Metric):
    """Z = ‖P⊥Aᵀ‖, and R_k(A) at k = m/2, to which Lemma 1 compares it."""

    columns: ClassVar = {"spectral_residual": "‖P⊥Aᵀ‖", "spectral_tail": "R_k(A), k = m/2"}
    methods: ClassVar = Subspace

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        k = max(trial.m // 2, 1)
        tail = np.append(trial.instance.derived(singular_values)[k:], 0.0)
        return {
            "spectral_residual": trial.solution.embedding.residual,
            "spectral_tail": tail[0] + np.sqrt(tail @ tail / k),
        }


@register("effective_dimension")
class EffectiveDimension(Metric):
    """tr(D)/‖D‖ for D = A(λI/μ + AᵀA)⁻¹Aᵀ, where f is μ-smooth."""

    columns: ClassVar = {"effective_dimension": "effective dimension"}
    problems: ClassVar = SmoothLoss

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        program, squares = trial.instance.program, trial.instance.derived(singular_values) ** 2
        level = program.loss.lambda_ / (program.weight * program.loss.smoothness)
        shares = squares / (squares + level)
        return {"effective_dimension": shares.sum() / shares[0]}


@register("risk")
class Risk(Metric):
    """The worst risk of sketched ridge regression over ‖x0‖ ≤ 1, and the statistical dimension."""

    columns: ClassVar = {
        "risk": "risk  sup E‖A(x̂ − x₀)‖²",
        "minimax_rate": "σ² dₛ / n",
        "statistical_dimension": "statistical dimension",
    }

    def applies(self, problem: Problem, method: Method) -> bool:
        linear = isinstance(problem, Square) and not problem.kernel
        return linear and isinstance(method, Subspace) and method.iterations == 1

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        """The fit is Hy, so the risk is exactly ‖(I − H)A‖² + v·tr(HᵀH) for noise of variance v."""
        instance, program, Q = trial.instance, trial.instance.program, trial.solution.embedding.Q
        noise, ridge = instance.data.noise_variance, program.loss.lambda_ / program.weight
        if noise is None or program.intercept:
            return {}
        A = _dense(instance)
        U, s, _ = np.linalg.svd(A @ Q, full_matrices=False)
        H = (U * (s**2 / (s**2 + ridge))) @ U.T
        if getattr(trial.method, "estimator", "") != "zero_order":
            H = A @ (A.T - A.T @ H) / ridge
        squares = np.append(instance.derived(singular_values)[1:] ** 2, 0.0)
        dimension = 1 + int(np.argmax(noise * np.arange(1, len(squares) + 1) >= squares))
        return {
            "risk": spectral_norm(A - H @ A) ** 2 + noise * float(np.vdot(H, H)),
            "minimax_rate": noise * dimension,
            "statistical_dimension": dimension,
        }
