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

    def overlap(self, Q: np.ndarray, x: np.ndarray) -> np.ndarray:
        return Q.T @ self.A.dot(x[: self.d])

    def norm(self, x: np.ndarray) -> float:
        w = x[: self.d]
        return float(np.sqrt(max(np.vdot(w, self.A.dot(w)), 0.0)))

    def orthonormal(self, V: np.ndarray) -> np.ndarray:
        V = orthonormal_basis(V)
        return V @ _whitener(V.T @ self.A.dot(V))

    def complete_basis(self) -> np.ndarray:
        """An orthonormal basis of the span of all the samples."""
        return _whitener(self.A.toarray())


def _whitener(gram: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    if values[0] < -1e-6 * values[-1] or np.abs(gram - gram.T).max() > 1e-6 * values[-1]:
        raise InputError("the kernel matrix is not symmetric and positive semidefinite")
    keep = values > len(values) * EPS * values[-1]
    return vectors[:, keep] / np.sqrt(values[keep])
