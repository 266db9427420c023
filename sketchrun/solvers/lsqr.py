"""Unconstrained least squares by products with A alone."""

from typing import ClassVar

import numpy as np

from sketchrun.core.linalg import nonzero
from sketchrun.core.parts import register
from sketchrun.problems import LeastSquares, Problem, Program, Unconstrained
from sketchrun.solvers.base import Candidate, Solution, Solver


@register("lsqr")
class LSQR(Solver):
    """SciPy's LSQR, for sparse matrices with too many columns to factor."""

    priority: ClassVar[int] = 90

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Unconstrained)

    def suits(self, program: Program) -> bool:
        return super().suits(program) and program.A.is_sparse and program.A.shape[1] > 2000

    def minimize(self, program: LeastSquares, start: Solution | None) -> Candidate:
        from scipy.sparse.linalg import LinearOperator, lsqr

        A, (n, d) = program.A, program.A.shape
        # Unit columns converge faster, but would change which of many solutions is the least.
        units = nonzero(A.column_norms) if n > d else np.ones(d)
        scaled = LinearOperator(
            A.shape, lambda v: A.dot(v / units), lambda r: A.tdot(r) / units, dtype=float
        )
        v, _, iterations, *_ = lsqr(scaled, program.y, atol=0, btol=0, iter_lim=20 * d + 100)
        return Candidate(v / units, iterations)
