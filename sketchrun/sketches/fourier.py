"""A real Fourier-type sketch: S = √(n/m) P C D (Pilanci and Wainwright 2015, section 2.3).

D holds random signs, C is the orthonormal cosine transform (DCT-II) of length n, and P picks m of
its rows independently.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy import sparse

from sketchrun import kernels
from sketchrun.core.panels import LANES
from sketchrun.core.parts import register
from sketchrun.core.streams import random_bits, signs_among
from sketchrun.linalg.matrix import Dense, Matrix, Sparse, spans
from sketchrun.linalg.passes import run_in_threads, threads_for
from sketchrun.sketches.base import Sketch
from sketchrun.sketches.cosine import (
    SampledCosines,
    exact_cosines,
    has_fast_transform,
    interpolated_cosines,
)
from sketchrun.sketches.factor import Weights, part_of
from sketchrun.sketches.operator import SketchOperator
from sketchrun.sketches.shares import is_by_columns, readable
from sketchrun.sketches.tiled import Tile, TiledOperator

_ROWS_FOR_EACH_OF_S = 32
"""An interpolated block has this many times m rows, so that the interpolation costs little."""
_LEAST_ROWS = 2**13
"""And at least so many, so that Python's part costs little."""
_FEW_COLUMNS = 256
"""For up to so many columns, computing the entries of S is quicker than interpolating."""
_BATCH_ENTRIES = 2**15
"""Short columns are transformed so many entries at a time, which stay in the cache."""
_TASK_ENTRIES = 2**27
"""A task transforms about this many entries at most, so that Ctrl-C need not wait long."""
_TRANSFORM_COST = 8
"""An entry's transform takes as long as a kernel's work on so many."""


class FourierOperator(TiledOperator):
    """It holds the m sampled rows, and a bit for each sign."""

    def __init__(self, m: int, n: int, rng: np.random.Generator) -> None:
        super().__init__(m, n)
        self.n = n
        self.sign_bits = random_bits(rng, 1, n)[0]
        self.rows = rng.integers(n, size=m)
        self.scales = np.sqrt(np.where(self.rows > 0, 2, 1) / m)[:, None]

    def needs_tiles(self, A: Matrix) -> bool:
        return A.shape[0] <= _FEW_COLUMNS and A.shape[0] < self.n

    def times_dense(self, A: Dense, weights: Weights) -> np.ndarray:
        return self._transformed(A, weights)

    def times_sparse(self, A: Sparse, weights: Weights) -> np.ndarray:
        return self._transformed(A, weights)

    def transposed_times(self, B: np.ndarray) -> np.ndarray:
        from scipy.fft import dct

        m, width = self.shape
        if width * m < self.n * B.shape[1]:
            return super().transposed_times(B)
        # The DCT-III counts row 0 once, and the others twice.
        spectrum = np.zeros((self.n, B.shape[1]))
        halves = np.where(self.rows > 0, 0.5, 1)[:, None]
        np.add.at(spectrum, self.rows, B * (self.scales * halves))
        transformed = dct(spectrum, 3, axis=0, overwrite_x=True, workers=threads_for(spectrum.size))
        signs = signs_among(self.sign_bits, self.window)
        return transformed[self.window.start : self.window.stop] * signs[:, None]

    def _transformed(self, A: Dense | Sparse, weights: Weights) -> np.ndarray:
        m, width = self.shape
        product = np.zeros((m, A.shape[1]))
        # Interpolating costs about as much as the slowest FFT of 4m rows.
        if width == self.n and (has_fast_transform(width) or width < 4 * m):
            self._add_block(exact_cosines(self.rows, width), A, weights, product)
        elif self.needs_tiles(A):
            return self.times_by_tiles(A, weights)
        else:
            blocks = max(width // max(_ROWS_FOR_EACH_OF_S * m, _LEAST_ROWS), 1)
            for rows in spans(width, -(-width // blocks)):
                block = self.columns(rows)
                cosines = interpolated_cosines(self.rows, self.n, block.window)
                block._add_block(cosines, A.rows(rows), part_of(weights, rows), product)
        return product

    def _add_block(
        self, cosines: SampledCosines, A: Dense | Sparse, weights: Weights, product: np.ndarray
    ) -> None:
        """Add to the product the transform of the signed A, with a few columns for each task."""
        n, d = A.shape
        multipliers = signs_among(self.sign_bits, self.window) * cosines.multipliers
        if weights is not None:
            multipliers *= weights
        cosines.coefficients *= self.scales
        by_columns = sparse.csc_array(A.array) if isinstance(A, Sparse) else None

        # From a matrix that is stored by rows, fewer columns would waste most of a cache line.
        unit = 1 if by_columns is not None or is_by_columns(A.array) else LANES
        width = min(unit * -(-_BATCH_ENTRIES // (unit * cosines.input_size)), d)
        batches = list(spans(d, width))

        def add(task: slice) -> None:
            inputs, spectra = cosines.work_space(width)
            for columns in batches[task]:
                count = columns.stop - columns.start
                target = multipliers, cosines.places, inputs[:count]
                if by_columns is None:
                    kernels.place_dense(readable(A.array[:, columns]), *target)
                else:
                    inputs.fill(0)
                    indptr = by_columns.indptr[columns.start : columns.stop + 1]
                    kernels.place_csc(indptr, by_columns.indices, by_columns.data, *target)
                cosines.add_to(product[:, columns], inputs[:count], spectra[:count])

        # Each thread holds two copies of a batch, and together they must not add up to A.
        threads = min(threads_for(_TRANSFORM_COST * n * d), max(len(batches) // 8, 2))
        tasks = threads * (1 + n * d // (threads * _TASK_ENTRIES))
        run_in_threads(add, list(spans(len(batches), -(-len(batches) // tasks))), threads)

    def tiles(self, columns: range) -> Iterator[Tile]:
        n = self.n
        odd = 2 * np.arange(columns.start, columns.stop) + 1
        signs = signs_among(self.sign_bits, columns)
        for rows, tile in self.empty_tiles(len(columns)):
            # Whole turns are taken out among the integers, where that is exact.
            quarter_turns = np.outer(self.rows[rows], odd) % (4 * n)
            yield rows, np.multiply(np.cos(np.pi / (2 * n) * quarter_turns), signs, out=tile)


@register("fourier")
class Fourier(Sketch):
    """Independent rows of the orthonormal cosine transform, after random signs.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.Fourier().operator(4, 16, rng=0)
    >>> np.linalg.norm(S.toarray(), axis=1).round(9)
    array([2., 2., 2., 2.])
    """

    nested: ClassVar[bool] = True

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        return FourierOperator(m, n, rng)
