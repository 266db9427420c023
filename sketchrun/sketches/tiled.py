"""A dense S that is made a tile at a time, and so never held whole."""

from collections.abc import Iterator, Sequence
from functools import partial
from threading import get_ident

import numpy as np

from sketchrun.core.panels import LANES
from sketchrun.linalg.matrix import Dense, Matrix, Sparse, spans
from sketchrun.linalg.passes import blas_threads, sum_over_spans, take_turns
from sketchrun.linalg.views import Weighted
from sketchrun.sketches.explicit import DenseOperator
from sketchrun.sketches.factor import Entries, Weights
from sketchrun.sketches.operator import SketchOperator

BAND_COLUMNS = 8192
"""The columns of a band. Each has its own random stream, so another width would draw another S."""
_TILE_ENTRIES = 2**20
"""The entries that are made at a time: 8 MB, which stay in the cache."""
_TILE_ROWS = 256
"""BLAS copies its block of A for each tile, which pays only over so many rows."""
_WIDE = 1024
"""From so many entries in a row of A on, making a tile costs little beside its product."""
_ROWS_A_SUM = 2**15
"""The rows of A that a thread takes at a time. Ctrl-C waits for them."""
_THREADS_ENTRIES = 2**25
"""The most entries that the threads' own sums may take together: 256 MB."""

Tile = tuple[slice, np.ndarray]
"""Some rows of S, and their entries in one band. A thread's next tile may overwrite those."""


class TiledOperator(SketchOperator):
    """S is cut into bands of columns, and a band into tiles of rows. A family defines `tiles`."""

    band_columns: int = BAND_COLUMNS

    def __init__(self, m: int, n: int) -> None:
        super().__init__(m, n)
        self.scales = np.full((m, 1), m**-0.5)
        """Each row's factor. The tiles leave it out, so that only a product need be multiplied."""

    def tiles(self, columns: range) -> Iterator[Tile]:
        """These columns of S from the top down, without the `scales`. They lie in one band."""
        raise NotImplementedError

    def needs_tiles(self, A: Matrix) -> bool:
        """Whether tiles are the best way to S A. A family with a quicker one says where not."""
        return True

    def empty_tiles(self, width: int) -> Iterator[Tile]:
        """The tiles of a band of this width, to be filled. Those of a thread share memory."""
        m = self.shape[0]
        count = -(-m // max(_TILE_ROWS, _TILE_ENTRIES // width))
        if count > 2:
            count += count % 2  # so that two threads have equal work
        height = -(-m // count)
        memories: dict[int, np.ndarray] = {}
        for rows in spans(m, height):
            if get_ident() not in memories:
                # Rows that are a power of two apart would compete for one set of the cache.
                memories[get_ident()] = np.empty((height, width + LANES))
            yield rows, memories[get_ident()][: rows.stop - rows.start, :width]

    def explicit(self) -> np.ndarray:
        S = np.empty(self.shape)
        for band in self.bands():
            for rows, tile in self.tiles(self.window[band]):
                np.multiply(tile, self.scales[rows], out=S[rows, band])
        return S

    def products(self, matrices: Sequence[Matrix]) -> list[Entries]:
        if self.needs_tiles(matrices[0]):
            return list(self.products_by_tiles(matrices))
        return super().products(matrices)

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        return self.times_by_tiles(A, weights)

    def times_sparse(self, A: Sparse, weights: Weights) -> np.ndarray:
        return self.times_by_tiles(A, weights)

    def times_by_tiles(self, A: Matrix, weights: Weights) -> np.ndarray:
        return self.products_by_tiles([A if weights is None else Weighted(A, weights)])[0]

    def products_by_tiles(self, matrices: Sequence[Matrix]) -> tuple[np.ndarray, ...]:
        """S A for each A. Each tile is made once, and each A is read once."""
        bands = self.bands()

        def sum_over(span: slice) -> tuple[np.ndarray, ...]:
            return self._sum_over_bands(bands[span], matrices)

        if self._is_shared_by_bands(len(bands), matrices[0]):
            bands_at_once = max(_ROWS_A_SUM // self.band_columns, 1)
            return sum_over_spans(sum_over, len(bands), bands_at_once)
        return sum_over(slice(None))

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        scaled = B * self.scales
        product = np.zeros((self.shape[1], B.shape[1]))
        for band in self.bands():
            for rows, tile in self.tiles(self.window[band]):
                product[band] += tile.T @ scaled[rows]
        return product

    def bands(self) -> list[slice]:
        """The window's columns, cut where the bands of the whole S end."""
        n, width = self.shape[1], self.band_columns
        starts = range(-(self.window.start % width), n, width)
        return [slice(max(start, 0), min(start + width, n)) for start in starts]

    def _is_shared_by_bands(self, bands: int, A: Matrix) -> bool:
        """Whether each thread should take whole bands, with a sum of its own."""
        if bands == 1 or _is_wide(A):
            return False
        threads = blas_threads()
        return bands >= threads and threads * self.shape[0] * A.shape[1] <= _THREADS_ENTRIES

    def _is_shared_by_tiles(self, A: Matrix) -> bool:
        """Whether each should take whole tiles. If not, one makes them and all share a product."""
        m, n = self.shape
        if m * n < 2 * _TILE_ENTRIES or _is_wide(A):
            return False
        return 1 < blas_threads() <= m / (1.5 * _TILE_ROWS)

    def _sum_over_bands(
        self, bands: Sequence[slice], matrices: Sequence[Matrix]
    ) -> tuple[np.ndarray, ...]:
        totals = tuple(np.empty((self.shape[0], A.shape[1])) for A in matrices)
        for band in bands:
            columns = self.window[band]
            is_all = len(columns) == self.shape[1]
            blocks = matrices if is_all else [A.rows(band) for A in matrices]
            add = partial(self._add_products, totals, blocks, band is bands[0])
            if self._is_shared_by_tiles(matrices[0]):
                take_turns(add, self.tiles(columns))
            else:
                for tile in self.tiles(columns):
                    add(tile)
        return totals

    def _add_products(
        self, totals: Sequence[np.ndarray], blocks: Sequence[Matrix], is_first: bool, tile: Tile
    ) -> None:
        rows, entries = tile
        factor = DenseOperator(entries)
        for total, block in zip(totals, blocks, strict=True):
            product = factor.times(block)
            if is_first:
                np.multiply(product, self.scales[rows], out=total[rows])
            else:
                product *= self.scales[rows]
                total[rows] += product


def _is_wide(A: Matrix) -> bool:
    return A.stored >= _WIDE * A.shape[0]
