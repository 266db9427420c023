"""Squares without a set or an ℓ1 term: any number of targets share one factor and each pass."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sketchrun.certify.squares import needs_extended_precision
from sketchrun.linalg.cholesky import Factor, factorize
from sketchrun.linalg.row_space import RowSpace
from sketchrun.objective import LeastSquares, LossProgram
from sketchrun.planning import Shape
from sketchrun.solvers.solution import Solution
from sketchrun.solvers.squares.refined import accuracy_beyond_double

_MOST_STEPS = 12
"""A Gram matrix's factor gains at least two digits a step."""
_SETTLED, _SETTLED_FOR_MANY = 1e-13, 1e-8
"""A step this small beside x is not worth another pass, which for many targets is dear."""
_MANY = 2**22
"""Entries of y."""


def ridge(program: LossProgram) -> Solution:
    """Minimise the quadratic loss, whose Hessian is the same everywhere."""
    rows = program.hessian_rows(program.each_weight)
    factor = factorize(program.with_ridge(rows))
    is_dear = program.y.shape[1] > program.d and program.A.shape[0] * program.y.shape[1] > _MANY
    start = program.zeros(), program.intercept, _SETTLED_FOR_MANY if is_dear else _SETTLED
    return _refined(lambda x: program.evaluate(x)[1], factor, *start)


def least_squares(programs: Sequence[LeastSquares]) -> list[Solution]:
    """Solve programs that differ only in y. Each one is told its value and its gradient."""
    first, Y = programs[0], np.array([program.y for program in programs]).T
    if Shape.of(first).has_small_row_space:
        space = RowSpace(first.A)
        L, factor = replace(first, A=space.coordinates), factorize(space.coordinates)
        found = _for_targets([L], Y, factor, np.zeros((len(Y), len(programs))))
        X = space.expanded(found.x)
        _gradients(programs, Y, X)
        return [found.but(x=x) for x in np.ascontiguousarray(X.T)]
    factor = factorize(first.A)
    found = _for_targets(programs, Y, factor, np.zeros((first.A.shape[1], len(programs))))
    if needs_extended_precision(first, factor):
        finer = [program.in_extended_precision for program in programs]
        if accuracy_beyond_double(first, factor) is not None:
            found = _for_targets(finer, Y, factor, found.x)
            _gradients(programs, Y, found.x)
        else:
            _gradients(finer, Y, found.x)
    solutions = []
    for program, x in zip(programs, np.ascontiguousarray(found.x.T), strict=True):
        program.A.column_norms = first.A.column_norms
        solutions.append(found.but(x=x, factor=factor.of(program.A)))
    return solutions


def _for_targets(
    programs: Sequence[LeastSquares], Y: np.ndarray, factor: Factor, X: np.ndarray
) -> Solution:
    return _refined(lambda X: _gradients(programs, Y, X) / 2, factor, X, False, _SETTLED)


def _gradients(programs: Sequence[LeastSquares], Y: np.ndarray, X: np.ndarray) -> np.ndarray:
    values, gradients = programs[0].values_and_gradients(Y, X)
    for program, *known in zip(programs, X.T, values, gradients.T, strict=False):
        program.remember(*known)
    return gradients


def _refined(
    gradient: Callable[[np.ndarray], np.ndarray],
    factor: Factor,
    x: np.ndarray,
    intercept: bool,
    settled: float,
) -> Solution:
    """Newton steps. The last gradient is at the last point, where the certificate needs it."""
    units, last = factor.units[:, None], np.full(x.shape[1], np.inf)
    for steps in range(_MOST_STEPS):  # noqa: B007
        whitened = factor.whiten(gradient(x))
        step, size = factor.unwhiten(whitened), np.linalg.norm(whitened, axis=0)
        length, norm = (np.linalg.norm(units * v, axis=0) for v in (step, x))
        is_small = length <= settled * norm
        if (is_small | (size > last / 4)).all():
            break
        x, last = x - factor.least_norm(step, intercept), np.minimum(size, last)
    return Solution(x, steps, factor=factor)
