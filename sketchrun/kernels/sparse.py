"""Products and conversions of matrices in compressed sparse rows (CSR)."""

import numpy as np

from sketchrun.core.panels import LANES
from sketchrun.kernels.compiling import Stored, Strided, inlined, kernel
from sketchrun.kernels.lanes import (
    Lanes,
    add_to,
    clear,
    first_column,
    load,
    prefetch,
    read,
    read_before,
    repeated,
    unsigned,
    write_panel,
)

_ROWS_AHEAD = 4
"""A row is asked for this early, which covers the latency of memory."""


@kernel
def dense_times_csr(
    left_transposed: Stored,
    indptr: Stored,
    indices: Stored,
    data: Stored,
    sums: np.ndarray,
    out_transposed: Strided,
) -> None:
    """out = left · A, for a dense `left` and A in CSR.

    The lanes run down the columns of `left`. `sums` is work space, with two panels for each column
    of A: two share each of its entries.
    """
    n, width = left_transposed.shape
    panels = -(-width // LANES)
    for first in range(0, panels, 2):
        second = min(first + 1, panels - 1)
        clear(sums)

        for i in range(n):
            x = read(left_transposed, i, first_column(width, first))
            y = read(left_transposed, i, first_column(width, second))
            for k in range(indptr[i], indptr[i + 1]):
                column = indices[unsigned(k)]
                entry = repeated(data[unsigned(k)])
                add_to(sums, column, 0, entry * x)
                add_to(sums, column, 1, entry * y)

        for column in range(len(sums)):
            write_panel(out_transposed, column, first, load(sums, column, 0))
            write_panel(out_transposed, column, second, load(sums, column, 1))


@kernel
def csr_times_dense(
    indptr: Stored, indices: Stored, data: Stored, A: Stored, sums: np.ndarray, out: Strided
) -> None:
    """out = S A, for S in CSR and a dense A with long rows. `sums` has the panels of one row."""
    panels = sums.shape[1]
    for row in range(len(out)):
        clear(sums)
        # Memory is fastest with several rows under way, so four are read at a time.
        start = indptr[row]
        end = indptr[row + 1]
        end_of_fours = end - (end - start) % 4
        for k in range(start, end_of_fours, 4):
            first = _entry(indices, data, k)
            second = _entry(indices, data, k + 1)
            third = _entry(indices, data, k + 2)
            fourth = _entry(indices, data, k + 3)
            for panel in range(panels):
                total = _term(A, first, panel) + _term(A, second, panel)
                add_to(sums, 0, panel, total + _term(A, third, panel) + _term(A, fourth, panel))
        for k in range(end_of_fours, end):
            entry = _entry(indices, data, k)
            for panel in range(panels):
                add_to(sums, 0, panel, _term(A, entry, panel))
        for panel in range(panels):
            write_panel(out, row, panel, load(sums, 0, panel))


@inlined
def _entry(indices: np.ndarray, data: np.ndarray, k: int) -> tuple[float, int, int]:
    """The value of entry k of S, the row of A that it takes, and a row that a later one takes."""
    later = indices[min(k + _ROWS_AHEAD, len(indices) - 1)]
    return data[k], indices[k], later


@inlined
def _term(A: np.ndarray, entry: tuple[float, int, int], panel: int) -> Lanes:
    value, row, later_row = entry
    return repeated(value) * read_before(A, row, panel, later_row)


@kernel
def csr_times_csr(
    left_indptr: Stored,
    left_indices: Stored,
    left_data: Stored,
    right_indptr: Stored,
    right_indices: Stored,
    right_data: Stored,
    places: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
) -> None:
    """Write the product in CSR, row by row (Gustavson 1978). A row's columns are not sorted.

    `indices` and `data` have room for one more than all the terms. `places` comes filled with −1,
    and notes where each column was last written.
    """
    last = left_indptr[-1] - 1
    count = 0
    for row in range(len(left_indptr) - 1):
        row_start = count
        indptr[row] = row_start
        for k in range(left_indptr[row], left_indptr[row + 1]):
            soon = right_indptr[unsigned(left_indices[unsigned(min(k + _ROWS_AHEAD, last))])]
            prefetch(right_indices, soon, 0)
            prefetch(right_data, soon, 0)
            i = left_indices[unsigned(k)]
            factor = np.float64(left_data[unsigned(k)])
            for stored in range(right_indptr[unsigned(i)], right_indptr[unsigned(i + 1)]):
                column = right_indices[unsigned(stored)]
                # Whether the column is new to this row is a coin toss, so no branch asks it.
                known = places[unsigned(column)]
                is_new = known < row_start
                place = known + is_new * (count - known)
                data[unsigned(count)] = 0.0
                indices[unsigned(count)] = column
                data[unsigned(place)] += factor * right_data[unsigned(stored)]
                places[unsigned(column)] = place
                count += is_new
    indptr[-1] = count


@kernel
def compress_rows(dense: np.ndarray, indptr: np.ndarray, indices: np.ndarray) -> None:
    """Turn `dense` into CSR in place: its non-zeros move to the front of its memory.

    `indices` has room for all the entries of `dense`.
    """
    rows, columns = dense.shape
    data = dense.reshape(rows * columns)
    count = 0
    indptr[0] = 0
    for row in range(rows):
        for column in range(columns):
            entry = dense[row, column]
            data[unsigned(count)] = entry
            indices[unsigned(count)] = column
            count += entry != 0
        indptr[row + 1] = count
