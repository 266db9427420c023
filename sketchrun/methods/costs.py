"""What the routes to a solution cost, in passes over A, and the sketch that costs least.

The ratios were measured on two cores. They need hold only roughly: near a crossing, either route
will do.
"""

import numpy as np

from sketchrun.linalg.matrix import Matrix
from sketchrun.problems import LeastSquares, Unconstrained

_MULTIPLICATIONS_AN_ENTRY = 28
"""A matrix product makes this many in the time that a pass takes to read one entry."""
_SPARSE_ENTRY = 6
"""A pass spends as long on a stored entry of a sparse matrix as on this many dense ones."""
_READ_ENTRY = 10
"""And as long on an entry from a file, or through a scheduler, as on this many in memory."""
_SKETCH = 4.0
"""Passes that a sparse-sign sketch costs."""
_REFINEMENT = 4
"""Passes that refine and certify a solution from the Gram matrix."""
_FACTORISATIONS = 2
"""An ill-conditioned sketch costs about twice its Gram matrix."""
_MODEL_SOLVE = 3
"""Solving a model over a set costs about this many times d³."""
_SIZES = np.array([4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 100, 150])
"""Candidates for m/d. Below 4 the iteration slows sharply."""


def in_passes(A: Matrix, multiplications: float | np.ndarray) -> float | np.ndarray:
    entries = A.stored * (_READ_ENTRY if A.is_distributed else _SPARSE_ENTRY if A.is_sparse else 1)
    return multiplications / _MULTIPLICATIONS_AN_ENTRY / max(entries, 1)


def gram_cost(A: Matrix) -> float:
    """Of forming AᵀA and factoring it."""
    n, d = A.shape
    forming = 4 * A.stored / n if A.is_sparse else 1 + in_passes(A, n * d**2)
    return float(forming + in_passes(A, d**3))


def factored_cost(A: Matrix) -> float:
    """Of a precise solve from the Gram matrix."""
    return gram_cost(A) + _REFINEMENT


def sketch_cost(A: Matrix, m: int | np.ndarray) -> float | np.ndarray:
    """Of making a sketch and factoring it."""
    d = A.shape[1]
    return _SKETCH + in_passes(A, (_FACTORISATIONS * m + d) * float(d) ** 2)


def _preconditioned_costs(program: LeastSquares) -> tuple[np.ndarray, np.ndarray]:
    """Sizes, and what a precise solve costs with each. A step gains the factor √(d/m)."""
    A, d = program.A, program.A.shape[1]
    sizes = _candidates(A)
    free = isinstance(program.constraint, Unconstrained)
    steps = np.log(1e-12 if free else 1e-10) / np.log(np.sqrt(d / sizes))
    each = 1 + (0 if free else in_passes(A, _MODEL_SOLVE * d**3))
    return sizes, sketch_cost(A, sizes) + 2 + steps * each


def preconditioned_cost(program: LeastSquares) -> float:
    """Of a precise solve from the sketch of `preconditioner_size`."""
    return float(_preconditioned_costs(program)[1].min())


def preconditioner_size(program: LeastSquares) -> int:
    sizes, costs = _preconditioned_costs(program)
    return int(sizes[costs.argmin()])


def hessian_size(A: Matrix) -> int:
    """m for the Newton sketch. It is drawn a few times, and serves about twenty passes."""
    n, d = A.shape
    if n < 4 * d:
        return int(np.clip(min(n, d) // 4, 1, 1024))
    sizes = _candidates(A)
    costs = 2 * in_passes(A, sizes * float(d) ** 2) + np.log(1e-9) / np.log(np.sqrt(d / sizes))
    return int(sizes[np.argmin(costs)])


def _candidates(A: Matrix) -> np.ndarray:
    """Sizes of up to a quarter of the rows, and the smallest in any case."""
    n, d = A.shape
    return d * _SIZES[(d * _SIZES <= n / 4) | (_SIZES[0] == _SIZES)]
