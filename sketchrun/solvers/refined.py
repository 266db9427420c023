"""Least squares by steps on a model of the curvature, with exact gradients from the data.

The model is the factor of a Gram matrix or of a sketch (Rokhlin and Tygert 2008; Pilanci and
Wainwright 2016). Every gradient is computed afresh, so each step also refines the earlier ones.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import register
from sketchrun.linalg.factor import EPS
from sketchrun.linalg.matrix import Dense
from sketchrun.linalg.root import Root, has_cheap_root
from sketchrun.problems import TOLERANCE, Constraint, LeastSquares, Problem, Program, Unconstrained
from sketchrun.solvers.base import Auto, Solver
from sketchrun.solvers.curvature import Secant
from sketchrun.solvers.solution import Solution

MOST_STEPS = 100
"""A sound model needs at most about 40."""
_SETTLED = 1e-11
"""Under a constraint, a step this small beside the fit and the residual is the last."""
_NEAR = 1000
"""Within this factor of the expected rounding, steps that do not shrink are rounding too."""
_FEW_ENTRIES = 2**18
"""Up to this size, finishing in extended precision takes milliseconds."""
_MODEL_TOLERANCE = 1e-11


@register("refined")
class Refined(Solver):
    """Every set on tall data, at any condition number: factor AᵀA, solve that, and refine."""

    priority: ClassVar[int] = 17
    scales: ClassVar[bool] = True

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Constraint)

    def suits(self, program: Program) -> bool:
        n, d = program.A.shape  # a model has d + 1 rows, and must not come back here
        return super().suits(program) and n > d + 1 and has_cheap_root(program.A)

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        if program.known_root and program.known_root.distortion:
            program.known_root = None  # a sketch has had its turn
        return converged(program, program.root())


def converged(
    program: LeastSquares,
    root: Root,
    pull: np.ndarray | None = None,
    most: int = MOST_STEPS,
) -> Solution:
    """The last of at most `most` steps. `pull` is a guess at Aᵀy, from which the first is taken."""
    origin = np.zeros(program.A.shape[1])
    gradient = program.evaluate(origin)[1] if pull is None else -2 * pull
    steps = _FreeSteps if isinstance(program.constraint, Unconstrained) else FeasibleSteps
    model = steps(program, root)
    found = Solution(model.target(origin, gradient, program.scale(origin) ** 2)[0], 0)
    found = [found, *islice(_descend(program, model, found), most)][-1]
    cheap = np.prod(program.A.shape, dtype=float) <= _FEW_ENTRIES and root.amplification > 1e4
    if found.iterations < most and (cheap or program.needs_extended_precision):
        rest = _descend(program.extended(), steps(program, root), found)
        found = [found, *islice(rest, most - found.iterations)][-1]
    return found


class _FreeSteps:
    """Newton steps on the model, in the row space of A."""

    def __init__(self, program: LeastSquares, root: Root) -> None:
        self.program, self.root, self.secant = program, root, Secant(root)
        self.dual: np.ndarray | None = None
        self.failures = 0
        """Of solves of the model, each of which has tried every solver."""

    def target(self, x: np.ndarray, g: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
        """The model's minimiser, and the whitened step there."""
        whitened = -self.secant.whiten(g) / 2
        return x + self.root.least_norm(self.secant.unwhiten(whitened)), whitened

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        self.secant.learn(step, self.secant.whiten(change) / 2)

    def length(self, best: float) -> float:
        """The share of a step to take, given the model's curvature along it over the true one."""
        return best

    def goal(self, x: np.ndarray, cost: float) -> float:
        """The error ‖A(x − x*)‖ that is small enough, even if rounding would allow less."""
        return 0.0


