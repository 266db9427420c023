"""The layout of work space, on which compiled kernels and their callers agree."""

import numpy as np

LANES = 8
"""The columns of a *panel*, which a kernel takes at a time. Eight doubles are one cache line."""
RADIX = 8
"""The rows that one pass of the Walsh–Hadamard transform combines."""
_CACHE_LINE = 64


def panels_of(columns: int) -> int:
    return -(-columns // LANES)


def work_space(first: int, second: int) -> np.ndarray:
    """An empty array of the shape (first, second, LANES), whose last axis is one cache line.

    It is NumPy that allocates it, and not a kernel, because NumPy asks for huge pages.
    """
    size = first * second * LANES
    memory = np.empty(size + LANES)
    start = (-memory.ctypes.data % _CACHE_LINE) // memory.itemsize
    return memory[start : start + size].reshape(first, second, LANES)


def spread(row: int) -> int:
    """Where a row of a transform's block lies, with a gap after every 64.

    Rows that are a large power of two apart would otherwise compete for one set of the cache.
    """
    return row + (row >> 6)
