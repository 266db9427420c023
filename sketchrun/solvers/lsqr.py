"""Unconstrained least squares by products with A alone."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.core.streams import stream
from sketchrun.linalg.factor import QUICK_TO_FACTOR, nonzero
from sketchrun.linalg.iterative import lsqr
from sketchrun.linalg.matrix import Matrix
from sketchrun.problems import LeastSquares, Problem, Program, Unconstrained
from sketchrun.solvers.base import Solver
from sketchrun.solvers.solution import Solution


@register("lsqr")
class LSQR(Solver):
    """SciPy's LSQR, for sparse matrices with too many columns to factor."""

    priority: ClassVar[int] = 90

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Unconstrained)

    def suits(self, program: Program) -> bool:
        return (
            super().suits(program) and program.A.is_sparse and program.A.shape[1] > QUICK_TO_FACTOR
        )

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        return least_norm(program)


def least_norm(program: LeastSquares, most: int = 0) -> Solution:
    """With `most`, a solution of that many iterations is one that has not converged."""
    A, (n, d) = program.A, program.A.shape
    if n <= d:
        return _lsqr(A, program.y, np.ones(d), most)
    # Unit columns converge faster, but change which of many solutions is the least.
    units = nonzero(A.column_norms)
    found = _lsqr(A, program.y, units, most)
    if 0 < most == found.iterations or _has_independent_columns(A, units, most):
        return found
    least = _lsqr(A, program.y, np.ones(d), most)
    usable = 0 < most == least.iterations or program.gap(least.x) <= program.tolerance
    return least if usable else found


def _has_independent_columns(A: Matrix, units: np.ndarray, most: int) -> bool:
    """Whether a generic point can be recovered from its image. Zero columns do not count."""
    point = stream("probe").standard_normal(len(units)) * (A.column_norms > 0)
    recovered = _lsqr(A, A.dot(point / units), units, most, 1e-10).x * units
    return bool(np.abs(recovered - point).max() < 1e-5)


def _lsqr(
    A: Matrix, y: np.ndarray, units: np.ndarray, most: int, accuracy: float = 1e-15
) -> Solution:
    units = units * (np.max(A.column_norms / units) or 1.0)
    v, iterations = lsqr(
        lambda v: A.dot(v / units), lambda r: A.tdot(r) / units, y, len(units), accuracy, most
    )
    return Solution(v / units, iterations)
