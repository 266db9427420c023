"""A sparse solution on tall data: factor a few columns, solve on them, price all, repeat."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sketchrun.core import progress
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.root import root_of
from sketchrun.problems import L1Ball, LeastSquares, Portfolio, Simplex
from sketchrun.problems.constraints.base import smallest
from sketchrun.problems.constraints.penalized import L1Penalty
from sketchrun.solvers.refined import FeasibleSteps
from sketchrun.solvers.solution import Solution

_ROUNDS = 12
_WELL_CONDITIONED = 1e4
"""Up to this amplification a Gram matrix leaves eight digits, and further steps the rest."""


def has_sparse_solutions(program: LeastSquares) -> bool:
    """And whether the set looks the same on any few of the coordinates."""
    constraint = program.constraint
    return isinstance(constraint, L1Penalty) or type(constraint) in (L1Ball, Simplex, Portfolio)


def screened(program: LeastSquares, first: int, most: int) -> Solution | None:
    """From the `first` most promising columns; None if it needs more than `most` of them."""
    A, constraint, d = program.A, program.constraint, program.A.shape[1]
    x, chosen, model = np.zeros(d), np.zeros(0, int), None
    for rounds in range(1, _ROUNDS):
        cost, gradient = program.evaluate(x)
        pulls = _pulls(program, gradient)
        level = max(pulls[chosen].max(initial=-np.inf), getattr(constraint, "level", -np.inf))
        if (pulls > level).any() or model is None:
            (active,) = x.nonzero()
            count = max(first, len(active) + (rounds - 1) * first // 2)
            if count > most:
                return None
            pulls[active] = np.inf
            chosen = np.sort(smallest(-pulls, count))
            progress.report(f"solving on {len(chosen)} of {d:,} columns")
            root = root_of(_Columns(A, chosen))
            if root.amplification > _WELL_CONDITIONED:
                return None
            model, settled = FeasibleSteps(program, root), False
        else:
            settled = True
        new, step = model.target(x[chosen], gradient[chosen], cost)
        if settled and np.linalg.norm(step) <= model.goal(x[chosen], cost):
            return Solution(x, rounds)
        x = np.zeros(d)
        x[chosen] = new
    return None


def _pulls(program: LeastSquares, gradient: np.ndarray) -> np.ndarray:
    """How much each coordinate is worth raising from zero."""
    constraint = program.constraint
    if isinstance(constraint, L1Penalty):
        return constraint.pulls(-gradient)
    if isinstance(constraint, L1Ball):
        return np.abs(gradient)
    return -gradient if gradient.any() else -nonzero(program.A.column_norms)


class _Columns(Matrix):
    """Some columns of a matrix, gathered a block of rows at a time. It knows only passes."""

    def __init__(self, inner: Matrix, chosen: np.ndarray) -> None:
        self.inner, self.chosen = inner, chosen
        self.shape = inner.shape[0], len(chosen)
        self.centred_by = np.broadcast_to(inner.centred_by, inner.shape[1])[chosen]

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        chosen = self.chosen
        return self.inner.total(lambda A, *rest: function(Dense(A.columns(chosen)), *rest), *beside)
