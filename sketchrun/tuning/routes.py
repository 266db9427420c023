"""Which route solves the paths. Whatever it leaves uncertified is solved point by point."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sketchrun.core.memory import total_memory
from sketchrun.linalg.factor import FACTORABLE, QUICK_TO_FACTOR
from sketchrun.solvers import Auto, Solver
from sketchrun.solvers.squares.quadratic_path import has_only_signs, is_ridge
from sketchrun.tuning.batch import Batch, can_share
from sketchrun.tuning.dual import by_duals
from sketchrun.tuning.grams import fits_in
from sketchrun.tuning.leave_one_out import LeftOut, by_leverages
from sketchrun.tuning.one_by_one import one_by_one
from sketchrun.tuning.paths import Paths
from sketchrun.tuning.smooth import HESSIANS, by_newton_steps
from sketchrun.tuning.tall import by_gram
from sketchrun.tuning.working_sets import by_working_sets

_FEW_COLUMNS = 400
"""Up to this many columns a Gram matrix is quick to work with, however few the rows."""


def solve_paths(paths: Paths, solver: Solver) -> None:
    """Fill in every point of the paths, with its gap and its held-out loss."""
    with np.errstate(all="ignore"), _without_kernel(paths) as own:  # the gaps say what went wrong
        if type(solver) is Auto and can_share(own) and (route := _route(batch := Batch(own))):
            route(batch)
        _finish(own, solver)


def leave_one_out(paths: Paths, solver: Solver, keeps_residuals: bool = False) -> LeftOut | None:
    """The exact leave-one-out errors of paths without folds, or None if leverages give none.

    Standardised columns keep the scales of all the rows.
    """
    if type(solver) is not Auto or not paths.loss.is_quadratic:
        return None
    with np.errstate(all="ignore"), _without_kernel(paths) as own:
        if not (can_share(own) and is_ridge((batch := Batch(own)).terms(0))):
            return None
        is_tall = _route(batch) is by_gram
        if (batch.d + 1 >= batch.n or not is_tall) and _has_dual(batch, FACTORABLE):
            found = by_leverages(batch, False, keeps_residuals)
        else:
            found = by_leverages(batch, True, keeps_residuals) if is_tall else None
        if found:
            _finish(own, solver)
        return found


@contextmanager
def _without_kernel(paths: Paths) -> Iterator[Paths]:
    """Pose a kernel problem as a linear one, and afterwards copy its solutions back.

    In an orthonormal basis of the samples' span, one linear problem serves every fold.
    """
    if not paths.loss.kernel or paths.whole is not paths.data or paths.y.shape[0] > FACTORABLE:
        yield paths
        return
    program = paths.problems[0].program(paths.data)
    basis = program.complete_basis()
    data = replace(paths.data, A=program.A.dot(basis), names=(), test=None, standardized_by=None)
    grid = replace(paths.grid, problem=paths.grid.problem.model_copy(update={"kernel": None}))
    yield (own := Paths(data, paths.prepare, data, grid, paths.folds))
    paths.gaps, paths.sums, paths.models[:, :, -1] = own.gaps, own.sums, own.models[:, :, -1]
    paths.models[:, :, :-1] = np.moveaxis(np.tensordot(basis, own.models[:, :, :-1], (1, 2)), 0, 2)


def _route(batch: Batch) -> Callable[[Batch], None] | None:
    """The route that shares most work among these points, if any suits them."""
    terms, memory = batch.terms(0), total_memory() / 3
    is_tall = batch.d <= max(min(batch.n, FACTORABLE), _FEW_COLUMNS) or batch.A.is_distributed
    if not batch.is_squares:
        return by_newton_steps if is_tall and fits_in(memory, batch, 2 * HESSIANS) else None
    if is_tall and fits_in(memory, batch):
        return by_gram
    if batch.A.is_distributed:
        return None
    if terms.l1.any() and has_only_signs(terms):
        return by_working_sets
    most_rows = QUICK_TO_FACTOR if batch.A.is_sparse else FACTORABLE
    return by_duals if _has_dual(batch, most_rows) else None


def _has_dual(batch: Batch, most_rows: int) -> bool:
    terms, is_small = batch.terms(0), batch.n <= most_rows and not batch.A.is_distributed
    return is_ridge(terms) and is_small and bool(terms.factors.all() and terms.l2.all())


def _finish(paths: Paths, solver: Solver) -> None:
    """Solve what a route has left uncertified, and score what it has left unscored."""
    one_by_one(paths, solver)
    unscored = np.isnan(paths.sums).any(axis=2) & paths.certified.all(axis=2)
    if unscored.any():
        models = {s: paths.models[s, own] for s, own in enumerate(unscored) if own.any()}
        for split, sums in paths.score(paths.data.matrix, models).items():
            paths.sums[split, unscored[split]] = sums
