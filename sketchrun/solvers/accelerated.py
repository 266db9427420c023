"""Accelerated projected gradient, for every set that has a projection."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.problems import Constraint, LeastSquares, Problem, Program
from sketchrun.solvers.base import Solver, is_small
from sketchrun.solvers.solution import Solution

_CHECK_EVERY = 8


@register("apg")
class Accelerated(Solver):
    """FISTA with backtracking and gradient restarts (O'Donoghue and Candès 2015)."""

    priority: ClassVar[int] = 20
    max_iterations: Count = 50_000

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Constraint) and problem.defines("project")

    def suits(self, program: Program) -> bool:
        if not self.takes(problem := program.problem):
            return False
        if isinstance(problem, Constraint) and problem.defines("cvxpy") and is_small(program):
            # One step length cannot serve columns of very different units; CVXPY rescales them.
            norms = program.A.column_norms
            return bool(norms.max() <= 1e3 * norms.min(initial=np.inf, where=norms > 0))
        return True

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        # Sweeps start cold: where there are many solutions, the start would choose among them.
        return self.descend(program, np.zeros(program.A.shape[1]))

    def descend(self, program: LeastSquares, x: np.ndarray) -> Solution:
        project, hessian_times = program.constraint.project, _hessian(program)
        x = project(x)
        value, gradient = program.evaluate(x)
        lipschitz = 2 * float(np.max(program.A.column_norms)) ** 2 or 1.0
        ahead, slope_ahead, momentum, iterations = x, gradient, 1.0, 0
        while iterations < self.max_iterations:
            if iterations % _CHECK_EVERY == 0 and _is_done(program, x, value, gradient):
                # Gradients are updated, not computed afresh, so their rounding errors add up.
                value, gradient = program.evaluate(x)
                if _is_done(program, x, value, gradient):
                    break
                ahead, slope_ahead, momentum = x, gradient, 1.0
            iterations += 1
            new = project(ahead - slope_ahead / lipschitz)
            step = new - ahead
            bend = hessian_times(step)
            if step @ bend > lipschitz * (step @ step) > 0:
                lipschitz = max(1.5 * lipschitz, (step @ bend) / (step @ step))
                continue
            lipschitz *= 0.97  # the curvature on the final face may be far below the largest
            new_gradient, move = slope_ahead + bend, new - x
            if not move.any() and not step.any():
                break
            value += (gradient + new_gradient) @ move / 2
            momentum = 1.0 if step @ move < 0 else momentum
            following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
            push, momentum = (momentum - 1) / following, following
            ahead, slope_ahead = new + push * move, new_gradient + push * (new_gradient - gradient)
            x, gradient = new, new_gradient
        return Solution(x, iterations)


def _is_done(program: LeastSquares, x: np.ndarray, value: float, gradient: np.ndarray) -> bool:
    return program.first_order_gap(x, value, gradient) <= program.tolerance / 2


def _hessian(program: LeastSquares) -> Callable[[np.ndarray], np.ndarray]:
    A, d = program.A, program.A.shape[1]
    if d * d <= A.stored and d <= QUICK_TO_FACTOR:
        return (2 * A.gram()).__matmul__
    return lambda v: 2 * A.tdot(A.dot(v))