class FeasibleSteps(_FreeSteps):
    """Steps to the model's minimiser over the set."""

    def __init__(self, program: LeastSquares, root: Root) -> None:
        super().__init__(program, root)
        self.last: Solution | None = None
        self.rows = np.vstack([root.R, np.zeros(len(root.units))])

    def target(self, x: np.ndarray, g: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
        # A last row of constant residual keeps the model's certificate relative to the cost.
        R, shift = self.rows[:-1], self.secant.whiten(g) / 2
        if (inside := self._inside(x, -shift)) is not None:
            self.last = self.dual = None
            return inside, -shift
        y = np.append(R @ x - shift, np.sqrt(max(cost - shift @ shift, 1e-6 * cost)))
        model = LeastSquares(Dense(self.rows), y, self.program.constraint, None, _MODEL_TOLERANCE)
        model.known_root = replace(self.root, stretch=10.0)
        self.last = Auto().solve(model, self.last)
        self.dual = self.last.dual
        self.failures += not self.last.gap <= 1e3 * TOLERANCE
        return self.last.x, R @ (self.last.x - x)

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        if self.secant.learn(step, self.secant.whiten(change) / 2):
            a, v = self.secant.updates[-1]
            self.rows[:-1] += np.outer(a, v @ self.rows[:-1])

    def _inside(self, x: np.ndarray, step: np.ndarray) -> np.ndarray | None:
        """The model's one minimiser without the set, if that is in the set."""
        constraint = self.program.constraint
        if self.root.rank < len(x) or constraint.defines("penalty"):
            return None
        free = x + self.secant.unwhiten(step)
        inside = constraint.defines("project") and np.array_equal(constraint.project(free), free)
        return free if inside else None

    def length(self, best: float) -> float:
        """A full step keeps the model's zeros, and lowers the cost unless it is twice too long."""
        return 1.0 if best > 0.55 else best

    def goal(self, x: np.ndarray, cost: float) -> float:
        return _SETTLED * min(np.sqrt(cost), float(np.linalg.norm(self.rows @ x)))


def _descend(program: LeastSquares, model: _FreeSteps, found: Solution) -> Iterator[Solution]:
    """The points after each pass over the data, until rounding or the goal ends the progress."""
    x, least, idle = found.x, np.inf, 0
    cost, gradient = program.evaluate(x)
    for count in range(found.iterations + 1, found.iterations + 10 * MOST_STEPS):
        new, step = model.target(x, gradient, cost)
        size = float(np.linalg.norm(step))
        rounding = rounding_floor(program, model.root, x, cost)
        progress.report(f"step {count}: the fit moves by {size:.1e}")
        idle = idle + 1 if size > least / 2 and size <= _NEAR * rounding else 0
        left = size * max(model.root.rate, size / least)
        if idle == 3 or model.failures > 2 or left <= max(rounding / 2, model.goal(x, cost)):
            yield Solution(new, count, model.dual)
            return
        least, (new_cost, new_gradient) = min(least, size), program.evaluate(new)
        move, change = new - x, new_gradient - gradient
        bend = float(change @ move)
        if size > 3 * rounding and bend > 0:  # nearer than that, the differences are rounding
            model.learn(step, change)
            length = model.length(2 * size**2 / bend)
            if length != 1:  # the cost is quadratic, so no pass is needed there
                new, new_gradient = x + length * move, gradient + length * change
                new_cost = max(cost + length * (gradient + new_gradient) @ move / 2, EPS * cost)
        x, cost, gradient = new, new_cost, new_gradient
        yield Solution(x, count, model.dual)


def rounding_floor(program: LeastSquares, root: Root, x: np.ndarray, cost: float) -> float:
    """The typical error ‖A(x − x*)‖ that rounding leaves, in a direct solver too.

    The residual's share is mostly orthogonal to A. The gradient's is magnified by whitening.
    """
    (n, d), eps = program.A.shape, float(np.finfo(program.precision).eps)
    in_residual = EPS * np.linalg.norm(root.units * x) * np.sqrt(min(d / n, 1)) / 4
    return float(in_residual + eps * np.sqrt(cost) * root.amplification / 30)
