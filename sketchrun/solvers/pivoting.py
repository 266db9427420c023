"""Least squares between bounds, by block principal pivoting."""

from typing import ClassVar

import numpy as np
from scipy.linalg.lapack import dposv

from sketchrun.core.parts import register
from sketchrun.linalg.factor import FACTORABLE, compress, nonzero
from sketchrun.problems import LeastSquares, Problem, Program
from sketchrun.problems.constraints.box import Bounds
from sketchrun.solvers.base import Solver
from sketchrun.solvers.solution import Solution


@register("pivoting")
class Pivoting(Solver):
    """Non-negative and box constraints exactly, by block pivoting; by SciPy's BVLS if it stalls."""

    priority: ClassVar[int] = 70

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Bounds) and np.isfinite(problem.limits()).any().item()

    def suits(self, program: Program) -> bool:
        return super().suits(program) and program.A.shape[1] <= FACTORABLE

    def minimize(self, program: LeastSquares[Bounds], start: Solution | None) -> np.ndarray:
        (lower, upper), (n, d) = program.constraint.limits(), program.A.shape
        if n >= d:
            x = _pivot(program.A.gram(), program.A.tdot(program.y), lower, upper)
            if x is not None and program.first_order_gap(x, *program.evaluate(x)) < 1e-10:
                return x
        return _least_squares_in_box(program, lower, upper)


def _pivot(H: np.ndarray, c: np.ndarray, lower: float, upper: float) -> np.ndarray | None:
    """min ½xᵀHx − cᵀx in the box (Júdice and Pires 1994); None if H is singular or it cycles."""
    at_lower = at_upper = np.zeros(len(c), bool)
    for _ in range(30):
        x = np.where(at_lower, lower, np.where(at_upper, upper, 0.0))
        (free,) = np.nonzero(~(at_lower | at_upper))
        if len(free):
            _, x[free], failed = dposv(H[free][:, free], (c - H @ x)[free])
            if failed:
                return None
        gradient = H @ x - c
        next_lower = (x < lower) | (at_lower & (gradient >= 0))
        next_upper = (x > upper) | (at_upper & (gradient <= 0))
        if np.array_equal(next_lower, at_lower) and np.array_equal(next_upper, at_upper):
            return x
        at_lower, at_upper = next_lower, next_upper
    return None


def _least_squares_in_box(program: LeastSquares[Bounds], lower: float, upper: float) -> np.ndarray:
    from scipy.optimize import lsq_linear, nnls

    R, z = compress(program.A, program.y)
    size = np.linalg.norm(z) or 1.0
    units = nonzero(np.linalg.norm(R, axis=0)) / size
    R, z = R / (units * size), z / size
    if (lower, upper) == (0, np.inf):
        return nnls(R, z, maxiter=30 * R.shape[1])[0] / units
    bounds = lower * units, upper * units
    found = lsq_linear(R, z, bounds, method="bvls", tol=1e-15, max_iter=30 * R.shape[1])
    inside = np.clip(found.x / units, lower, upper)
    return np.where(found.active_mask < 0, lower, np.where(found.active_mask > 0, upper, inside))
