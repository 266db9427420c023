"""Newton's method for a stiff loss with an ℓ2 penalty on a sparse matrix: no dense rows."""

import numpy as np
from scipy import sparse

from sketchrun.linalg.arrow import Arrow, is_arrow
from sketchrun.objective import LossProgram
from sketchrun.solvers.loops.descent import Tracked
from sketchrun.solvers.smooth.newton import ExactNewton, ridge_newton
from sketchrun.solvers.smooth.newton_cg import scaled_newton_cg
from sketchrun.solvers.solution import Solution

_MOST_PRODUCTS = 20_000


def sparse_newton(program: LossProgram, x: np.ndarray, near: float) -> Solution:
    """Minimise: exactly where few columns need a dense factor, else to about this share of x."""
    if not is_arrow(entries := program.A.sparse_entries):
        return scaled_newton_cg(program, Solution(x), _MOST_PRODUCTS, near)
    A, ridge = with_ones(entries, program.intercept), program.penalty.l2 * program.flat_factors(1)

    def direction(here: Tracked) -> np.ndarray:
        (curved,) = here.curvature[:, 0].nonzero()
        arrow, weights, damping = Arrow(A[curved]), here.curvature[curved, 0], 0.0
        # A flat intercept gets a gradient step, and λ may be lost in the Gram matrix's rounding.
        while not (inverse := arrow.inverse(weights, ridge + damping)):
            damping = 10 * damping or program.penalty.l2
            if not damping < np.inf:
                raise np.linalg.LinAlgError("the Hessian is not finite")
        return -inverse(here.gradient[:, 0])[:, None]

    return ridge_newton(program, x, ExactNewton(direction))


def with_ones(A: sparse.csr_array, intercept: bool) -> sparse.csr_array:
    return sparse.hstack([A, sparse.csr_array(np.ones((A.shape[0], 1)))], "csr") if intercept else A
