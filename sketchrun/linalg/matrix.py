"""One interface over dense, memory-mapped and sparse matrices."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from sketchrun.linalg.passes import in_row_order, spans as spans, sum_over_spans, summed

BLOCK_ENTRIES = 2**20
"""How much of a large matrix is copied at a time."""
CACHED_ENTRIES = 2**20
"""A block of 8 MB stays in the cache from one product to the next, and hides Python's overhead."""
ONE_BLOCK = 2**22
"""A pass over fewer entries than this takes milliseconds, which threads would not shorten."""
GATHERED = 2**25
"""The most entries of chosen columns that are copied: 256 MB."""
_MOST_ROWS = 2**16
"""Of a block, so that memory does not grow with the rows of a narrow matrix."""
_GRAM_ROWS = 2048
"""With fewer rows a block, adding up the d × d sums would rival the products."""
_RUN = 128
"""BLAS adds up rows one after another. Short runs keep the digit that a long one loses."""
_ROWS_TRANSPOSED = 16
_FULL = 4
"""A column with more than one entry in so many rows counts as full."""


def as_array(block: Any) -> np.ndarray:
    return block.toarray() if sparse.issparse(block) else block


def as_matrix(data: Any) -> Matrix:
    if isinstance(data, Matrix):
        return data
    return Sparse(as_csr(data)) if sparse.issparse(data) else Dense(np.asarray(data))


def as_csr(matrix: Any, dtype: Any = float) -> sparse.csr_array:
    """A sparse matrix by rows, with sorted indices that occur once.

    SciPy sorts in place whenever it sees fit, so any other must not share its caller's arrays.
    """
    is_ready = isinstance(matrix, sparse.csr_array) and matrix.dtype == dtype
    A = matrix if is_ready else sparse.csr_array(matrix, dtype=dtype)
    if not A.has_canonical_format:
        A = A.copy() if matrix.format == "csr" else A
        A.sum_duplicates()
    return A


def scaled_rows(scales: np.ndarray, A: Any) -> sparse.csr_array:
    data = A.data * scales.repeat(np.diff(A.indptr))
    return sparse.csr_array((data, A.indices.copy(), A.indptr), A.shape)


