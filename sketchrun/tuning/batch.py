"""The paths as one family of programs over one matrix, so that a pass serves them all.

A point minimises Σ wᵢ loss(aᵢᵀx + b) + Σ pⱼ (l1 |xⱼ| + l2 xⱼ²/2) over its set, where w are its
split's weights, and the columns are centred and scaled as that split has them.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sketchrun.certify.paths import Terms
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Matrix, spans
from sketchrun.linalg.passes import one_blas_thread
from sketchrun.linalg.views import Shifted, constant_columns, far_shifts
from sketchrun.objective import Constraint
from sketchrun.objective.convex_set import Bounds
from sketchrun.objective.sets.balls import Ball
from sketchrun.tuning.paths import Paths

_TILE = 2**16
"""Predictions that the loss is applied to at a time, so that its temporaries stay in the cache."""
_CANCELLED = 1e-4
"""A variance below this share of the mean square has lost too many digits in the subtraction."""

THREADED = 700
"""With fewer columns, a path's products are too short to share among threads."""


class Measured(NamedTuple):
    """The loss and its gradient at some points, with an entry or a column for each point."""

    loss: np.ndarray
    held_out: np.ndarray
    gradient: np.ndarray
    """The loss's gradient, whose last row is the intercept's."""
    slopes: np.ndarray
    """The norm of the weighted slopes, to which the gradient's rounding is relative."""

    def take(self, points: Any) -> Measured:
        return Measured(*(values[..., points] for values in self))


def can_share(paths: Paths) -> bool:
    """Whether the splits differ only in their weights and their standardising."""
    problem, data = paths.problems[0], paths.data
    own = problem.terms().constraint
    is_fixed = not isinstance(own, Constraint) or type(own).bind is Constraint.bind
    is_plain = not problem.is_squares or type(problem).program is Constraint.program
    is_linear = paths.whole.encode is data.encode and not paths.loss.kernel
    has_steps = own.defines("project") and (is_fixed or isinstance(own, Ball | Bounds))
    return is_plain and is_linear and has_steps and paths.loss.smooth and paths.loss.separable


