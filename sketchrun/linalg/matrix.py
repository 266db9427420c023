"""One interface over dense, memory-mapped and sparse matrices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

BLOCK_ENTRIES = 2**20
"""How much of a large matrix is copied at a time."""
_ROWS_TRANSPOSED = 16


def spans(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def as_array(block: Any) -> np.ndarray:
    return block.toarray() if sparse.issparse(block) else block


def as_matrix(data: Any) -> Matrix:
    if isinstance(data, Matrix):
        return data
    return Sparse(data) if sparse.issparse(data) else Dense(np.asarray(data))


class Matrix:
    """A real matrix that need not be held as an array. Results are in double precision."""

    shape: tuple[int, int]
    stored: int
    """How many numbers it holds."""

    def dot(self, x: np.ndarray) -> np.ndarray:
        """A x, for a vector or a matrix x."""
        raise NotImplementedError

    def tdot(self, r: np.ndarray) -> np.ndarray:
        """Aᵀ r, for a vector or a matrix r."""
        raise NotImplementedError

    def premultiply(self, S: Any) -> Any:
        """S A as a new array, which is sparse only if both are."""
        return self.tdot(as_array(S).T).T

    def rows(self, which: Any) -> Matrix:
        """The rows in a slice or an index array."""
        raise NotImplementedError

    def columns(self, which: Any) -> np.ndarray:
        """The columns in a slice or an index array, not to be written to."""
        raise NotImplementedError

    def toarray(self) -> np.ndarray:
        return self.columns(slice(None))

    def explicit(self) -> Any:
        """The matrix as a NumPy array or, if it is mostly zeros, as a SciPy sparse array."""
        return self.toarray()

    def blocks(self, least_rows: int = 1) -> Iterator[tuple[slice, np.ndarray]]:
        """Dense row blocks of bounded size."""
        n, d = self.shape
        for span in spans(n, max(least_rows, BLOCK_ENTRIES // max(d, 1))):
            yield span, self.rows(span).toarray()

    def gram(self) -> np.ndarray:
        """Aᵀ A."""
        total = np.zeros((self.shape[1],) * 2)
        for _, block in self.blocks(least_rows=2048):
            total += block.T @ block
        return total

    @cached_property
    def column_norms(self) -> np.ndarray:
        squares = np.zeros(self.shape[1])
        for _, block in self.blocks():
            squares += np.einsum("ij,ij->j", block, block)
        return np.sqrt(squares)

    @property
    def as_stored(self) -> Matrix:
        """The same matrix, allowed to multiply in single precision if it is stored so."""
        return self

    @property
    def is_sparse(self) -> bool:
        return 16 * self.stored < self.shape[0] * self.shape[1]


class Dense(Matrix):
    """An array or a memory map. Other types than float64 are converted a block at a time."""

    def __init__(self, array: np.ndarray, precision: type = np.float64) -> None:
        self.array, self.precision = array, precision
        self.shape, self.stored = (array.shape[0], array.shape[1]), array.size

    def dot(self, x: np.ndarray) -> np.ndarray:
        if self.array.dtype == self.precision:
            return np.asarray(self.array @ np.asarray(x, self.precision), float)
        return np.concatenate([block @ x for _, block in self.blocks()])

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.premultiply(r.T).T

    def premultiply(self, S: Any) -> np.ndarray:
        if self.array.dtype == self.precision:
            return np.asarray(S.astype(self.precision, copy=False) @ self.array, float)
        return np.asarray(sum(S[..., span] @ block for span, block in self.blocks(256)))

    def gram(self) -> np.ndarray:
        if self.array.dtype == float and self.array.flags.forc:
            return np.asarray(self.array.T @ self.array)
        return super().gram()

    def rows(self, which: Any) -> Dense:
        return Dense(self.array[which], self.precision)

    def columns(self, which: Any) -> np.ndarray:
        return np.asarray(self.array[:, which], float)

    @property
    def as_stored(self) -> Dense:
        return Dense(self.array, np.float32) if self.array.dtype == np.float32 else self


class Sparse(Matrix):
    def __init__(self, array: Any) -> None:
        ready = isinstance(array, sparse.csr_array) and array.dtype == float
        self.array = array if ready else sparse.csr_array(array, dtype=float)
        self.shape, self.stored = self.array.shape, self.array.nnz

    def dot(self, x: np.ndarray) -> np.ndarray:
        return self.array @ x

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.array.T @ r

    def premultiply(self, S: Any) -> Any:
        if sparse.issparse(S):
            return S.tocsr() @ self.array
        # SciPy transposes a dense factor, which is quick only for a few rows at a time.
        product, transposed = np.empty((len(S), self.shape[1])), self.array.T
        for span in spans(len(S), _ROWS_TRANSPOSED):
            product[span] = (transposed @ S[span].T).T
        return product

    def rows(self, which: Any) -> Sparse:
        return Sparse(self.array[which])

    def columns(self, which: Any) -> np.ndarray:
        return self._by_column[:, which].toarray()

    def explicit(self) -> Any:
        return self.array

    def gram(self) -> np.ndarray:
        return (self.array.T @ self.array).toarray()

    @cached_property
    def column_norms(self) -> np.ndarray:
        return np.sqrt(self.array.multiply(self.array).sum(axis=0))

    @cached_property
    def _by_column(self) -> Any:
        return self.array.tocsc()
