"""The cost model: what each step of a route costs, in passes over A.

The ratios were measured on two cores. They need hold only roughly: near a crossing, either route
will do.
"""

from math import ceil, sqrt

import numpy as np

from sketchrun.planning.shape import Shape

SCREENING = 9
"""Passes that a search among the columns takes, where the solution is sparse."""
REFINEMENT = 4
"""Passes that refine and certify a solution from a factor."""
HESSIANS = 4
"""That a smooth loss has factored for each model, on its way to the optimum."""
ROUNDS = 4
"""Of a working set, each with as many Hessians, where an ℓ1 term holds most columns at zero."""
SKETCHED_STEPS = 12
"""That a sketched Hessian takes beyond those of an exact one."""
FIRST_ORDER_STEPS = 200
"""Of projected gradients, on a matrix or on its factor."""

_MULTIPLICATIONS_AN_ENTRY = 28
"""A matrix product makes 45 to 65 in the time that a pass takes to read one entry.

But an ill-conditioned matrix needs two or three products for its factor, which is not known ahead.
"""
_SPARSE_ENTRY = 6
"""A pass spends as long on a stored entry of a sparse matrix as on this many dense ones."""
_READ_ENTRY = 10
"""And as long on an entry from a file, or through a scheduler, as on this many in memory."""
_STEP = 20_000
"""Python's share of an iteration's step takes as long as this many stored entries."""
_SKETCH = 1.5
"""Passes that the routes' sparse sign sketch costs."""
_KERNELS_LOADING = 4e8
"""Loading the compiled kernels takes as long as a pass over twice so many entries: 0.3 s.

Only a process's first solve pays that, and a plan must not depend on which solve it is. So every
plan is charged half, and no choice loses more than the other half.
"""
_ONE_SHOT_RISK = 1.25
"""One sketch may miss delta, and then a precise solve follows it."""
_FACTORISATIONS = 2
"""An ill-conditioned sketch costs about twice its Gram matrix."""
_MODEL_SOLVE = 3
"""Solving a model over a set costs about this many times d³."""
_SIZES = np.array([4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 100, 150])
"""Candidates for m/d. Below 4 the iteration slows sharply."""


def in_passes(A: Shape, multiplications: float | np.ndarray) -> float | np.ndarray:
    entries = A.stored * (_READ_ENTRY if A.is_distributed else _SPARSE_ENTRY if A.is_sparse else 1)
    return multiplications / _MULTIPLICATIONS_AN_ENTRY / max(entries, 1)


def step(A: Shape) -> float:
    """The price of one step of an iteration on A, which all models take together."""
    if A.is_sparse:
        return A.models + _STEP / max(A.stored, 1)
    products = 4 if A.is_kernel else 2  # a pass reads only half of a kernel
    return (
        1
        + float(in_passes(A, products * (A.models - 1) * A.stored))
        + _SPARSE_ENTRY * _STEP / A.stored
    )


def gram(A: Shape) -> float:
    """The price of forming AᵀA and factoring it."""
    forming = 2 * A.stored / A.n if A.is_sparse else 1 + in_passes(A, A.n * A.d**2)
    return float(forming + in_passes(A, A.d**3))


def row_space(A: Shape) -> float:
    """The price of Householder's QR factorisation of Aᵀ."""
    return 4 + float(in_passes(A, 2 * A.n**2 * A.d))


def kernel_factor(K: Shape) -> float:
    """The price of a single-precision Cholesky factor, beyond the iteration's preconditioner."""
    return float(in_passes(K, K.d**3 / 8))


def sketch(A: Shape, m: int | np.ndarray) -> float | np.ndarray:
    """The price of a sketch, its factor, and the two passes that start and certify a solve."""
    return _SKETCH + in_passes(A, (_FACTORISATIONS * m + A.d) * float(A.d) ** 2) + 2


def loading_kernels(A: Shape) -> float:
    return float(in_passes(A, _MULTIPLICATIONS_AN_ENTRY * _KERNELS_LOADING))


def one_shot(A: Shape, m: int) -> float:
    """The price of an answer from one sketch, with the estimate of its accuracy."""
    return _ONE_SHOT_RISK * float(sketch(A, m)) + loading_kernels(A)


def preconditioned(A: Shape, is_unconstrained: bool) -> tuple[float, int]:
    """The price of a precise solve from the best sketch, and its size. A step gains √(d/m)."""
    sizes = _candidates(A)
    steps = np.log(1e-16 if is_unconstrained else 1e-10) / np.log(np.sqrt(A.d / sizes))
    each = 1 + (0 if is_unconstrained else in_passes(A, _MODEL_SOLVE * A.d**3))
    costs = sketch(A, sizes) + steps * each
    return float(costs.min()) + loading_kernels(A), int(sizes[costs.argmin()])


def hessian_size(A: Shape) -> int:
    """m for the Newton sketch. It is drawn a few times, and serves about twenty passes."""
    if A.n < 4 * A.d:
        return int(np.clip(min(A.shape) // 4, 1, 1024))
    sizes = _candidates(A)
    steps = np.log(1e-9) / np.log(np.sqrt(A.d / sizes))
    return int(sizes[np.argmin(2 * in_passes(A, sizes * float(A.d) ** 2) + steps)])


def one_shot_size(freedom: int, delta: float) -> int:
    """The m at which the Gaussian law meets delta with two standard deviations to spare."""
    return ceil(freedom + 1 + (1.3 * freedom + 2 * sqrt(2 * freedom)) / (delta * (2 + delta)))


def _candidates(A: Shape) -> np.ndarray:
    """Sizes of up to a quarter of the rows, and the smallest in any case."""
    return A.d * _SIZES[(A.d * _SIZES <= A.n / 4) | (_SIZES[0] == _SIZES)]
