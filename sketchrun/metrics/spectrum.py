"""What the spectrum of A says about a right sketch (Lacotte–Pilanci, sections II and III)."""

from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.parts import register
from sketchrun.fitting import Instance
from sketchrun.methods import Method
from sketchrun.methods.right.base import Subspace
from sketchrun.methods.right.subspaces import Adaptive, Oblivious
from sketchrun.metrics.base import Metric, SubspaceTrial
from sketchrun.objective import LeastSquares, LossProgram, Problem
from sketchrun.objective.losses.smooth import SmoothLoss


def singular_values(instance: Instance) -> np.ndarray:
    """The singular values of A or, in the kernel form, of the feature map."""
    values = np.linalg.svd(dense(instance), compute_uv=False)
    return np.sqrt(values) if instance.program.is_kernel else values


def row_space(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """The non-zero singular values, and their right singular vectors as rows."""
    _, values, Vt = np.linalg.svd(dense(instance), full_matrices=False)
    return values[: instance.rank], Vt[: instance.rank]


def dense(instance: Instance) -> np.ndarray:
    """The program's matrix as an array, if there is memory for its SVD."""
    n, d = instance.program.A.shape
    require_memory(32.0 * n * d, f"the spectrum of a {n} × {d} matrix")
    return instance.program.A.toarray()


def spectral_tail(values: np.ndarray, k: int) -> float:
    """R_k(A) of Lacotte–Pilanci's (19), from the singular values."""
    tail = np.append(values[k:], 0.0)
    return float(tail[0] + np.sqrt(tail @ tail / k))


def is_smooth_ridge(problem: Problem) -> bool:
    """Whether it is a smooth loss with an ℓ2 penalty alone, as most of the theorems assume."""
    terms = problem.terms()
    return terms.has_smooth_loss and terms.is_ridge


def smoothness(program: LossProgram) -> float:
    """μ, the largest curvature of the loss f. It is infinite for one with kinks."""
    loss = program.loss
    return float(np.max(program.weights)) * loss.smoothness if loss.smooth else np.inf


def ridge_shares(program: LossProgram[SmoothLoss], values: np.ndarray) -> np.ndarray:
    """σⱼ²/(σⱼ² + λ/μ), the eigenvalues of D in Lacotte–Pilanci's (22)."""
    return values**2 / (values**2 + program.penalty.l2 / smoothness(program))


def effective_dimension(instance: Instance) -> float:
    """tr(D)/‖D‖ of Lacotte–Pilanci's (22), for the penalty's ℓ2 term; without one, the rank."""
    program = instance.program
    if not program.penalty.l2:
        return instance.rank
    is_smooth = program.terms.is_squares or np.isfinite(smoothness(program))
    if not is_smooth or program.penalty.weights is not None:
        raise InputError(
            "effective_dimension needs a loss whose curvature is bounded, and no penalty_weights"
        )
    values = instance.derived(singular_values)
    if isinstance(program, LeastSquares):  # its matrix has the penalty's rows
        shares = np.maximum(1 - program.penalty.l2 / 2 / values**2, 0)
    else:
        shares = ridge_shares(program, values)
    return float(shares.sum() / (shares[0] or 1.0))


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
        return is_smooth_ridge(problem)

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        if not np.isfinite(smoothness(trial.instance.program)):
            return {}
        return {"effective_dimension": effective_dimension(trial.instance)}


@register("characteristic_error")
class CharacteristicError(Metric):
    """Table I's measures: √(μ/λ) R_{m/2}(A) for an adaptive sketch, √(d_eff/m) for an oblivious."""

    columns: ClassVar = {"characteristic_error": "Table I's measure"}

    def applies(self, problem: Problem, method: Method) -> bool:
        return is_smooth_ridge(problem) and type(method) in (Adaptive, Oblivious)

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, program, m = trial.instance, trial.instance.program, trial.m
        if not np.isfinite(mu := smoothness(program)):
            return {}
        if isinstance(trial.method, Oblivious):
            return {self.name: np.sqrt(effective_dimension(instance) / m)}
        tail = spectral_tail(instance.derived(singular_values), max(m // 2, 1))
        return {self.name: np.sqrt(mu / program.penalty.l2) * tail}
