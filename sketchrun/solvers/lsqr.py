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
        A, (n, d) = program.A, program.A.shape
        if n <= d:
            return _lsqr(A, program.y, np.ones(d))
        # Unit columns converge faster, but change which of many solutions is the least.
        units = nonzero(A.column_norms)
        found = _lsqr(A, program.y, units)
        if _has_independent_columns(A, units):
            return found
        least = _lsqr(A, program.y, np.ones(d))
        return least if program.gap(least.x) <= program.tolerance else found


def _has_independent_columns(A: Matrix, units: np.ndarray) -> bool:
    """Whether a generic point can be recovered from its image. Zero columns do not count."""
    point = stream("probe").standard_normal(len(units)) * (A.column_norms > 0)
    recovered = _lsqr(A, A.dot(point / units), units, 1e-10).x * units
    return bool(np.abs(recovered - point).max() < 1e-5)


def _lsqr(A: Matrix, y: np.ndarray, units: np.ndarray, accuracy: float = 1e-15) -> Solution:
    units = units * (np.max(A.column_norms / units) or 1.0)
    v, iterations = lsqr(
        lambda v: A.dot(v / units), lambda r: A.tdot(r) / units, y, len(units), accuracy
    )
    return Solution(v / units, iterations)
