"""The proximal gradient loop, for every smooth objective whose set has a projection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from sketchrun.certify import certify
from sketchrun.certify.squares import first_order_gap
from sketchrun.core.parts import Count, register
from sketchrun.linalg.factor import EPS, QUICK_TO_FACTOR, nonzero
from sketchrun.objective import TOLERANCE, LeastSquares, LossProgram, Objective, Program
from sketchrun.objective.loss_program import flat
from sketchrun.objective.regularizer import Regularizer
from sketchrun.objective.sets.balls import Ball
from sketchrun.planning import Shape
from sketchrun.solvers.base import Iterative, model_by_model, side_by_side
from sketchrun.solvers.course import in_step
from sketchrun.solvers.loops.descent import last
from sketchrun.solvers.loops.starting import starting_point
from sketchrun.solvers.solution import Solution

MOST_STEPS = 50_000
FEW_COLUMNS = 300
"""Up to this many, a Newton step from differences of projections is affordable."""
_DRIFT = 1e-10
"""A running cost that has fallen by this factor is about to drown in its own rounding."""
_WIDEST_SPREAD = 1e3
"""One step length cannot serve columns whose units, or singular values, differ by more."""
_SETTLED = 1e-10
"""The first-order gap at which an ℓ1 term's zeros are taken as found."""


@register("apg")
class Accelerated(Iterative):
    """FISTA with backtracking and gradient restarts (O'Donoghue and Candès 2015)."""

    priority: ClassVar[int] = 20
    max_iterations: Count = MOST_STEPS

    def accepts(self, objective: Objective) -> bool:
        is_smooth = objective.is_squares or objective.has_smooth_loss
        return is_smooth and objective.constraint.defines("project")

    def fits(self, objective: Objective, shape: Shape) -> bool:
        return self.accepts(objective)

    def declines(self, program: Program, start: Solution | None) -> bool:
        """Whether columns in different units would slow it, and another solver can take over."""
        own, shape = program.constraint, Shape.of(program)
        has_rival = shape.d <= FEW_COLUMNS and program.terms.is_squares and not own.is_box
        if has_rival and program.penalty.l1:  # each proximal step may be an iteration of its own
            return True
        has_rival |= own.defines("cvxpy") and shape.is_small and not own.is_box
        if not (has_rival or (isinstance(own, Ball) and shape.d <= QUICK_TO_FACTOR)):
            return False
        norms, factor = program.A.column_norms, start.factor_of(program) if start else None
        spread = norms.max() / norms.min(initial=np.inf, where=norms > 0)
        return bool(max(spread, factor.inverse_norm / 10 if factor else 0) > _WIDEST_SPREAD)

    def minimize(self, program: Any, start: Solution | None) -> Solution:
        if isinstance(program, LossProgram):
            start = Solution(starting_point(program, start))
            return model_by_model(partial(accelerate, most=self.max_iterations), program, start)
        # Where there are many solutions, a warm start would choose among them.
        factor = start.factor_of(program) if start else None
        is_unique = factor and factor.rank == program.A.shape[1]
        x = start.x if start and is_unique else program.zeros()
        return accelerate(program, x, self.max_iterations, factor)

    def steps_from(self, program: Any, start: Solution | None) -> Iterator[Solution]:
        if not isinstance(program, LossProgram):
            return _steps(program, program.zeros())
        x = starting_point(program, start)
        runs = [_steps(part, x[:, columns]) for columns, part in program.each_model()]
        return map(side_by_side, in_step(runs))


@dataclass
class _Smooth:
    """What the loop asks of an objective, whose point is one vector."""

    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]]
    regularizer: Regularizer
    diagonal: np.ndarray
    """About that of the Hessian."""
    gap: Callable[[np.ndarray, float, np.ndarray], float]
    """Of first order, from a point, its value and its gradient."""
    hessian_times: Callable[[np.ndarray], np.ndarray] | None = None
    """Of a quadratic, whose gradients can then be updated and need not be computed."""


def accelerate(program: Any, x: np.ndarray, most: int, factor: Any = None) -> Solution:
    """Take at most `most` steps from x, until the certificate is met."""
    return last(_steps(program, x, factor), most)


