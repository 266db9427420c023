"""Choosing m for a stated accuracy, without the exact solution."""

from dataclasses import dataclass, replace
from math import ceil, sqrt
from typing import Literal, NamedTuple

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.methods.base import Estimate, Method, Seconds
from sketchrun.methods.draw import Draw
from sketchrun.methods.hessian import quadratic_model
from sketchrun.methods.instance import solve_in_full
from sketchrun.methods.one_shot import OneShot, sketched
from sketchrun.methods.subspace import Subspace, iterate
from sketchrun.problems import LeastSquares, Program, Regularized, SmoothLoss, Unconstrained
from sketchrun.solvers import Auto, Solver, Status

DEFAULT_SKETCH = "countsketch"
"""It costs one pass over the data. Where it distorts, the estimate shows it, and m grows."""


class Accuracy(NamedTuple):
    """δ in f(x̂) ≤ (1 + δ)² f(x*) for least squares; ‖x̂ − x*‖/‖x*‖ for a regularised loss."""

    value: float
    kind: Literal["bound", "estimate"]


@dataclass(frozen=True)
class Sized:
    estimate: Estimate
    m: int | None
    """None where the full program was solved."""
    accuracy: Accuracy
    objective: float


def at_size(program: Program, m: int, method: Method, draw: Draw, solver: Solver) -> Sized:
    if not method.sketches:
        return _in_full(program, solver, Seconds())
    estimate = method.estimate(program, m, draw, solver)
    if isinstance(program, LeastSquares):
        accuracy = suboptimality(program, sketched(program, m, draw)[0], estimate.x)
        return Sized(estimate, m, accuracy, program.evaluate(estimate.x)[0])
    assert isinstance(program, Regularized)
    accuracy = recovery_error(program, estimate.x, estimate.dual)
    return Sized(estimate, m, accuracy, program.objective(estimate.x))


def to_accuracy(
    program: Program, delta: float, method: Method, draw: Draw, solver: Solver
) -> Sized:
    """Grow the sketch until it is accurate to delta, or until it is half the size of the data."""
    found, seconds = None, Seconds()
    if isinstance(method, OneShot) and isinstance(program, LeastSquares):
        found, seconds = _grow_rows(program, delta, draw, solver)
    elif isinstance(method, Subspace) and isinstance(program, Regularized):
        found, seconds = _grow_subspace(program, delta, method, draw, solver)
    elif method.sketches:
        raise InputError(f"the method {method.name} cannot choose m; give m, or use one_shot")
    return found or _in_full(program, solver, seconds)


def _in_full(program: Program, solver: Solver, spent: Seconds) -> Sized:
    exact = solve_in_full(program, solver)
    estimate = replace(Estimate.of(exact), seconds=spent.plus(solve=exact.seconds))
    if isinstance(program, Regularized):
        accuracy = recovery_error(program, exact.x, exact.dual)
    else:
        accuracy = Accuracy(_delta(1.0, exact.gap), "bound")
    return Sized(estimate, None, accuracy, program.objective(exact.x))


def suboptimality(program: LeastSquares, small: LeastSquares, x: np.ndarray) -> Accuracy:
    """From one pass over the data: the decrease that the sketched quadratic model predicts at x.

    The sketch that made x errs on the safe side: x is worst where it underrates the curvature.
    """
    value, gradient = program.evaluate(x)
    if program.is_zero(value):
        return Accuracy(0.0, "bound")
    frank_wolfe = float(gradient @ x + program.constraint.support(-gradient))
    decrease, model = np.inf, quadratic_model(program, small.A, x)
    if model and (lowest := Auto().solve(model)).status == Status.OPTIMAL:
        here, there = model.objectives([x, lowest.x])
        # Two standard deviations of the sketch's error in the curvature along one direction.
        decrease = (here - there) * (1 + 2 * sqrt(2 / small.A.shape[0]))
    if frank_wolfe <= decrease and np.isfinite(frank_wolfe):
        return Accuracy(_delta(value, frank_wolfe), "bound")
    return Accuracy(_delta(value, decrease), "estimate")


def recovery_error(program: Regularized, x: np.ndarray, dual: np.ndarray | None = None) -> Accuracy:
    """By strong convexity ‖x − x*‖² ≤ 2·gap/λ, which is (‖∇F(x)‖/λ)² for a smooth loss.

    An intercept is not strongly convex, so with one this is only an estimate.
    """
    distance = sqrt(2 * program.duality_gap(x, dual)[0] / program.loss.lambda_)
    room = program.norm(x) - distance
    value = distance / room if room > 0 else np.inf if distance else 0.0
    return Accuracy(value, "estimate" if program.intercept else "bound")


def _delta(value: float, excess: float) -> float:
    return sqrt(value / (value - max(excess, 0.0))) - 1 if excess < value else np.inf


def _grow_rows(
    program: LeastSquares, delta: float, draw: Draw, solver: Solver
) -> tuple[Sized | None, Seconds]:
    (n, d), allowed = program.A.shape, delta * (2 + delta)
    # The Gaussian law gives m for d degrees of freedom. A constraint may leave as few as one.
    freedom = d if isinstance(program.constraint, Unconstrained) else 1
    m, seconds = ceil(freedom + 1 + (1.3 * freedom + 2 * sqrt(2 * freedom)) / allowed), Seconds()
    while m < n / 2:
        fresh = replace(draw, purpose=(draw.purpose, m), held={})
        small, sketch_seconds = sketched(program, m, fresh)
        solution = solver.solve(small)
        accuracy = suboptimality(program, small, solution.x)
        seconds = seconds.plus(sketch_seconds, solution.seconds)
        if accuracy.value <= delta and solution.status == Status.OPTIMAL:
            estimate = replace(Estimate.of(solution), seconds=seconds)
            return Sized(estimate, m, accuracy, program.evaluate(solution.x)[0]), seconds
        # The excess falls as 1/m, but is overrated while m is below the degrees of freedom.
        m = ceil(m * np.clip(1.2 * accuracy.value * (2 + accuracy.value) / allowed, 1.4, 3))
    return None, seconds


def _grow_subspace(
    program: Regularized, delta: float, method: Subspace, draw: Draw, solver: Solver
) -> tuple[Sized | None, Seconds]:
    m, seconds, best, least = 32, Seconds(), None, np.inf
    while m < min(program.A.shape) / 2:
        spent, previous = seconds, np.inf
        for step in iterate(program, method.embed(program, m, draw), solver, best):
            x, solution = step.first_order, step.solution
            seconds = spent.plus(*step.seconds).plus(recover=step.recovery_seconds)
            gap = program.duality_gap(x, solution.dual)[0]
            distance = sqrt(2 * gap / program.loss.lambda_)
            if distance * (1 + delta) <= delta * program.norm(x):
                estimate = Estimate(x, solution.status, solution.gap, seconds)
                accuracy = recovery_error(program, x, solution.dual)
                return Sized(estimate, m, accuracy, program.objective(x)), seconds
            if not isinstance(program.loss, SmoothLoss) or not gap < previous / 2:
                break
            if previous < np.inf and gap < least:  # the iteration contracts: keep its progress
                best, least = x, gap
            previous = gap
        m *= 2
    return None, seconds
