"""The unsketched SVM dual through its primal, whose size is the number of features."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sketchrun.linalg.matrix import as_matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.objective import LeastSquares, LossProgram, Penalty
from sketchrun.objective.losses.smooth import SquaredHinge
from sketchrun.objective.sets.svm import BalancedSimplex
from sketchrun.planning import Shape
from sketchrun.solvers.smooth.newton import Newton
from sketchrun.solvers.smooth.newton_cg import NewtonCG
from sketchrun.solvers.solution import Solution


class Primal(NamedTuple):
    """The hint of a dual solution that was made of this one."""

    x: np.ndarray


def _by_newton(primal: LossProgram) -> Solution:
    return (Newton() if Newton().likes(Shape.of(primal)) else NewtonCG()).minimize(primal, None)


def through_primal(
    program: LeastSquares, solve: Callable[[LossProgram], Solution] = _by_newton
) -> Solution | None:
    """The dual weights are in proportion to the margin violations. None for any other program."""
    B, constraint = program.A, program.constraint
    if not (constraint.is_svm_dual and isinstance(B, Stacked)):
        return None
    if not isinstance(B.bottom, Diagonal) or program.y.any():
        return None
    intercept = isinstance(constraint, BalancedSimplex)
    z = 2.0 * constraint.positive - 1 if isinstance(constraint, BalancedSimplex) else 1.0
    labels = np.broadcast_to(z, B.shape[1])[:, None]
    ridge = B.bottom.values**2
    counts = None if ridge.min() == ridge.max() else ridge.min() / ridge[:, None]
    samples = as_matrix((B.top.explicit() * z).T)
    posed = SquaredHinge.model_construct(), Penalty(l2=ridge.min())
    primal = LossProgram(samples, labels, *posed, intercept=intercept, counts=counts)
    found = solve(primal)
    violations = np.maximum(1 - labels * primal.predictions(found.x), 0)[:, 0] / ridge
    if not violations.any():
        return None
    x, w = violations / violations.sum(), found.x[: primal.d, 0] / violations.sum()
    return Solution(x, found.iterations, np.concatenate([w, B.bottom.dot(x)]), Primal(found.x))
