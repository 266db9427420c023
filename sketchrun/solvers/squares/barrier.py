"""Least squares in a norm ball by a barrier method, which the columns' units do not slow.

The norm is Σσ, over group norms or singular values. The barrier is the least value of
−Σ log(s² − σ²) − log(radius − Σs). With τ for the last term's slope and sinh θ = τσ, all of it is
in closed form. So is the barrier of an ℓ1 term, the least of level·t − μ log(t² − x²).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import block_diag, qr, solve_triangular

from sketchrun.core.lazy import lazy
from sketchrun.core.parts import register
from sketchrun.linalg.factor import QUICK_TO_FACTOR, compress, nonzero
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import LeastSquares, Objective
from sketchrun.objective.convex_set import ConvexSet
from sketchrun.objective.product import Product
from sketchrun.objective.sets.balls import GroupedBall
from sketchrun.objective.sets.nuclear import NuclearBall
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.loops.descent import Iterate, Model, Step, descend
from sketchrun.solvers.loops.search import Search
from sketchrun.solvers.solution import Solution

_Ball = GroupedBall | NuclearBall
_STAGES, _STEPS = 40, 50
_FINAL_GAP = 1e-12
_HELD = 1e3
"""A size below this, in the barrier's units, is kept from zero by the barrier alone."""
_HALVING = Search(flat=0.5, longest=1.0, cuts=(0.5, 0.5), checks_value=False)


@register("barrier")
class Barrier(BuiltIn):
    """Every norm ball by Newton's method on a barrier: for columns in very different units."""

    priority: ClassVar[int] = 16
    scales: ClassVar[bool] = True

    def accepts(self, objective: Objective) -> bool:
        return objective.is_squares and isinstance(_ball_of(objective.constraint), _Ball)

    def likes(self, shape: Shape) -> bool:
        return shape.d <= QUICK_TO_FACTOR

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        R, z = compress(program.A, program.y)
        small = LeastSquares(Dense(R), z, program.constraint, program.penalty._replace(l2=0.0))
        x, mu, found = small.zeros(), float(z @ z), list[Solution]()
        for stage in range(_STAGES if mu else 0):
            centring = _Centring(small, R, mu)
            centre = descend(_Centre(centring, x), centring, _HALVING, _STEPS)[0]
            x, (value, gradient) = centre.x, small.evaluate(centre.x)
            found.append(Solution(x, stage + 1, centre.normal))
            terms = sum(2 * len(one.theta) + 1 for one in centre.barriers)
            gap = mu * (terms + 2 * len(x) * bool(program.penalty.l1))
            if gap <= _FINAL_GAP * max(value, abs(gradient @ x)) or small.is_zero(4 * value, x):
                break
            mu /= 10
        if not found:
            return Solution(x)
        # The path ends near the zeros of the solution, and its last points have the least digits.
        tried = [found[-1].but(x=centre.trimmed()), *found[:-5:-1]]
        return next((one for one in tried if one.judged(small).gap <= 1e-9), found[-1])


def _ball_of(constraint: ConvexSet) -> Any:
    return constraint.each if isinstance(constraint, Product) else constraint


@dataclass
class _Centring(Model):
    """Newton steps on f + μ · barrier, until they gain little beside μ."""

    program: LeastSquares
    R: np.ndarray
    mu: float
    is_centred: bool = False

    def step(self, here: _Centre) -> Step | None:
        if self.is_centred:
            return None
        rows = [
            np.sqrt(2 / self.mu) * self.R,
            block_diag(*(b.hessian_rows() for b in here.barriers)),
        ]
        if self.program.penalty.l1:
            cosh = np.cosh(here.theta)
            rows.append(
                np.diag(self.program.regularizer.level / self.mu / np.sqrt(cosh * (1 + cosh)))
            )
        U = np.sqrt(self.mu) * qr(np.vstack(rows), mode="r")[0][: len(here.x)]
        direction = -solve_triangular(U, solve_triangular(U, here.gradient, trans=1))
        slope = float(here.gradient @ direction)
        self.is_centred = -slope <= 1e-3 * self.mu
        return Step(direction, slope)


