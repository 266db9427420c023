"""S A for a distributed A: each block of rows meets its own columns of S, wherever it is."""

from collections.abc import Sequence

import numpy as np

from sketchrun.linalg.distributed import Targets
from sketchrun.linalg.matrix import Dense, Matrix, as_array
from sketchrun.sketches.operator import SketchOperator

_LEAST_ROWS = 2**16
_ROWS_FOR_EACH_OF_S = 32
"""A block has at least this many times m rows, so that adding up the products costs little."""


def distributed_products(S: SketchOperator, matrices: Sequence[Matrix]) -> list[np.ndarray]:
    """S times a distributed A, and times any targets that follow it, in one pass."""
    A = matrices[0]
    m, n = S.shape

    def products_with(block: Matrix, rows: range, *targets: np.ndarray) -> tuple[np.ndarray, ...]:
        operands = [block, *(Dense(y[:, None]) for y in targets)]
        products = S.columns(slice(rows.start, rows.stop)).products(operands)
        return tuple(map(as_array, products))

    targets = [other.y for other in matrices[1:] if isinstance(other, Targets)]
    least_rows = max(_LEAST_ROWS, _ROWS_FOR_EACH_OF_S * m)
    return list(A.total(products_with, range(n), *targets, least_rows=least_rows))