def _steps(program: Any, x: np.ndarray, factor: Any = None) -> Iterator[Solution]:
    """The point after each step, even one that was too long and is taken back."""
    is_loss = isinstance(program, LossProgram)
    f = _of_loss(program, x) if is_loss else _of_squares(program)
    regularizer, goal, shape = f.regularizer, program.tolerance / 2, x.shape[::-1]
    # A box's coordinates are independent, so each can have its own step.
    is_scaled = regularizer.constraint.is_box and (regularizer.has_l1 or is_loss)
    metric: Any
    if is_scaled:
        metric, lipschitz, decay, every, goal = (
            nonzero(f.diagonal),
            1.0,
            0.9,
            2,
            min(goal, _SETTLED),
        )
    else:
        metric, lipschitz, decay, every = 1.0, float(f.diagonal.max()) or 1.0, 0.97, 8
    x = regularizer.constraint.project(flat(x))
    value, gradient = f.evaluate(x)
    ahead, slope_ahead, momentum, iterations = x, gradient, 1.0, 0
    stuck, fresh = False, abs(value)
    while True:
        seems_done = iterations % every == 0 and (stuck or f.gap(x, value, gradient) <= goal)
        if seems_done or abs(value) < _DRIFT * fresh:
            value, gradient = f.evaluate(x)  # the rounding errors of updates add up
            if seems_done and (stuck or f.gap(x, value, gradient) <= goal):
                verdict = certify(program, x.reshape(shape).T, None, factor)
                factor = verdict.factor
                if goal < EPS or verdict.gap <= max(program.tolerance, TOLERANCE):
                    yield Solution(x.reshape(shape).T, iterations, None, None, factor, verdict)
                    return
                goal /= 1e3
            ahead, slope_ahead, momentum, stuck, fresh = x, gradient, 1.0, False, abs(value)
        iterations += 1
        new = regularizer.proximal(
            ahead - slope_ahead / (lipschitz * metric), 1 / (lipschitz * metric)
        )
        step, move = new - ahead, new - x
        change = f.hessian_times(step) if f.hessian_times else f.evaluate(new)[1] - slope_ahead
        curvature, size = step @ change, (metric * step) @ step
        if size > 0 and not curvature <= lipschitz * size:
            lipschitz = max(1.5 * lipschitz, min(curvature / size, 1e3 * lipschitz))
            yield Solution(x.reshape(shape).T, iterations, factor=factor)
            continue
        lipschitz *= decay  # the curvature on the final face may be far below the largest
        stuck = bool((metric * move) @ move + size <= (4 * EPS) ** 2 * ((metric * x) @ x))
        push, momentum = _extrapolation(1.0 if (metric * step) @ move < 0 else momentum)
        ahead, new_gradient = new + push * move, slope_ahead + change
        if f.hessian_times:
            value += (gradient + new_gradient) @ move / 2
            slope_ahead = new_gradient + push * (new_gradient - gradient)
        else:
            value, slope_ahead = f.evaluate(new)[0], f.evaluate(ahead)[1]
        x, gradient = new, new_gradient
        yield Solution(x.reshape(shape).T, iterations, factor=factor)


def _extrapolation(momentum: float) -> tuple[float, float]:
    """The share of the last move to go on by, and the next momentum (Beck and Teboulle 2009)."""
    following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
    return (momentum - 1) / following, following


def _of_squares(program: LeastSquares) -> _Smooth:
    A, d = program.A, program.A.shape[1]
    gram = 2 * A.gram() if d * d <= A.stored and d <= QUICK_TO_FACTOR else None
    return _Smooth(
        program.evaluate,
        program.regularizer,
        2 * A.column_norms**2,
        lambda *measured: first_order_gap(program, *measured),
        lambda v: 2 * A.tdot(A.dot(v)) if gram is None else gram @ v,
    )


def _of_loss(program: LossProgram, x: np.ndarray) -> _Smooth:
    regularizer, models = program.flat_regularizer(), x.shape[1]
    rows = program.hessian_rows(program.each_weight)
    typical = float(program.loss.curvature(program.predictions(x), program.y).mean()) or 1.0
    diagonal = np.tile(typical * rows.column_norms**2, models)
    diagonal += program.penalty.l2 * program.flat_factors(models)

    def evaluate(v: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = program.evaluate(v.reshape(models, -1).T)
        return value, flat(gradient)

    def gap(v: np.ndarray, value: float, gradient: np.ndarray) -> float:
        """The length of a proximal gradient step, beside the root of the objective."""
        step = 1 / (nonzero(diagonal) if regularizer.constraint.is_box else diagonal.max() or 1.0)
        moved = (regularizer.proximal(v - step * gradient, step) - v) / step
        return float(np.sqrt(np.sum(moved**2 / nonzero(diagonal)) / (abs(value) or 1.0)))

    return _Smooth(evaluate, regularizer, diagonal, gap)
