"""Randomized Walsh–Hadamard sketches: S = P H D / √m (Ailon and Chazelle 2006).

D holds random signs. H is the Walsh–Hadamard matrix of ±1, for n rounded up to a power of two, as
if A were padded with rows of zeros. P picks m of its rows. `kernels/hadamard.py` has the transform.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy import sparse

from sketchrun import kernels
from sketchrun.core.panels import LANES, RADIX, panels_of, spread, work_space
from sketchrun.core.parts import register
from sketchrun.core.streams import random_bits, sample_rows, signs_among
from sketchrun.linalg.matrix import Dense, Matrix, Sparse
from sketchrun.sketches.base import Sketch
from sketchrun.sketches.factor import Weights
from sketchrun.sketches.operator import SketchOperator
from sketchrun.sketches.shares import is_by_columns, product_in_shares
from sketchrun.sketches.tiled import Tile, TiledOperator

_COST_OF_A_ROW = {RADIX**2: 2, RADIX**3: 3, RADIX**4: 5.5, RADIX**5: 10}
"""By the rows of a block: its passes, of which the later ones miss the nearer caches."""
_SAMPLING_COST = 1.2
"""Adding a sampled row to the result, in the same unit."""
_MOST_COLUMNS = 256
"""Of a task. Its block then stays in the cache, and memory is still read in long runs."""
_WORK_ENTRIES = 2**22
"""The most work space of a thread: 32 MB."""
_TRANSFORM_COST = 6
"""Forming an entry of a sparse A and transforming it takes as long as making so many of S."""


class HadamardOperator(TiledOperator):
    """It holds the m sampled rows, and a bit for each sign."""

    def __init__(self, m: int, n: int, replace: bool, rng: np.random.Generator) -> None:
        super().__init__(m, n)
        for_rows, for_signs = map(np.random.default_rng, rng.integers(2**63, size=2))
        padded = 1 << (n - 1).bit_length()
        self.rows = sample_rows(for_rows, padded, m, replace)
        self.sign_bits = random_bits(for_signs, 1, n)[0]

    def needs_tiles(self, A: Matrix) -> bool:
        """The transform would fill a sparse A in, which pays only if S has many rows."""
        n, d = A.shape
        return A.is_sparse and self.shape[0] * (n + A.stored / 2) < _TRANSFORM_COST * n * d

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        m = self.shape[0]

        def block_product(block: np.ndarray, rows: slice, out: np.ndarray) -> None:
            columns = self.window[rows]
            signs = signs_among(self.sign_bits, columns)
            multipliers = signs if weights is None else signs * weights[rows]
            _transform(block, multipliers, columns.start, self.rows, m**-0.5, out)

        return product_in_shares(block_product, A.array, m, _MOST_COLUMNS)

    def times_sparse(self, A: Sparse, weights: Weights) -> np.ndarray:
        if self.needs_tiles(A):
            return self.times_by_tiles(A, weights)
        return self.times_by_blocks(A, weights)

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        """D H Pᵀ B / √m, a band at a time.

        Within a band, H[i, j] is one sign for each i, times H[i mod width, j mod width]. So the
        rows of B are folded into one block, and that is transformed.
        """
        m, n = self.shape
        size = min(self.band_columns, 1 << (self.window.stop - 1).bit_length())
        product = np.empty((n, B.shape[1]))
        for band in self.bands():
            columns = self.window[band]
            outer_signs = _entries(self.rows, columns.start - columns.start % size)
            fold = sparse.csc_array((outer_signs, self.rows % size, np.arange(m + 1)), (size, m))
            wanted = np.arange(columns.start, columns.stop) % size
            _transform(fold @ B, np.ones(size), 0, wanted, m**-0.5, product[band])
            product[band] *= signs_among(self.sign_bits, columns)[:, None]
        return product

    def tiles(self, columns: range) -> Iterator[Tile]:
        """A byte holds eight entries of a row, with the bit set for 1."""
        first_byte, skipped = divmod(columns.start, 8)
        sign_bits = self.sign_bits[first_byte : -(-columns.stop // 8)]
        byte_starts = 8 * np.arange(first_byte, first_byte + len(sign_bits))
        for rows, tile in self.empty_tiles(8 * len(sign_bits)):
            sampled = self.rows[rows, None]
            within_byte = np.packbits(_is_negative(sampled, np.arange(8)), axis=1)
            whole_byte = _is_negative(sampled, byte_starts) * np.uint8(0xFF)
            kernels.fill_signs(sign_bits ^ within_byte ^ whole_byte, tile)
            yield rows, tile[:, skipped : skipped + len(columns)]


def _is_negative(rows: np.ndarray, columns: np.ndarray | int) -> np.ndarray:
    """1 where H[row, column] is −1, which is where the two share an odd number of bits."""
    return np.bitwise_count(rows & columns) & 1


def _entries(rows: np.ndarray, column: int) -> np.ndarray:
    return 1.0 - 2.0 * _is_negative(rows, column)


def _transform(
    A: np.ndarray,
    multipliers: np.ndarray,
    offset: int,
    rows: np.ndarray,
    scale: float,
    out: np.ndarray,
) -> None:
    """out = scale · H[rows, offset : offset + n] diag(multipliers) A."""
    n, d = A.shape
    m = len(rows)
    block_rows = _cheapest_block(range(offset, offset + n), m)
    # Work space is kept well below the size of A, which the cache holds anyway if it is small.
    room = min(_WORK_ENTRIES, A.size // 6) // (LANES * (block_rows + m))
    sweeps = -(-panels_of(d) // max(room, 2))
    panels = 1 if is_by_columns(A) else -(-panels_of(d) // sweeps)
    work = work_space(panels, spread(block_rows) + 1)
    sums = work_space(panels, m)
    kernels.sampled_transform(A, multipliers, offset, rows, scale, block_rows, work, sums, out)


def _cheapest_block(columns: range, m: int) -> int:
    """A larger block takes more passes, and a smaller one samples its m rows more often."""

    def cost(size: int) -> float:
        blocks = -(-columns.stop // size) - columns.start // size
        return blocks * (size * _COST_OF_A_ROW[size] + _SAMPLING_COST * m)

    return min(_COST_OF_A_ROW, key=cost)


@register("hadamard")
class Hadamard(Sketch):
    """Independent rows of a randomized Hadamard matrix, which may repeat (Pilanci–Wainwright).

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.Hadamard().operator(4, 16, rng=0)
    >>> np.unique(S.toarray())
    array([-0.5,  0.5])
    """

    nested: ClassVar[bool] = True
    replace: ClassVar[bool] = True

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return HadamardOperator(m, n, self.replace, rng)


@register("srht")
class SRHT(Hadamard):
    """Rows of a randomized Hadamard matrix, sampled without replacement (Lacotte–Pilanci).

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.SRHT().operator(4, 16, rng=0)
    >>> np.allclose(S @ S.T @ np.eye(4), 4 * np.eye(4))
    True
    """

    replace: ClassVar[bool] = False
