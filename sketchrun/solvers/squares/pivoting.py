"""Least squares between bounds, by block principal pivoting."""

from typing import Any, ClassVar

import numpy as np
from scipy.linalg.lapack import dposv

from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import factorize
from sketchrun.linalg.factor import FACTORABLE, compress, nonzero
from sketchrun.objective import TOLERANCE, LeastSquares, Objective
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.solution import Solution


@register("pivoting")
class Pivoting(BuiltIn):
    """Non-negative and box constraints exactly, by block pivoting; by SciPy's BVLS if it stalls."""

    priority: ClassVar[int] = 70

    def accepts(self, objective: Objective) -> bool:
        is_box = objective.is_squares and objective.constraint.is_box and not objective.penalty.l1
        return is_box and any(
            np.isfinite(v).any() for v in objective.constraint.coordinate_bounds()
        )

    def likes(self, shape: Shape) -> bool:
        return shape.d <= FACTORABLE

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        (lower, upper), A = program.constraint.coordinate_bounds(), program.A
        factor = start.factor_of(program) if start else None
        if A.shape[0] >= A.shape[1]:
            gram = A.gram()
            x = pivot(gram, A.tdot(program.y), lower, upper)
            factor = factor or factorize(A, gram=gram)
            found = None if x is None else Solution(x, factor=factor).judged(program)
            if found and found.gap < TOLERANCE / 1e4:
                return found
        return Solution(least_squares_in_box(*compress(A, program.y), lower, upper), factor=factor)


def pivot(H: np.ndarray, c: np.ndarray, lower: Any, upper: Any) -> np.ndarray | None:
    """min ½xᵀHx − cᵀx in the box (Júdice and Pires 1994); None if H is singular or it cycles."""
    dead = H.diagonal() == 0
    lower, upper = (np.where(dead, np.clip(0, lower, upper), limit) for limit in (lower, upper))
    pinned = at_lower = lower == upper
    at_upper = np.zeros(len(c), bool)
    for _ in range(30):
        x = np.where(at_lower, lower, np.where(at_upper, upper, 0.0))
        (free,) = np.nonzero(~(at_lower | at_upper))
        if len(free):
            _, x[free], failed = dposv(H[free][:, free], (c - H @ x)[free])
            if failed:
                return None
        gradient = H @ x - c
        next_lower = pinned | (x < lower) | (at_lower & (gradient >= 0))
        next_upper = (x > upper) | (at_upper & (gradient <= 0))
        if np.array_equal(next_lower, at_lower) and np.array_equal(next_upper, at_upper):
            return x
        at_lower, at_upper = next_lower, next_upper
    return None


def least_squares_in_box(R: np.ndarray, z: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """min ‖Rx − z‖ in the box, by SciPy's active-set methods, which cope with any rank."""
    from scipy.optimize import lsq_linear, nnls

    size = np.linalg.norm(z) or 1.0
    units = nonzero(np.linalg.norm(R, axis=0)) / size
    R, z = R / (units * size), z / size
    if np.all(lower == 0) and np.all(upper == np.inf):
        return nnls(R, z, maxiter=30 * R.shape[1])[0] / units
    bounds = lower * units, np.maximum(upper * units, np.nextafter(lower * units, np.inf))
    found = lsq_linear(R, z, bounds, method="bvls", tol=1e-15, max_iter=30 * R.shape[1])
    inside = np.clip(found.x / units, lower, upper)
    return np.where(found.active_mask < 0, lower, np.where(found.active_mask > 0, upper, inside))
