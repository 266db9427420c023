"""A loss with one kink and an ℓ2 penalty on sparse rows, through its dual.

The dual is a quadratic over a box, whose Hessian AAᵀ is nearly diagonal where the rows share few
columns, as documents do. A step by that diagonal chooses the rows at the kink, and conjugate
gradients solve for those: a primal–dual active-set method (Hintermüller, Ito and Kunisch 2002).
"""

from typing import Any

import numpy as np

from sketchrun.core import progress
from sketchrun.linalg.iterative import conjugate_gradients
from sketchrun.objective import LossProgram
from sketchrun.objective.losses.nonsmooth import TwoSlopes
from sketchrun.solvers.solution import Solution

_ROUNDS = 40
_PATIENCE = 5
"""Rounds in which the gap must halve. If it does not, the rows at the kink are dependent."""
_FEWEST_STEPS, _MORE_STEPS = 30, 10
"""Of conjugate gradients: at first, and more with each round, as the rows settle."""


def dual_cg(program: LossProgram) -> Solution | None:
    """The solution of one model; None if the program is of another kind, or progress is slow."""
    loss, lam, y = program.loss, program.penalty.l2, program.y[:, 0]
    A = program.A.sparse_entries if program.A.is_sparse and program.terms.is_ridge else None
    if A is None or not isinstance(loss, TwoSlopes) or not (sizes := A.power(2).sum(axis=1)).any():
        return None
    weights = program.each_weight[:, 0]
    lower, upper = (weights * limit for limit in loss.limits(y))
    y = program.net_y[:, 0]
    steps = lam / np.maximum(sizes, sizes.mean() / 100)
    z, gaps, face = np.zeros(len(y)), [], np.zeros(0, int)
    for count in range(_ROUNDS):
        x = A.T @ z / -lam
        r = A @ x - y
        intercept = _balancing(z + steps * r, steps, lower, upper) if program.intercept else 0.0
        r += intercept
        losses = np.maximum(lower * r, upper * r)
        gaps.append(np.abs(losses - z * r).sum() / (losses.sum() + lam * x @ x / 2 or 1.0))
        progress.report(f"the relative gap is about {gaps[-1]:.1e}")
        if gaps[-1] <= program.tolerance / 100:
            return Solution(
                np.append(x, [intercept] * program.intercept)[:, None], count, z[:, None]
            )
        if not min(gaps[-_PATIENCE:]) <= min(gaps[1:-_PATIENCE], default=np.inf) / 2:
            break
        moved = np.clip(z + steps * r, lower, upper)
        z, violation = moved, np.linalg.norm((moved - z) / steps)
        last, face = face, np.flatnonzero((lower < z) & (z < upper))
        if len(face):
            r = (rows := A[face]) @ (A.T @ z / -lam) - y[face] + intercept
            # That step overshoots along the common columns, which must not count as progress.
            forcing = min(violation / (np.linalg.norm(r) or 1.0), 1.0)
            forcing *= 1e-4 if np.array_equal(face, last) else 0.1
            limits = forcing, _FEWEST_STEPS + _MORE_STEPS * count
            z[face] += _newton_step(rows, lam * r, steps[face], program.intercept, *limits)
    return None


def _newton_step(
    A: Any, r: np.ndarray, steps: np.ndarray, keeps_sum: bool, forcing: float, most: int
) -> np.ndarray:
    """(AAᵀ)⁻¹r, scaled by the diagonal `steps`. An intercept asks that the step sum to zero."""
    roots, transposed = np.sqrt(steps), A.T
    normal = roots / np.linalg.norm(roots) * keeps_sum

    def scaled(g: np.ndarray) -> np.ndarray:
        return roots * g - normal * (normal @ (roots * g))

    def times(h: np.ndarray) -> np.ndarray:
        return scaled(A @ (transposed @ (roots * h)))

    return roots * conjugate_gradients(times, None, scaled(r), forcing, most=most)


def _balancing(v: np.ndarray, steps: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The intercept b at which v + b · steps, clipped to the box, sums to zero."""
    from scipy.optimize import brentq

    own = v, steps, lower, upper
    low, high = ((lower - v) / steps).min(), ((upper - v) / steps).max()
    if not _sum(low, *own) < 0 < _sum(high, *own):
        return float(min(low, high, key=lambda end: abs(_sum(end, *own))))
    return brentq(_sum, low, high, own, 1e-17 * (high - low), disp=False)


def _sum(b: float, v: np.ndarray, steps: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    return float(np.clip(v + b * steps, lower, upper).sum())
