"""Some rows of the Walsh–Hadamard transform of a matrix, in O(nd log m) operations.

H[i, j] is −1 if the numbers i and j share an odd number of bits, and 1 otherwise. Cut X into blocks
X_b of B rows, where B is a power of two and b is a block's first row. Then

    (H X)[i] = Σ_b H[i, b] · (H X_b)[i mod B].

So each block is transformed while it is in the cache, and the m wanted rows are added to the result
(Ailon and Liberty 2009). A pass over a block combines its rows in eights, so B is a power of 8.
"""

import numpy as np

from sketchrun.core.panels import LANES, RADIX, spread
from sketchrun.kernels.compiling import Stored, Strided, inlined, kernel
from sketchrun.kernels.lanes import (
    SIGNS,
    Lanes,
    add_to,
    clear,
    count_ones,
    first_column,
    load,
    prefetch,
    read,
    repeated,
    store,
    write_panel,
)

_spread = inlined(spread)


@kernel
def sampled_transform(
    A: Stored,
    multipliers: Stored,
    offset: int,
    rows: Stored,
    scale: float,
    block_rows: int,
    work: np.ndarray,
    sums: np.ndarray,
    out: Strided,
) -> None:
    """out = scale · H[rows, offset : offset + n] diag(multipliers) A, for A of n rows.

    `work` has a block of `spread(block_rows)` rows for each of a few panels, and `sums` has
    len(rows) rows for each of those.
    """
    n, d = A.shape
    panels = -(-d // LANES)
    for first_panel in range(0, panels, len(work)):
        count = min(len(work), panels - first_panel)
        clear(sums)

        for block in range(offset - offset % block_rows, offset + n, block_rows):
            _first_passes(A, multipliers, block - offset, block_rows, first_panel, count, work)
            for panel in range(count):
                stride = RADIX**2
                while stride < block_rows:
                    _one_pass(work, panel, 0, block_rows, stride)
                    stride *= RADIX
                _add_sampled_rows(work, panel, rows, block, block_rows, sums)

        for i in range(len(rows)):
            for panel in range(count):
                write_panel(out, i, first_panel + panel, repeated(scale) * load(sums, panel, i))


@inlined
def _first_passes(
    A: np.ndarray,
    multipliers: np.ndarray,
    start: int,
    block_rows: int,
    first_panel: int,
    count: int,
    work: np.ndarray,
) -> None:
    """Read the block that begins at row `start` of A, and transform each run of 64 of its rows.

    A is read along its rows, which is the order in which memory is fastest.
    """
    n, d = A.shape
    for run in range(0, block_rows, RADIX**2):
        for row in range(run, run + RADIX**2, RADIX):
            i = start + row
            if 0 <= i <= n - RADIX:
                for panel in range(count):
                    column = first_column(d, first_panel + panel)
                    _butterfly(
                        work,
                        panel,
                        _spread(row),
                        1,
                        _multiplied(A, multipliers, i, column),
                        _multiplied(A, multipliers, i + 1, column),
                        _multiplied(A, multipliers, i + 2, column),
                        _multiplied(A, multipliers, i + 3, column),
                        _multiplied(A, multipliers, i + 4, column),
                        _multiplied(A, multipliers, i + 5, column),
                        _multiplied(A, multipliers, i + 6, column),
                        _multiplied(A, multipliers, i + 7, column),
                    )
                continue
            # The block reaches past an end of A here, and the rows that A lacks are zero.
            for panel in range(count):
                column = first_column(d, first_panel + panel)
                for k in range(RADIX):
                    is_there = 0 <= i + k < n
                    x = _multiplied(A, multipliers, i + k, column) if is_there else repeated(0.0)
                    store(work, panel, _spread(row + k), x)
                _one_pass(work, panel, row, RADIX, 1)
        for panel in range(count):
            _one_pass(work, panel, run, RADIX**2, RADIX)


@inlined
def _multiplied(A: np.ndarray, multipliers: np.ndarray, row: int, column: int) -> Lanes:
    prefetch(A, row + RADIX, column)
    return read(A, row, column) * repeated(multipliers[np.uintp(row)])


@inlined
def _one_pass(work: np.ndarray, panel: int, start: int, count: int, stride: int) -> None:
    """Among `count` rows from `start` on, transform each eight that are `stride` rows apart."""
    step = _spread(stride)
    for group in range(start, start + count, RADIX * stride):
        for row in range(group, group + stride):
            at = _spread(row)
            _butterfly(
                work,
                panel,
                at,
                step,
                load(work, panel, at),
                load(work, panel, at + step),
                load(work, panel, at + 2 * step),
                load(work, panel, at + 3 * step),
                load(work, panel, at + 4 * step),
                load(work, panel, at + 5 * step),
                load(work, panel, at + 6 * step),
                load(work, panel, at + 7 * step),
            )


@inlined
def _butterfly(
    work: np.ndarray,
    panel: int,
    at: int,
    step: int,
    x0: Lanes,
    x1: Lanes,
    x2: Lanes,
    x3: Lanes,
    x4: Lanes,
    x5: Lanes,
    x6: Lanes,
    x7: Lanes,
) -> None:
    """Store the transform of eight rows, `step` apart."""
    y0, y1, y2, y3 = _transform_of_four(x0, x1, x2, x3)
    z0, z1, z2, z3 = _transform_of_four(x4, x5, x6, x7)
    store(work, panel, at, y0 + z0)
    store(work, panel, at + 4 * step, y0 - z0)
    store(work, panel, at + step, y1 + z1)
    store(work, panel, at + 5 * step, y1 - z1)
    store(work, panel, at + 2 * step, y2 + z2)
    store(work, panel, at + 6 * step, y2 - z2)
    store(work, panel, at + 3 * step, y3 + z3)
    store(work, panel, at + 7 * step, y3 - z3)


@inlined
def _transform_of_four(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@inlined
def _add_sampled_rows(
    work: np.ndarray, panel: int, rows: np.ndarray, block: int, block_rows: int, sums: np.ndarray
) -> None:
    for i in range(len(rows)):
        sign = repeated(SIGNS[count_ones(rows[i] & block) & 1])
        transformed = load(work, panel, _spread(rows[i] & (block_rows - 1)))
        add_to(sums, panel, i, sign * transformed)
