"""Where a descent on a loss starts: a feasible point, with an intercept of the right size."""

import numpy as np

from sketchrun.linalg.structured import Diagonal
from sketchrun.objective import LeastSquares, LossProgram
from sketchrun.objective.convex_set import ConvexSet
from sketchrun.solvers.auto import Auto
from sketchrun.solvers.solution import Solution


def starting_point(program: LossProgram, start: Solution | None) -> np.ndarray:
    x, d = program.zeros() if start is None else start.x.copy(), program.d
    if not program.constraint.is_everything:
        x[:d] = np.column_stack([_nearest(program.constraint, own) for own in x[:d].T])
    # Newton's method climbs an exponential too fast, and descends it by 1 a step.
    if program.intercept and program.loss.link_name == "log" and not x[d].any():
        offset = 0.0 if program.offset is None else program.offset
        if x.any():
            offset = program.by_row(lambda part: part.predictions(x))
        level = program.loss.null_prediction(program.y, offset, program.times)
        x[d] = level if level is not None and np.isfinite(level).all() else 0.0
    return x


def _nearest(constraint: ConvexSet, x: np.ndarray) -> np.ndarray:
    if constraint.defines("project"):
        return constraint.project(x)
    if constraint.contains(x):
        return x
    return Auto().solve(LeastSquares(Diagonal(np.ones(len(x))), x, constraint)).x
