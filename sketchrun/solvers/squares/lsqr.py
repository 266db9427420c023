"""Unconstrained least squares by products with A alone."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.core.streams import stream
from sketchrun.linalg.factor import QUICK_TO_FACTOR, nonzero
from sketchrun.linalg.iterative import lsqr, lsqr_steps
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective import LeastSquares, Objective
from sketchrun.planning import Shape
from sketchrun.solvers.base import Iterative
from sketchrun.solvers.solution import Solution, if_certified

INDEPENDENT = "independent columns"
"""The hint of a solution for which that has been shown."""


@register("lsqr")
class LSQR(Iterative):
    """LSQR (Paige and Saunders 1982), for sparse matrices with too many columns to factor."""

    priority: ClassVar[int] = 90

    def accepts(self, objective: Objective) -> bool:
        return objective.is_squares and objective.is_unconstrained

    def likes(self, shape: Shape) -> bool:
        return shape.is_sparse and shape.d > QUICK_TO_FACTOR

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        return least_norm(program)

    def steps_from(self, program: LeastSquares, start: Solution | None) -> Iterator[np.ndarray]:
        """The textbook iteration, as a race wants it: from zero, on the columns as they are."""
        return lsqr_steps(program.A.dot, program.A.tdot, program.y)


def least_norm(program: LeastSquares, most: int = 0) -> Solution:
    """The solution of least norm. One that has taken `most` iterations has not converged."""
    A, (n, d) = program.A, program.A.shape
    if n <= d:
        return _lsqr(A, program.y, np.ones(d), most)
    # Unit columns converge faster, but change which of many solutions is the least.
    units = nonzero(A.column_norms)
    found = _lsqr(A, program.y, units, most)
    if 0 < most == found.iterations or not dependent_columns(A, most).any():
        return found.but(hint=INDEPENDENT)
    least = _lsqr(A, program.y, np.ones(d), most)
    if 0 < most == least.iterations:
        return least
    return if_certified(program, least) or found


def dependent_columns(A: Matrix, most: int = 0) -> np.ndarray:
    """Which columns hide a generic point from its image. Zero columns do not count."""
    units = nonzero(A.column_norms)
    point = stream("probe").standard_normal(len(units)) * (A.column_norms > 0)
    recovered = _lsqr(A, A.dot(point / units), units, most, 1e-10).x * units
    return np.abs(recovered - point) >= 1e-5


def _lsqr(
    A: Matrix, y: np.ndarray, units: np.ndarray, most: int, accuracy: float = 1e-15
) -> Solution:
    units = units * (np.max(A.column_norms / units) or 1.0)
    v, iterations = lsqr(
        lambda v: A.dot(v / units), lambda r: A.tdot(r) / units, y, len(units), accuracy, most
    )
    return Solution(v / units, iterations)
