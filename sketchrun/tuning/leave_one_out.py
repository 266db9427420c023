"""Leave-one-out for ridge, exactly: a row's held-out residual is its own over 1 − its leverage.

Where the loss is a mean, a fit without a row weighs its penalty against one row less.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sketchrun.core import progress
from sketchrun.linalg.factor import EPS
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.passes import in_row_order
from sketchrun.solvers.squares.quadratic_path import Spectral
from sketchrun.tuning.batch import Batch
from sketchrun.tuning.dual import Dual
from sketchrun.tuning.grams import Grams, suits_single
from sketchrun.tuning.tall import paths_of

_WORST_ERROR = 1e-6
"""The most relative error of a held-out residual, from the rounding of a leverage near 1."""
_MANY = 500
"""From this many columns on, finding the leverages in single precision saves time."""
_WELL_CONDITIONED, _SMALL = 100, 0.1
"""Below this condition number and this leverage, that leaves a residual seven digits."""


class LeftOut(NamedTuple):
    """The leave-one-out errors at each value."""

    losses: np.ndarray
    """The weighted mean of the rows' squared errors, by value and target."""
    stderr: np.ndarray
    is_sound: np.ndarray
    residuals: np.ndarray | None
    """y less its held-out prediction, by row, value and target; if they were asked for."""


def by_leverages(batch: Batch, is_tall: bool, keeps_residuals: bool) -> LeftOut | None:
    """Solve the path on all rows, and leave out each. None if the free columns are dependent."""
    paths, l2 = batch.paths, batch.terms(0).l2
    is_mean = paths.loss.reduction == "mean" or paths.loss is not paths.problems[0]
    per_row = l2 / batch.counts[0] * is_mean
    progress.report("forming the Gram matrix")
    if not (found := (_tall if is_tall else _wide)(batch, l2, per_row, keeps_residuals)):
        return None
    (totals, (ones, firsts, seconds), count, growth, kept), conditions = found
    losses = totals / batch.counts[0]
    mean = losses.mean(axis=1)
    spread = np.maximum(seconds - 2 * mean * firsts + mean**2 * ones, 0) * count / max(count - 1, 1)
    is_sound = (EPS * conditions * np.max(growth, axis=0) <= _WORST_ERROR) & np.isfinite(mean)
    residuals = in_row_order(kept) if kept else None
    return LeftOut(losses, np.sqrt(spread) / batch.counts[0], is_sound, residuals)


def _tall(batch: Batch, l2: np.ndarray, per_row: np.ndarray, keeps: bool) -> Any:
    """The `_error_sums` and each value's condition number, by the eigenvectors of AᵀA."""
    model = Grams(batch).model(0)
    progress.report("solving")
    if not isinstance(solver := paths_of(batch, 0, model)[1], Spectral):
        return None
    progress.report("finding the leverages")
    V, inverses, conditions = (
        solver.V * batch.gains[0][:, None],
        solver.inverses,
        solver.conditions(l2),
    )
    centre = (model.centre + batch.means[0] * batch.gains[0]) @ solver.V
    moments = solver.V.T @ model.moments
    intercept_leverage, y_mean = batch.intercept / model.weight, model.target_centre
    is_single = batch.paths.data.weights is None and batch.d >= _MANY and not batch.A.is_sparse
    is_single = is_single and not batch.is_standardized
    is_single = is_single and suits_single(model, conditions.max(), _WELL_CONDITIONED)
    if is_single:
        D = inverses(l2 - per_row)
        X = V @ (D[:, :, None] * moments[:, None]).reshape(len(D), -1)
        means, V32, D32 = model.centre, V.astype(np.float32), D.astype(np.float32)

    def on(block: Matrix, y: np.ndarray, weights: Any, rows: range) -> Any:
        weights, leverages = np.ones(len(y)) if weights is None else weights, np.ones(1)
        if is_single:  # small leverages need few digits
            U = np.subtract(block.toarray(), means, dtype=np.float32, casting="unsafe") @ V32
            leverages = (np.square(U, out=U) @ D32).astype(float)
            fitted = (block.dot(X) - means @ X).reshape(len(y), len(l2), -1)
        if not leverages.max() < _SMALL:
            U = block.dot(V) - centre
            fitted, leverages = _spectral_sums(U, moments, inverses, l2, per_row, weights)
        rest = 1 - weights[:, None] * (leverages + intercept_leverage)
        errors = ((y - y_mean)[:, None] - fitted) / rest[..., None]
        return _error_sums(errors, 1 / np.abs(rest), weights, rows.start, keeps)

    beside = batch.y, batch.paths.data.weights, range(batch.n)
    return batch.A.total(on, *beside, least_rows=2048), conditions


def _wide(batch: Batch, l2: np.ndarray, per_row: np.ndarray, keeps: bool) -> Any:
    """The `_error_sums` and each value's condition number, by the eigenvectors of AAᵀ."""
    dual = Dual(batch, 0)
    dual.solve()
    rows, roots, y, _ = dual.rows
    errors, weights = np.zeros((batch.n, batch.values, batch.k)), np.zeros(batch.n)
    weights[rows], U = roots**2, dual.vectors.copy()
    solved, diagonal = _spectral_sums(U, U.T @ y, dual.inverses, l2, per_row, roots**2)
    errors[rows] = solved / (roots[:, None] * diagonal)[..., None]
    conditions = dual.values.max(initial=0) * dual.inverses(l2).max(axis=0, initial=0)
    return _error_sums(errors, np.ones(errors.shape[:2]), weights, 0, keeps), conditions


def _error_sums(
    errors: np.ndarray, growth: np.ndarray, weights: np.ndarray, first_row: int, keeps: bool
) -> tuple[Any, ...]:
    """What a block of held-out errors adds to the totals. `growth` magnifies their rounding."""
    squares = np.where(weights[:, None, None] > 0, errors**2, 0)
    means, kept = squares.mean(axis=2), [(first_row, errors)] if keeps else []
    worst = growth[weights > 0].max(axis=0, initial=0)
    moments = np.array([weights**2 @ means**power for power in (0, 1, 2)])
    return np.tensordot(weights, squares, 1), moments, np.count_nonzero(weights), [worst], kept


def _spectral_sums(
    U: np.ndarray,
    moments: np.ndarray,
    inverses: Callable[[np.ndarray], np.ndarray],
    l2: np.ndarray,
    per_row: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """U D moments and the diagonal of U D Uᵀ, for each row's and value's D. U is overwritten."""
    if not per_row.any() or (weights == weights[0]).all():
        D = inverses(l2 - per_row * weights[0])
        products = U @ (D[:, :, None] * moments[:, None]).reshape(len(D), -1)
        return products.reshape(len(U), len(l2), -1), np.square(U, out=U) @ D
    scaled = (U * inverses(whole - own * weights).T for whole, own in zip(l2, per_row, strict=True))
    pairs = ((UD @ moments, np.einsum("ij,ij->i", UD, U)) for UD in scaled)
    products, diagonals = zip(*pairs, strict=True)
    return np.stack(products, axis=1), np.stack(diagonals, axis=1)
