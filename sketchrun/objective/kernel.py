"""The kernel form min f(Kw) + (λ/2) wᵀKw (Lacotte–Pilanci, equation 31)."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import LARGE
from sketchrun.linalg.factor import EPS, leading_cholesky, orthonormal_basis
from sketchrun.linalg.matrix import Dense, Matrix, spans
from sketchrun.linalg.structured import Diagonal
from sketchrun.linalg.tiled import Tiled
from sketchrun.objective.loss_program import LossProgram

_TILE = 2048
"""The side of the piece of a kernel matrix that is computed at a time."""
_CHECKED, _ROUNDING = 2000, 1e-6
_NO_KERNEL = "the kernel matrix is not symmetric and positive semidefinite"


@dataclass(frozen=True, eq=False)
class GaussianKernel:
    """The map of new rows to their kernel values with the training rows."""

    samples: Matrix
    gamma: float

    def __call__(self, rows: Matrix) -> Matrix:
        return kernel_matrix(rows, self.samples, self.gamma, alone=True)


def kernel_matrix(rows: Matrix, samples: Matrix, gamma: float, alone: bool = False) -> Matrix:
    """exp(−gamma ‖a − b‖²); in single precision if the samples are, and there are many.

    Unless it is `alone`, the kernel of other rows is held beside the samples' own.
    """
    (count, _), (n, _) = rows.shape, samples.shape
    single = samples.as_stored is not samples and n * n >= LARGE
    entries = count * n + (0 if alone or rows is samples else n * n)
    try:
        size = (4 if single else 8) * entries + 4 * samples.stored
        require_memory(size, f"the kernel matrix of {n:,} samples")
    except InputError as error:
        raise InputError(f"{error}; use fewer rows (`train`), or `random_features`") from None
    K = np.empty((count, n), np.float32 if single else np.float64)
    if single:
        _fill_in_single(K, rows, samples, gamma)
    else:
        from sklearn.metrics.pairwise import rbf_kernel

        explicit = samples.explicit()
        for span in spans(count, _TILE):
            K[span] = rbf_kernel(rows.rows(span).explicit(), explicit, gamma)
    return Dense(K)


def tiled_kernel(samples: Matrix, gamma: float) -> Matrix:
    """The samples' own kernel matrix, of which only as much is held as there is room for."""
    from sklearn.metrics.pairwise import rbf_kernel

    def entries(down: Any, across: Any) -> np.ndarray:
        return rbf_kernel(samples.rows(down).explicit(), samples.rows(across).explicit(), gamma)

    return Tiled(entries, samples.shape[0])


def require_kernel(K: Matrix) -> None:
    """Refuse a given matrix that is no kernel. A large one is judged by its first corner."""
    head = slice(_CHECKED)
    corner = K.rows(head).columns(head)
    allowed = _ROUNDING * np.linalg.norm(corner) + np.finfo(float).tiny
    shifted = corner + allowed * np.eye(len(corner))
    if np.abs(corner - corner.T).max() > allowed or leading_cholesky(shifted, 0)[1] < len(corner):
        raise InputError(_NO_KERNEL)


def _fill_in_single(K: np.ndarray, rows: Matrix, samples: Matrix, gamma: float) -> None:
    """Fill K tile by tile, or half of it if symmetric. Centring keeps the distances' digits."""
    centre = samples.rows(slice(0, _TILE)).toarray().mean(axis=0)

    def centred(matrix: Matrix, span: slice) -> tuple[np.ndarray, np.ndarray]:
        block = ((matrix.rows(span).toarray() - centre) * np.sqrt(2 * gamma)).astype(np.float32)
        return block, (np.einsum("ij,ij->i", block, block, dtype=float) / 2).astype(np.float32)

    for down in spans(len(K), 4 * _TILE):
        left, left_norms = centred(rows, down)
        for across in spans(down.stop if rows is samples else K.shape[1], _TILE):
            right, right_norms = centred(samples, across)
            tile = left @ right.T
            tile -= left_norms[:, None] + right_norms
            K[down, across] = np.exp(np.minimum(tile, 0, out=tile), out=tile)
            if rows is samples and across.stop <= down.start:
                K[across, down] = tile.T


class KernelProgram(LossProgram):
    """A loss in an RKHS: `A` is K, and a point holds the weights w of h = Σ wᵢ K(·, aᵢ).

    That inner product is all that differs, so the adaptive methods run on it unchanged.
    """

    is_kernel = True

    @cached_property
    def samples(self) -> Matrix:
        return Diagonal(np.ones(self.d))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._products: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=2)

    def _times(self, w: np.ndarray) -> np.ndarray:
        """Kw, which the loss, the penalty and the norm of one point all need."""
        for known, product in self._products:
            if np.array_equal(w, known):
                return product
        self._products.append((w.copy(), self.A.dot(w)))
        return self._products[-1][1]

    def image(self, x: np.ndarray) -> np.ndarray:
        return self._times(x[: self.d]) + x[self.d :].sum(axis=0)

    def norm(self, x: np.ndarray) -> float:
        w = x[: self.d]
        return float(np.sqrt(abs(np.vdot(w, self._times(w)))))

    def ridge(self, x: np.ndarray, image: np.ndarray | None = None) -> float:
        Kx = self._times(x[: self.d]) if image is None else image - x[self.d :].sum(axis=0)
        return self.penalty.l2 * max(float(np.vdot(x[: self.d], Kx)), 0.0) / 2

    def basis_and_image(self, V: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A basis Q of the span of V with QᵀKQ = I, and KQ, from one product with K."""
        used = np.flatnonzero(V.any(axis=1))  # Nyström's columns need only their own rows of K
        K, V = self.A.as_stored, orthonormal_basis(V)
        KV = K.rows(used).tdot(V[used]) if len(used) <= V.shape[1] else K.dot(V)
        precision = np.float64 if K is self.A else np.float32
        whitener = _whitener(V.T @ KV, float(np.finfo(precision).eps))
        return V @ whitener, np.ascontiguousarray(KV @ whitener, precision)

    def complete_basis(self) -> np.ndarray:
        """An orthonormal basis of the span of all the samples."""
        require_memory(32.0 * self.d**2, f"this solver's eigenvectors of {self.d:,} samples")
        return _whitener(self.A.toarray(), EPS)


def _whitener(gram: np.ndarray, eps: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    if max(-values[0], np.abs(gram - gram.T).max()) > _ROUNDING * values[-1]:
        raise InputError(_NO_KERNEL)
    keep = values > max(len(values) * EPS, 4 * eps) * values[-1]
    return vectors[:, keep] / np.sqrt(values[keep])
