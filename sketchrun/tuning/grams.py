"""Every fold's Gram matrix, from one pass."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sketchrun.certify.paths import Quadratic
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.views import Weighted
from sketchrun.tuning.batch import Batch

_GRAM_ROWS = 4096
"""The fewest rows of a cell in a block. With fewer, adding up would rival the products."""

_SINGLE_DECADES = 12
"""Within so many powers of ten of 1, a column's squares are safe in single precision."""


def fits_in(memory: float, batch: Batch, count: int = 1) -> bool:
    """Whether `count` Gram matrices a fold fit in memory. Each thread holds a sum and a term."""
    parts = min(batch.paths.folds.train.shape[1], 2 * batch.splits)
    return 8.0 * (4 * parts * count + 8) * (batch.d + 1 + batch.k) ** 2 <= memory


def suits_single(model: Quadratic, condition: float, most: float) -> bool:
    """Whether columns of this condition, and of these sizes, can be held in single precision."""
    decades = np.abs(np.log10(nonzero(model.sizes)))
    return 0 < condition < most and bool((decades < _SINGLE_DECADES).all())


class Grams:
    """The Gram matrices of [A 1 y] on each split's rows, as sums of those of a few parts.

    A training set's is never a difference, which could cancel. `curvatures(block, y, offset,
    weights)` gives the rows further weights: a column for each matrix that is wanted.
    """

    def __init__(
        self,
        batch: Batch,
        curvatures: Callable[..., np.ndarray] | None = None,
        is_single: bool = False,
    ) -> None:
        self.batch, folds = batch, batch.paths.folds
        self.mix = np.vstack([folds.train, folds.test])
        parts = np.eye(self.mix.shape[1]) if self.mix.shape[1] <= len(self.mix) else self.mix
        if parts is self.mix:  # as for splits that overlap at random
            self.mix = np.eye(len(parts))
        size = batch.d + 1 + batch.k

        def on(block: Matrix, y: np.ndarray, cells: Any, weights: Any, offset: Any) -> np.ndarray:
            each = weights * curvatures(block, y, offset, weights) if curvatures else weights
            beside = np.column_stack([np.ones(len(y)), y])
            found = np.zeros((each.shape[1], len(parts), size, size))
            for i, counts in enumerate(parts):
                if len(rows := np.flatnonzero(own := counts[cells] * weights[:, 0].astype(bool))):
                    part = block if len(rows) == len(y) else block.rows(rows)
                    for out, column in zip(found[:, i], each.T, strict=True):
                        _fill(out, part, beside[rows], own[rows] * column[rows], is_single)
            return found

        known = None if curvatures else batch.paths.gram_parts
        least_rows = _GRAM_ROWS * min(len(parts), 8)
        self.parts = batch.total(on, least_rows=least_rows) if known is None else known
        if not curvatures:
            batch.paths.gram_parts = self.parts

    def held_out(self, split: int) -> np.ndarray:
        """The Gram matrix of a split's test rows."""
        return self._mixed(self.batch.splits + split, 0)

    def model(self, split: int, which: int = 0) -> Quadratic:
        """A split's quadratic model in its own columns, with the intercept minimised out."""
        batch, d, gram = self.batch, self.batch.d, self._mixed(split, which)
        sums, total, sizes = gram[d].copy(), gram[d, d], np.sqrt(np.maximum(gram.diagonal(), 0))
        means, gains = np.pad(batch.means[split], (0, len(sums) - d)), batch.gains[split]
        centre = sums / (total or 1.0) if batch.intercept else means
        if centre.any():
            rest = sums - total * centre / 2
            gram -= np.array([centre, rest]).T @ np.array([rest, centre])
        H, moments = gram[:d, :d], gram[:d, d + 1 :] * gains[:, None]
        if batch.is_standardized:
            H *= np.outer(gains, gains)
        shown = np.maximum(sizes[:d], np.sqrt(total) * np.abs(centre[:d])) * gains
        centres = (centre - means)[:d] * gains, centre[d + 1 :]
        return Quadratic(
            H, shown, total, *centres, moments, gram.diagonal()[d + 1 :], sizes[d + 1 :]
        )

    def _mixed(self, row: int, which: int) -> np.ndarray:
        if len(used := np.flatnonzero(self.mix[row])) == 1:
            return self.mix[row, used[0]] * self.parts[which, used[0]]
        return np.tensordot(self.mix[row], self.parts[which], 1)


def _fill(
    out: np.ndarray, A: Matrix, beside: np.ndarray, weights: np.ndarray, is_single: bool
) -> None:
    """Write the weighted Gram matrix of [A beside] into `out`."""
    d, roots = A.shape[1], np.sqrt(weights)
    if is_single and not A.is_sparse:
        B = np.multiply(A.toarray(), roots[:, None], dtype=np.float32, casting="unsafe")
        out[:d, :d] = B.T @ B
    else:
        out[:d, :d] = (A if (weights == 1).all() else Weighted(A, roots)).gram_at_once()
    weighted = beside * weights[:, None]
    out[:d, d:], out[d:, d:] = A.tdot(weighted), beside.T @ weighted
    out[d:, :d] = out[:d, d:].T
