"""A sparse sign sketch of a matrix: each row of A is added to a few rows of the result.

S is never built. `entries[i, b]` codes the one entry that column i of S has in band b of its rows:
it is twice the entry's row, plus 1 if the entry is negative. Row i of A is also multiplied by
`weights[i]`, or by 1 if that vector is empty. All sums are in double precision.
"""

import numpy as np

from sketchrun.core.panels import LANES
from sketchrun.kernels.compiling import Stored, Strided, inlined, kernel
from sketchrun.kernels.lanes import (
    SIGNS,
    add_to,
    clear,
    first_column,
    load,
    prefetch,
    read,
    read_before,
    repeated,
    unsigned,
    weight_of,
    write_panel,
)

_ROWS_AHEAD = 6
"""A row is asked for this early, which covers the latency of memory."""
_ENTRIES_AHEAD = 16
"""The same for the entries of S that a sparse column of A meets."""
_LISTED_ROWS = 2048
"""The rows of a sparse A that are listed at a time."""


@kernel
def scatter_rows(
    A: Stored, weights: Stored, entries: Stored, scale: float, sums: np.ndarray, out: Strided
) -> None:
    """out = scale · S diag(weights) A, for an A that is stored by rows.

    `sums` is work space, with all the panels for each row of S.
    """
    m, panels, _ = sums.shape
    n, bands = entries.shape
    bands_in_fours = bands - bands % 4
    clear(sums)

    for i in range(n):
        weight = weight_of(weights, i)
        # Four bands share each read of A, and their sums wait for the cache together.
        for band in range(0, bands_in_fours, 4):
            row0, factor0 = _decoded(entries, i, band, weight)
            row1, factor1 = _decoded(entries, i, band + 1, weight)
            row2, factor2 = _decoded(entries, i, band + 2, weight)
            row3, factor3 = _decoded(entries, i, band + 3, weight)
            for panel in range(panels):
                x = read_before(A, i, panel, i + _ROWS_AHEAD)
                add_to(sums, row0, panel, repeated(factor0) * x)
                add_to(sums, row1, panel, repeated(factor1) * x)
                add_to(sums, row2, panel, repeated(factor2) * x)
                add_to(sums, row3, panel, repeated(factor3) * x)
        for band in range(bands_in_fours, bands):
            row, factor = _decoded(entries, i, band, weight)
            for panel in range(panels):
                x = read_before(A, i, panel, i + _ROWS_AHEAD)
                add_to(sums, row, panel, repeated(factor) * x)

    for row in range(m):
        for panel in range(panels):
            write_panel(out, row, panel, repeated(scale) * load(sums, row, panel))


@kernel
def scatter_columns(
    A: Stored, weights: Stored, entries: Stored, scale: float, sums: np.ndarray, out: Strided
) -> None:
    """The same for an A that is stored by columns, or is narrow. `sums` has one panel."""
    n, bands = entries.shape
    d = A.shape[1]
    for panel in range(-(-d // LANES)):
        column = first_column(d, panel)
        clear(sums)
        for i in range(n):
            x = read(A, i, column) * repeated(weight_of(weights, i))
            for band in range(bands):
                row, sign = _decoded(entries, i, band, 1.0)
                add_to(sums, 0, row, repeated(sign) * x)
        for row in range(len(out)):
            write_panel(out, row, panel, repeated(scale) * load(sums, 0, row))


@kernel
def scatter_csr(
    indptr: Stored,
    indices: Stored,
    data: Stored,
    weights: Stored,
    entries: Stored,
    scale: float,
    first_row: int,
    last_row: int,
    out: np.ndarray,
) -> None:
    """Add scale · S diag(weights) A to `out`, but only from `first_row` up to `last_row`.

    So threads can share `out`, and no sum depends on their number. `entries` need hold only the
    bands that reach those rows. If it holds several, they must lie wholly inside.
    """
    n, bands = entries.shape
    bands_in_fours = bands - bands % 4
    ours = np.empty(_LISTED_ROWS, np.intp)
    for start in range(0, n, _LISTED_ROWS):
        # List the rows of A that land in our rows. A branch on that would be a coin toss.
        count = 0
        for i in range(start, min(start + _LISTED_ROWS, n)):
            row, _ = _decoded(entries, i, 0, 1.0)
            ours[unsigned(count)] = i
            count += (first_row <= row) & (row < last_row)

        for i in ours[:count]:
            weight = scale * weight_of(weights, i)
            stored = range(indptr[unsigned(i)], indptr[unsigned(i + 1)])
            for band in range(0, bands_in_fours, 4):
                row0, factor0 = _decoded(entries, i, band, weight)
                row1, factor1 = _decoded(entries, i, band + 1, weight)
                row2, factor2 = _decoded(entries, i, band + 2, weight)
                row3, factor3 = _decoded(entries, i, band + 3, weight)
                for k in stored:
                    column = unsigned(indices[unsigned(k)])
                    value = data[unsigned(k)]
                    out[unsigned(row0), column] += factor0 * value
                    out[unsigned(row1), column] += factor1 * value
                    out[unsigned(row2), column] += factor2 * value
                    out[unsigned(row3), column] += factor3 * value
            for band in range(bands_in_fours, bands):
                row, factor = _decoded(entries, i, band, weight)
                for k in stored:
                    out[unsigned(row), unsigned(indices[unsigned(k)])] += factor * data[unsigned(k)]


@kernel
def scatter_csc(
    indptr: Stored,
    indices: Stored,
    data: Stored,
    weights: Stored,
    entries: Stored,
    scale: float,
    out_transposed: np.ndarray,
) -> None:
    """Add scale · (S diag(weights) A)ᵀ to `out_transposed`, for A stored by columns."""
    last = indptr[-1] - 1
    for column in range(len(indptr) - 1):
        for k in range(indptr[column], indptr[column + 1]):
            prefetch(entries, indices[unsigned(min(k + _ENTRIES_AHEAD, last))], 0)
            i = indices[unsigned(k)]
            value = scale * weight_of(weights, i) * data[unsigned(k)]
            for band in range(entries.shape[1]):
                row, term = _decoded(entries, i, band, value)
                out_transposed[column, unsigned(row)] += term


@kernel
def sort_entries(
    entries: Stored,
    weights: Stored,
    scale: float,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
) -> None:
    """Write scale · S diag(weights) in CSR, by a counting sort. `indptr` comes as zeros."""
    n, bands = entries.shape
    for i in range(n):
        for band in range(bands):
            row, _ = _decoded(entries, i, band, 1.0)
            indptr[unsigned(row + 1)] += 1
    for row in range(1, len(indptr)):
        indptr[row] += indptr[row - 1]

    next_free = indptr.copy()
    for i in range(n):
        weight = scale * weight_of(weights, i)
        for band in range(bands):
            row, value = _decoded(entries, i, band, weight)
            place = unsigned(next_free[unsigned(row)])
            next_free[unsigned(row)] += 1
            indices[place] = i
            data[place] = value


@inlined
def _decoded(entries: np.ndarray, i: int, band: int, weight: float) -> tuple[int, float]:
    """The row of an entry of S, and its sign times the weight."""
    code = entries[unsigned(i), unsigned(band)]
    return code >> 1, SIGNS[code & 1] * weight
