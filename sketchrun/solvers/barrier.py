"""Least squares in a norm ball by a barrier method, which the columns' units do not slow.

The norm is Σσ, over group norms or singular values. The barrier is the least value of
−Σ log(s² − σ²) − log(radius − Σs). With τ for the last term's slope and sinh θ = τσ, all of it is
in closed form.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.linalg import block_diag, qr, solve_triangular

from sketchrun.core.parts import register
from sketchrun.linalg.factor import QUICK_TO_FACTOR, compress, nonzero
from sketchrun.linalg.matrix import Dense
from sketchrun.problems import LeastSquares, NuclearBall, Problem, Program
from sketchrun.problems.constraints.balls import GroupedBall
from sketchrun.solvers.base import Solver
from sketchrun.solvers.solution import Solution

_Ball = GroupedBall | NuclearBall
_STAGES, _STEPS = 40, 50
_FINAL_GAP = 1e-12


@register("barrier")
class Barrier(Solver):
    """Every norm ball by Newton's method on a barrier: for columns in very different units."""

    priority: ClassVar[int] = 16
    scales: ClassVar[bool] = True

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, _Ball)

    def suits(self, program: Program) -> bool:
        return super().suits(program) and program.A.shape[1] <= QUICK_TO_FACTOR

    def minimize(self, program: LeastSquares[_Ball], start: Solution | None) -> Solution:
        R, z = compress(program.A, program.y)
        small = LeastSquares(Dense(R), z, program.constraint)
        x, mu, found = np.zeros(R.shape[1]), float(z @ z), list[Solution]()
        for stage in range(_STAGES if mu else 0):
            x, wall = _centred(small, R, x, mu)
            value, gradient = small.evaluate(x)
            found.append(Solution(x, stage + 1, mu * wall.gradient))
            gap = mu * (2 * len(wall.theta) + 1)
            if gap <= _FINAL_GAP * max(value, abs(gradient @ x)) or small.is_zero(4 * value, x):
                break
            mu /= 10
        if not found:
            return Solution(x)
        # The path ends near the zeros of the solution, and its last points have the least digits.
        tried = [replace(found[-1], x=wall.trimmed(x)), *found[:-5:-1]]
        gaps = (small.gap(one.x, one.dual) for one in tried)
        return next((s for s, gap in zip(tried, gaps, strict=True) if gap <= 1e-9), found[-1])


def _centred(
    program: LeastSquares[_Ball], R: np.ndarray, x: np.ndarray, mu: float
) -> tuple[np.ndarray, "_Wall"]:
    """The minimiser of f + μ · barrier, by damped Newton steps."""
    ball, wall = program.constraint, _Wall(program.constraint, x)
    for _ in range(_STEPS):
        gradient = program.evaluate(x)[1] + mu * wall.gradient
        rows = np.vstack([np.sqrt(2) * R, np.sqrt(mu) * wall.hessian_root()])
        U = qr(rows, mode="r")[0][: len(x)]
        step = -solve_triangular(U, solve_triangular(U, gradient, trans=1))
        descent, length = -gradient @ step, 1.0
        while length > 1e-9:
            if ball.norm(new := x + length * step) < ball.R:
                reached = _Wall(ball, new)
                if (program.evaluate(new)[1] + mu * reached.gradient) @ step <= descent / 2:
                    break
            length /= 2
        else:
            break
        x, wall = new, reached
        if descent <= 1e-3 * mu:
            break
    return x, wall


@dataclass
class _Wall:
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

    def hessian_root(self) -> np.ndarray:
        theta = self.theta
        coupling = self._along(np.tanh(theta)) / np.sqrt(np.sum(1 + 1 / np.cosh(theta)) + 1)
        rows = self._spectral_rows() if isinstance(self.ball, NuclearBall) else self._group_rows()
        return self.tau * np.vstack([rows, coupling])

    def trimmed(self, x: np.ndarray) -> np.ndarray:
        """Without the parts that the barrier alone keeps from zero, and on the boundary again."""
        kept = np.where(self.tau * self.sigma > 1e3, self.sigma, 0.0)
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
        """In the singular bases the Hessian couples only the entries (i, j) and (j, i)."""
        (p, q), k = (len(self.U), len(self.Vt)), len(self.theta)
        left, right = (np.pad(self.theta, (0, size - k)) / 2 for size in (p, q))
        base = 2 * np.outer(np.cosh(left), np.cosh(right))
        even, odd = ((base * np.cosh(np.add.outer(left, s * right))) ** -0.5 for s in (1, -1))
        basis = np.kron(self.U.T, self.Vt).reshape(p, q, -1)
        rows = basis * ((even + odd) / 2)[:, :, None]
        rows[:k, :k] += basis[:k, :k].transpose(1, 0, 2) * ((even - odd) / 2)[:k, :k, None]
        return rows.reshape(p * q, -1)
