"""Newton's method with conjugate gradients: every class shares each pass over the data."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.core.parts import register
from sketchrun.core.streams import stream
from sketchrun.linalg.cholesky import is_factorable
from sketchrun.linalg.factor import nonzero, orthonormal_basis
from sketchrun.linalg.iterative import conjugate_gradients
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective import LossProgram, Objective, Program
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.curvature import LowRank
from sketchrun.solvers.descent import Tracked
from sketchrun.solvers.newton import RidgeNewton, ridge_newton
from sketchrun.solvers.solution import Solution
from sketchrun.solvers.starting import starting_point

_WIDEST_SPREAD = 1e13
"""Beside a column whose curvature is this many times λ, small eigenvalues are lost in rounding."""


class _Spectrum(NamedTuple):
    A: Matrix
    model: LowRank
    """Of AᵀA."""


@register("newton_cg")
class NewtonCG(BuiltIn):
    """Newton-CG, preconditioned by the leading eigenvectors of AᵀA: for large ridge programs."""

    priority: ClassVar[int] = 70

    def accepts(self, objective: Objective) -> bool:
        loss = objective.loss
        return loss is not None and loss.smooth and loss.separable and objective.is_ridge

    def suits(self, program: Program) -> bool:
        if not (isinstance(program, LossProgram) and is_factorable(program.A)):
            return True
        steepest = program.weight * program.A.column_norms.max() ** 2
        return bool(steepest <= _WIDEST_SPREAD * program.penalty.l2)

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        stored, d = replace(program, A=program.A.as_stored), program.d
        spectrum = start.hint if start else None
        if not (isinstance(spectrum, _Spectrum) and spectrum.A is program.A):
            spectrum = _Spectrum(program.A, _leading_spectrum(stored.A))
        model, sizes = replace(spectrum.model, ridge=program.penalty.l2), list[float]()

        def direction(here: Tracked) -> np.ndarray:
            curvature = here.curvature
            typical, total = curvature.mean(axis=0), nonzero(curvature.sum(axis=0))
            sizes.append(float(np.linalg.norm(here.gradient)))
            return conjugate_gradients(
                lambda v: stored.gradient(v, curvature * stored.image(v)),
                lambda r: np.vstack([model.solve(r[:d], typical), r[d:] / total]),
                -here.gradient,
                forcing=float(np.clip(np.sqrt(sizes[-1] / sizes[0]), 1e-3, 0.3)),
            )

        newton = RidgeNewton(direction, accuracy=1e-13 if stored.A is program.A else 1e-7)
        return ridge_newton(program, starting_point(program, start), newton).but(hint=spectrum)


def _leading_spectrum(A: Matrix) -> LowRank:
    n, d = A.shape
    if d <= 256 or (d <= 1024 and n >= 4 * d):
        values, vectors = np.linalg.eigh(A.gram())
        return LowRank(vectors, np.maximum(values, 0), max(float(values[0]), 0.0), 0.0)
    # A Nyström approximation (Frangella, Tropp and Udell 2023). It steers, and decides nothing.
    rank = int(np.clip(min(n, d) // 8, 1, min(512, max(2**24 // d, 1))))
    Q = orthonormal_basis(A.tdot(stream("preconditioner").standard_normal((n, rank))))
    return LowRank.of_rows(A.tdot(orthonormal_basis(A.dot(Q))).T, 0.0, least=1e-12)
