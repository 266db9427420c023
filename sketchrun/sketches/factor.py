"""S A for every kind of `Matrix`, from S times a stored array.

A centred, weighted or stacked matrix is never formed. Its product follows from those of its parts:

    S (A − 1 μᵀ) = S A − (S 1) μᵀ        S [A; B] = S[:, :k] A + S[:, k:] B
"""

from collections.abc import Sequence
from typing import ClassVar, Self, TypeAlias

import numpy as np
from scipy import sparse

from sketchrun.linalg.matrix import Dense, Matrix, Sparse, as_array, spans
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.linalg.views import Shifted, Weighted

Entries: TypeAlias = np.ndarray | sparse.sparray
"""A matrix that is held entry by entry."""
Weights = np.ndarray | None
"""A factor for each row of A, or None for ones."""

_BLOCK_ENTRIES = 2**21
"""How much of a matrix is formed at a time, where its product needs that: 16 MB."""
_BLOCK_ROWS = 4096
"""Such a block has a multiple of so many rows, which is the Hadamard transform's usual block."""
_LEAST_COLUMNS = 16
"""Fewer would leave most of each cache line unused, in a matrix that is stored by rows."""


class LeftFactor:
    """Some adjacent columns of a drawn S, which multiply other matrices from the left.

    A family defines `explicit`, `times_dense`, `times_sparse` and `transposed_times`, each for the
    columns in `window` alone. All results are new arrays in double precision.
    """

    shape: tuple[int, int]
    window: range
    """Which columns of the whole S these are."""
    is_sparse: ClassVar[bool] = False
    """Whether S is mostly zeros. Its product with a sparse matrix is then sparse too."""

    def explicit(self) -> Entries:
        """The entries of S."""
        raise NotImplementedError

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        """S diag(weights) A."""
        raise NotImplementedError

    def times_sparse(self, A: Sparse, weights: Weights) -> Entries:
        """S diag(weights) A."""
        raise NotImplementedError

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        """Sᵀ B."""
        raise NotImplementedError

    def columns(self, span: slice) -> Self:
        """Some adjacent columns. They share what was drawn."""
        block = object.__new__(type(self))
        vars(block).update(vars(self))
        block.window = self.window[span]
        block.shape = self.shape[0], len(block.window)
        return block

    def products(self, matrices: Sequence[Matrix]) -> list[Entries]:
        """S A for each A. A family that draws its entries as it goes does so once for all."""
        return [self.times(A) for A in matrices]

    def times(self, A: Matrix, weights: Weights = None) -> Entries:
        """S diag(weights) A."""
        if isinstance(A, Dense):
            return self.times_dense(A, weights)
        if isinstance(A, Diagonal) and not self.is_sparse:
            return self._times_diagonal(A, weights)
        if isinstance(A, Sparse):
            return self.times_sparse(A, weights)
        if isinstance(A, Weighted):
            return self._times_weighted(A, weights)
        if isinstance(A, Stacked):
            return self._times_stacked(A, weights)
        if isinstance(A, Shifted) and A.near is not None:
            inner, mean = A.near
            product = as_array(self.times(inner, weights))
            product -= self._row_sums(weights) * mean
            product *= A.gain
            return product
        return self.times_by_blocks(A, weights)

    def times_by_blocks(self, A: Matrix, weights: Weights) -> np.ndarray:
        """S diag(weights) A, from dense copies of a block of A at a time."""
        m, n = self.shape
        d = A.shape[1]
        # Each block's product has m rows, so a block should have several times as many.
        height = min(n, _BLOCK_ROWS * -(-8 * m // _BLOCK_ROWS))
        width = max(_BLOCK_ENTRIES // height, _LEAST_COLUMNS)
        product = np.zeros((m, d))
        for rows in spans(n, height):
            factor = self.columns(rows)
            band = A.rows(rows)
            for columns in spans(d, width):
                block = as_array(band.explicit()) if width >= d else band.columns(columns)
                product[:, columns] += factor.times_dense(Dense(block), part_of(weights, rows))
        return product

    def _times_diagonal(self, A: Diagonal, weights: Weights) -> np.ndarray:
        values = A.values if weights is None else A.values * weights
        if len(values) == A.shape[1]:
            return self.explicit() * values
        product = np.zeros((self.shape[0], A.shape[1]))
        np.multiply(self.explicit(), values, out=product[:, A.first : A.first + len(values)])
        return product

    def _times_weighted(self, A: Weighted, weights: Weights) -> Entries:
        weights = A.roots if weights is None else A.roots * weights
        product = self.times(A.inner, weights)
        return np.hstack([as_array(product), self._row_sums(weights)]) if A.ones else product

    def _times_stacked(self, A: Stacked, weights: Weights) -> np.ndarray:
        above = slice(0, A.split)
        below = slice(A.split, None)
        product = as_array(self.columns(below).times(A.bottom, part_of(weights, below)))
        return self.columns(above).added_to(product, A.top, part_of(weights, above))

    def added_to(self, total: np.ndarray, A: Matrix, weights: Weights) -> np.ndarray:
        """total + S diag(weights) A. The total may be overwritten."""
        total += as_array(self.times(A, weights))
        return total

    def _row_sums(self, weights: Weights) -> np.ndarray:
        """S diag(weights) 1, as a column."""
        vector = np.ones(self.shape[1]) if weights is None else weights
        return self.times_dense(Dense(vector[:, None]), None)


def part_of(weights: Weights, rows: slice | np.ndarray) -> Weights:
    return None if weights is None else weights[rows]


def for_kernel(weights: Weights) -> np.ndarray:
    """The weights as the kernels take them, which read an empty vector as ones."""
    return np.empty(0) if weights is None else np.asarray(weights, float)
