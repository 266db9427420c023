"""Unconstrained least squares by Cholesky factors that nested sketches share."""

from typing import ClassVar

import numpy as np

from sketchrun.core.linalg import cholesky_solve, leading_cholesky, least_norm_solution
from sketchrun.core.matrix import Dense
from sketchrun.core.parts import register
from sketchrun.problems import LeastSquares, Problem, Unconstrained
from sketchrun.solvers.base import Solution, Solver

_SETTLED = 1e-5
"""A refinement step this small, relative to x, leaves an error of about its square."""


@register("direct")
class Direct(Solver):
    """Least squares by Cholesky with refinement; by the SVD where that is not safe."""

    priority: ClassVar[int] = 80

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Unconstrained)

    def minimize(self, program: LeastSquares, start: Solution | None) -> np.ndarray:
        x = _interpolate(program)
        if x is None and program.A.shape[0] >= program.A.shape[1]:
            x = _normal_equations(program)
        return least_norm_solution(program.A, program.y) if x is None else x


def _interpolate(program: LeastSquares) -> np.ndarray | None:
    """The least-norm solution of Ax = y, if A has at most d distinct rows and they are independent.

    A leading block of a Cholesky factor is the factor of the leading block, so one factorisation
    serves every head of a matrix.
    """
    whole, (m, d) = program.whole or program, program.A.shape
    if m > 2 * d or not isinstance(whole.A, Dense):
        return None
    if "rows" not in program.shared:
        A, y = whole.A.rows(slice(0, 2 * d)).toarray(), whole.y[: 2 * d]
        first = _first_occurrences(A, y)
        A = A[:d] if len(first) == len(y) else A[first[:d]]
        program.shared["rows"] = first, A, y[first[:d]], *leading_cholesky(A @ A.T)
    first, A, y, factor, independent = program.shared["rows"]
    count = int(np.searchsorted(first, m))
    if not 0 < count <= independent:
        return None
    A, y, factor = A[:count], y[:count], np.asfortranarray(factor[:count, :count])
    x = cholesky_solve(factor, y) @ A
    step = cholesky_solve(factor, y - A @ x) @ A
    return x + step if np.linalg.norm(step) <= _SETTLED * np.linalg.norm(x) else None


def _first_occurrences(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The rows of [A y] that repeat no earlier row."""
    _, first, twin = np.unique(A[:, -1] + y, return_index=True, return_inverse=True)
    (later,) = np.nonzero(first[twin] != np.arange(len(y)))
    earlier = first[twin[later]]
    repeats = later[(A[later] == A[earlier]).all(axis=1) & (y[later] == y[earlier])]
    return np.delete(np.arange(len(y)), repeats)


def _normal_equations(program: LeastSquares) -> np.ndarray | None:
    """The Gram matrix of a smaller head is brought up to date, and not formed again."""
    A, y, (m, d) = program.A, program.y, program.A.shape
    done, gram = program.shared.get("gram", (0, None))
    gram = gram + A.rows(slice(done, m)).gram() if 0 < done <= m else A.gram()
    if program.whole:
        program.shared["gram"] = m, gram
    factor, safe = leading_cholesky(gram)
    if safe < d:
        return None
    x = cholesky_solve(factor, A.tdot(y))
    step = cholesky_solve(factor, A.tdot(y - A.dot(x)))
    units = np.sqrt(gram.diagonal())
    settled = np.linalg.norm(units * step) <= _SETTLED * np.linalg.norm(units * x)
    return x + step if settled else None
