"""Newton's method with conjugate gradients: every class shares each pass over the data."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.core.parts import register
from sketchrun.core.streams import stream
from sketchrun.linalg.cholesky import is_factorable
from sketchrun.linalg.factor import nonzero, orthonormal_basis
from sketchrun.linalg.iterative import Map, by_column, conjugate_gradients
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.passes import each_in_a_thread, spans
from sketchrun.objective import LossProgram, Objective, Program
from sketchrun.solvers.base import BuiltIn, side_by_side
from sketchrun.solvers.loops.curvature import Jacobi, LowRank
from sketchrun.solvers.loops.descent import Tracked
from sketchrun.solvers.loops.starting import starting_point
from sketchrun.solvers.smooth.newton import RidgeNewton, ridge_newton
from sketchrun.solvers.solution import Solution

_NEAR = 1e-8
"""The error in x, as a share of it, at which steps that are only scaled may end."""
_MODELS_AT_ONCE = 8
"""They share each product, and their vectors still stay in the cache."""
_UNSCALED = 500
"""Products after which the columns are taken to be in different units after all."""
_KEPT = 12
"""Products that a diagonal serves for at least. It costs about three."""
_MOSTLY = 0.8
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
            typical, total = here.curvature.mean(axis=0), nonzero(here.curvature.sum(axis=0))
            sizes.append(float(np.linalg.norm(here.gradient)))
            return conjugate_gradients(
                hessian_at(here, stored),
                lambda r: np.vstack([model.solve(r[:d], typical), r[d:] / total]),
                -here.gradient,
                forcing=float(np.clip(np.sqrt(sizes[-1] / sizes[0]), 1e-3, 0.3)),
            )

        newton = RidgeNewton(direction, accuracy=1e-13 if stored.A is program.A else 1e-7)
        return ridge_newton(program, starting_point(program, start), newton).but(hint=spectrum)


def scaled_newton_cg(
    program: LossProgram, start: Solution | None, most: int, near: float = _NEAR
) -> Solution:
    """Newton-CG, scaled by the Hessian's diagonal. It has failed if it takes `most` products."""
    x = starting_point(program, start)

    def fit(models: slice) -> Solution:
        found = ridge_newton(program.column(models), x[:, models], newton := _Scaled(most, near))
        return found.but(iterations=newton.products)

    is_split = program.loss.separable and program.A.is_sparse
    groups = list(spans(x.shape[1], _MODELS_AT_ONCE if is_split else x.shape[1]))
    fits = each_in_a_thread(fit, groups) if groups[1:] else [fit(groups[0])]
    return side_by_side(fits).but(iterations=max(found.iterations for found in fits))


class _Scaled(RidgeNewton):
    def __init__(self, most: int, near: float) -> None:
        super().__init__(self._direction, near)
        self.most, self.products, self.due, self.first = most, 0, 0, 0.0
        self.error = np.inf
        """About ‖x − x*‖: the last step's length, times the share that it left unsolved."""

    def size(self, here: Tracked) -> float:
        size, program = super().size(here), here.program
        gap = max(program.tolerance, self.accuracy**2)
        is_certified = size**2 <= program.penalty.l2 * gap * abs(here.value)
        is_near = is_certified and self.error <= self.accuracy * program.norm(here.x)
        return 0.0 if is_near or self.products >= self.most else size

    def _direction(self, here: Tracked) -> np.ndarray:
        program, hessian = (part := curved_part(here)).program, hessian_at(part)
        if self.products >= self.due or program.loss.stiff:
            rows = program.hessian_rows(part.curvature.mean(axis=1, keepdims=True))
            self.model = Jacobi(program, rows, only_outliers=self.products < _UNSCALED)
            self.due = self.products + _KEPT
        model = self.model
        wanted = -model.whiten(here.gradient)
        size = float(np.linalg.norm(wanted))
        self.first = self.first or size
        # The least forcing is the one that ends the search.
        least = np.clip(self.accuracy * self.first / size / 2, self.accuracy / 10, 0.1)
        forcing = max(
            least, 0 if program.loss.is_quadratic else min(size / self.first, 0.04) ** 0.5
        )

        def times(h: np.ndarray) -> np.ndarray:
            self.products += 1
            return model.whiten(hessian(model.unwhiten(h)))

        inner = by_column if program.loss.separable else np.vdot
        left = min(self.most - self.products, max(self.products, _UNSCALED))
        limit = self.products + left
        step = model.unwhiten(conjugate_gradients(times, None, wanted, forcing, inner, left))
        self.error = (forcing if self.products < limit else 1.0) * program.norm(step)
        return step


def curved_part(here: Tracked) -> Tracked:
    """The point without the rows that add nothing to its Hessian, if a copy of the rest pays."""
    curved, program = np.flatnonzero(here.curvature.any(axis=1)), here.program
    if not (program.A.is_sparse and 0 < len(curved) < _MOSTLY * len(here.w)):
        return here
    part = Tracked(program.rows(curved), here.x)
    part.w, part.curvature = here.w[curved], here.curvature[curved]
    return part


def hessian_at(here: Tracked, program: LossProgram | None = None) -> Map:
    """The Hessian's product with a step. `program` may multiply in a lower precision."""
    program = program or here.program
    if program.loss.separable:
        curvature = here.curvature
        flat = np.zeros_like(here.x)  # an intercept without any curvature gets a gradient step
        flat[program.d :] = program.penalty.l2 * ~curvature.any(axis=0)
        if flat.any():
            return lambda v: program.gradient(v, curvature * program.image(v)) + flat * v
        return lambda v: program.gradient(v, curvature * program.image(v))
    shares = program.loss.coupling(here.w, program.y)
    weighted = program.weights * shares

    def times(v: np.ndarray) -> np.ndarray:
        change = program.image(v)
        change -= np.einsum("ij,ij->i", shares, change)[:, None]
        return program.gradient(v, weighted * change)

    return times


def _leading_spectrum(A: Matrix) -> LowRank:
    n, d = A.shape
    if d <= 256 or (d <= 1024 and n >= 4 * d):
        values, vectors = np.linalg.eigh(A.gram())
        return LowRank(vectors, np.maximum(values, 0), max(float(values[0]), 0.0), 0.0)
    # A Nyström approximation (Frangella, Tropp and Udell 2023). It steers, and decides nothing.
    rank = int(np.clip(min(n, d) // 8, 1, min(512, max(2**24 // d, 1))))
    Q = orthonormal_basis(A.tdot(stream("preconditioner").standard_normal((n, rank))))
    return LowRank.of_rows(A.tdot(orthonormal_basis(A.dot(Q))).T, 0.0, least=1e-12)
