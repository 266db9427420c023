"""The step to the minimiser of a quadratic model, gᵀs + ‖Rs‖² + h(x + s).

With an ℓ1 term or a set, that is a least-squares program with the same ones, which the tuned
solvers take. This is what lets any smooth loss have any penalty and any set.
"""

import numpy as np

from sketchrun.linalg.cholesky import Factor, null_level
from sketchrun.linalg.factor import nonzero, orthonormal_basis
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import TOLERANCE, LeastSquares, Penalty
from sketchrun.objective.convex_set import ConvexSet
from sketchrun.solvers.auto import Auto
from sketchrun.solvers.curvature import Curvature, Secant
from sketchrun.solvers.descent import Step
from sketchrun.solvers.solution import Solution

_MODEL_TOLERANCE = 1e-11
_LOOSE_BOUND = 10.0
"""Secant updates have moved the model's rows from its factor by less than this."""


class FreeSteps:
    """Newton steps, in the row space of the model."""

    def __init__(self, base: Curvature) -> None:
        self.base, self.secant = base, Secant(base)
        self.dual: np.ndarray | None = None
        self.failures = 0
        """Of solves of the model, each of which has tried every solver."""

    def step(self, x: np.ndarray, gradient: np.ndarray, cost: float) -> Step:
        whitened = -self.secant.whiten(gradient) / 2
        direction = self.secant.unwhiten(whitened)
        if isinstance(self.base, Factor):
            direction = self.base.least_norm(direction)
        return Step(direction, -2 * float(whitened @ whitened), x + direction, whitened)

    def learn(self, whitened: np.ndarray, change: np.ndarray) -> bool:
        """From a step, and the gradient's change along it."""
        return self.secant.learn(whitened, self.secant.whiten(change) / 2)


class FeasibleSteps(FreeSteps):
    """Proximal Newton steps. The penalty and the set act on all coordinates but the `free` ones."""

    base: Factor

    def __init__(
        self, base: Factor, penalty: Penalty, constraint: ConvexSet, free: np.ndarray | None = None
    ) -> None:
        super().__init__(base)
        self.penalty, self.constraint = penalty._replace(l2=0.0), constraint
        self.free = free if free is not None and free.any() else None
        self.rows = base.R.copy()
        self.last: Solution | None = None

    def step(self, x: np.ndarray, gradient: np.ndarray, cost: float) -> Step:
        held, penalty = slice(None) if self.free is None else ~self.free, self.penalty
        lower, upper = self.constraint.coordinate_bounds()
        if penalty.l1 and self.base.rank == len(x) and np.all((lower >= 0) | (upper <= 0)):
            # The set fixes every sign, so the ℓ1 term is linear.
            gradient, signs = gradient.copy(), np.where(lower >= 0, 1.0, -1.0)
            gradient[held] += penalty.l1 * penalty.factors * signs
            penalty = Penalty()
        shift = self.secant.whiten(gradient) / 2
        if not penalty.l1 and self.base.rank == len(x) and self.constraint.defines("project"):
            inside = x - self.secant.unwhiten(shift)
            if np.array_equal(self.constraint.project(inside[held]), inside[held]):
                self.last = self.dual = None
                return Step(inside - x, -2 * float(shift @ shift), inside, -shift)
        target = x.copy()
        target[held] = self._solved(x[held], shift, cost, penalty)
        if self.free is not None:
            rest = -shift - self.rows @ (target - x)
            target[self.free] += np.linalg.lstsq(self.rows[:, self.free], rest, 1e-12)[0]
        whitened = self.rows @ (target - x)
        # Rounding along the set's normals can hide the slope, which is at least this steep.
        return Step(target - x, -2 * float(whitened @ whitened), target, whitened)

    def learn(self, whitened: np.ndarray, change: np.ndarray) -> bool:
        if learnt := super().learn(whitened, change):
            a, v = self.secant.updates[-1]
            self.rows += np.outer(a, v @ self.rows)
        return learnt

    def _solved(
        self, x: np.ndarray, shift: np.ndarray, cost: float, penalty: Penalty
    ) -> np.ndarray:
        R = self.rows
        if self.free is not None:  # minimising over those projects their columns out
            Q, R = orthonormal_basis(R[:, self.free]), R[:, ~self.free]
            before, R = np.linalg.norm(R, axis=0), R - Q @ (Q.T @ R)
            R *= np.linalg.norm(R, axis=0) > null_level(len(x)) * nonzero(before)
            shift = shift - Q @ (Q.T @ shift)
        # A last row of constant residual keeps the model's certificate relative to the cost.
        y = np.append(R @ x - shift, np.sqrt(max(cost - shift @ shift, 1e-6 * cost)))
        A = Dense(np.vstack([R, np.zeros(len(x))]))
        model = LeastSquares(A, y, self.constraint, penalty, tolerance=_MODEL_TOLERANCE)
        factor = self.base.of(A, spectral_bound=_LOOSE_BOUND) if self.free is None else None
        self.last = Auto().solve(model, (self.last or Solution(x)).but(factor=factor))
        self.dual = self.last.dual
        self.failures += not self.last.gap <= 1e3 * TOLERANCE
        return self.last.x
