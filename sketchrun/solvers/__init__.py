"""Solver back ends, one to a file."""

from sketchrun.solvers import (  # noqa: F401
    accelerated,
    cvxpy_backend,
    direct,
    interior,
    lbfgs,
    lsqr,
    newton,
    newton_cg,
    pivoting,
    proximal_dual,
    secular,
    stochastic,
    working_set,
)
from sketchrun.solvers.base import SOLVERS, Auto, Candidate, Solution, Solver, Status

__all__ = ["SOLVERS", "Auto", "Candidate", "Solution", "Solver", "Status"]
