"""How far a point's cost is above the optimum, by a sketched quadratic model of the cost."""

from math import sqrt

import numpy as np
from scipy.linalg import solve_triangular

from sketchrun.linalg.factor import FACTORABLE, compress, leading_cholesky, nonzero, unit_column_svd
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.problems import Accuracy, LeastSquares, Unconstrained
from sketchrun.solvers import Auto, Status


def suboptimality(program: LeastSquares, SA: Matrix, x: np.ndarray) -> Accuracy:
    """From one pass over the data: the decrease that the sketched quadratic model predicts at x.

    The sketch that made x errs on the safe side: x is worst where it underrates the curvature.
    """
    value, gradient = program.evaluate(x)
    if program.is_zero(value):
        return Accuracy(0.0, "bound")
    frank_wolfe = float(gradient @ x + program.constraint.support(-gradient))
    decrease, model = np.inf, quadratic_model(program, SA, x)
    if model and (lowest := Auto().solve(model)).status == Status.OPTIMAL:
        here, there = model.objectives([x, lowest.x])
        # Two standard deviations of the sketch's error in the curvature along one direction.
        decrease = (here - there) * (1 + 2 * sqrt(2 / SA.shape[0]))
    if frank_wolfe <= decrease and np.isfinite(frank_wolfe):
        return Accuracy.of_cost(value, frank_wolfe, "bound")
    return Accuracy.of_cost(value, decrease, "estimate")


def quadratic_model(program: LeastSquares, SA: Matrix, x: np.ndarray) -> LeastSquares | None:
    """The program of f(x) + ⟨∇f(x), z − x⟩ + ‖SA(z − x)‖² in z, up to a constant.

    None if it has no minimum. Where it can, it is a plain sum of squares, which tuned solvers take.
    """
    value, gradient = program.evaluate(x)
    root = _square_root(SA, gradient / 2) if SA.shape[1] <= FACTORABLE else None
    if root is None:
        if isinstance(program.constraint, Unconstrained) and SA.shape[1] <= FACTORABLE:
            return None
        return LeastSquares(SA, SA.dot(x), program.constraint, (gradient, value - gradient @ x))
    R, shift = root
    # A last row of constant residual keeps the certificate relative to f(x).
    A, y = np.vstack([R, np.zeros(len(x))]), np.append(R @ x - shift, np.sqrt(value))
    return LeastSquares(Dense(A), y, program.constraint)


def _square_root(B: Matrix, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """R and h with RᵀR = BᵀB and Rᵀh = pull; None if pull is outside the row space of B."""
    m, d = B.shape
    if m >= d:
        factor, safe = leading_cholesky(B.gram())
        if safe == d:
            return np.tril(factor).T, solve_triangular(factor, pull, lower=True)
    _, s, W = unit_column_svd(compress(B, np.zeros(m))[0], m)
    units = nonzero(B.column_norms)
    inside = (W / units) @ (pull / units)
    outside = np.linalg.norm(pull / units - (W / units).T @ inside)
    # A sketch with rows to spare has the row space of A, and then what is outside is rounding.
    allowed = 1e-3 if len(s) < m else 1e-10
    if outside > allowed * np.linalg.norm(pull / units):
        return None
    return s[:, None] * W, inside / s
