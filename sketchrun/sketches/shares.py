"""How a compiled product S A is shared among threads, so that no sum depends on their number.

Memory is fastest along whole rows, so a tall A is cut into *shares* of rows, whose products are
added in order. The shape alone decides on those. Each share is then cut into spans of columns, for
as many tasks as the threads need; that changes no sum.
"""

from collections.abc import Callable
from itertools import product as pairs
from mmap import mmap

import numpy as np

from sketchrun.core.panels import LANES, panels_of
from sketchrun.linalg.matrix import spans
from sketchrun.linalg.passes import map_in_threads, threads_for

BlockProduct = Callable[[np.ndarray, slice, np.ndarray], None]
"""Takes a block of A and says which rows it has; writes their product with S to the last array."""

_ROWS_FOR_EACH_OF_S = 24
"""A share has at least this many times m rows, so that adding up the products costs little."""
_LEAST_ROWS = 2**14
"""And at least so many, so that Python's part of a task costs little."""
_MANY_COLUMNS = 256
"""A matrix with so many, if it is stored by columns, keeps the threads busy as one share."""
_ALIGNMENT = 4096
"""Shares begin at multiples of this, as the Hadamard transform's usual blocks do."""
_CONVERTED_ENTRIES = 2**20
"""The entries that are converted at a time, if no kernel reads their type."""


def is_by_columns(A: np.ndarray) -> bool:
    """Whether the entries of a column are closer together in memory than those of a row."""
    return abs(A.strides[0]) < abs(A.strides[1])


def is_mapped(A: np.ndarray) -> bool:
    """Whether the array is a view of a file."""
    owner: object = A
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return isinstance(owner, mmap)


def is_readable(A: np.ndarray) -> bool:
    """Whether the kernels read its type of number."""
    return A.dtype in (np.float32, np.float64)


def readable(A: np.ndarray) -> np.ndarray:
    return A if is_readable(A) else A.astype(float)


def product_in_shares(
    block_product: BlockProduct, A: np.ndarray, m: int, most_columns: int
) -> np.ndarray:
    """S A, for an S of m rows. A task takes at most about `most_columns` columns."""
    n, d = A.shape
    threads = threads_for(n * max(d, LANES))
    has_enough_columns = is_by_columns(A) and is_readable(A) and d >= _MANY_COLUMNS
    shares = [slice(0, n)] if has_enough_columns else _shares_of_rows(n, m)
    if not is_readable(A):
        most_columns = min(most_columns, max(_CONVERTED_ENTRIES // shares[0].stop, LANES))
    tasks = list(pairs(shares, _spans_of_columns(d, most_columns, -(-threads // len(shares)))))
    product = np.empty((m, d))

    def run(task: tuple[slice, slice]) -> np.ndarray:
        rows, columns = task
        block = readable(A[task])
        out = product[:, columns] if rows.start == 0 else np.empty((m, block.shape[1]))
        block_product(block, rows, out)
        return out

    for (rows, columns), term in zip(tasks, map_in_threads(run, tasks, threads), strict=True):
        if rows.start > 0:
            product[:, columns] += term
    return product


def _shares_of_rows(n: int, m: int) -> list[slice]:
    """About equal shares. Their number is a power of two, as that of the cores often is."""
    most = max(n // max(_ROWS_FOR_EACH_OF_S * m, _LEAST_ROWS), 1)
    count = 1 << (most.bit_length() - 1)
    return list(spans(n, _ALIGNMENT * -(-n // (count * _ALIGNMENT))))


def _spans_of_columns(d: int, most_columns: int, multiple: int) -> list[slice]:
    """About equal spans of whole panels, and a multiple of so many."""
    count = multiple * -(-d // (most_columns * multiple))
    return list(spans(d, LANES * -(-panels_of(d) // count)))
