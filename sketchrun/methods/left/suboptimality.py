"""How far a point's cost is above the optimum, by a sketched quadratic model of the cost."""

from contextlib import AbstractContextManager, suppress
from math import sqrt

import numpy as np
from scipy.linalg import solve_triangular

from sketchrun.certify import Accuracy, certify
from sketchrun.certify.squares import first_order_bound, model_at
from sketchrun.linalg.cholesky import factorize, is_factorable, null_level, products, sketch_sizes
from sketchrun.linalg.factor import EPS, FACTORABLE, leading_cholesky, nonzero
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.passes import one_blas_thread
from sketchrun.objective import LeastSquares
from sketchrun.solvers import Auto, Status

_MULTIPLICATIONS_AN_ENTRY = 32
"""With so many for each entry of A, a sketch's Gram matrix takes as long as a pass."""


def suboptimality(program: LeastSquares, SA: Matrix, x: np.ndarray) -> Accuracy:
    """Estimate x's excess cost by the decrease that the sketched model predicts, in one pass.

    The sketch that made x errs on the safe side: x is worst where it underrates the curvature.
    """
    value, gradient = program.evaluate(x)
    cost = value + program.l1_term(x)
    if program.is_zero(cost, x):
        return certify(program, x).accuracy
    decrease, nearer = np.inf, None
    # An estimate never ends a solve.
    with suppress(ArithmeticError, ValueError, RuntimeError), between_passes(program.A, SA):
        root = _cholesky_factor(SA)
        rows = SA if root is not None else _completed(program.A, SA)
        model = quadratic_model(program, rows, x, root)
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


def between_passes(A: Matrix, SA: Matrix) -> AbstractContextManager[None]:
    """A block for work on a sketch, which keeps BLAS to one thread if that work is small.

    BLAS's threads would spin for a tenth of a second after it, and halve the next pass's speed.
    """
    m, d = SA.shape
    is_small = not A.is_one_block and m * d * d < _MULTIPLICATIONS_AN_ENTRY * A.stored
    return one_blas_thread(is_small and not A.is_distributed)


def _cholesky_factor(SA: Matrix) -> np.ndarray | None:
    """The lower factor of the sketch's Gram matrix, if it has full rank and is small enough."""
    m, d = SA.shape
    if m < d or d > FACTORABLE:
        return None
    lower, rank = leading_cholesky(SA.gram())
    return lower if rank == d else None


def _completed(A: Matrix, SA: Matrix) -> Matrix:
    """The sketch, with exact rows for the directions that it has lost although it has room.

    Rare columns can cancel in a sparse sketch, or be missed by a sample of rows.
    """
    m, d = SA.shape
    if not d <= m or not is_factorable(SA):
        return SA
    sizes = sketch_sizes(A)
    V = factorize(SA, sizes).null_space
    if not V.size:
        return SA
    cross, squares = products(A, V)
    values, vectors = np.linalg.eigh(squares)
    noise = (4 * null_level(d) * np.linalg.norm(V * sizes[:, None])) ** 2
    real = values > max(noise, d * EPS * values[-1])
    return Dense(np.vstack([SA.toarray(), (cross @ vectors[:, real] / np.sqrt(values[real])).T]))


def quadratic_model(
    program: LeastSquares, SA: Matrix, x: np.ndarray, root: np.ndarray | None = None
) -> LeastSquares | None:
    """The program of f(x) + ⟨∇f(x), z − x⟩ + ‖SA(z − x)‖² in z, up to a constant.

    None if it has no minimum. Where it can, it is a plain sum of squares, which tuned solvers take.
    `root` is the sketch's `_cholesky_factor`, if the caller has it.
    """
    value, gradient = program.evaluate(x)
    # SA has the ℓ2 term already.
    posed = program.constraint, program.penalty._replace(l2=0.0), program.named
    factor = _square_root(program.A, SA, gradient / 2, root) if SA.shape[1] <= FACTORABLE else None
    if factor is None:
        if program.terms.is_unconstrained and SA.shape[1] <= FACTORABLE:
            return None
        return LeastSquares(SA, SA.dot(x), *posed, (gradient, value - gradient @ x))
    R, shift = factor
    # A last row of constant residual keeps the certificate relative to f(x).
    A, y = np.vstack([R, np.zeros(len(x))]), np.append(R @ x - shift, np.sqrt(value))
    return LeastSquares(Dense(A), y, *posed)


def _square_root(
    A: Matrix, B: Matrix, moments: np.ndarray, lower: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray] | None:
    """R and h with RᵀR = BᵀB and Rᵀh = moments; None if moments is outside the row space of B."""
    m = B.shape[0]
    if lower is None:
        lower = _cholesky_factor(B)
    if lower is not None:
        return np.tril(lower).T, solve_triangular(lower, moments, lower=True)
    # In the units of A: a column that the sketch has lost has none of its own.
    factor = factorize(B, sizes=sketch_sizes(A))
    inside, units = factor.whiten(moments), nonzero(A.column_norms)
    outside = np.linalg.norm((moments - inside @ factor.R) / units)
    # A sketch with rows to spare has the row space of A, and then what is outside is rounding.
    allowed = 1e-3 if factor.rank < m else 1e-10
    return None if outside > allowed * np.linalg.norm(moments / units) else (factor.R, inside)
