"""What the spectrum of A says about a right sketch (Lacotte–Pilanci, sections II and III)."""

from typing import ClassVar

import numpy as np

from sketchrun.core.memory import require_memory
from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.methods import Method
from sketchrun.methods.subspace import Subspace
from sketchrun.metrics.base import Metric, SubspaceTrial
from sketchrun.objective import LossProgram, Problem, SmoothLoss
from sketchrun.objective.kernel import KernelProgram


def singular_values(instance: Instance) -> np.ndarray:
    """Of A or, in the kernel form, of the feature map."""
    values = np.linalg.svd(dense(instance), compute_uv=False)
    return np.sqrt(values) if isinstance(instance.program, KernelProgram) else values


def row_space(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """The non-zero singular values, and their right singular vectors as rows."""
    _, values, Vt = np.linalg.svd(dense(instance), full_matrices=False)
    return values[: instance.rank], Vt[: instance.rank]


def dense(instance: Instance) -> np.ndarray:
    n, d = instance.program.A.shape
    require_memory(32.0 * n * d, f"the spectrum of a {n} × {d} matrix")
    return instance.program.A.toarray()


def spectral_tail(values: np.ndarray, k: int) -> float:
    """R_k(A), equation (19)."""
    tail = np.append(values[k:], 0.0)
    return float(tail[0] + np.sqrt(tail @ tail / k))


def smoothness(program: LossProgram[SmoothLoss]) -> float:
    """μ, the largest curvature of f."""
    return float(np.max(program.weights)) * program.loss.smoothness


def ridge_shares(program: LossProgram[SmoothLoss], values: np.ndarray) -> np.ndarray:
    """σⱼ²/(σⱼ² + λ/μ), the eigenvalues of D in equation (22)."""
    return values**2 / (values**2 + program.penalty.l2 / smoothness(program))


@register("spectral_residual")
class SpectralResidual(Metric):
    """Z = ‖P⊥Aᵀ‖, and R_k(A) at k = m/2, to which Lemma 1 compares it."""

    columns: ClassVar = {"spectral_residual": "‖P⊥Aᵀ‖", "spectral_tail": "R_k(A), k = m/2"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return isinstance(method, Subspace) and problem.terms().is_ridge

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        values = trial.instance.derived(singular_values)
        return {
            "spectral_residual": trial.solution.embedding.residual,
            "spectral_tail": spectral_tail(values, max(trial.m // 2, 1)),
        }


@register("effective_dimension")
class EffectiveDimension(Metric):
    """tr(D)/‖D‖ for D = A(λI/μ + AᵀA)⁻¹Aᵀ, where f is μ-smooth."""

    columns: ClassVar = {"effective_dimension": "effective dimension"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return isinstance(problem, SmoothLoss) and problem.terms().is_ridge

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        shares = ridge_shares(trial.instance.program, trial.instance.derived(singular_values))
        return {"effective_dimension": shares.sum() / shares[0]}
