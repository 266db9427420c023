"""Unconstrained least squares by Cholesky factors that nested sketches share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy.linalg import blas

from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import Factor, null_level
from sketchrun.linalg.factor import cholesky_solve, leading_cholesky, least_norm_solution
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.objective import LeastSquares, Objective
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.solution import Solution

_SETTLED = 1e-5
"""A refinement step this small, relative to x, leaves an error of about its square."""


@register("direct")
class Direct(BuiltIn):
    """Least squares by Cholesky with refinement; by the SVD where that is not safe."""

    priority: ClassVar[int] = 80

    def accepts(self, objective: Objective) -> bool:
        return objective.is_squares and objective.is_unconstrained

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        whole, held = program.whole or program, start.hint if start else None
        if not (isinstance(held, _Factors) and held.whole is whole):
            held = _Factors(whole)
        x, factor = _interpolate(program, held), None
        if x is None and program.A.shape[0] >= program.A.shape[1]:
            x = _normal_equations(program, held)
            if x is not None and held.factored:
                factor = held.factored.factor.of(program.A)  # more rows only add to AᵀA
        x = least_norm_solution(program.A, program.y) if x is None else x
        return Solution(x, hint=held if program.whole else None, factor=factor)


@dataclass
class _Factors:
    """The factorisations that serve every head of one program."""

    whole: LeastSquares
    summed_rows: int = 0
    gram: np.ndarray | float = 0.0
    """Of the rows summed so far."""
    factored: _Factored | None = None

    @cached_property
    def distinct_rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
        """The distinct rows' numbers; the first d with their targets; the factor of their AAᵀ."""
        d = self.whole.A.shape[1]
        A, y = self.whole.A.rows(slice(0, 2 * d)).toarray(), self.whole.y[: 2 * d]
        first = _first_occurrences(A, y)
        A = A[:d] if len(first) == len(y) else A[first[:d]]
        return first, A, y[first[:d]], *leading_cholesky(A @ A.T)


def _interpolate(program: LeastSquares, held: _Factors) -> np.ndarray | None:
    """The least-norm solution of Ax = y, if A has at most d distinct rows and they are independent.

    A leading block of a Cholesky factor is the factor of the leading block, so one factorisation
    serves every head of a matrix.
    """
    m, d = program.A.shape
    if m > 2 * d or not isinstance(held.whole.A, Dense):
        return None
    first, A, y, factor, independent = held.distinct_rows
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


def _normal_equations(program: LeastSquares, held: _Factors) -> np.ndarray | None:
    """A head a little longer than the last factored one reuses that factor."""
    A, (m, d) = program.A, program.A.shape
    base = held.factored
    if base and base.rows <= m <= base.rows + d // 2:
        x = _refined(program, base, partial(base.solve_with_rows_up_to, m))
        if x is not None:
            return x
    done = held.summed_rows
    gram = held.gram + A.rows(slice(done, m)).gram() if 0 < done <= m else A.gram()
    held.summed_rows, held.gram = m, gram
    factor, safe = leading_cholesky(gram)
    if safe < d or (factor.diagonal() <= null_level(d) * A.centred_by).any():
        return None
    base = held.factored = _Factored(held.whole.A, m, factor, np.sqrt(gram.diagonal()))
    return _refined(program, base, partial(cholesky_solve, factor))


def _refined(
    program: LeastSquares, base: _Factored, solve: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray | None:
    A, y = program.A, program.y
    x = solve(A.tdot(y))
    step = solve(A.tdot(y - A.dot(x)))
    settled = np.linalg.norm(base.units * step) <= _SETTLED * np.linalg.norm(base.units * x)
    return x + step if settled else None


@dataclass
class _Factored:
    """The Cholesky factor L of the Gram matrix of the first rows of A, and their column norms."""

    A: Matrix
    rows: int
    L: np.ndarray
    units: np.ndarray

    @cached_property
    def factor(self) -> Factor:
        factor = Factor((self.L / self.units[:, None]).T, np.arange(len(self.L)), self.units)
        factor.inverse_norm  # noqa: B018  (once, for every head that the factor serves)
        return factor

    def solve_with_rows_up_to(self, m: int, b: np.ndarray) -> np.ndarray:
        """Woodbury's identity: more rows B make the Gram matrix L(I + WWᵀ)Lᵀ, with W = L⁻¹Bᵀ."""
        half, count = blas.dtrsv(self.L, b, lower=True), m - self.rows
        if count:
            W, factor = self._update
            half -= W[:, :count] @ cholesky_solve(factor[:count, :count], half @ W[:, :count])
        return blas.dtrsv(self.L, half, lower=True, trans=1)

    @cached_property
    def _update(self) -> tuple[np.ndarray, np.ndarray]:
        """W for the next d/2 rows, and the factor of I + WᵀW: leading blocks serve fewer rows."""
        B = self.A.rows(slice(self.rows, self.rows + len(self.L) // 2)).toarray()
        W = blas.dtrsm(1.0, self.L, B.T, lower=True)
        return W, leading_cholesky(np.eye(len(B)) + W.T @ W)[0]
