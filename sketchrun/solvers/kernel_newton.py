"""Newton-CG in the RKHS, for kernel programs too large for an eigendecomposition.

A vector is held as a pair: its weights v, and its image Kv. Inner products uᵀKv then cost
nothing, and a step of conjugate gradients costs one product with K, which all classes share.
"""

from time import perf_counter
from typing import cast

import numpy as np

from sketchrun.core.streams import stream
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.iterative import conjugate_gradients
from sketchrun.problems import SmoothLoss
from sketchrun.problems.kernel import KernelProgram
from sketchrun.solvers.newton import backtracked
from sketchrun.solvers.solution import Phases, Solution

_MOST_RANK = 512
"""Of the preconditioner. Its one product with K then costs about ten steps."""
_GOAL = 1e-6
"""Times the tolerance: the gap at which to stop. It bounds the square of the distance."""
_FORCING = 0.05
"""Each Newton system is solved until its residual is this share of the gradient."""


def solve_kernel(program: KernelProgram) -> Solution:
    """For a smooth loss. Gradients are in double precision whatever K is stored in."""
    began, loss, y, d = perf_counter(), cast(SmoothLoss, program.loss), program.y, program.d
    system, x = _NewtonSystem(program), program.zeros()
    w, previous, settled, steps = program.predictions(x), np.inf, False, 0
    for steps in range(200):  # noqa: B007
        gradient = system.pair(program.gradient(x, program.weights * loss.slope(w, y)), exact=True)
        size, value = float(_inner(gradient, gradient).sum()), program.value(x, w)
        close = size <= 2 * loss.lambda_ * _GOAL * program.tolerance * abs(value)
        if (close and np.abs(gradient[0, d:]).sum() <= 1e-12) or (settled and size > previous / 2):
            break
        step = system.solve(program.weights * loss.curvature(w, y), -gradient)[0]
        change = program.image(step)
        descent = float(np.vdot(gradient[1], step))
        # Once the objective cannot resolve the decrease, only the gradient shows progress.
        settled = abs(descent) <= 1e-13 * abs(value)
        if not (settled or descent < 0):  # λ is lost in the rounding of K; the gap will say so
            break
        length = 1.0 if settled else backtracked(program, x, w, step, change, descent)
        x, w, previous = x + length * step, w + length * change, size
    return Solution(x, steps).judged(program, phases=Phases(solve=perf_counter() - began))


class _NewtonSystem:
    """Preconditioned by approximate leading eigenfunctions, from a sample of the columns of K."""

    def __init__(self, program: KernelProgram) -> None:
        self.program, n = program, program.d
        rank = int(np.clip(n // 8, 1, _MOST_RANK))
        sample = np.zeros((n, rank))
        sample[stream("preconditioner").choice(n, rank, replace=False), np.arange(rank)] = 1
        Q, KQ = program.basis_and_image(program.basis_and_image(sample)[1].astype(float))
        values, turn = np.linalg.eigh(KQ.T.astype(float) @ KQ)
        self.values = np.maximum(values, 0)[:, None]
        self.vectors = np.stack([Q @ turn, KQ @ turn])

    def pair(self, v: np.ndarray, exact: bool = False) -> np.ndarray:
        """An intercept's row is its own image."""
        K, d = self.program.A if exact else self.program.A.as_stored, self.program.d
        return np.stack([v, np.vstack([K.dot(v[:d]), v[d:]])])

    def solve(self, curvature: np.ndarray, b: np.ndarray) -> np.ndarray:
        program, d, lam = self.program, self.program.d, self.program.loss.lambda_
        typical = curvature.mean(axis=0)
        flat = 1 / (self.values[0] * typical + lam)
        steep = 1 / (self.values * typical + lam) - flat

        def precondition(r: np.ndarray) -> np.ndarray:
            z = flat * r[:, :d] + self.vectors @ (steep * (self.vectors[1].T @ r[0, :d]))
            return np.hstack([z, r[:, d:] / nonzero(curvature.sum(axis=0))])

        def hessian(p: np.ndarray) -> np.ndarray:
            bent = curvature * (p[1, :d] + p[1, d:].sum(axis=0))
            product = self.pair(program.gradient(np.zeros_like(p[0]), bent))
            product[:, :d] += lam * p[:, :d]
            return product

        return conjugate_gradients(hessian, precondition, b, _FORCING, _inner)


def _inner(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return (u[0] * v[1]).sum(axis=0)
