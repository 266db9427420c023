"""Non-smooth losses: proximal steps on the dual, each of which minimises a smooth loss.

This is the augmented Lagrangian method of Li, Sun and Toh (2018). The smooth loss is the Moreau
envelope, with the same penalty and set. It curves only at the samples near a kink, and for a
piecewise linear loss the last step is exact.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import is_factorable
from sketchrun.objective import LossProgram, Objective
from sketchrun.objective.loss_function import LossFunction
from sketchrun.planning import Shape
from sketchrun.solvers.active_set import ActiveSet
from sketchrun.solvers.base import BuiltIn, model_by_model
from sketchrun.solvers.loops.proximal import Accelerated
from sketchrun.solvers.nonsmooth.dual_cg import dual_cg
from sketchrun.solvers.nonsmooth.sparse_newton import sparse_newton
from sketchrun.solvers.smooth.newton import Newton
from sketchrun.solvers.smooth.quasi_newton import has_affordable_steps
from sketchrun.solvers.solution import Solution, if_certified

_GROWTH = 5
_STIFFEST = 1e7
"""Of σ times the targets' size. Past it, the envelope's slopes are mostly rounding."""
_NEAR = 1e-4
"""From this gap on, a round that ends with a larger one has gone wrong."""
_PATIENCE = 4
"""Rounds without progress, once σ can grow no more."""


@register("proximal_dual")
class ProximalDual(BuiltIn):
    """An augmented Lagrangian method for any non-smooth loss, with any penalty and set."""

    priority: ClassVar[int] = 80
    scales: ClassVar[bool] = True
    by_passes: ClassVar[bool] = True

    def accepts(self, objective: Objective) -> bool:
        return objective.loss is not None and not objective.loss.smooth

    def fits(self, objective: Objective, shape: Shape) -> bool:
        """Whether it suits. A set that only CVXPY knows is better left to that altogether."""
        is_stated = objective.loss is not None and objective.loss.defines("cvxpy")
        is_left = is_stated and not (
            objective.constraint.defines("project") or shape.is_distributed
        )
        return self.accepts(objective) and not is_left

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        return model_by_model(_fit, program, start)


def _fit(program: LossProgram, x: np.ndarray) -> Solution:
    quick = None if Newton().likes(Shape.of(program)) else dual_cg(program)
    return if_certified(program, quick) or proximal_steps(program, x)


def proximal_steps(
    program: LossProgram,
    x: np.ndarray,
    dual: np.ndarray | None = None,
    boldness: float = 1.0,
    rounds: int = 40,
) -> Solution:
    """Fit one model from x and a dual point. A good one can bear a bolder first step."""
    scale, steps, idle, stiffest = float(abs(program.y).mean()) or 1.0, 0, 0, _STIFFEST
    sigma, best, inner = boldness / scale, Solution(x), _smooth_solver(program)
    is_exact = program.constraint.is_box and isinstance(inner, Newton | ActiveSet)
    for _ in range(rounds):
        smooth = smoothed(program, sigma, dual)
        near = min(best.gap, 1.0) ** 1.5 / 10  # at a kink, the gap is of first order in the error
        found = inner.minimize(smooth, Solution(x)) if inner else sparse_newton(smooth, x, near)
        assert isinstance(found, Solution)
        x, dual, steps = found.x, found.dual, steps + found.iterations
        dual = _slopes(smooth, x) if dual is None else dual
        found = Solution(x, steps, dual).judged(program)
        progress.report(f"the relative gap is {found.gap:.1e}")
        if not found.gap < best.gap and best.gap <= program.tolerance:
            break
        if found.gap <= program.tolerance / (1e4 if inner else 10):
            return found
        # The steps converge at any σ, and a large one defeats an inner solver that is not exact.
        is_setback = not is_exact and best.gap < min(found.gap, _NEAR)
        idle += is_setback or (sigma * scale >= stiffest and not found.gap < best.gap / 2)
        if is_setback:
            x, dual, sigma = best.x, best.dual, sigma / _GROWTH**2
            stiffest = sigma * scale
        best = found if found.gap <= best.gap else best
        if idle > _PATIENCE:
            break
        sigma *= _GROWTH if sigma * scale < stiffest else 1
    return best


def smoothed(program: LossProgram, sigma: float, dual: np.ndarray | None) -> LossProgram:
    """The program of the Moreau envelope. It predicts residuals, which keep their digits."""
    offset = -program.net_y
    if dual is not None:
        offset = offset + dual / np.where(program.weights > 0, program.weights, 1.0) / sigma
    counts = 1.0 if program.loss.by_rows else program.times
    loss = Envelope.model_construct(base=program.loss, sigma=sigma, counts=counts)
    return replace(program, loss=loss, offset=offset)


def _smooth_solver(program: LossProgram) -> BuiltIn | None:
    """Newton's method wherever it can be had, since a gradient step moves only 1/σ.

    None is for `sparse_newton`.
    """
    objective, shape = program.terms, Shape.of(program)
    if shape.is_distributed:
        return Newton()
    if objective.is_ridge:
        is_dear = shape.is_sparse and program.loss.by_rows and not Newton().likes(shape)
        return None if is_dear else Newton()
    if objective.has_sparse_solutions and not (shape.n >= 4 * shape.d and is_factorable(shape)):
        return ActiveSet()
    return Newton() if has_affordable_steps(objective, shape) else Accelerated()


def _slopes(smooth: LossProgram, x: np.ndarray) -> Any:
    return smooth.by_row(lambda part: part.dual_point(part.predictions(x))[0])


class Envelope(LossFunction):
    """The least of base(y + r − s) + σs²/2 over s, as a function of the residual r."""

    smooth: ClassVar[bool] = True
    stiff: ClassVar[bool] = True
    base: LossFunction
    sigma: float
    counts: Any

    @property
    def by_rows(self) -> bool:  # type: ignore[override]
        return self.base.by_rows

    @property
    def smoothness(self) -> float:  # type: ignore[override]
        return self.sigma

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        z = self.slope(w, y)
        return self.base.tangent_value(w - z / self.sigma, y, z) + z * z / (2 * self.sigma)

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.base.envelope_slope(w, y, self.sigma, self.counts)

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.sigma * self.base.envelope_face(w, y, self.sigma, self.counts)[0]

    def flat_direction(self, w: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        return None if self.by_rows else self.base.envelope_face(w, y, self.sigma, self.counts)[1]

    def margins(self, change: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -np.abs(change)
