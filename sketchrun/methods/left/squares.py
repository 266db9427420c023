"""The square loss as a sum of squares, which is what a left sketch applies to."""

from weakref import WeakKeyDictionary

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import name_of
from sketchrun.linalg.distributed import refused
from sketchrun.linalg.views import Shifted, Weighted
from sketchrun.objective import LeastSquares, LossProgram, Objective, Problem, Program

_POSED: WeakKeyDictionary[Program, LeastSquares] = WeakKeyDictionary()
"""Each program's sum of squares: a sweep's sizes share a sketch only if they meet the same."""


def is_sum_of_squares(problem: Problem) -> bool:
    """Whether it is least squares over a set or with a penalty, or can be posed so."""
    return problem.terms().is_quadratic and not problem.is_kernel


def as_squares(program: Program) -> LeastSquares:
    """Pose the square loss as least squares with the same optimal coefficients.

    Centring minimises over an intercept exactly.
    """
    if isinstance(program, LeastSquares):
        return program
    assert isinstance(program, LossProgram)
    if not is_sum_of_squares(program.problem) or program.y.shape[1] > 1:
        raise InputError(
            f"only least squares and ridge with one target have a sketched program, and "
            f"{name_of(program.problem)} has none; `draw.times([A], m)` sketches any matrix"
        )
    if program.A.is_distributed:
        raise refused("a left sketch of ridge", "use elastic_net with l1_ratio 0")
    if program not in _POSED:
        A, y = program.A, program.net_y[:, 0]
        if program.intercept:
            shares = _shares(program)
            A, y = Shifted(A, A.tdot(shares), np.ones(program.d)), y - shares @ y
        if program.counts is not None:
            roots = np.sqrt(program.counts[:, 0])
            A, y = Weighted(A, roots), roots * y
        penalty = program.penalty.scaled(2 / program.weight)
        _POSED[program] = LeastSquares.of(A, y, Objective(None, penalty, program.constraint))
    return _POSED[program]


def as_column(program: LossProgram, x: np.ndarray) -> np.ndarray:
    """A point of `as_squares(program)` as one of the program, with the best intercept for it."""
    if program.intercept:
        x = np.append(x, _shares(program) @ (program.net_y[:, 0] - program.A.dot(x)))
    return x[:, None]


def _shares(program: LossProgram) -> np.ndarray:
    counts = np.ones(len(program.y)) if program.counts is None else program.counts[:, 0]
    return counts / counts.sum()
