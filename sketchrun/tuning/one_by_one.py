"""Any problem: each point by the library's solvers, from the solution at the value before."""

from dataclasses import replace

import numpy as np

from sketchrun.core import progress
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import instances_of
from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.fitting.fits import in_own_units
from sketchrun.methods import Draw
from sketchrun.methods.full import centred
from sketchrun.sketches.sparse import CountSketch
from sketchrun.solvers import Solution, Solver, Status
from sketchrun.tuning.paths import Paths

_DRAW = Draw(CountSketch(), "paths")
"""A sketch only preconditions here, so a fixed one will do."""


def one_by_one(paths: Paths, solver: Solver) -> None:
    """Solve and score the points that are not yet certified."""
    left = np.asarray(~paths.certified.all(axis=2))
    total, done = np.count_nonzero(left), 0
    for split in np.flatnonzero(left.any(axis=1)).tolist():
        data = _training_data(paths, split)
        starts: list[Solution | None] = [None] * paths.y.shape[1]
        width = data.matrix.shape[0 if paths.loss.kernel else 1]
        models = np.zeros((len(paths.problems), width + 1, len(starts)))
        for value in np.flatnonzero(left[split]).tolist():
            progress.report(f"point {(done := done + 1):,} of {total:,}")
            with progress.heard_by(None):
                models[value] = _solve(paths, data, split, value, solver, starts)
        if split:
            rows = paths.loss.columns_for((data.test or data).matrix, data)
            paths.sums[split, left[split]] = paths.score(rows, {split: models[left[split]]})[split]


def _training_data(paths: Paths, split: int) -> Dataset:
    """A split's prepared data, in which held-out rows have the weight 0.

    For a loss that takes no weights they are dropped, and `test` has all rows, prepared alike.
    """
    if not split:
        return paths.whole
    data = replace(paths.data, test=None, moments=None)
    weights = paths.folds.weights(data, paths.folds.train[split])
    if paths.loss.counts_rows:
        return paths.prepare(replace(data, weights=weights))
    (rows,) = weights.nonzero()
    assert data.y is not None
    offset = None if data.offset is None else data.offset[rows]
    return paths.prepare(
        replace(data, A=data.matrix.rows(rows), y=data.y[rows], offset=offset, test=data)
    )


def _solve(
    paths: Paths,
    data: Dataset,
    split: int,
    value: int,
    solver: Solver,
    starts: list[Solution | None],
) -> np.ndarray:
    """Solve one point, store it, and return its model in the prepared columns."""
    problem, columns, gaps = paths.problems[value], [], []
    for i, instance in enumerate(instances_of(data, problem, solver)):
        (program, back), start = centred(instance.program), starts[i]
        # The routes make a solve from nothing quick. Only those of a sparse loss use a start.
        is_routed = start is None or (program.A.is_sparse and not program.terms.is_squares)
        found = solve_as_planned(program, solver, _DRAW if is_routed else None, None, start)
        if start and found.status != Status.OPTIMAL and found.escape is None:
            found = min(found, solve_as_planned(program, solver, _DRAW), key=lambda one: one.gap)
        starts[i], found = found if found.status == Status.OPTIMAL else None, back(found)
        weights, intercept = problem.coefficients(instance.data, found.x)
        weights = weights.reshape(len(weights), -1)
        columns.append(np.vstack([weights, np.broadcast_to(intercept, weights.shape[1:])]))
        gaps += [found.gap] * weights.shape[1]
    model = np.hstack(columns)
    paths.gaps[split, value] = gaps
    if model.shape == paths.models.shape[2:]:
        paths.models[split, value] = np.vstack(in_own_units(data, problem, model[:-1], model[-1]))
    return model
