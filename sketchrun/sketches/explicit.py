"""Operators for an S that is given: by its entries, or as a `LinearOperator` of the user's."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator

from sketchrun.linalg.matrix import Dense, Matrix, Sparse
from sketchrun.sketches.factor import Entries, Weights, part_of
from sketchrun.sketches.operator import SketchOperator
from sketchrun.sketches.sparse_products import dense_times_csr


class DenseOperator(SketchOperator):
    """An S that is held as an array."""

    def __init__(self, entries: np.ndarray) -> None:
        super().__init__(*entries.shape)
        self.entries = entries

    def explicit(self) -> np.ndarray:
        return self.entries[:, self.window.start : self.window.stop]

    def toarray(self) -> np.ndarray:
        return self.explicit().copy()

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        return A.premultiply(self._weighted(weights))

    def times_sparse(self, A: Sparse, weights: Weights) -> np.ndarray:
        return dense_times_csr(self._weighted(weights), A.array.tocsr())

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        return self.explicit().T @ B

    def added_to(self, total: np.ndarray, A: Matrix, weights: Weights) -> np.ndarray:
        if not (isinstance(A, Dense) and A.array.dtype == float and A.array.flags.c_contiguous):
            return super().added_to(total, A, weights)
        # The SVM's product is so cheap that a second array would double its cost.
        S = self._weighted(weights)
        return blas.dgemm(1.0, A.array.T, S.T, 1.0, total.T, overwrite_c=True).T

    def _weighted(self, weights: Weights) -> np.ndarray:
        return self.explicit() if weights is None else self.explicit() * weights


class SparseOperator(SketchOperator):
    """An S that is held as a SciPy sparse array."""

    is_sparse = True

    def __init__(self, entries: sparse.sparray) -> None:
        super().__init__(*entries.shape)
        self.entries = entries

    def explicit(self) -> sparse.sparray:
        if len(self.window) == self.entries.shape[1]:
            return self.entries
        return self.entries[:, self.window.start : self.window.stop]

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        S = self.explicit()
        if A.array.dtype == float and A.array.flags.c_contiguous:
            return weighted(S, weights) @ A.array
        # SciPy would copy all of any other A. A sample of rows needs only those that it takes.
        if S.nnz <= 2 * S.shape[0]:
            S = S.tocsr()
            taken, columns = np.unique(S.indices, return_inverse=True)
            narrowed = sparse.csr_array((S.data, columns, S.indptr), (S.shape[0], len(taken)))
            return weighted(narrowed, part_of(weights, taken)) @ A.rows(taken).toarray()
        return self.times_by_blocks(_ByRows(A.array), weights)

    def times_sparse(self, A: Sparse, weights: Weights) -> sparse.csr_array:
        S = weighted(self.explicit(), weights)
        # SciPy converts the right factor to the format of the left one, and A is the larger.
        return sparse.csr_array(S.asformat(A.array.format) @ A.array)

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        return self.explicit().T @ B


class _ByRows(Dense):
    """An array whose blocks come as SciPy's sparse product takes them."""

    def rows(self, which: Any) -> Dense:
        return _ByRows(self.array[which])

    def columns(self, which: Any) -> np.ndarray:
        return np.ascontiguousarray(self.array[:, which], float)


class ForeignOperator(SketchOperator):
    """A user's `LinearOperator`. If it has no `S[:, a:b]`, a block is padded with rows of zeros."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(*operator.shape)
        self.operator = operator

    def explicit(self) -> np.ndarray:
        return self.transposed_times(np.eye(self.shape[0])).T

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        block = A.toarray() if weights is None else A.toarray() * weights[:, None]
        S = self.operator
        before, after = self.window.start, S.shape[1] - self.window.stop
        if (before or after) and hasattr(S, "__getitem__"):
            S = S[:, self.window.start : self.window.stop]
        elif before or after:
            block = np.pad(block, [(before, after), (0, 0)])
        return np.array(S @ block, float)

    def times_sparse(self, A: Sparse, weights: Weights) -> np.ndarray:
        return self.times_by_blocks(A, weights)

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        return np.array((self.operator.T @ B)[self.window.start : self.window.stop], float)


def operator_of(S: Entries | LinearOperator) -> SketchOperator:
    """Wrap an S in whichever form it has."""
    if isinstance(S, SketchOperator):
        return S
    if isinstance(S, LinearOperator):
        return ForeignOperator(S)
    if isinstance(S, np.ndarray) or not sparse.issparse(S):
        return DenseOperator(np.asarray(S, float))
    as_sliceable = sparse.csc_array if S.format == "csc" else sparse.csr_array
    return SparseOperator(as_sliceable(S, dtype=float))


def weighted(S: sparse.sparray, weights: Weights) -> sparse.sparray:
    """S diag(weights), in the format of S."""
    return S if weights is None else (S @ sparse.diags_array(weights)).asformat(S.format)
