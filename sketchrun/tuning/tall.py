"""Tall least squares: one pass gives each fold's Gram matrix, and the paths need nothing else."""

import numpy as np

from sketchrun.certify.certificate import SUM_ROUNDING
from sketchrun.certify.paths import Points, Quadratic, Terms, excesses
from sketchrun.core import progress
from sketchrun.linalg.factor import EPS
from sketchrun.linalg.passes import each_in_a_thread
from sketchrun.objective import TOLERANCE
from sketchrun.solvers.squares.quadratic_path import PathSolver, Spectral, is_ridge, path_solver
from sketchrun.tuning.batch import THREADED, Batch
from sketchrun.tuning.grams import Grams

_WORST_CONDITION = 1e9
"""Beyond this a Gram matrix leaves the coefficients under seven digits, whatever their gap."""
_ROUNDING = SUM_ROUNDING * EPS


def by_gram(batch: Batch) -> None:
    progress.report("forming the Gram matrices")
    grams, paths = Grams(batch), batch.paths

    def solve(split: int) -> None:
        progress.report(f"path {split + 1} of {batch.splits}")
        model = grams.model(split)
        found = paths_of(batch, split, model)[0]
        if not split:
            return _share_moments(batch, model)
        held_out = grams.held_out(split)
        for target, X in enumerate(found):
            own = batch.on_matrix(np.full(batch.values, split), X)
            paths.sums[split, :, target] = _half_squares(held_out, own, target)

    if batch.d > THREADED and batch.splits > 1 and not is_ridge(batch.terms(0)):
        each_in_a_thread(solve, range(batch.splits))
        return
    with batch.blas_threads():
        for split in range(batch.splits):
            solve(split)


def paths_of(batch: Batch, split: int, model: Quadratic) -> tuple[np.ndarray, PathSolver]:
    """Solve, certify and store a split's path. Returns its points by target, and the solver."""
    terms, k, every = batch.terms(split), batch.k, np.arange(batch.values)
    solver, found = path_solver(model, terms), np.zeros((k, batch.d + 1, batch.values))
    # Ridge's targets share all the work. Otherwise each follows a path of its own.
    for targets in [np.arange(k)] if isinstance(solver, Spectral) else np.arange(k)[:, None]:
        values, owners = np.tile(every, len(targets)), targets.repeat(len(every))
        own = solver if not targets[0] else path_solver(model, terms)
        X, gaps = _certified(own, model, terms.take(values), owners)
        if isinstance(own, Spectral) and len(left := np.flatnonzero(~(gaps <= TOLERANCE))):
            own = path_solver(model, terms, is_spectral=False)
            X[:, left], gaps[left] = _certified(own, model, terms.take(values[left]), owners[left])
        X = np.vstack([X, model.target_centre[owners] - model.centre @ X])
        for target in targets.tolist():
            found[target] = X[:, owners == target]
            batch.keep(split, every, target, found[target], gaps[owners == target])
    return found, solver


def _certified(
    solver: PathSolver, model: Quadratic, terms: Terms, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points, and their gaps on A itself: the bounds allow for the rounding of its sums."""
    C, squares = model.moments[:, targets], model.squares[targets]
    X, conditions, duals = solver.solve(C, terms, squares / 2)
    slopes = model.H @ X - C
    scales = model.sizes @ np.abs(X) + model.target_sizes[targets]
    loss, noise = (np.einsum("ij,ij->j", X, slopes - C) + squares) / 2, _ROUNDING * scales**2
    ridge, l1 = terms.values(X)
    least = np.maximum(loss - noise, 0) + ridge + l1
    rounding = _ROUNDING * np.outer(model.sizes, scales)
    gradients = slopes + terms.ridge_gradient(X)
    points = Points(X, gradients, rounding, loss + noise + ridge, TOLERANCE * least)
    excess = excesses(model, terms, points, duals)
    gaps = np.where(excess > 0, excess / least, 0.0)
    return X, np.where((conditions <= _WORST_CONDITION) & (excess >= 0), gaps, np.inf)


def _share_moments(batch: Batch, model: Quadratic) -> None:
    """Hand the columns' means and norms to the whole data, to spare the chosen fit two passes."""
    whole = batch.paths.whole
    is_plain = whole.weights is None and not (batch.is_standardized or batch.shift.any())
    if is_plain and batch.intercept and not whole.matrix.is_one_block:
        vars(whole).setdefault("column_means", model.centre)
        whole.centred.column_norms = np.sqrt(np.maximum(model.H.diagonal(), 0))


def _half_squares(gram: np.ndarray, X: np.ndarray, target: int) -> np.ndarray:
    """Half of each model's squared error, from a Gram matrix; NaN where that has cancelled."""
    V = np.pad(X, ((0, len(gram) - len(X)), (0, 0)))
    V[len(X) + target] = -1
    sums = np.einsum("ij,ij->j", V, gram @ V)
    noise = _ROUNDING * (np.sqrt(gram.diagonal()) @ np.abs(V)) ** 2
    return np.where(noise <= 10 * TOLERANCE * sums, sums / 2, np.nan)
