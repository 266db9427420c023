"""Newton-CG in the RKHS, for kernel programs too large for an eigendecomposition.

A vector is held as a pair: its weights v, and its image Kv. Inner products uᵀKv then cost
nothing, and a step of conjugate gradients costs one product with K, which all classes share.
"""

import numpy as np

from sketchrun.core.streams import stream
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.iterative import conjugate_gradients
from sketchrun.objective.kernel import KernelProgram
from sketchrun.solvers.loops.curvature import LowRank
from sketchrun.solvers.loops.descent import Tracked
from sketchrun.solvers.loops.starting import starting_point
from sketchrun.solvers.smooth.newton import RidgeNewton, ridge_newton
from sketchrun.solvers.solution import Solution

_MOST_RANK = 512
"""Of the preconditioner. Its one product with K then costs about ten steps."""
_GOAL = 1e-6
"""Times the tolerance: the gap at which to stop. It bounds the square of the distance."""
_FORCING = 0.05
"""Each Newton system is solved until its residual is this share of the gradient."""


def kernel_newton(program: KernelProgram) -> Solution:
    """Minimise a smooth loss. Gradients are in double precision whatever K is stored in."""
    return ridge_newton(program, starting_point(program, None), _KernelNewton(program))


class _KernelNewton(RidgeNewton):
    """Newton-CG, preconditioned by leading eigenfunctions from a sample of the columns of K."""

    def __init__(self, program: KernelProgram) -> None:
        super().__init__(self._direction)
        self.program, n = program, program.d
        rank = int(np.clip(n // 8, 1, _MOST_RANK))
        sample = np.zeros((n, rank))
        sample[stream("preconditioner").choice(n, rank, replace=False), np.arange(rank)] = 1
        Q, KQ = program.basis_and_image(program.basis_and_image(sample)[1].astype(float))
        values, turn = np.linalg.eigh(KQ.T.astype(float) @ KQ)
        values, vectors = np.maximum(values, 0), np.stack([Q @ turn, KQ @ turn])
        self.model = LowRank(vectors, values, values[0], program.penalty.l2)

    def size(self, here: Tracked) -> float:
        """The square of the gradient's norm."""
        program, self.gradient = self.program, self._pair(here.gradient, exact=True)
        size = float(_inner(self.gradient, self.gradient).sum())
        close = size <= 2 * program.penalty.l2 * _GOAL * program.tolerance * abs(here.value)
        return 0.0 if close and np.abs(here.gradient[program.d :]).sum() <= 1e-12 else size

    def slope(self, here: Tracked, direction: np.ndarray) -> float:
        return float(np.vdot(self.gradient[1], direction))

    def _pair(self, v: np.ndarray, exact: bool = False) -> np.ndarray:
        """An intercept's row is its own image."""
        K, d = self.program.A if exact else self.program.A.as_stored, self.program.d
        return np.stack([v, np.vstack([K.dot(v[:d]), v[d:]])])

    def _direction(self, here: Tracked) -> np.ndarray:
        program, d, curvature = self.program, self.program.d, here.curvature
        typical, total = curvature.mean(axis=0), nonzero(curvature.sum(axis=0))

        def precondition(r: np.ndarray) -> np.ndarray:
            return np.hstack([self.model.solve(r[:, :d], typical), r[:, d:] / total])

        def hessian(p: np.ndarray) -> np.ndarray:
            curved = curvature * (p[1, :d] + p[1, d:].sum(axis=0))
            product = self._pair(program.gradient(np.zeros_like(p[0]), curved))
            product[:, :d] += program.penalty.l2 * p[:, :d]
            return product

        return conjugate_gradients(hessian, precondition, -self.gradient, _FORCING, _inner)[0]


def _inner(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return (u[0] * v[1]).sum(axis=0)
