"""How far a point's cost is above the optimum, by a sketched quadratic model of the cost."""

from contextlib import suppress
from math import sqrt

import numpy as np
from scipy.linalg import solve_triangular

from sketchrun.certify import Accuracy, certify
from sketchrun.certify.squares import first_order_bound, model_at
from sketchrun.linalg.cholesky import factorize, is_factorable, null_level, products, sketch_sizes
from sketchrun.linalg.factor import EPS, FACTORABLE, leading_cholesky, nonzero
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.objective import LeastSquares
from sketchrun.solvers import Auto, Status


def suboptimality(program: LeastSquares, SA: Matrix, x: np.ndarray) -> Accuracy:
    """Estimate x's excess cost by the decrease that the sketched model predicts, in one pass.

    The sketch that made x errs on the safe side: x is worst where it underrates the curvature.
    """
    value, gradient = program.evaluate(x)
    cost = value + program.l1_term(x)
    if program.is_zero(cost, x):
        return certify(program, x).accuracy
    decrease, nearer = np.inf, None
    with suppress(ArithmeticError, ValueError, RuntimeError):  # an estimate never ends a solve
        model = quadratic_model(program, _completed(program.A, SA), x)
        if model and (lowest := Auto().solve(model)).status == Status.OPTIMAL:
            (here, there), nearer = model.objectives([x, lowest.x]), lowest.x
            # Two standard deviations of the sketch's error in the curvature along one direction.
            decrease = (here - there) * (1 + 2 * sqrt(2 / SA.shape[0]))
    frank_wolfe = np.inf
    if program.regularizer.duality_gap(x, gradient, value) <= decrease:
        frank_wolfe = first_order_bound(model_at(program, x)).excess
    if frank_wolfe <= decrease and np.isfinite(frank_wolfe):
        return Accuracy.of_cost(cost, frank_wolfe, "bound")._replace(nearer=nearer)
    return Accuracy.of_cost(cost, decrease, "estimate")._replace(nearer=nearer)


def _completed(A: Matrix, SA: Matrix) -> Matrix:
    """The sketch, with exact rows for the directions that it has lost although it has room.

    Rare columns can cancel in a sparse sketch, or be missed by a sample of rows.
    """
    m, d = SA.shape
    if not d <= m or not is_factorable(SA) or leading_cholesky(gram := SA.gram())[1] == d:
        return SA
    sizes = sketch_sizes(A)
    V = factorize(SA, sizes, gram).null_space
    if not V.size:
        return SA
    cross, squares = products(A, V)
    values, vectors = np.linalg.eigh(squares)
    noise = (4 * null_level(d) * np.linalg.norm(V * sizes[:, None])) ** 2
    real = values > max(noise, d * EPS * values[-1])
    return Dense(np.vstack([SA.toarray(), (cross @ vectors[:, real] / np.sqrt(values[real])).T]))


def quadratic_model(program: LeastSquares, SA: Matrix, x: np.ndarray) -> LeastSquares | None:
    """The program of f(x) + ⟨∇f(x), z − x⟩ + ‖SA(z − x)‖² in z, up to a constant.

    None if it has no minimum. Where it can, it is a plain sum of squares, which tuned solvers take.
    """
    value, gradient = program.evaluate(x)
    # SA has the ℓ2 term already.
    posed = program.constraint, program.penalty._replace(l2=0.0), program.named
    factor = _square_root(program.A, SA, gradient / 2) if SA.shape[1] <= FACTORABLE else None
    if factor is None:
        if program.terms.is_unconstrained and SA.shape[1] <= FACTORABLE:
            return None
        return LeastSquares(SA, SA.dot(x), *posed, (gradient, value - gradient @ x))
    R, shift = factor
    # A last row of constant residual keeps the certificate relative to f(x).
    A, y = np.vstack([R, np.zeros(len(x))]), np.append(R @ x - shift, np.sqrt(value))
    return LeastSquares(Dense(A), y, *posed)


def _square_root(A: Matrix, B: Matrix, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """R and h with RᵀR = BᵀB and Rᵀh = moments; None if moments is outside the row space of B."""
    m, d = B.shape
    if m >= d:
        lower, safe = leading_cholesky(B.gram())
        if safe == d:
            return np.tril(lower).T, solve_triangular(lower, moments, lower=True)
    # In the units of A: a column that the sketch has lost has none of its own.
    factor = factorize(B, sizes=sketch_sizes(A))
    inside, units = factor.whiten(moments), nonzero(A.column_norms)
    outside = np.linalg.norm((moments - inside @ factor.R) / units)
    # A sketch with rows to spare has the row space of A, and then what is outside is rounding.
    allowed = 1e-3 if factor.rank < m else 1e-10
    return None if outside > allowed * np.linalg.norm(moments / units) else (factor.R, inside)
