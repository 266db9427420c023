"""The step to the minimiser of a quadratic model, gᵀs + ‖Rs‖² + h(x + s).

With an ℓ1 term or a set, that is a least-squares program with the same ones, which the tuned
solvers take. This is what lets any smooth loss have any penalty and any set.
"""

from collections.abc import Callable

import numpy as np

from sketchrun.linalg.cholesky import Factor, factorize, null_level
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import LeastSquares, Penalty
from sketchrun.objective.convex_set import ConvexSet
from sketchrun.solvers.auto import Auto
from sketchrun.solvers.loops.curvature import Curvature, Secant
from sketchrun.solvers.loops.descent import Step
from sketchrun.solvers.solution import Solution

_MODEL_TOLERANCE = 1e-11
_USABLE = 1e-5
"""A model's gap up to which its solution still steers."""
_SHARED = 1e-7
"""Of the shift that coupled classes' intercepts share, the factor keeps less than this."""
_LOOSE_BOUND = 10.0
"""Secant updates have moved the model's rows from its factor by less than this."""


def roughly(model: LeastSquares, start: Solution) -> Solution:
    """A rough solution of a model that is soon replaced, and not worth a second solver."""
    return Auto().solve(model, start, _USABLE)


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
        """Update the model from a step, and the gradient's change along it."""
        return self.secant.learn(whitened, self.secant.whiten(change) / 2)


class FeasibleSteps(FreeSteps):
    """Proximal Newton steps. The penalty and the set act on all coordinates but the `free` ones."""

    base: Factor

    def __init__(
        self,
        base: Factor,
        penalty: Penalty,
        constraint: ConvexSet,
        free: np.ndarray | None = None,
        solve: Callable[[LeastSquares, Solution], Solution] | None = None,
    ) -> None:
        super().__init__(base)
        self.solve = solve or Auto().solve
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
        if self.free is None:
            target[held] = self._solved(self.rows, x, shift, cost, penalty)
        else:  # minimising over the free coordinates projects their columns out
            (Q, inverse), R = self._of_free(), self.rows[:, held]
            before, R = np.linalg.norm(R, axis=0), R - Q @ (Q.T @ R)
            R *= np.linalg.norm(R, axis=0) > null_level(len(before)) * nonzero(before)
            target[held] = self._solved(R, x[held], shift - Q @ (Q.T @ shift), cost, penalty)
            target[self.free] += inverse @ (-shift - self.rows @ (target - x))
        whitened = self.rows @ (target - x)
        return Step(target - x, -2 * float(whitened @ whitened), target, whitened)

    def learn(self, whitened: np.ndarray, change: np.ndarray) -> bool:
        if learnt := super().learn(whitened, change):
            a, v = self.secant.updates[-1]
            self.rows += np.outer(a, v @ self.rows)
        return learnt

    def _of_free(self) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis of the free columns, and their pseudo-inverse."""
        norms = nonzero(np.linalg.norm(columns := self.rows[:, self.free], axis=0))
        U, s, Vt = np.linalg.svd(columns / norms, full_matrices=False)
        U, s, Vt = U[:, s > _SHARED], s[s > _SHARED], Vt[s > _SHARED]
        return U, (Vt / norms).T / s @ U.T

    def _solved(
        self, R: np.ndarray, x: np.ndarray, shift: np.ndarray, cost: float, penalty: Penalty
    ) -> np.ndarray:
        # A last row of constant residual keeps the model's certificate relative to the cost.
        y = np.append(R @ x - shift, np.sqrt(max(cost - shift @ shift, 1e-6 * cost)))
        A = Dense(np.vstack([R, np.zeros(len(x))]))
        model = LeastSquares(A, y, self.constraint, penalty, tolerance=_MODEL_TOLERANCE)
        factor = self.base.of(A, spectral_bound=_LOOSE_BOUND) if self.free is None else None
        if factor is None and not self.constraint.is_box:  # it shows the solvers the conditioning
            factor = factorize(A)
        self.last = self.solve(model, (self.last or Solution(x)).but(factor=factor))
        self.dual = self.last.dual
        self.failures += bool(self.last.certificate) and not self.last.gap <= _USABLE
        return self.last.x
