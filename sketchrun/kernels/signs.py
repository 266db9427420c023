"""A matrix of ±1 that is held as bits, with the bit set for 1 and a byte's highest bit first.

Its product with A needs no multiplication. Four rows of A have only 16 signed sums, so those are
tabled, and each row of S looks one up for each four of its bits. That is the method of the Four
Russians (Arlazarov et al. 1970). It takes a third of the time of BLAS.
"""

import numpy as np

from sketchrun.core.panels import LANES
from sketchrun.core.streams import SIGNS_OF_BYTES
from sketchrun.kernels.compiling import Stored, Strided, inlined, kernel
from sketchrun.kernels.lanes import (
    Lanes,
    add_to,
    clear,
    load,
    read_before,
    repeated,
    store,
    weight_of,
    write_panel,
)

_WORD = 64
"""The bits of a word. Their 16 tables take 16 kB, which the nearest cache holds."""


@kernel
def fill_signs(bits: Stored, out: Strided) -> None:
    """Write each row of bytes as numbers. `out` has eight columns for each byte."""
    for row in range(bits.shape[0]):
        for byte in range(bits.shape[1]):
            store(out, row, 8 * byte, load(SIGNS_OF_BYTES, bits[row, byte], 0))


@kernel
def signs_times_dense(
    words: np.ndarray,
    skipped: int,
    A: Stored,
    weights: Stored,
    tables: np.ndarray,
    sums: np.ndarray,
    out: Strided,
) -> None:
    """out = S[:, skipped : skipped + n] diag(weights) A, for A of n rows.

    `words[w, i]` has the bytes of row i from column 64 w on, the first byte lowest. `tables` is
    work space of one panel of 256 rows, and `sums` of one panel of m.
    """
    n, d = A.shape
    m = words.shape[1]
    for panel in range(-(-d // LANES)):
        clear(sums)
        for w in range(skipped // _WORD, -(-(skipped + n) // _WORD)):
            for nibble in range(16):
                # The high half of a byte has its first four columns.
                first_row = _WORD * w + 4 * (nibble ^ 1) - skipped
                _fill_table(tables, nibble, A, weights, first_row, panel)
            for i in range(m):
                word = words[np.uintp(w), i]
                low = _four_look_ups(tables, word, 0) + _four_look_ups(tables, word, 4)
                high = _four_look_ups(tables, word, 8) + _four_look_ups(tables, word, 12)
                add_to(sums, 0, i, low + high)
        for i in range(m):
            write_panel(out, i, panel, load(sums, 0, i))


@inlined
def _fill_table(
    tables: np.ndarray, nibble: int, A: np.ndarray, weights: np.ndarray, first_row: int, panel: int
) -> None:
    """The 16 signed sums of four rows of A."""
    a = _row_or_zeros(A, weights, first_row, panel)
    b = _row_or_zeros(A, weights, first_row + 1, panel)
    c = _row_or_zeros(A, weights, first_row + 2, panel)
    d = _row_or_zeros(A, weights, first_row + 3, panel)
    zero = repeated(0.0)
    _fill_quarter(tables, 16 * nibble + 0b0000, zero - (a + b), c, d)
    _fill_quarter(tables, 16 * nibble + 0b0100, b - a, c, d)
    _fill_quarter(tables, 16 * nibble + 0b1000, a - b, c, d)
    _fill_quarter(tables, 16 * nibble + 0b1100, a + b, c, d)


@inlined
def _fill_quarter(tables: np.ndarray, start: int, first_two: Lanes, c: Lanes, d: Lanes) -> None:
    store(tables, 0, start + 0b00, first_two - (c + d))
    store(tables, 0, start + 0b01, first_two - (c - d))
    store(tables, 0, start + 0b10, first_two + (c - d))
    store(tables, 0, start + 0b11, first_two + (c + d))


@inlined
def _row_or_zeros(A: np.ndarray, weights: np.ndarray, row: int, panel: int) -> Lanes:
    if not 0 <= row < len(A):
        return repeated(0.0)
    return read_before(A, row, panel, row + _WORD) * repeated(weight_of(weights, row))


@inlined
def _four_look_ups(tables: np.ndarray, word: np.uint64, nibble: int) -> Lanes:
    first = _look_up(tables, word, nibble) + _look_up(tables, word, nibble + 1)
    second = _look_up(tables, word, nibble + 2) + _look_up(tables, word, nibble + 3)
    return first + second


@inlined
def _look_up(tables: np.ndarray, word: np.uint64, nibble: int) -> Lanes:
    return load(tables, 0, 16 * nibble + (np.int64(word >> np.uint64(4 * nibble)) & 15))
