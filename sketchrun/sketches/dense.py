"""Sub-Gaussian sketches: dense, with independent rows (Pilanci and Wainwright 2015, section 2.2).

An operator holds only a seed for each band of columns, and draws its entries anew for each product.
"""

from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np

from sketchrun import kernels
from sketchrun.core.panels import work_space
from sketchrun.core.parts import register
from sketchrun.core.streams import generator, random_bits
from sketchrun.linalg.matrix import Dense, Matrix, spans
from sketchrun.linalg.passes import map_in_threads, summed, threads_for
from sketchrun.sketches.base import Sketch
from sketchrun.sketches.factor import Weights, for_kernel
from sketchrun.sketches.operator import SketchOperator
from sketchrun.sketches.shares import product_in_shares
from sketchrun.sketches.tiled import BAND_COLUMNS, Tile, TiledOperator

Fill = Callable[[np.ndarray, int], None]
"""Writes the next entries of a stream, row by row, to so many columns of a tile.

They have variance 1. The tile's width is a multiple of eight, and its spare columns may be written.
"""
Law = Callable[[list[int]], Fill]
"""Starts a stream of entries from a seed."""

_NARROW_BAND_ENTRIES = 2**20
"""The entries of a band, on distributed data. Another number would draw another S."""
_TABLED_ROWS = 2048
"""The rows of a Rademacher S whose sums stay in the cache while the kernel runs through a band."""
_TABLED_COLUMNS = 64
"""The columns of A for a task. Each task draws its own bits, which costs little beside so many."""


def _normal_entries(seed: list[int]) -> Fill:
    state = np.random.SFC64(seed).state["state"]["state"]
    return lambda tile, columns: kernels.fill_normal(state, tile[:, :columns])


def _sign_entries(seed: list[int]) -> Fill:
    rng = generator(seed)

    def fill(tile: np.ndarray, columns: int) -> None:
        bits = random_bits(rng, len(tile), columns)
        kernels.fill_signs(bits[:, : tile.shape[1] // 8], tile)

    return fill


def _whole_bytes(columns: int) -> int:
    return 8 * -(-columns // 8)


class RowByRow(TiledOperator):
    """Each band is drawn row by row, so that more rows leave the first ones as they were."""

    def __init__(self, law: Law, m: int, n: int, rng: np.random.Generator) -> None:
        super().__init__(m, n)
        self.law = law
        self.n = n
        self.seeds = rng.integers(2**63, size=(-(-n // BAND_COLUMNS), 2))

    def tiles(self, columns: range) -> Iterator[Tile]:
        seed, width, skipped = self.band_of(columns)
        fill = self.law(seed)
        for rows, tile in self.empty_tiles(_whole_bytes(width)):
            fill(tile, width)
            yield rows, tile[:, skipped : skipped + len(columns)]

    def band_of(self, columns: range) -> tuple[list[int], int, int]:
        """The seed and the width of the band that holds these columns, and where they start."""
        band, skipped = divmod(columns.start, BAND_COLUMNS)
        width = min(BAND_COLUMNS, self.n - band * BAND_COLUMNS)
        return self.seeds[band].tolist(), width, skipped


class SignsByRow(RowByRow):
    """A Rademacher S, which multiplies a dense A straight from its bits."""

    def __init__(self, m: int, n: int, rng: np.random.Generator) -> None:
        super().__init__(_sign_entries, m, n, rng)

    def needs_tiles(self, A: Matrix) -> bool:
        return A.is_sparse

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        def block_product(block: np.ndarray, rows: slice, out: np.ndarray) -> None:
            S = self.columns(rows)
            block_weights = for_kernel(weights)[rows]
            out[:] = 0
            for band in S.bands():
                S._add_band(S.window[band], block[band], block_weights[band], out)
            out *= self.scales

        return product_in_shares(block_product, A.array, self.shape[0], _TABLED_COLUMNS)

    def _add_band(
        self, columns: range, A: np.ndarray, weights: np.ndarray, out: np.ndarray
    ) -> None:
        seed, width, skipped = self.band_of(columns)
        rng = generator(seed)
        for rows in spans(len(out), _TABLED_ROWS):
            height = rows.stop - rows.start
            words = random_bits(rng, height, width).view("<u8").T.astype(np.uint64, order="C")
            term = np.empty((height, A.shape[1]))
            tables = work_space(1, 256)
            kernels.signs_times_dense(
                words, skipped, A, weights, tables, work_space(1, height), term
            )
            out[rows] += term


class ColumnByColumn(TiledOperator):
    """Each narrow band is drawn column by column, so a block of A draws little but its own."""

    def __init__(self, law: Law, m: int, n: int, rng: np.random.Generator) -> None:
        super().__init__(m, n)
        self.law = law
        self.seed = rng.integers(2**63, size=2).tolist()
        self.band_columns = max(_NARROW_BAND_ENTRIES // m, 16)

    def tiles(self, columns: range) -> Iterator[Tile]:
        skipped = columns.start % self.band_columns
        m = self.shape[0]
        fill = self.law([*self.seed, columns.start - skipped])
        transposed = np.empty((skipped + len(columns), _whole_bytes(m)))
        fill(transposed, m)
        yield slice(None), transposed[skipped:, :m].T


@register("gaussian")
class Gaussian(Sketch):
    """Independent entries N(0, 1/m).

    Examples
    --------
    >>> import sketchrun
    >>> sketchrun.Gaussian().operator(4, 16, rng=0).shape
    (4, 16)
    """

    nested: ClassVar[bool] = True

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return RowByRow(_normal_entries, m, n, rng)

    def _draw_for_workers(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return ColumnByColumn(_normal_entries, m, n, rng)


@register("rademacher")
class Rademacher(Sketch):
    """Independent entries ±1/√m.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.Rademacher().operator(4, 16, rng=0)
    >>> np.unique(S.toarray())
    array([-0.5,  0.5])
    """

    nested: ClassVar[bool] = True

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return SignsByRow(m, n, rng)

    def _draw_for_workers(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return ColumnByColumn(_sign_entries, m, n, rng)


class NormalisedRows(RowByRow):
    """A Gaussian S whose rows are each scaled to the length √(n/m).

    A row's length depends on all the bands, so it takes one more draw of S to find it.
    """

    def __init__(self, m: int, n: int, rng: np.random.Generator) -> None:
        super().__init__(_normal_entries, m, n, rng)
        squares = map_in_threads(self._squares_in, self.bands(), threads_for(m * n))
        self.scales = np.sqrt(n / m / summed(squares))[:, None]

    def _squares_in(self, band: slice) -> np.ndarray:
        tiles = self.tiles(self.window[band])
        return np.concatenate([np.einsum("ij,ij->i", tile, tile) for _, tile in tiles])


@register("sphere")
class Sphere(Sketch):
    """Independent rows, uniform on the sphere of radius √(n/m).

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.Sphere().operator(4, 16, rng=0)
    >>> np.linalg.norm(S.toarray(), axis=1).round(9)
    array([2., 2., 2., 2.])
    """

    nested: ClassVar[bool] = True

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return NormalisedRows(m, n, rng)
