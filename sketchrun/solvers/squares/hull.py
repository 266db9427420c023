"""The point of least norm in the convex hull of a few columns.

With u ≥ 0 minimising ‖Pu‖² + (1ᵀu − 1)², the weights of that point are u / Σu.
"""

import numpy as np
from scipy.linalg.lapack import dposv

_PIVOTS = 12


def by_pivoting(P: np.ndarray, free: np.ndarray) -> np.ndarray | None:
    """The weights, by block pivoting from a guess of which are positive; None if that stalls."""
    H = P.T @ P
    H += H.diagonal().min()  # scales the second term to the first
    ones = np.ones(len(H))
    for _ in range(_PIVOTS):
        (chosen,) = free.nonzero()
        if not 0 < len(chosen) <= len(P) + 1:
            return None
        rows = H.take(chosen, axis=0)
        _, positive, failed = dposv(rows.take(chosen, axis=1).T, ones[: len(chosen)], 1, 1)
        if failed:
            return None
        descent = 1 - positive @ rows
        descent[chosen] = positive
        now_free = descent > 1e-13 * ~free
        if (now_free == free).all():
            weights = np.zeros(len(H))
            weights[chosen] = positive / positive.sum()
            return weights
        free = now_free
    return None


def by_nnls(P: np.ndarray) -> np.ndarray:
    """The weights, by Lawson and Hanson's method, which copes with dependent columns."""
    from scipy.optimize import nnls

    if len(P) > 2 * P.shape[1]:
        P = np.asarray(np.linalg.qr(P, mode="r"))
    norms = np.linalg.norm(P, axis=0)
    if norms.min() == 0:
        return (np.arange(len(norms)) == norms.argmin()).astype(float)
    system = np.vstack([P, np.full(len(norms), norms.min())]) / norms
    target = np.zeros(len(system))
    target[-1] = 1
    u = nnls(system, target, maxiter=30 * len(norms))[0] / norms
    return u / u.sum()
