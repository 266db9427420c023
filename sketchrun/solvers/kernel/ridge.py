"""Kernel ridge regression, which is one linear system: (K + λ/weights)x = y.

Conjugate gradients are preconditioned by a Cholesky factor of K: a randomly pivoted part of one
(Díaz, Epperly, Frangella, Tropp and Webber 2023), or a whole one in single precision. Every target
shares each product.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, lapack

from sketchrun.core import progress
from sketchrun.core.memory import require_memory
from sketchrun.core.streams import stream
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.iterative import Map, conjugate_gradients
from sketchrun.linalg.matrix import Dense, Matrix, as_array, spans
from sketchrun.linalg.tiled import SIDE, Tiled
from sketchrun.objective import LossProgram
from sketchrun.objective.kernel import KernelProgram
from sketchrun.solvers.solution import Solution

Preconditioner = Callable[[Matrix, np.ndarray, float], Map]
"""From K, the weights' roots and λ."""

_SINGLE_ROUNDING = 1e-6
"""Of a factor in single precision, as a share of a column's norm."""
_NEGLIGIBLE = 1e-12
"""Products of smaller numbers may be subnormal in single precision, which is very slow."""
_RESIDUAL = 1e-8
"""As a share of the targets. The gap is about its square."""
_ROWS_A_PIVOT, _MOST_PIVOTS = 12, 4096
_PIVOTS_AT_ONCE = 256
_WELL_CONDITIONED = 1e7
"""Up to this trace over λ, a Gram matrix leaves nine digits or more."""
_RESOLVED = 1e-10
"""A pivot below this share of the largest is mostly rounding."""


def by_cholesky(program: LossProgram) -> Solution:
    def solve(roots: np.ndarray, B: np.ndarray) -> np.ndarray:
        require_memory(12.0 * len(B) ** 2, f"the Cholesky factor of {len(B):,} samples' kernel")
        K = program.A.toarray()
        K = np.multiply(K, roots, out=K if isinstance(program.A, Tiled) else None)
        K *= roots.T
        K.flat[:: len(K) + 1] += program.penalty.l2
        return cho_solve(cho_factor(K.T, True, True, check_finite=False), B, check_finite=False)

    return Solution(_weights(program, solve))


def by_rows_gram(program: LossProgram) -> Solution | None:
    """Wide ridge, whose kernel is AAᵀ; None where λ would be lost in the rounding of that."""
    A, n = program.A, len(program.y)
    trace = np.max(program.weights) * np.sum(A.column_norms**2)
    if not trace <= _WELL_CONDITIONED * program.penalty.l2:
        return None
    rows = A.explicit()
    w = by_cholesky(program.on(Dense(as_array(rows @ rows.T)))).x
    return Solution(np.vstack([A.tdot(w[:n]), w[n:]]))


def by_few_columns(program: KernelProgram, most: int) -> Solution:
    """At most `most` steps, preconditioned by a randomly pivoted part of the factor."""
    return _iterated(program, most, _partial_inverse)


def in_single_precision(program: KernelProgram, most: int) -> Solution:
    """At most `most` steps, preconditioned by the whole factor in single precision."""
    return _iterated(program, most, _single_inverse)


def _iterated(program: KernelProgram, most: int, preconditioner: Preconditioner) -> Solution:
    K, ridge, steps = program.A, program.penalty.l2, 0

    def solve(roots: np.ndarray, B: np.ndarray) -> np.ndarray:
        def times(V: np.ndarray) -> np.ndarray:
            nonlocal steps
            steps += 1
            progress.report(f"step {steps} of conjugate gradients")
            return roots * K.dot(roots * V) + ridge * V

        units = np.linalg.norm(B, axis=0) + np.finfo(float).tiny
        precondition = preconditioner(K, roots[:, 0], ridge)
        return units * conjugate_gradients(times, precondition, B / units, _RESIDUAL, most=most)

    return Solution(_weights(program, solve), steps)


