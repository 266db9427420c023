"""Non-smooth losses: proximal steps on the dual, each by semismooth Newton on the primal.

This is the augmented Lagrangian method of Li, Sun and Toh (2018). A Newton system involves only
the samples at a kink of the loss, and the last one is exact.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.problems import NonSmoothLoss, Problem, Regularized
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import column_by_column
from sketchrun.solvers.newton import newton_step
from sketchrun.solvers.solution import Solution


@register("proximal_dual")
class ProximalDual(Solver):
    """The ℓ1, ℓ∞ and hinge losses, with their dual solutions."""

    priority: ClassVar[int] = 80

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, NonSmoothLoss)

    def minimize(self, program: Regularized[NonSmoothLoss], start: Solution | None) -> Solution:
        return column_by_column(proximal_steps, program, start)


def proximal_steps(
    program: Regularized[NonSmoothLoss],
    x: np.ndarray,
    z: np.ndarray | None = None,
    boldness: float = 1.0,
    rounds: int = 40,
) -> Solution:
    """Fit one model from x and the dual point z. A good z can bear a bolder first step."""
    z, steps = np.zeros(len(program.y)) if z is None else z, 0
    sigma = boldness / (float(np.abs(program.y).mean()) or 1.0)
    best, best_gap = Solution(x), np.inf
    for _ in range(rounds):
        x, z, taken = _proximal_step(program, x, z, sigma)
        steps, dual = steps + taken, program.weights * z[:, None]
        gap = program.gap(x, dual)
        if gap < best_gap:
            best, best_gap = Solution(x, steps, dual), gap
        elif best_gap <= program.tolerance:
            break
        if gap <= program.tolerance / 1e4:
            break
        sigma *= 5 if sigma * np.abs(program.y).mean() < 1e7 else 1
    return best


def _proximal_step(
    program: Regularized[NonSmoothLoss], x: np.ndarray, centre: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """Minimise (λ/2)‖x‖² + max over z of ⟨z, w − y⟩ − ‖z − centre‖²/(2σ); return x and that z."""
    loss, y, lam, d = program.loss, program.y[:, 0], program.loss.lambda_, program.d
    weights = np.broadcast_to(program.weights, program.y.shape)[:, 0]
    shifted = centre + sigma * (program.predictions(x)[:, 0] - y)
    z, steps = loss.project(shifted, y), 0
    for steps in range(1, 100):  # noqa: B007
        gradient = program.gradient(x, program.weights * z[:, None])
        free, normal = loss.face(z, y)
        J = np.column_stack([program.A.rows(np.flatnonzero(free)).toarray(), np.ones(free.sum())])
        if normal is not None:
            J -= np.outer(normal[free], normal[free] @ J / free.sum())
        J *= np.sqrt(weights[free, None] * sigma)
        step = newton_step(J[:, :d], J[:, d:], lam, gradient)
        change = program.image(step)[:, 0]
        along, bend = lam * np.vdot(x[:d], step[:d]), lam * np.vdot(step[:d], step[:d])

        def slope(t: float) -> float:
            moved = loss.project(shifted + t * sigma * change, y)  # noqa: B023
            return float(along + t * bend + (weights * moved) @ change)  # noqa: B023

        length = _line_minimum(slope)
        x, shifted, before = x + length * step, shifted + length * sigma * change, z
        z = loss.project(shifted, y)
        same_piece = np.array_equal(loss.face(z, y)[0], free) and (z == before)[~free].all()
        if length == 0 or (same_piece and abs(length - 1) < 1e-3):
            break
    return x, z, steps


def _line_minimum(slope: Callable[[float], float]) -> float:
    """Where a convex function stops falling, from its slope."""
    from scipy.optimize import brentq

    first, high = slope(0.0), 1.0
    if not first < 0:
        return 0.0
    while (last := slope(high)) < 1e-3 * first and high < 1e12:
        high *= 4
    return (
        high
        if last <= -1e-3 * first
        else brentq(slope, 0, high, xtol=1e-300, rtol=1e-3, disp=False)
    )
