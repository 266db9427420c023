"""Accelerated projected gradient, for every set that has a projection."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.linalg.factor import EPS, QUICK_TO_FACTOR
from sketchrun.problems import TOLERANCE, Constraint, LeastSquares, Problem, Program
from sketchrun.problems.constraints.balls import Ball
from sketchrun.solvers.base import Solver, is_small
from sketchrun.solvers.solution import Solution

_CHECK_EVERY = 8
_DRIFT = 1e-10
"""A running cost that has fallen by this factor is about to drown in its own rounding."""
_WIDEST_SPREAD = 1e3
"""One step length cannot serve columns whose units, or singular values, differ by more."""


@register("apg")
class Accelerated(Solver):
    """FISTA with backtracking and gradient restarts (O'Donoghue and Candès 2015)."""

    priority: ClassVar[int] = 20
    max_iterations: Count = 50_000

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Constraint) and problem.defines("project")

    def suits(self, program: Program) -> bool:
        if not (isinstance(program, LeastSquares) and self.takes(program.problem)):
            return False
        has_rival = program.constraint.defines("cvxpy") and is_small(program)
        if has_rival or (
            isinstance(program.constraint, Ball) and program.A.shape[1] <= QUICK_TO_FACTOR
        ):
            norms, root = program.A.column_norms, program.known_root
            spread = norms.max() / norms.min(initial=np.inf, where=norms > 0)
            return bool(max(spread, root.amplification / 10 if root else 0) <= _WIDEST_SPREAD)
        return True

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        # Where there are many solutions, a warm start would choose among them.
        root, d = program.known_root, program.A.shape[1]
        return self.descend(program, start.x if start and root and root.rank == d else np.zeros(d))

    def descend(self, program: LeastSquares, x: np.ndarray) -> Solution:
        constraint, goal = program.constraint, program.tolerance / 2
        hessian_times = _hessian(program)
        x = constraint.project(x)
        value, gradient = program.evaluate(x)
        lipschitz = 2 * float(np.max(program.A.column_norms)) ** 2 or 1.0
        ahead, slope_ahead, momentum, iterations = x, gradient, 1.0, 0
        stuck, fresh = False, abs(value)
        while iterations < self.max_iterations:
            seems_done = iterations % _CHECK_EVERY == 0 and (
                stuck or program.first_order_gap(x, value, gradient) <= goal
            )
            if seems_done or abs(value) < _DRIFT * fresh:
                # Gradients are updated, not computed afresh, so their rounding errors add up.
                value, gradient = program.evaluate(x)
                if seems_done and (stuck or program.first_order_gap(x, value, gradient) <= goal):
                    if goal < EPS or program.gap(x) <= max(program.tolerance, TOLERANCE):
                        break
                    goal /= 1e3
                ahead, slope_ahead, momentum, stuck, fresh = x, gradient, 1.0, False, abs(value)
            iterations += 1
            new = constraint.proximal(ahead - slope_ahead / lipschitz, 1 / lipschitz)
            step = new - ahead
            bend = hessian_times(step)
            if step @ bend > lipschitz * (step @ step) > 0:
                lipschitz = max(1.5 * lipschitz, (step @ bend) / (step @ step))
                continue
            lipschitz *= 0.97  # the curvature on the final face may be far below the largest
            new_gradient, move = slope_ahead + bend, new - x
            stuck = bool(move @ move + step @ step <= (4 * EPS) ** 2 * (x @ x))
            value += (gradient + new_gradient) @ move / 2
            push, momentum = extrapolation(1.0 if step @ move < 0 else momentum)
            ahead, slope_ahead = new + push * move, new_gradient + push * (new_gradient - gradient)
            x, gradient = new, new_gradient
        return Solution(x, iterations)


def extrapolation(momentum: float) -> tuple[float, float]:
    """The share of the last move to go on by, and the next momentum (Beck and Teboulle 2009)."""
    following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
    return (momentum - 1) / following, following


def _hessian(program: LeastSquares) -> Callable[[np.ndarray], np.ndarray]:
    A, d = program.A, program.A.shape[1]
    if d * d <= A.stored and d <= QUICK_TO_FACTOR:
        return (2 * A.gram()).__matmul__
    return lambda v: 2 * A.tdot(A.dot(v))
