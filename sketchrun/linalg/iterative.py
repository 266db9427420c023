"""Least squares by products alone."""

from collections.abc import Callable

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]


def lsqr(
    times: Map, transposed_times: Map, y: np.ndarray, d: int, accuracy: float = 1e-15, most: int = 0
) -> tuple[np.ndarray, int]:
    """SciPy's LSQR on a matrix whose columns have norms near 1: a solution, and its iterations."""
    from scipy.sparse import linalg

    size = np.linalg.norm(y) or 1.0  # the stopping rules are partly absolute
    A = linalg.LinearOperator((len(y), d), times, transposed_times, dtype=float)
    x, _, iterations, *_ = linalg.lsqr(
        A, y / size, atol=accuracy, btol=accuracy, conlim=1e15, iter_lim=most or 20 * d + 100
    )
    return size * x, iterations
