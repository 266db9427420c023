"""Least squares in an ℓ2 ball, through its secular equation."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import QUICK_TO_FACTOR, compress, least_norm_solution
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import LeastSquares, Objective
from sketchrun.objective.sets.balls import L2Ball
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.solution import Solution
from sketchrun.solvers.squares.direct import Direct


@register("secular")
class Secular(BuiltIn):
    """The ℓ2 ball exactly: Newton's method on the multiplier (Moré and Sorensen 1983)."""

    priority: ClassVar[int] = 80

    def accepts(self, objective: Objective) -> bool:
        plain = objective.is_squares and not objective.penalty.l1
        return plain and isinstance(objective.constraint, L2Ball)

    def likes(self, shape: Shape) -> bool:
        return shape.d <= QUICK_TO_FACTOR

    def minimize(self, program: LeastSquares[L2Ball], start: Solution | None) -> Solution:
        from scipy.linalg import cho_factor, cho_solve

        ball = program.constraint
        free = Direct().minimize(program, None)
        if ball.contains(x := free.x):
            return free
        gram, moments = program.A.gram(), program.A.tdot(program.y)
        low, high = 0.0, float(np.linalg.norm(moments)) / ball.R
        multiplier, iterations = high, 0
        for iterations in range(1, 200):  # noqa: B007
            try:
                factor = cho_factor(gram + multiplier * np.eye(len(x)), check_finite=False)
            except np.linalg.LinAlgError:
                x = _ridge(program, multiplier)
                break
            x = cho_solve(factor, moments, check_finite=False)
            size = ball.norm(x)
            if abs(size - ball.R) <= 1e-14 * ball.R or high - low <= 1e-15 * high:
                break
            low, high = (multiplier, high) if size > ball.R else (low, multiplier)
            curvature = x @ cho_solve(factor, x, check_finite=False)
            multiplier += (size / ball.R - 1) * size**2 / curvature
            if not low < multiplier < high:
                multiplier = max(np.sqrt(low * high), high / 1000)
        return Solution(ball.project(x), iterations, factor=free.factor)


def _ridge(program: LeastSquares[L2Ball], multiplier: float) -> np.ndarray:
    """The ridge solution by QR, for a multiplier that is lost in the Gram matrix's rounding."""
    R, z = compress(program.A, program.y)
    d = R.shape[1]
    return least_norm_solution(
        Dense(np.vstack([R, np.sqrt(multiplier) * np.eye(d)])), np.r_[z, np.zeros(d)]
    )
