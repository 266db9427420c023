"""Random entries of sketches."""

import math

import numpy as np

from sketchrun.kernels.compiling import Stored, Strided, inlined, kernel
from sketchrun.kernels.ziggurat import BITS, HEIGHTS, SIGNED_STEPS, SURELY_UNDER, TAIL_START

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]
u64 = np.uint64


@kernel
def fill_normal(stream: np.ndarray, out: Strided) -> None:
    """Fill `out` row by row with standard normal numbers, and advance the `stream`.

    The stream is the four words of NumPy's SFC64, and the numbers are those of its
    `standard_normal`. NumPy branches on each number's sign and calls a function for each word,
    which takes several times as long.
    """
    state = stream[0], stream[1], stream[2], stream[3]
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column], state = _normal(state)
    stream[0], stream[1], stream[2], stream[3] = state


@inlined
def _normal(state: State) -> tuple[float, State]:
    """Pick a layer of the ziggurat and a point in it, until one is under the curve."""
    while True:
        word, state = _sfc64(state)
        layer = word & u64(0xFF)
        place = np.int64(word >> u64(9)) & (2**BITS - 1)
        x = place * SIGNED_STEPS[word & u64(0x1FF)]
        if place < SURELY_UNDER[layer]:  # as 98.5% of the points are
            return x, state
        if layer == 0:
            x, state = _from_the_tail(state)
            return -x if place & 0x100 else x, state
        uniform, state = _uniform(state)
        height = (HEIGHTS[layer - u64(1)] - HEIGHTS[layer]) * uniform + HEIGHTS[layer]
        if height < math.exp(-0.5 * x * x):
            return x, state


@inlined
def _from_the_tail(state: State) -> tuple[float, State]:
    """A normal number beyond the ziggurat's base, by rejection (Marsaglia 1964)."""
    while True:
        uniform, state = _uniform(state)
        excess = -(1 / TAIL_START) * math.log1p(-uniform)
        uniform, state = _uniform(state)
        if -2 * math.log1p(-uniform) > excess * excess:
            return TAIL_START + excess, state


@inlined
def _uniform(state: State) -> tuple[float, State]:
    word, state = _sfc64(state)
    return np.int64(word >> u64(11)) * 2.0**-53, state


@inlined
def _sfc64(state: State) -> tuple[np.uint64, State]:
    """The next word of Doty-Humphrey's Small Fast Chaotic generator, and the state after it."""
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << u64(24)) | (c >> u64(40))
    return word, (b ^ (b >> u64(11)), c + (c << u64(3)), rotated + word, counter + u64(1))


@kernel
def fill_hashed_entries(key: np.uint64, first: int, edges: Stored, out: np.ndarray) -> None:
    """The entries of a sparse sign sketch from column `first` on, coded as `scatter.py` says.

    Band b has the rows from edges[b] to edges[b + 1]. An entry is a hash of its band and column.
    """
    columns, bands = out.shape
    for band in range(bands):
        height = u64(edges[band + 1] - edges[band])
        top = u64(edges[band])
        for column in range(columns):
            word = _splitmix64(key, u64((first + column) * bands + band))
            row = top + ((word >> u64(32)) * height >> u64(32))
            out[column, band] = (row << u64(1)) | (word & u64(1))


@inlined
def _splitmix64(key: np.uint64, position: np.uint64) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood 2014), at any position in its stream."""
    z = position * u64(0x9E3779B97F4A7C15) + key
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))
