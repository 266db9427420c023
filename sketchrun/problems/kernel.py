"""The kernel form min f(Kw) + (λ/2) wᵀKw (Lacotte–Pilanci, equation 31)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.linalg.factor import EPS, orthonormal_basis
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.structured import Diagonal
from sketchrun.problems.regularized import Regularized


def kernel_matrix(rows: Matrix, samples: Matrix, gamma: float) -> Matrix:
    from sklearn.metrics.pairwise import rbf_kernel

    require_memory(16 * rows.shape[0] * samples.shape[0], "the kernel matrix")
    return Dense(rbf_kernel(rows.explicit(), samples.explicit(), gamma))


class KernelProgram(Regularized):
    """`A` is K, and a point holds the weights w of h = Σ wᵢ K(·, aᵢ), with the RKHS norm.

    That inner product is all that differs, so the adaptive methods run on it unchanged.
    """

    @cached_property
    def samples(self) -> Matrix:
        return Diagonal(np.ones(self.d))

    def norm(self, x: np.ndarray) -> float:
        w = x[: self.d]
        return float(np.sqrt(max(np.vdot(w, self.A.dot(w)), 0.0)))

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
    if values[0] < -1e-6 * values[-1] or np.abs(gram - gram.T).max() > 1e-6 * values[-1]:
        raise InputError("the kernel matrix is not symmetric and positive semidefinite")
    keep = values > max(len(values) * EPS, 4 * eps) * values[-1]
    return vectors[:, keep] / np.sqrt(values[keep])
