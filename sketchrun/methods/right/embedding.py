"""A subspace of the variables, with the data's coordinates in it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sketchrun.core.memory import require_memory
from sketchrun.linalg.factor import orthonormal_basis, spectral_norm
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import LossProgram
from sketchrun.objective.kernel import KernelProgram


@dataclass(frozen=True, eq=False)
class Embedding:
    """A basis Q of the subspace, and the data's image AQ."""

    program: LossProgram
    """The first of the programs that it serves. They share their matrix."""
    Q: np.ndarray
    AQ: Dense
    whitened: bool
    """Whether Q has orthonormal columns."""

    @staticmethod
    def of(program: LossProgram, Q: np.ndarray, whitened: bool = True) -> Embedding:
        """The embedding with this basis, in the precision that A is stored in."""
        A = program.A.as_stored
        precision = np.float64 if A is program.A else np.float32
        AQ = np.ascontiguousarray(A.dot(Q), precision)
        return Embedding(program, Q, Dense(AQ), whitened)

    @staticmethod
    def spanning(program: LossProgram, V: np.ndarray) -> Embedding:
        """The embedding with an orthonormal basis of the columns of V."""
        if not isinstance(program, KernelProgram):
            return Embedding.of(program, orthonormal_basis(V))
        Q, KQ = program.basis_and_image(V)
        return Embedding(program, Q, Dense(KQ), True)

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        """Qᵀx, in the program's inner product. It costs no pass over the data."""
        return self.AQ.tdot(x) if self.program.is_kernel else self.Q.T @ x

    def outside(self, x: np.ndarray) -> np.ndarray:
        """(I − QQᵀ)x, for an orthonormal Q."""
        return x - self.Q @ self.coordinates(x)

    @cached_property
    def residual(self) -> float:
        """Z = ‖P⊥Aᵀ‖, for the projection P onto the range of Q."""
        n, d = self.program.A.shape
        require_memory(32.0 * n * d, f"the spectrum of a {n} × {d} matrix")
        A, basis = self.program.A.toarray(), self.Q if self.whitened else orthonormal_basis(self.Q)
        AQ = A @ basis
        if self.program.is_kernel:
            return float(np.sqrt(spectral_norm(A - AQ @ AQ.T)))
        return spectral_norm(A - AQ @ basis.T)
