"""Least squares between bounds, by block principal pivoting."""

from typing import Any, ClassVar

import numpy as np
from scipy.linalg.lapack import dposv

from sketchrun.core.parts import register
from sketchrun.linalg.factor import FACTORABLE, compress, nonzero
from sketchrun.linalg.root import root_of
from sketchrun.problems import TOLERANCE, LeastSquares, Problem, Program
from sketchrun.problems.constraints.box import Bounds
from sketchrun.solvers.base import Solver
from sketchrun.solvers.solution import Solution


@register("pivoting")
class Pivoting(Solver):
    """Non-negative and box constraints exactly, by block pivoting; by SciPy's BVLS if it stalls."""

    priority: ClassVar[int] = 70

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Bounds) and any(np.isfinite(v).any() for v in problem.limits())

    def suits(self, program: Program) -> bool:
        return super().suits(program) and program.A.shape[1] <= FACTORABLE

    def minimize(self, program: LeastSquares[Bounds], start: Solution | None) -> np.ndarray:
        (lower, upper), (n, d) = program.constraint.limits(), program.A.shape
        if n >= d:
            gram = program.A.gram()
            x = pivot(gram, program.A.tdot(program.y), lower, upper)
            program.known_root = program.known_root or root_of(program.A, gram=gram)
            if x is not None and program.gap(x) < TOLERANCE / 1e4:
                return x
        return _least_squares_in_box(program, lower, upper)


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


def _least_squares_in_box(program: LeastSquares[Bounds], lower: Any, upper: Any) -> np.ndarray:
    from scipy.optimize import lsq_linear, nnls

    R, z = compress(program.A, program.y)
    size = np.linalg.norm(z) or 1.0
    units = nonzero(np.linalg.norm(R, axis=0)) / size
    R, z = R / (units * size), z / size
    if np.all(lower == 0) and np.all(upper == np.inf):
        return nnls(R, z, maxiter=30 * R.shape[1])[0] / units
    bounds = lower * units, np.maximum(upper * units, np.nextafter(lower * units, np.inf))
    found = lsq_linear(R, z, bounds, method="bvls", tol=1e-15, max_iter=30 * R.shape[1])
    inside = np.clip(found.x / units, lower, upper)
    return np.where(found.active_mask < 0, lower, np.where(found.active_mask > 0, upper, inside))
