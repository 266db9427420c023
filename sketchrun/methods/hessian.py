"""The iterative Hessian sketch (Pilanci and Wainwright, JMLR 2016)."""

from time import perf_counter

import numpy as np
from scipy.linalg import solve_triangular

from sketchrun.core.parts import Count, register
from sketchrun.linalg.factor import compress, leading_cholesky, nonzero, unit_column_svd
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.methods.base import Estimate, LeftMethod, Seconds, worst
from sketchrun.methods.draw import Draw
from sketchrun.methods.one_shot import compact
from sketchrun.problems import LeastSquares, Program, Unconstrained
from sketchrun.solvers import Auto, Solution, Solver, Status


@register("iterative_hessian")
class IterativeHessian(LeftMethod):
    """Newton steps with exact gradients and a fresh sketch of the Hessian each; m rows in all."""

    iterations: Count = 4
    """The m rows are split evenly over this many steps."""

    def estimate(self, program: Program, m: int, draw: Draw, solver: Solver) -> Estimate:
        assert isinstance(program, LeastSquares)
        x, seconds, steps = np.zeros(program.A.shape[1]), Seconds(), list[Solution]()
        values = [program.evaluate(x)[0]]
        for step in range(self.iterations):
            began = perf_counter()
            SA = compact(draw.times([program.A], max(m // self.iterations, 1), step)[0])
            sketched = perf_counter()
            model = quadratic_model(program, SA, x)
            if model is None:
                return Estimate(x, Status.DIVERGED, np.inf, seconds)
            steps.append((solver if solver.suits(model) else Auto()).solve(model))
            x = steps[-1].x
            values.append(program.evaluate(x)[0])
            seconds = seconds.plus(sketched - began, perf_counter() - sketched)
            if values[-1] > 1e50 * values[1]:
                break
        status = worst([solution.status for solution in steps])
        if values[-1] > values[1] * (1 + 1e-6) and not program.is_zero(values[-1]):
            status = Status.DIVERGED
        return Estimate(x, status, max(solution.gap for solution in steps), seconds)


def quadratic_model(program: LeastSquares, SA: Matrix, x: np.ndarray) -> LeastSquares | None:
    """The program of f(x) + ⟨∇f(x), z − x⟩ + ‖SA(z − x)‖² in z, up to a constant.

    None if it has no minimum. Where it can, it is a plain sum of squares, which tuned solvers take.
    """
    value, gradient = program.evaluate(x)
    root = _square_root(SA, gradient / 2) if SA.shape[1] <= 5000 else None
    if root is None:
        if isinstance(program.constraint, Unconstrained) and SA.shape[1] <= 5000:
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