class _Centre(Iterate):
    """A point of that function. Only its gradient is needed, which is NaN outside the ball."""

    @lazy
    def barriers(self) -> list[_LogBarrier]:
        """The ball's barrier for each model; none if x is outside."""
        constraint = self.program.program.constraint
        models = np.split(self.x, constraint.models if isinstance(constraint, Product) else 1)
        ball = _ball_of(constraint)
        return (
            [_LogBarrier(ball, x) for x in models] if max(map(ball.norm, models)) < ball.R else []
        )

    @lazy
    def theta(self) -> np.ndarray:
        """The θ of the ℓ1 term's barrier."""
        return np.arcsinh(self.program.program.regularizer.level * self.x / self.program.mu)

    @lazy
    def normal(self) -> np.ndarray:
        return self.program.mu * np.concatenate([one.gradient for one in self.barriers])

    @lazy
    def gradient(self) -> np.ndarray:
        if not self.barriers:
            return np.full(len(self.x), np.nan)
        squares = self.program.program
        l1_slope = squares.regularizer.level * np.tanh(self.theta / 2)
        return squares.evaluate(self.x)[1] + self.normal + l1_slope

    def trimmed(self) -> np.ndarray:
        x = np.concatenate([one.trimmed(one.x) for one in self.barriers])
        return np.where((self.theta != 0) & (np.abs(np.sinh(self.theta)) < _HELD), 0.0, x)


@dataclass
class _LogBarrier:
    """The barrier's derivatives at x."""

    ball: _Ball
    x: np.ndarray

    def __post_init__(self) -> None:
        from scipy.optimize import brentq

        if isinstance(self.ball, NuclearBall):
            self.U, sigma, self.Vt = np.linalg.svd(self.x.reshape(self.ball.matrix_rows or 1, -1))
        else:
            sigma, self.sizes = self.ball.group_norms(self.x), np.diff(self.ball.edges(len(self.x)))
        room, k = max(self.ball.R - sigma.sum(), 1e-17 * self.ball.R), len(sigma)

        def balance(t: float) -> float:
            return k + 1 + np.exp(-np.arcsinh(t * sigma / room)).sum() - t

        self.sigma, self.tau = sigma, brentq(balance, k, 2 * k + 2, xtol=1e-13) / room
        self.theta = np.arcsinh(self.tau * sigma)
        self.gradient = self._along(self.tau * np.tanh(self.theta / 2))

    def hessian_rows(self) -> np.ndarray:
        theta = self.theta
        coupling = self._along(np.tanh(theta)) / np.sqrt(np.sum(1 + 1 / np.cosh(theta)) + 1)
        rows = self._spectral_rows() if isinstance(self.ball, NuclearBall) else self._group_rows()
        return self.tau * np.vstack([rows, coupling])

    def trimmed(self, x: np.ndarray) -> np.ndarray:
        """x without the parts that only the barrier keeps from zero, back on the boundary."""
        kept = np.where(self.tau * self.sigma > _HELD, self.sigma, 0.0)
        if self.ball.R - self.sigma.sum() > 1e-6 * self.ball.R or not kept.any():
            return x
        return self._along(kept * (self.ball.R / kept.sum()))

    def _along(self, sizes: np.ndarray) -> np.ndarray:
        """The vector with the directions of x, and these norms or singular values."""
        if isinstance(self.ball, NuclearBall):
            return ((self.U[:, : len(sizes)] * sizes) @ self.Vt[: len(sizes)]).ravel()
        return self.x * (sizes / nonzero(self.sigma)).repeat(self.sizes)

    def _group_rows(self) -> np.ndarray:
        directions = np.split(self._along(np.ones(len(self.theta))), np.cumsum(self.sizes)[:-1])
        return block_diag(
            *(
                (np.eye(len(e)) - (1 - q**-0.5) * np.outer(e, e)) / np.sqrt(1 + q)
                for e, q in zip(directions, np.cosh(self.theta), strict=True)
            )
        )

    def _spectral_rows(self) -> np.ndarray:
        """The nuclear ball's Hessian rows, which couple only the entries (i, j) and (j, i)."""
        (p, q), k = (len(self.U), len(self.Vt)), len(self.theta)
        left, right = (np.pad(self.theta, (0, size - k)) / 2 for size in (p, q))
        base = 2 * np.outer(np.cosh(left), np.cosh(right))
        even, odd = ((base * np.cosh(np.add.outer(left, s * right))) ** -0.5 for s in (1, -1))
        basis = np.kron(self.U.T, self.Vt).reshape(p, q, -1)
        rows = basis * ((even + odd) / 2)[:, :, None]
        rows[:k, :k] += basis[:k, :k].transpose(1, 0, 2) * ((even - odd) / 2)[:k, :k, None]
        return rows.reshape(p * q, -1)
