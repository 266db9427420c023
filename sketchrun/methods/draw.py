"""One random sketch, at every size that a trial asks of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sketchrun.core.streams import stream
from sketchrun.linalg.matrix import Dense, Matrix, as_array, as_matrix
from sketchrun.objective import LeastSquares
from sketchrun.sketches import Sketch
from sketchrun.sketches.distributed import distributed_products

_SMALL_WHEN_DENSE = 2**22
"""Up to this many entries, 32 MB, dense solvers beat sparse ones on a sparse product."""


@dataclass(frozen=True)
class Draw:
    sketch: Sketch
    purpose: Any
    """What the random stream derives from."""
    largest: int = 0
    """The largest m that will be asked for: one product at that size serves a nested sketch."""

    def rng(self, m: int, *purpose: object) -> np.random.Generator:
        return stream(self.purpose, None if self.sketch.nested else m, *purpose)

    def times(self, matrices: Sequence[Matrix], m: int, *purpose: object) -> list[Any]:
        """S A for each matrix A. The same m and purpose always give the same S."""
        if matrices[0].is_distributed:
            return distributed_products(self.sketch, matrices, m, self.rng(m, *purpose))
        return self.sketch.products(matrices, m, self.rng(m, *purpose))

    def sketched(self, program: LeastSquares, m: int, *purpose: object) -> LeastSquares:
        """min ‖S(Ax − y)‖², with the same penalty and set (Pilanci–Wainwright, equation 2)."""
        SA, Sy = self.times([program.data_term.A, program.data_term.target], m, *purpose)
        return LeastSquares.of(compact(SA), as_array(Sy)[:, 0], program.terms)


def compact(product: Any) -> Matrix:
    """A sparse product as a dense one, unless that would be large and mostly zeros."""
    matrix = as_matrix(product)
    if matrix.is_sparse and matrix.shape[0] * matrix.shape[1] > _SMALL_WHEN_DENSE:
        return matrix
    return Dense(as_array(product))
