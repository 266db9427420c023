"""Newton's method with conjugate gradients: every class shares each pass over the data."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.core.parts import register
from sketchrun.core.streams import stream
from sketchrun.linalg.factor import nonzero, orthonormal_basis
from sketchrun.linalg.iterative import conjugate_gradients
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.root import has_cheap_root
from sketchrun.problems import Problem, Program, Regularized, SmoothLoss
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import starting_point
from sketchrun.solvers.newton import descend
from sketchrun.solvers.solution import Solution

_WIDEST_SPREAD = 1e13
"""Beside a column whose curvature is this many times λ, small eigenvalues are lost in rounding."""


class _Spectrum(NamedTuple):
    """Approximate leading eigenvectors and eigenvalues of AᵀA, and a value for all the others."""

    A: Matrix
    vectors: np.ndarray
    values: np.ndarray
    rest: float


@register("newton_cg")
class NewtonCG(Solver):
    """Newton-CG, preconditioned by the leading eigenvectors of AᵀA: for large programs."""

    priority: ClassVar[int] = 70

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, SmoothLoss) and problem.separable

    def suits(self, program: Program) -> bool:
        if not (isinstance(program, Regularized) and super().suits(program)):
            return False
        if not has_cheap_root(program.A):
            return True
        steepest = program.weight * program.A.column_norms.max() ** 2
        return bool(steepest <= _WIDEST_SPREAD * program.loss.lambda_)

    def minimize(self, program: Regularized[SmoothLoss], start: Solution | None) -> Solution:
        stored, lam, d = replace(program, A=program.A.as_stored), program.loss.lambda_, program.d
        spectrum = start.hint if start else None
        if not (isinstance(spectrum, _Spectrum) and spectrum.A is program.A):
            spectrum = _Spectrum(program.A, *_leading_spectrum(stored.A))
        _, vectors, values, rest = spectrum
        first_size: list[float] = []

        def direction(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            typical = curvature.mean(axis=0)
            flat = 1 / (rest * typical + lam)
            steep = 1 / (values[:, None] * typical + lam) - flat

            def precondition(r: np.ndarray) -> np.ndarray:
                z = flat * r[:d] + vectors @ (steep * (vectors.T @ r[:d]))
                return np.vstack([z, r[d:] / nonzero(curvature.sum(axis=0))])

            first_size.append(float(np.linalg.norm(gradient)))
            forcing = float(np.clip(np.sqrt(first_size[-1] / first_size[0]), 1e-3, 0.3))
            return conjugate_gradients(
                lambda v: stored.gradient(v, curvature * stored.image(v)),
                precondition,
                -gradient,
                forcing,
            )

        single_precision = stored.A is not program.A
        accuracy = 1e-7 if single_precision else 1e-13
        found = descend(program, starting_point(program, start), direction, accuracy)
        return replace(found, hint=spectrum)


def _leading_spectrum(A: Matrix) -> tuple[np.ndarray, np.ndarray, float]:
    n, d = A.shape
    if d <= 256 or (d <= 1024 and n >= 4 * d):
        values, vectors = np.linalg.eigh(A.gram())
        return vectors, np.maximum(values, 0), max(float(values[0]), 0.0)
    # A Nyström approximation (Frangella, Tropp and Udell 2023). It steers, and decides nothing.
    rank = int(np.clip(min(n, d) // 8, 1, min(512, max(2**24 // d, 1))))
    Q = orthonormal_basis(A.tdot(stream("preconditioner").standard_normal((n, rank))))
    Y = A.tdot(orthonormal_basis(A.dot(Q)))
    values, turn = np.linalg.eigh(Y.T @ Y)
    keep = values > 1e-12 * values[-1]
    if not keep.any():
        return Q[:, :0], values[:0], 0.0
    return Y @ (turn[:, keep] / np.sqrt(values[keep])), values[keep], float(values[keep][0])