class Batch:
    """The data as the shared routes see it: one matrix, and each split's means and scales."""

    def __init__(self, paths: Paths) -> None:
        self.paths, data, loss = paths, paths.data, paths.loss
        self.n, self.d = data.matrix.shape
        self.splits, self.values, self.k = paths.gaps.shape
        self.is_squares = loss.is_quadratic
        self.is_standardized = paths.whole.standardized_by is not None
        self.intercept, self.is_centred = data.intercept, data.intercept or self.is_standardized
        self.counts = paths.folds.train @ paths.cell_weights
        self.shift, self.A = far_shifts(data.matrix) * self.is_centred, data.matrix
        if self.shift.any():
            self.A = Shifted(data.matrix, self.shift, np.ones(self.d), keep_constants=True)
        self.y, self.offset, self.level = paths.y, data.offset, np.zeros(self.k)
        if loss.of_residual and self.offset is not None:
            self.y, self.offset = self.y - self.offset[:, None], None
        if loss.of_residual and self.intercept:
            self.level = far_shifts(as_columns(self.y))
            self.y = self.y - self.level
        self.means, self.gains = np.zeros((self.splits, self.d)), np.ones((self.splits, self.d))
        self.sizes: np.ndarray | None = None
        """The norms of each split's columns before centring, once `measure_columns` has run."""
        if self.is_standardized:
            self.measure_columns()
        self._objectives = [problem.terms(paths.whole) for problem in paths.problems]
        self._penalty_scales = self.counts / self.counts[0] / 2
        if not paths.problems[0].is_squares:
            self._penalty_scales = self.counts if loss.reduction == "mean" else np.ones(self.splits)

    def terms(self, split: int, values: Any = slice(None)) -> Terms:
        """A split's penalty and set at these values, scaled for a loss that is a sum."""
        objectives = self._objectives
        l1, l2 = self._penalty_scales[split] * np.array([one.penalty[:2] for one in objectives]).T
        factors = np.broadcast_to(objectives[0].penalty.factors, self.d)
        return Terms(l1, l2, factors, [one.constraint for one in objectives]).take(values)

    def blas_threads(self) -> AbstractContextManager[Any]:
        """A context in which BLAS has one thread, unless there are enough columns for more."""
        return one_blas_thread(self.d <= THREADED)

    def keep(self, split: int, values: Any, target: int, X: np.ndarray, gaps: np.ndarray) -> None:
        """Store points and their gaps in the paths. X has a column each, the intercept last."""
        own = self.on_matrix(np.full(X.shape[1], split), X)
        own[-1] += self.level[target] - self.shift @ own[:-1]
        at = np.arange(self.values)[values]
        self.paths.models[split, at, :, target] = np.where(np.isfinite(own), own, 0).T + 0.0
        self.paths.gaps[split, at, target] = np.where(np.isnan(gaps), np.inf, gaps)

    def on_matrix(self, splits: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Convert points from their splits' centred and scaled columns to those of `A`."""
        if self.sizes is None:
            return X.copy()
        x = X[:-1] * self.gains[splits].T
        return np.vstack([x, X[-1] - np.einsum("ij,ji->i", self.means[splits], x)])

    def total(self, function: Callable[..., Any], least_rows: int = 1) -> Any:
        """Σ function(block, y, cells, weights, offset) over the rows; the last two are columns."""

        def on(block: Matrix, y: np.ndarray, cells: Any, weights: Any, offset: Any) -> Any:
            weights = np.ones((len(y), 1)) if weights is None else weights[:, None]
            offset = np.zeros((len(y), 1)) if offset is None else offset[:, None]
            return function(block, y, cells, weights, offset)

        beside = self.y, self.paths.cells, self.paths.data.weights, self.offset
        return self.A.total(on, *beside, least_rows=least_rows)

    def measure_columns(self) -> None:
        """Find each split's column means and norms and, if it is standardised, its scales."""
        if self.sizes is not None:
            return
        data, train = self.paths.data, self.paths.folds.train

        def on(block: Matrix, _: Any, cells: Any, weights: Any, __: Any) -> Any:
            each = train[:, cells].T * weights
            return block.tdot(each).T, np.array([block.column_squares(w) for w in each.T])

        means, squares = (sums / self.counts[:, None] for sums in self.total(on))
        variances = squares - means**2
        has_cancelled = (variances < _CANCELLED * squares) & self.is_standardized
        for split in np.flatnonzero(has_cancelled.any(axis=1)):
            lost = np.flatnonzero(has_cancelled[split])
            weights = self.paths.folds.weights(data, train[split])
            part = replace(data, A=self.A.take(lost), weights=weights, moments=None)
            deviations, means[split, lost] = part.column_deviations, part.column_means
            is_constant = constant_columns(deviations, part.column_means, 1)
            variances[split, lost] = deviations**2 * ~is_constant
        self.means = means * self.is_centred
        if self.is_standardized:
            self.gains = (variances > 0) / nonzero(np.sqrt(np.maximum(variances, 0)))
        self.sizes = np.sqrt(squares * self.counts[:, None]) * self.gains

    def measure(self, splits: np.ndarray, X: np.ndarray, target: int) -> Measured:
        """Evaluate the columns of X, each on its own split, in one pass over the rows."""
        folds, loss, own = self.paths.folds, self.paths.loss, self.on_matrix(splits, X)
        used = np.flatnonzero(own[:-1].any(axis=1))
        is_few = 8 * len(used) < self.d and not self.A.is_sparse
        train, test = folds.train[splits].T.copy(), folds.test[splits].T.copy()

        def on(block: Matrix, y: np.ndarray, cells: Any, weights: Any, offset: Any) -> Any:
            W = block.columns(used) @ own[used] if is_few else block.dot(own[:-1])
            sums = np.zeros((4, len(splits)))
            is_weighted, has_offset = (weights != 1).any(), offset.any()
            for span in spans(len(y), max(_TILE // len(splits), 1)):
                w, wanted = W[span], y[span, target, None]
                w += own[-1] + offset[span] if has_offset else own[-1]
                value, slope = loss.value_and_slope(w, wanted)
                fitted, scored = train[cells[span]], test[cells[span]]
                if is_weighted:
                    fitted, scored = fitted * weights[span], scored * weights[span]
                np.multiply(slope, fitted, out=w)  # W now holds the weighted slopes
                pairs = (value, fitted), (value, scored), (w, w), (slope, fitted)
                sums += [np.einsum("ij,ij->j", *pair) for pair in pairs]
            return sums, block.tdot(W)

        (value, held_out, squares, sums), gradient = self.total(on, least_rows=256)
        if self.sizes is not None:
            gradient = (gradient - self.means[splits].T * sums) * self.gains[splits].T
        return Measured(value, held_out, np.vstack([gradient, sums]), np.sqrt(squares))