def _weights(
    program: LossProgram, solve: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """The solution, where `solve` inverts SKS + λI for the weights' roots S."""
    y, roots = program.net_y, np.sqrt(program.each_weight)
    if not program.intercept:
        return roots * solve(roots, roots * y)
    mean = roots.T**2 @ y / np.sum(roots**2)
    x, of_ones = np.hsplit(roots * solve(roots, np.hstack([roots * (y - mean), roots])), [-1])
    shift = x.sum(axis=0) / of_ones.sum()  # which makes each model's weights sum to zero
    return np.vstack([x - of_ones * shift, mean + shift])


def _single_inverse(K: Matrix, roots: np.ndarray, ridge: float) -> Map:
    """The inverse of SKS + λI, by a factor that takes a quarter of K's bytes."""
    size = float(np.max(roots * K.column_norms)) * roots.max() or 1.0  # threads compute the tiles
    rows = list(spans(len(roots), SIDE))
    panels: list[np.ndarray] = []
    inverses: list[np.ndarray] = []
    for down in rows:
        progress.report(f"factoring the kernel: row {down.start:,} of {len(roots):,}")
        head = slice(down.stop)
        entries = K.panel(down) if isinstance(K, Tiled) else K.rows(down).columns(head)
        L = np.multiply(entries, roots[head] / np.sqrt(size), dtype=np.float32)
        L *= roots[down, None] / np.sqrt(size)
        L[np.abs(L) < _NEGLIGIBLE] = 0
        for across, above, inverse in zip(rows, panels, inverses, strict=False):
            tile = (L[:, across] - L[:, : across.start] @ above[:, : across.start].T) @ inverse.T
            L[:, across] = np.where(np.abs(tile) < _NEGLIGIBLE, 0, tile)
        corner = (L[:, down] - L[:, : down.start] @ L[:, : down.start].T).astype(float)
        corner.flat[:: len(corner) + 1] += max(ridge / size, _SINGLE_ROUNDING)
        inverse = np.linalg.inv(np.linalg.cholesky(corner))
        panels.append(L)
        inverses.append(np.where(np.abs(inverse) < _NEGLIGIBLE, 0, inverse).astype(np.float32))

    def solve(R: np.ndarray) -> np.ndarray:
        units = nonzero(np.abs(R).max(axis=0))
        V, parts = (R / units).astype(np.float32), list(zip(rows, panels, inverses, strict=True))
        for span, L, inverse in parts:
            V[span] = inverse @ (V[span] - L[:, : span.start] @ V[: span.start])
        for span, L, inverse in reversed(parts):
            V[span] = inverse.T @ V[span]
            V[: span.start] -= (V[span].T @ L[:, : span.start]).T
        return V * units

    return solve


def _partial_inverse(K: Matrix, roots: np.ndarray, ridge: float) -> Map:
    """The inverse of FᵀF + μI, times μ. What F leaves of the diagonal is added to the ridge."""
    F, left = _pivoted_rows(K, roots)
    gram = F @ F.T
    gram.flat[:: len(gram) + 1] += max(ridge + left.mean(), _RESOLVED * gram.max(initial=0))
    inverse = np.linalg.inv(np.linalg.cholesky(gram))
    return lambda R: R - ((R.T @ F.T) @ inverse.T @ inverse @ F).T


def _pivoted_rows(K: Matrix, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F with FᵀF ⪯ SKS, and the diagonal of the rest, in proportion to which pivots are drawn."""
    n, rng, left = len(roots), stream("preconditioner"), roots**2 * K.diagonal()
    F, rank = np.empty((min(n // _ROWS_A_PIVOT + 1, _MOST_PIVOTS), n)), 0
    least = _RESOLVED * left.max()
    while rank < len(F) and left.max() > least:
        count = min(_PIVOTS_AT_ONCE, len(F) - rank)
        drawn = np.unique(rng.choice(n, count, p=left / left.sum()))
        rows = K.rows(drawn).toarray() * roots[drawn, None] * roots - F[:rank, drawn].T @ F[:rank]
        if not rows[:, drawn].diagonal().max() > least:
            break
        upper, pivots, count, _ = lapack.dpstrf(rows[:, drawn], tol=least)
        new = blas.dtrsm(1.0, upper[:count, :count], rows[pivots[:count] - 1].T, side=1).T
        F[rank : rank + count], rank = new, rank + count
        left = np.maximum(left - np.einsum("ij,ij->j", new, new), 0)
    return F[:rank], left
