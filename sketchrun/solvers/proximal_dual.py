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
from sketchrun.solvers.newton import Newton
from sketchrun.solvers.proximal import Accelerated
from sketchrun.solvers.solution import Solution

_GROWTH = 5
_STIFFEST = 1e7
"""Of σ times the targets' size. Past it, the envelope's slopes are mostly rounding."""


@register("proximal_dual")
class ProximalDual(BuiltIn):
    """Any non-smooth loss, with any penalty and set, and its dual solution."""

    priority: ClassVar[int] = 80
    scales: ClassVar[bool] = True
    by_passes: ClassVar[bool] = True

    def accepts(self, objective: Objective) -> bool:
        return objective.loss is not None and not objective.loss.smooth

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        return model_by_model(proximal_steps, program, start)


def proximal_steps(
    program: LossProgram,
    x: np.ndarray,
    dual: np.ndarray | None = None,
    boldness: float = 1.0,
    rounds: int = 40,
) -> Solution:
    """Fit one model from x and a dual point. A good one can bear a bolder first step."""
    scale, steps = float(abs(program.y).mean()) or 1.0, 0
    sigma, best, inner = boldness / scale, Solution(x), _smooth_solver(program)
    residual = -program.y if program.offset is None else program.offset - program.y
    weights = np.where(program.weights > 0, program.weights, 1.0)
    counts = 1.0 if program.loss.by_rows else program.times
    for _ in range(rounds):
        # Its predictions are residuals, which near a kink are small and so keep their digits.
        offset = residual if dual is None else residual + dual / weights / sigma
        loss = Envelope.model_construct(base=program.loss, sigma=sigma, counts=counts)
        smooth = replace(program, loss=loss, offset=offset)
        found = inner.minimize(smooth, Solution(x))
        assert isinstance(found, Solution)
        x, dual, steps = found.x, found.dual, steps + found.iterations
        dual = _slopes(smooth, x) if dual is None else dual
        found = Solution(x, steps, dual).judged(program)
        progress.report(f"the relative gap is {found.gap:.1e}")
        if not found.gap < best.gap and best.gap <= program.tolerance:
            break
        best = found if found.gap <= best.gap else best
        if found.gap <= program.tolerance / 1e4:
            break
        sigma *= _GROWTH if sigma * scale < _STIFFEST else 1
    return best


def _smooth_solver(program: LossProgram) -> BuiltIn:
    """Newton's method wherever it can be had, since a gradient step moves only 1/σ."""
    objective, (n, d) = program.terms, program.A.shape
    if objective.is_ridge or program.A.is_distributed:
        return Newton()
    if objective.has_sparse_solutions and not (n >= 4 * d and is_factorable(program.A)):
        return ActiveSet()
    return Newton() if is_factorable(Shape.of(program)._replace(stored=n * d)) else Accelerated()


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
