"""Programs that only CVXPY can state."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sketchrun.linalg.root import Root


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


def best_step(
    constraints: Callable[[Any], list[Any]],
    root: Root,
    x: np.ndarray,
    gradient: np.ndarray,
    size: float,
) -> tuple[np.ndarray, float]:
    """The feasible step s with the largest decrease −gᵀs − ‖Rs‖², and that decrease.

    In the variable Rs/size the objective is perfectly scaled, whatever the columns' units.
    """
    import cvxpy as cp

    basis = size * np.hstack([root.unwhiten(np.eye(root.rank)), root.null_space])
    v = cp.Variable(len(x))
    cost = cp.sum_squares(v[: root.rank]) + root.whiten(gradient) / size @ v[: root.rank]
    lowest = solve_tightly(cp.Problem(cp.Minimize(cost), constraints(x + basis @ v)))
    if not np.isfinite(lowest):
        return np.zeros_like(x), np.inf
    return basis @ v.value, -lowest * size**2