class Shaped(Protocol):
    """A matrix, or a description of one."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def is_sparse(self) -> bool: ...


class Matrix:
    """A real matrix that need not be held as an array. Results are in double precision."""

    shape: tuple[int, int]
    stored: int
    """How many numbers it holds."""
    centred_by: Any = 0.0
    """The norm that centring took from each column, whose rounding errors stay behind."""

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        """Σ function(block, *the same rows of each of `beside`) over blocks of rows: one pass.

        `beside` holds arrays with a row for each of A's, None, or `range(n)` for the rows' numbers.
        `function` returns a new array, a number, or a tuple of those.
        """
        if self.is_one_block:
            return function(self, *beside)

        def on(span: slice) -> Any:
            return function(self.block(span), *(v if v is None else v[span] for v in beside))

        n = self.shape[0]
        return sum_over_spans(on, n, max(least_rows, self._rows_at_once))

    def by_row(self, function: Callable[..., np.ndarray], *beside: Any) -> Any:
        """A pass as by `total`, whose `function` returns rows, which are stacked."""

        def numbered(block: Matrix, rows: range, *parts: Any) -> list[tuple[int, np.ndarray]]:
            return [(rows.start, function(block, *parts))]

        return in_row_order(self.total(numbered, range(self.shape[0]), *beside))

    def block(self, span: slice) -> Matrix:
        """Some rows, ready for several products in a row."""
        return self.rows(span)

    @property
    def is_distributed(self) -> bool:
        """Whether its rows are on workers or in files, and are reached only by passes."""
        return False

    @property
    def is_one_block(self) -> bool:
        small = self.stored < ONE_BLOCK and self.shape[0] <= 2 * _MOST_ROWS
        return small and not self.is_distributed

    @property
    def _rows_at_once(self) -> int:
        # A sparse block's products have d entries, however few it has itself.
        n, d = self.shape
        entries = max(CACHED_ENTRIES, 64 * d) if self.is_sparse else CACHED_ENTRIES
        return min(max(entries * n // max(self.stored, 1), 1), _MOST_ROWS)

    def dot(self, x: np.ndarray) -> np.ndarray:
        """A x, for a vector or a matrix x."""
        raise NotImplementedError

    def tdot(self, r: np.ndarray) -> np.ndarray:
        """Aᵀ r, for a vector or a matrix r."""
        raise NotImplementedError

    def premultiply(self, S: np.ndarray) -> np.ndarray:
        """S A, for a dense vector or matrix S."""
        return self.tdot(S.T).T

    def rows(self, which: Any) -> Matrix:
        """The rows in a slice or an index array."""
        raise NotImplementedError

    def columns(self, which: Any) -> np.ndarray:
        """The columns in a slice or an index array, not to be written to."""
        raise NotImplementedError

    def take(self, chosen: np.ndarray) -> Matrix:
        """Some columns as a matrix, which is as sparse and as distributed as this one."""
        if self.is_distributed or self.shape[0] * len(chosen) > GATHERED:
            return Columns(self, chosen)
        part = Dense(self.columns(chosen))
        part.centred_by = np.broadcast_to(self.centred_by, self.shape[1])[chosen]
        return part

    def toarray(self) -> np.ndarray:
        return self.columns(slice(None))

    def diagonal(self) -> np.ndarray:
        return np.concatenate([block.diagonal(span.start).copy() for span, block in self.blocks()])

    def explicit(self) -> Any:
        """The matrix as a NumPy array or, if it is mostly zeros, as a SciPy sparse array."""
        return self.toarray()

    @property
    def sparse_entries(self) -> Any:
        """The matrix as a SciPy sparse array, if it is one or differs from one in a few columns."""
        return None

    def blocks(self, least_rows: int = 1) -> Iterator[tuple[slice, np.ndarray]]:
        """Dense row blocks of bounded size."""
        n, d = self.shape
        for span in spans(n, max(least_rows, BLOCK_ENTRIES // max(d, 1))):
            yield span, self.rows(span).toarray()

    def gram(self) -> np.ndarray:
        """Aᵀ A."""
        return self.total(lambda block: block.gram_at_once(), least_rows=_GRAM_ROWS)

    def gram_at_once(self) -> np.ndarray:
        return summed(block.T @ block for _, block in self.blocks(_GRAM_ROWS))

    @cached_property
    def column_norms(self) -> np.ndarray:
        return np.sqrt(self.total(lambda block: block.column_squares()))

    def column_squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        if weights is None:
            return summed(np.einsum("ij,ij->j", block, block) for _, block in self.blocks())
        return summed(weights[span] @ block**2 for span, block in self.blocks())

    def weighted_gram(self, roots: np.ndarray) -> np.ndarray:
        """Aᵀ diag(roots)² A."""
        scaled = (block * roots[span, None] for span, block in self.blocks(_GRAM_ROWS))
        return summed(block.T @ block for block in scaled)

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
        A, n = self.array, len(r)
        plain = r.ndim == 1 and A.dtype == float and A.flags.c_contiguous
        if not (plain and n >= 32 * _RUN and A.size < ONE_BLOCK):
            return self.premultiply(r.T).T
        end = n - n % _RUN
        runs = r[:end].reshape(-1, 1, _RUN) @ np.asarray(A[:end]).reshape(-1, _RUN, A.shape[1])
        return runs.sum(axis=(0, 1)) + r[end:] @ A[end:]

    def premultiply(self, S: np.ndarray) -> np.ndarray:
        if self.array.dtype == self.precision:
            return np.asarray(S.astype(self.precision, copy=False) @ self.array, float)
        return np.asarray(sum(S[..., span] @ block for span, block in self.blocks(256)))

    def gram(self) -> np.ndarray:
        # BLAS shares a wide product well among its threads, and a narrow one badly.
        wide = self.array.dtype == float and self.array.flags.forc and self.shape[1] > 512
        return self.gram_at_once() if wide else super().gram()

    def gram_at_once(self) -> np.ndarray:
        if self.array.dtype == float and self.array.flags.forc:
            return np.asarray(self.array.T @ self.array)
        return super().gram_at_once()

    def block(self, span: slice) -> Dense:
        rows = np.asarray(self.array[span])
        fits = rows.size <= ONE_BLOCK  # converted once, and not for each product
        return Dense(np.asarray(rows, self.precision) if fits else rows, self.precision)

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
        self.array = array if ready else as_csr(array)
        self.shape, self.stored = self.array.shape, self.array.nnz

    def dot(self, x: np.ndarray) -> np.ndarray:
        return self.array @ x

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.array.T @ r

    def premultiply(self, S: np.ndarray) -> np.ndarray:
        # SciPy transposes a dense factor, which is quick only for a few rows at a time.
        product, transposed = np.empty((len(S), self.shape[1])), self.array.T
        for span in spans(len(S), _ROWS_TRANSPOSED):
            product[span] = (transposed @ S[span].T).T
        return product

    def rows(self, which: Any) -> Sparse:
        return Sparse(self.array[which])

    def columns(self, which: Any) -> np.ndarray:
        return self._by_column[:, which].toarray()

    def take(self, chosen: np.ndarray) -> Sparse:
        return Sparse(self.array[:, chosen])

    def explicit(self) -> Any:
        return self.array

    @property
    def sparse_entries(self) -> Any:
        return self.array

    def gram(self) -> np.ndarray:
        return self.gram_at_once()

    def gram_at_once(self) -> np.ndarray:
        """AᵀA, with the columns that have few zeros, as beside levels, taken as an array."""
        A, (n, d) = self.array, self.shape
        is_full = _FULL * np.bincount(A.indices, minlength=d) > n
        (full,), (rest,) = is_full.nonzero(), (~is_full).nonzero()
        if len(full) < 3 or not len(rest) or n * len(full) > GATHERED:
            return (A.T @ A).toarray() if self.is_sparse else super().gram_at_once()
        B, C, gram = A[:, full].toarray(), Sparse(A[:, rest]), np.empty((d, d))
        gram[np.ix_(rest, rest)], gram[np.ix_(full, full)] = C.gram_at_once(), B.T @ B
        gram[np.ix_(rest, full)] = C.tdot(B)
        gram[np.ix_(full, rest)] = gram[np.ix_(rest, full)].T
        return gram

    def weighted_gram(self, roots: np.ndarray) -> np.ndarray:
        return Sparse(scaled_rows(roots, self.array)).gram_at_once()

    def column_squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        squares = self.array.power(2)
        return squares.sum(axis=0) if weights is None else weights @ squares

    def block(self, span: slice) -> Sparse:
        """Some rows, without the copy that SciPy's slicing makes."""
        A, (first, last) = self.array, self.array.indptr[[span.start, span.stop]]
        part = sparse.csr_array((span.stop - span.start, A.shape[1]))
        part.data, part.indices = A.data[first:last], A.indices[first:last]
        part.indptr = A.indptr[span.start : span.stop + 1] - first
        return Sparse(part)

    @cached_property
    def _by_column(self) -> Any:
        return self.array.tocsc()


