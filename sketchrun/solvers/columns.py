"""One class against all, for solvers that fit one model at a time."""

from collections.abc import Callable

import numpy as np

from sketchrun.problems import Regularized
from sketchrun.solvers.solution import Solution


def starting_point(program: Regularized, start: Solution | None) -> np.ndarray:
    return program.zeros() if start is None else start.x


def column_by_column(
    fit: Callable[[Regularized, np.ndarray], Solution],
    program: Regularized,
    start: Solution | None,
) -> Solution:
    x = starting_point(program, start)
    models = [fit(program.column(j), x[:, [j]]) for j in range(x.shape[1])]
    duals = [model.dual for model in models if model.dual is not None]
    return Solution(
        np.hstack([model.x for model in models]),
        sum(model.iterations for model in models),
        np.hstack(duals) if duals else None,
    )
