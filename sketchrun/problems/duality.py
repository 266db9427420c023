"""The certificate of a regularised loss: bounds on F(x) − F(x*) from a dual point."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.linalg.root import has_cheap_root
from sketchrun.problems.base import RESOLUTION, SUM_ROUNDING
from sketchrun.problems.decrement import newton_bound

if TYPE_CHECKING:
    from sketchrun.problems.regularized import Regularized, Sums


def duality_gap(program: Regularized, x: np.ndarray, dual: Any = None) -> tuple[float, float]:
    """A bound on F(x) − F(x*), ‖∇F(x)‖²/(2λ) for a smooth loss, and what it is relative to."""
    sums = program.sums(x, _balanced(program, dual) if program.intercept else dual)
    gap, lifted = sums.excess, sums.lifted
    if program.intercept and program.loss.smooth:
        # The dual point must sum to zero, as it does after a Newton step in the intercept.
        bend, leaning = program.total(lambda part: _bend(part, x))
        step = sums.dual_sums / np.maximum(bend, 1e-300)
        gap, lifted = gap + float(step @ sums.dual_sums), lifted - leaning * step
    norms = program.A.column_norms
    blur = SUM_ROUNDING * EPS * np.sqrt(sums.dual_square)
    slope = program.norm(program.full_gradient(x, lifted, sums.dual_sums))
    rounding = _rounding(program, x, sums, EPS)
    gap += (slope + blur * np.linalg.norm(norms)) ** 2 / (2 * program.loss.lambda_) + rounding
    size = max(abs(sums.loss + program.penalty(x)), program.penalty(x), 1e-300)
    size = max(size, _rounding(program, x, sums, RESOLUTION) / program.tolerance)
    return (max(gap, 0.0) if gap >= -np.inf else np.inf), size


def sharpest_gap(
    program: Regularized, x: np.ndarray, dual: np.ndarray | None
) -> tuple[float, float]:
    """λ alone is a poor measure of the curvature along a column in large units."""
    gap, size = duality_gap(program, x, dual)
    if (
        gap <= program.tolerance * size
        or not program.loss.smooth
        or program.samples is not program.A
    ):
        return gap, size
    gradient, norms = program.evaluate(x)[1], program.A.column_norms
    # F(x) − F(x*) is about the square of this or more, and then no Hessian is worth forming.
    steepest = np.max(np.abs(gradient[: program.d]).T / nonzero(norms)) / np.sqrt(program.weight)
    if not (has_cheap_root(program.A) and steepest**2 <= 100 * program.tolerance * size):
        return gap, size
    sums = program.sums(x)
    blur = SUM_ROUNDING * EPS * np.sqrt(sums.dual_square)
    blur = blur * np.append(norms, np.sqrt(len(program.y)))[: len(x)]
    bound = newton_bound(program.hessian_rows, partial(program.curvatures, x), gradient, blur)
    return min(gap, bound + _rounding(program, x, sums, EPS)), size


def _bend(program: Regularized, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    curvature = program.weights * program.loss.curvature(program.predictions(x), program.y)
    return curvature.sum(axis=0), program.lift(curvature)


def _balanced(program: Regularized, dual: np.ndarray | None) -> np.ndarray | None:
    """A non-smooth loss's dual point, shifted until it sums to zero, as an intercept asks."""
    if program.loss.smooth:
        return None
    from scipy.optimize import brentq

    weights = np.broadcast_to(program.weights, (len(program.y), 1))
    z = np.zeros(program.y.shape) if dual is None else dual / nonzero(weights)

    def total(shift: float, j: int) -> float:
        return float(
            np.vdot(weights, program.loss.subgradient_near(z[:, [j]] + shift, program.y[:, [j]]))
        )

    reach = 2 + np.abs(z).max()
    shifts = [brentq(total, -reach, reach, (j,), 1e-17, disp=False) for j in range(len(z.T))]
    return weights * (z + shifts)


def _rounding(program: Regularized, x: np.ndarray, sums: Sums, eps: float) -> float:
    """What a relative error of eps in every term of the predictions may do to f."""
    size = np.linalg.norm(program.A.column_norms @ np.abs(x[: program.d]))
    size = eps * (size + np.sqrt(program.A.shape[0]) * np.linalg.norm(x[program.d :]))
    if program.loss.smooth:
        return float(program.mean_weight * size**2)
    return float(size * np.sqrt(sums.dual_square))
