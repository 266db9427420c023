"""Programs that only CVXPY can state."""

import warnings
from typing import Any

import numpy as np


def solve_tightly(problem: Any) -> float:
    """Solve a CVXPY problem as accurately as Clarabel can; its value, or infinity on failure."""
    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the certificate, not the solver, judges the accuracy
        for tolerance in (1e-13, 1e-10, 1e-8):
            limits = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
            try:  # Clarabel's own pool of threads would ignore the limit on BLAS
                problem.solve(cp.CLARABEL, max_threads=1, **limits)
            except cp.SolverError:
                continue
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return float(problem.value)
    return np.inf
