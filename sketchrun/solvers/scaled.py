"""Steps that know only the Hessian's diagonal: a first attempt on a sparse matrix.

Its columns are often nearly orthogonal, and then a few dozen passes do what would take hundreds to
factor. Each function gives up, with None, after `most` steps.
"""

from typing import Any

import numpy as np

from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Matrix
from sketchrun.problems import LeastSquares, Regularized
from sketchrun.problems.constraints.penalized import L1Penalty
from sketchrun.solvers.accelerated import extrapolation
from sketchrun.solvers.quasi_newton import converged
from sketchrun.solvers.solution import Solution

_REMEMBERED = 2**24
"""The numbers that BFGS may keep, 128 MB, before it starts afresh."""
_FEWEST_REMEMBERED = 10
"""Steps, however many numbers they take."""
_SETTLED = 1e-10
"""The relative gap to reach. It is of first order in the error of x."""


class _Jacobi:
    """The diagonal of a Hessian, once the intercept's column is taken out of the others."""

    def __init__(self, rows: Matrix, ridge: Matrix) -> None:
        d, width = ridge.shape
        squares, self.means = rows.column_norms**2, np.zeros(width)
        if width > d and squares[d]:
            self.means[:d] = rows.tdot(rows.columns([d])[:, 0])[:d] / squares[d]
            squares = np.maximum(squares - squares[d] * self.means**2, 0)
        self.units = np.sqrt(nonzero(squares + ridge.column_norms**2))

    def whiten(self, g: np.ndarray) -> np.ndarray:
        return (g - self.means * g[-1]) / self.units

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        x = h / self.units
        x[-1] -= self.means @ x
        return x


def smooth_loss(program: Regularized, most: int) -> Solution | None:
    """By BFGS."""
    x, steps = program.zeros(), 0
    at_once = max(_REMEMBERED // (2 * x.size), _FEWEST_REMEMBERED)
    while allowed := min(at_once, most - steps):
        found = converged(program, x, _Jacobi, allowed)
        x, steps = found.x, steps + found.iterations
        if found.iterations < allowed:
            return Solution(program.tidied(x), steps)
    return None


def l1_penalty(program: LeastSquares[L1Penalty], most: int) -> Solution | None:
    """By FISTA with gradient restarts (O'Donoghue and Candès 2015), and a step for each column."""
    penalty, squares = program.constraint, 2 * nonzero(program.A.column_norms) ** 2
    x = np.zeros(len(squares))
    cost, gradient = program.evaluate(x)
    ahead, slope_ahead, momentum, lipschitz = x, gradient, 1.0, 1.0
    for steps in range(most):
        if penalty.duality_gap(x, cost, gradient) <= _SETTLED * (cost + penalty.penalty(x)):
            return Solution(x, steps)
        lengths: Any = 1 / (lipschitz * squares)
        new = penalty.proximal(ahead - lengths * slope_ahead, lengths)
        (new_cost, new_gradient), step = program.evaluate(new), new - ahead
        bend, size = step @ (new_gradient - slope_ahead), squares @ step**2
        if bend > lipschitz * size > 0:
            lipschitz = max(1.5 * lipschitz, bend / size)
            continue
        lipschitz *= 0.9  # the curvature on the final face may be far below the largest
        push, momentum = extrapolation(1.0 if (squares * step) @ (new - x) < 0 else momentum)
        ahead, slope_ahead = new + push * (new - x), new_gradient + push * (new_gradient - gradient)
        x, cost, gradient = new, new_cost, new_gradient
    return None
