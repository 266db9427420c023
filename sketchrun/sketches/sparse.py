"""Sparse sign sketches, which cost one pass over the non-zeros of A.

The m rows of S are cut into k bands, and each column has one entry ±1/√k in each band (Kane and
Nelson 2014). With k = 1 that is the CountSketch. `kernels/scatter.py` has the products.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from sketchrun import kernels
from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.panels import LANES, panels_of, work_space
from sketchrun.core.parts import Count, register
from sketchrun.linalg.matrix import Dense, Matrix, Sparse, as_array, spans
from sketchrun.linalg.passes import run_in_threads, threads_for
from sketchrun.sketches.base import Sketch
from sketchrun.sketches.explicit import weighted
from sketchrun.sketches.factor import Entries, Weights, for_kernel
from sketchrun.sketches.operator import SketchOperator
from sketchrun.sketches.shares import is_by_columns, is_mapped, is_readable, product_in_shares
from sketchrun.sketches.sparse_products import compressed, csr_times_csr, csr_times_dense

_DRAWN_COLUMNS = 2**16
"""The columns that are drawn at a time, band by band. Another number would draw another S."""
_MOST_ROWS = 2**30 - 1
"""An entry's row and sign are held in 32 bits."""
_SUMS_ENTRIES = 2**21
"""The sums of a task, 16 MB, should stay in the cache."""
_LEAST_COLUMNS = 64
"""But memory is slow to give shorter runs of a row than this."""
_CACHED_SUMS = 2**18
"""Sums of up to so many entries, 2 MB, cost little beside the reading of A."""
_LONG_ROW = 160
"""Memory gives rows of so many entries in a random order about as fast as in turn."""
_TASKS_A_THREAD = 4
"""Sparse columns differ in length, and smaller tasks even that out."""


