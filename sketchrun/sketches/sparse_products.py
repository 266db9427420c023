"""Products with a factor in compressed sparse rows (CSR), on all threads.

Each thread fills its own rows of the product, so no sum depends on their number.
"""

import numpy as np
from scipy import sparse

from sketchrun import kernels
from sketchrun.core.panels import LANES, panels_of, work_space
from sketchrun.linalg.matrix import spans
from sketchrun.linalg.passes import map_in_threads, run_in_threads, threads_for

_TASK_ENTRIES = 2**24
"""A task reads about this many entries at most, so that Ctrl-C need not wait long."""
_SPARSE_ENTRY = 4
"""A stored entry of a sparse matrix takes a kernel as long as so many dense ones."""


def dense_times_csr(S: np.ndarray, A: sparse.csr_array) -> np.ndarray:
    m, d = len(S), A.shape[1]
    product = np.empty((m, d))

    def fill(rows: slice) -> None:
        sums = work_space(d, 2)
        kernels.dense_times_csr(S[rows].T, A.indptr, A.indices, A.data, sums, product[rows].T)

    threads = threads_for(m * (A.nnz + d) // LANES)
    height = 2 * LANES * -(-m // (2 * LANES * threads))  # the kernel takes two panels at a time
    run_in_threads(fill, list(spans(m, height)), threads)
    return product


def csr_times_dense(S: sparse.csr_array, A: np.ndarray) -> np.ndarray:
    """For an A of float32 or float64 that is stored by rows."""
    m, d = S.shape[0], A.shape[1]
    product = np.empty((m, d))

    def fill(rows: slice) -> None:
        indptr = S.indptr[rows.start : rows.stop + 1]
        sums = work_space(1, panels_of(d))
        kernels.csr_times_dense(indptr, S.indices, S.data, A, sums, product[rows])

    threads = threads_for(S.nnz * d)
    tasks = threads * (1 + S.nnz * d // (threads * _TASK_ENTRIES))
    run_in_threads(fill, list(spans(m, -(-m // tasks))), threads)
    return product


def csr_times_csr(left: sparse.csr_array, right: sparse.csr_array, terms: int) -> sparse.csr_array:
    """The product, which is a sum of so many `terms` in all."""
    m, d = left.shape[0], right.shape[1]
    index_type = sparse.get_index_dtype(maxval=max(terms + 1, d))
    lengths = np.diff(right.indptr)

    def product_of(rows: slice) -> sparse.csr_array:
        left_indptr = left.indptr[rows.start : rows.stop + 1]
        room = 1 + lengths[left.indices[left_indptr[0] : left_indptr[-1]]].sum()
        indptr = np.empty(len(left_indptr), index_type)
        indices = np.empty(room, index_type)
        data = np.empty(room)
        kernels.csr_times_csr(
            left_indptr,
            left.indices,
            left.data,
            right.indptr,
            right.indices,
            right.data,
            np.full(d, -1, index_type),
            indptr,
            indices,
            data,
        )
        count = indptr[-1]
        return sparse.csr_array((data[:count], indices[:count], indptr), (len(indptr) - 1, d))

    threads = threads_for(_SPARSE_ENTRY * terms)
    parts = list(map_in_threads(product_of, list(spans(m, -(-m // threads))), threads))
    return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")


def compressed(dense: np.ndarray) -> sparse.csr_array:
    """The array as a sparse one, in its own memory. SciPy's conversion takes ten times as long."""
    index_type = sparse.get_index_dtype(maxval=dense.size)
    indptr = np.empty(len(dense) + 1, index_type)
    indices = np.empty(dense.size, index_type)
    kernels.compress_rows(dense, indptr, indices)
    count = indptr[-1]
    return sparse.csr_array((dense.ravel()[:count], indices[:count], indptr), dense.shape)
