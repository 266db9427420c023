"""Each tuned solver against the same program as one would write it in CVXPY, with Clarabel.

Clarabel keeps its default tolerance of 1e-8, which is the certificate's too. Our time includes
the certificate, and CVXPY's includes building the problem. Every solve starts cold.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from benchmarks.timing import best_of, table

from sketchrun.data.dataset import Dataset
from sketchrun.data.ensembles import ENSEMBLES
from sketchrun.objective import PROBLEMS, LeastSquares
from sketchrun.solvers import Auto


def _cases() -> Iterator[tuple[str, dict[str, Any], str, dict[str, Any]]]:
    """A problem and its settings, then an ensemble and its settings."""
    tall = {"n": 1000, "d": 200}
    yield "least_squares", {}, "regression", tall
    yield "lasso", {"radius": "planted"}, "regression", tall | {"sparsity": 20}
    yield "svm", {}, "mixture", {"samples": 2048}
    yield "simplex", {}, "regression", tall
    yield "portfolio", {"min_return": 0.0015}, "returns", tall
    yield "nonnegative", {}, "regression", tall
    yield "box", {"lower": -1, "upper": 1}, "regression", tall
    yield "l2_ball", {"radius": 7}, "regression", tall
    groups = tall | {"sparsity": 4, "run_length": 5}
    yield "group_lasso", {"radius": "planted", "group_size": 5}, "regression", groups
    matrix = {"n": 1000, "rows": 15, "columns": 15, "rank": 2}
    yield "nuclear", {"radius": "planted"}, "matrix_sensing", matrix
    yield "logistic", {"lambda": 1e-3}, "regression", tall
    for loss in ("l1", "hinge", "linf"):
        yield loss, {"lambda": 1e-2}, "regression", tall


def _plain_cvxpy(program: Any) -> np.ndarray:
    A, x = program.A.explicit(), cp.Variable(program.A.shape[1])
    if isinstance(program, LeastSquares):
        objective, constraints = cp.sum_squares(A @ x - program.y), program.constraint.cvxpy(x)
    else:
        loss = program.weight * program.loss.cvxpy(A @ x, program.y[:, 0])
        objective, constraints = loss + program.loss.lambda_ / 2 * cp.sum_squares(x), []
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    return np.asarray(x.value)


def _row(name: str, settings: dict[str, Any], data: Dataset) -> tuple[str, ...]:
    fresh = PROBLEMS[name](**settings).program
    program, theirs = fresh(data), []
    solution = Auto().solve(program)
    # A new Dataset for each call, so that nothing is cached from the one before.
    ours = best_of(lambda: Auto().solve(fresh(replace(data))), 5)
    peer = best_of(lambda: theirs.append(_plain_cvxpy(program)), 1)
    value, other = program.objectives([solution.x, theirs[0].reshape(solution.x.shape)])
    return (
        f"`{name}`",
        "{} × {}".format(*program.A.shape),
        f"{1000 * ours:.1f}",
        f"{1000 * peer:.0f}",
        f"{peer / ours:.0f}×",
        f"{solution.gap:.0e}",
        f"{(other - value) / abs(value):+.0e}",
    )


def run() -> str:
    rows = []
    # CVXPY's solves are long enough to time once, after its first has loaded what it needs.
    _row("lasso", {"radius": 1}, Dataset(np.eye(3), np.ones(3)))
    for name, settings, ensemble, sizes in _cases():
        data = ENSEMBLES[ensemble](**sizes).load(np.random.default_rng(0), PROBLEMS[name].target)
        rows.append(_row(name, settings, data))
    excess = "CVXPY's relative excess objective"
    return table(("Problem", "Matrix", "ms", "CVXPY, ms", "Speed-up", "Our gap", excess), rows)