class View(Matrix):
    """A matrix that is made of another row by row, so that a pass over it is one over that."""

    inner: Matrix

    @property
    def _beside(self) -> tuple[Any, ...]:
        """The arrays of its own that have a row for each row."""
        return ()

    @property
    def is_distributed(self) -> bool:
        return self.inner.is_distributed

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        on = self._of_inner(function)
        return self.inner.total(on, *self._beside, *beside, least_rows=least_rows)

    def by_row(self, function: Callable[..., np.ndarray], *beside: Any) -> Any:
        return self.inner.by_row(self._of_inner(function), *self._beside, *beside)

    def _of_inner(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function, for a block of the inner matrix. It must not hold the data: it travels."""
        raise NotImplementedError


class Columns(View):
    """Some columns of a matrix, gathered a block of rows at a time."""

    def __init__(self, inner: Matrix, chosen: np.ndarray) -> None:
        self.inner, self.chosen = inner, chosen
        self.shape = inner.shape[0], len(chosen)
        self.stored = inner.stored * len(chosen) // inner.shape[1]
        self.centred_by = np.broadcast_to(inner.centred_by, inner.shape[1])[chosen]

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        return super().total(function, *beside)  # longer blocks of all columns would miss the cache

    def _of_inner(self, function: Callable[..., Any]) -> Callable[..., Any]:
        chosen = self.chosen
        return lambda block, *parts: function(block.take(chosen), *parts)

    def dot(self, x: np.ndarray) -> np.ndarray:
        padded = np.zeros((self.inner.shape[1], *x.shape[1:]))
        padded[self.chosen] = x
        return self.inner.dot(padded)

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.inner.tdot(r)[self.chosen]

    def rows(self, which: Any) -> Matrix:
        return self.inner.rows(which).take(self.chosen)

    def columns(self, which: Any) -> np.ndarray:
        return self.inner.columns(self.chosen[which])