class SignOperator(SketchOperator):
    """The products of a sparse sign sketch. A subclass says where the `entries` are."""

    is_sparse = True

    def __init__(self, m: int, n: int, nonzeros: int) -> None:
        if m > _MOST_ROWS:
            raise InputError(f"a sparse sketch has at most {_MOST_ROWS:,} rows, and m is {m:,}")
        super().__init__(m, n)
        self.bands = min(nonzeros, m)
        self.edges = np.arange(self.bands + 1) * m // self.bands
        """Band b has the rows from edges[b] up to edges[b + 1]."""
        self.scale = 1 / np.sqrt(self.bands)

    def entries(self, columns: range) -> np.ndarray:
        """For each of these columns and each band: twice the entry's row, plus 1 if negative."""
        raise NotImplementedError

    def explicit(self) -> sparse.csc_array:
        codes = self.entries(self.window).ravel()
        values = np.array([self.scale, -self.scale]).take(codes & 1)
        index_type = sparse.get_index_dtype(maxval=len(codes))
        starts = np.arange(0, len(codes) + 1, self.bands, dtype=index_type)
        return sparse.csc_array((values, codes >> 1, starts), self.shape)

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        m = self.shape[0]
        array = A.array
        by_columns = is_by_columns(array) or array.shape[1] <= LANES
        if not by_columns and self._gathers(array):
            return csr_times_dense(self._by_rows(weights), array)

        def block_product(block: np.ndarray, rows: slice, out: np.ndarray) -> None:
            entries = self.entries(self.window[rows])
            arguments = block, for_kernel(weights)[rows], entries, self.scale
            if by_columns:
                kernels.scatter_columns(*arguments, work_space(1, m), out)
            else:
                kernels.scatter_rows(*arguments, work_space(m, panels_of(block.shape[1])), out)

        most_columns = max(_SUMS_ENTRIES // m, _LEAST_COLUMNS)
        return product_in_shares(block_product, array, m, most_columns)

    def times_sparse(self, A: Sparse, weights: Weights) -> Entries:
        terms = self.bands * A.stored
        is_mostly_zeros = self.shape[0] * A.shape[1] > terms
        if A.array.format == "csr" and is_mostly_zeros:
            return csr_times_csr(self._by_rows(weights), A.array, terms)
        if A.array.format == "csr":
            return compressed(self._scatter_csr(A.array, weights))
        if is_mostly_zeros:
            return csr_times_csr(A.array.T, weighted(self.explicit(), weights).T, terms).T
        return compressed(self._scatter_csc(A.array, weights)).T

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        return self.explicit().T @ B

    def _gathers(self, A: np.ndarray) -> bool:
        """Whether each row of the product should fetch its own rows of A.

        It is then written once, however large it is. But A is read in a random order, and once for
        each band. That pays for long rows, and for a product that the cache would not hold.
        """
        m = self.shape[0]
        d = A.shape[1]
        is_large = m * d > _CACHED_SUMS * self.bands
        is_at_hand = is_readable(A) and not is_mapped(A)  # a disk is slow to jump about
        return is_at_hand and self.bands <= 2 and d >= _LONG_ROW and is_large

    def _by_rows(self, weights: Weights) -> sparse.csr_array:
        """S diag(weights), in CSR."""
        m, n = self.shape
        index_type = sparse.get_index_dtype(maxval=self.bands * n)
        indptr = np.zeros(m + 1, index_type)
        indices = np.empty(self.bands * n, index_type)
        data = np.empty(self.bands * n)
        entries = self.entries(self.window)
        kernels.sort_entries(entries, for_kernel(weights), self.scale, indptr, indices, data)
        return sparse.csr_array((data, indices, indptr), self.shape)

    def _scatter_csr(self, A: sparse.csr_array, weights: Weights) -> np.ndarray:
        """The product as an array. A task fills whole bands of it, or a part of one."""
        m, n = self.shape
        product = np.zeros((m, A.shape[1]))

        def fill(task: tuple[slice, int, int]) -> None:
            bands, first_row, last_row = task
            for rows in spans(n, _DRAWN_COLUMNS):
                kernels.scatter_csr(
                    A.indptr[rows.start : rows.stop + 1],
                    A.indices,
                    A.data,
                    for_kernel(weights)[rows],
                    self.entries(self.window[rows])[:, bands],
                    self.scale,
                    first_row,
                    last_row,
                    product,
                )

        threads = threads_for(self.bands * A.nnz)
        run_in_threads(fill, self._rows_for_tasks(threads), threads)
        return product

    def _rows_for_tasks(self, count: int) -> list[tuple[slice, int, int]]:
        """About so many runs of the rows of S: their bands, their first row and their end."""
        tasks = []
        parts_of_band = max(count // self.bands, 1)
        for bands in spans(self.bands, -(-self.bands // count)):
            top, bottom = self.edges[[bands.start, bands.stop]]
            cuts = top + np.arange(parts_of_band + 1) * (bottom - top) // parts_of_band
            tasks += [(bands, first, last) for first, last in pairwise(cuts.tolist())]
        return tasks

    def _scatter_csc(self, A: sparse.csc_array, weights: Weights) -> np.ndarray:
        """The transposed product as an array. A task fills some of its rows."""
        d = A.shape[1]
        transposed = np.zeros((d, self.shape[0]))
        entries = self.entries(self.window)

        def fill(columns: slice) -> None:
            kernels.scatter_csc(
                A.indptr[columns.start : columns.stop + 1],
                A.indices,
                A.data,
                for_kernel(weights),
                entries,
                self.scale,
                transposed[columns],
            )

        threads = threads_for(self.bands * A.nnz)
        tasks = _TASKS_A_THREAD * threads
        run_in_threads(fill, list(spans(d, -(-d // tasks))), threads)
        return transposed


class DrawnSigns(SignOperator):
    """The entries come from a generator, and are held."""

    def __init__(self, m: int, n: int, nonzeros: int, rng: np.random.Generator) -> None:
        super().__init__(m, n, nonzeros)
        require_memory(4.0 * self.bands * n, f"a sparse sketch of {n:,} columns")
        self.codes = np.empty((n, self.bands), np.int32)
        bands = list(pairwise((2 * self.edges).tolist()))
        for columns in spans(n, _DRAWN_COLUMNS):
            count = columns.stop - columns.start
            for band, (low, high) in enumerate(bands):
                self.codes[columns, band] = rng.integers(low, high, count, np.int32)

    def entries(self, columns: range) -> np.ndarray:
        return self.codes[columns.start : columns.stop]


class HashedSigns(SignOperator):
    """An entry is a hash of its column's number, so the operator holds one key, whatever n is."""

    def __init__(self, m: int, n: int, nonzeros: int, rng: np.random.Generator) -> None:
        super().__init__(m, n, nonzeros)
        self.key = rng.integers(2**64, dtype=np.uint64)

    def entries(self, columns: range) -> np.ndarray:
        codes = np.empty((len(columns), self.bands), np.int32)
        kernels.fill_hashed_entries(self.key, columns.start, self.edges, codes)
        return codes

    def products(self, matrices: Sequence[Matrix]) -> list[Entries]:
        """Dense products, since they are to be factored."""
        return [as_array(self.times(A)) for A in matrices]


@register("countsketch")
class CountSketch(Sketch):
    """One entry ±1 in each column (Clarkson and Woodruff 2013).

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.CountSketch().operator(4, 16, rng=0)
    >>> int(np.count_nonzero(S.toarray()))
    16
    """

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return DrawnSigns(m, n, 1, rng)

    def _draw_for_workers(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return HashedSigns(m, n, 1, rng)


@register("sparse_sign")
class SparseSign(Sketch):
    """A few entries of random sign in each column.

    Parameters
    ----------
    nonzeros : int, default 8
        Entries in each column, or m if that is fewer.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.SparseSign(nonzeros=2).operator(4, 16, rng=0)
    >>> int(np.count_nonzero(S.toarray()))
    32
    """

    nonzeros: Count = 8
    """Entries in each column, or m if that is fewer."""

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return DrawnSigns(m, n, self.nonzeros, rng)

    def _draw_for_workers(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return HashedSigns(m, n, self.nonzeros, rng)


class Hashed(Sketch):
    """The sketch of the precise routes. It is the same S in memory and on a cluster."""

    nonzeros: Count = 2
    """Entries in each column. With one, rows that each carry a direction collide too often."""

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return HashedSigns(m, n, self.nonzeros, rng)

    def squared_norm(self, m: int, n: int) -> float:
        """‖S‖² is at most the most entries in a row. Bernstein's bound fails once in 10³⁰."""
        mean = n / (m // min(self.nonzeros, m))
        return min(n, mean + 14 * np.sqrt(mean) + 64)
