"""Least squares by steps on a model of the curvature, with exact gradients from the data.

The model is the factor of a Gram matrix or of a sketch (Rokhlin and Tygert 2008; Pilanci and
Wainwright 2016). Every gradient is computed afresh, so each step also refines the earlier ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import Factor, factorize, is_factorable, products
from sketchrun.linalg.factor import EPS
from sketchrun.objective import LeastSquares, Objective
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.loops.descent import Iterate, Model, Step, last, path
from sketchrun.solvers.loops.steps import FeasibleSteps, FreeSteps
from sketchrun.solvers.solution import Solution

MOST_STEPS = 100
"""A sound model needs at most about 40."""
_SETTLED = 1e-11
"""Under a constraint, a step this small beside the fit and the residual is the last."""
_NEAR = 1000
"""Within this factor of the expected rounding, steps that do not shrink are rounding too."""
_FEW_ENTRIES = 2**18
"""Up to this size, finishing in extended precision takes milliseconds."""
_ANCHORS = 3
"""Each gains the digits that the condition number leaves of double precision."""
_ANCHORED_AT, _NEAR_ITS_ANCHOR = 1e-3, 3e-3
"""Shares of the residual. A change of the fit by so little loses few of an anchor's digits."""
_TOO_LONG = 0.55
"""A whole step keeps the model's zeros, and lowers the cost unless the best share is below this."""


@register("refined")
class Refined(BuiltIn):
    """Every set on tall data, at any condition number: factor AᵀA, solve that, and refine."""

    priority: ClassVar[int] = 17
    scales: ClassVar[bool] = True
    by_passes: ClassVar[bool] = True

    def accepts(self, objective: Objective) -> bool:
        return objective.is_squares

    def likes(self, shape: Shape) -> bool:
        # A model has d + 1 rows, and must not come back here.
        return shape.is_distributed or (shape.n > shape.d + 1 and is_factorable(shape))

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        factor = start.factor_of(program) if start else None
        return last(refine(program, factor or factor_of(program)), MOST_STEPS)


def factor_of(program: LeastSquares) -> Factor:
    return factorize(program.A, gram=program.gram() if program.A.is_distributed else None)


def refine(
    program: LeastSquares, factor: Factor, moments: np.ndarray | None = None
) -> Iterator[Solution]:
    """The point after each step, but for a first one from `moments`: Aᵀy, or a guess at it."""
    origin, model = program.zeros(), _Refinement(program, factor, FreeSteps(factor))
    if not program.terms.is_unconstrained:
        model.steps = FeasibleSteps(factor, program.penalty, program.constraint)
    gradient = program.evaluate(origin)[1] if moments is None else -2 * moments
    x = model.steps.step(origin, gradient, program.scale(origin) ** 2).target
    bounding = factor if np.isfinite(factor.spectral_bound) else None
    enough, steps = accuracy_beyond_double(program, factor), 0
    model.enough = _ANCHORED_AT * (enough is not None)
    here, before = Iterate(program, x), 0
    for _ in range(1 + _ANCHORS):
        first = here.x
        for here, steps in path(here, model, model.search):  # noqa: B020
            yield Solution(here.x, before + steps, model.steps.dual, factor=bounding)
        if enough is None:
            return
        if model.program is not program:
            moved = np.linalg.norm(factor.R @ (here.x - first))
            if moved <= _NEAR_ITS_ANCHOR * np.sqrt(model.program.evaluate(first)[0]):
                return
        model = _Refinement(program.in_extended_precision, factor, model.steps, enough)
        here, before = Iterate(_Anchored(model.program, here.x), here.x), before + steps


def accuracy_beyond_double(program: LeastSquares, factor: Factor) -> float | None:
    """The ‖A(x − x*)‖/‖r‖ to reach with accurate gradients, or None if plain ones will do."""
    if np.prod(program.A.shape, dtype=float) <= _FEW_ENTRIES:
        return 0.0 if factor.inverse_norm > 1e4 else None
    certified = np.sqrt(program.tolerance / factor.spectral_bound) / 3
    return certified / 3 if 0 < certified < _gradient_rounding(factor, EPS) else None


def _gradient_rounding(factor: Factor, eps: float) -> float:
    """The typical ‖A(x − x*)‖/‖r‖ that it leaves, once whitening has magnified it."""
    return eps * factor.inverse_norm / 30


@dataclass
class _Anchored:
    """A program near x. Only there is it evaluated accurately: a small change needs few digits."""

    program: LeastSquares
    x: np.ndarray

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        (cost, gradient), step = self.program.evaluate(self.x), x - self.x
        if not step.any():
            return cost, gradient
        change, rise = products(self.program.A, step)
        return max(cost + gradient @ step + rise, EPS * cost), gradient + 2 * change


def settled_size(cost: float, fit: np.ndarray) -> float:
    """The step ‖As‖ that is small enough under a constraint, even if rounding would allow less."""
    return _SETTLED * min(np.sqrt(cost), float(np.linalg.norm(fit)))


@dataclass
class _Refinement(Model):
    """Iterative refinement: one pass a step, until rounding or the goal ends the progress."""

    program: LeastSquares
    factor: Factor
    steps: FreeSteps
    enough: float = 0.0
    """An error in the fit, as a share of the residual."""

    def __post_init__(self) -> None:
        self.steps.failures = self.count = self.idle = 0
        self.least, self.rounding, self.is_done = np.inf, 0.0, False

    def step(self, here: Iterate) -> Step | None:
        if self.is_done:
            return None
        x, (cost, gradient) = here.x, here.smooth_part
        step = self.steps.step(x, gradient, cost)
        size, self.rounding = float(np.linalg.norm(step.whitened)), self._rounding(x, cost)
        self.count += 1
        progress.report(f"step {self.count}: the fit moves by {size:.1e}")
        is_idle = size > self.least / 2 and size <= _NEAR * self.rounding
        self.idle = self.idle + 1 if is_idle else 0
        left, goal = size * max(self.factor.rate, size / self.least), self.rounding / 2
        goal = max(goal, self.enough * np.sqrt(cost))
        if isinstance(self.steps, FeasibleSteps):
            goal = max(goal, settled_size(cost, self.steps.rows @ x))
        self.least = min(self.least, size)
        self.is_done = step.is_sure = self.idle == 3 or self.steps.failures > 2 or left <= goal
        return step

    def search(self, here: Iterate, step: Step) -> Iterate:
        """The cost is quadratic, so the whole step shows all about its best share."""
        there = here.moved(step, 1.0)
        curvature, change = here.slope_change(step, there), there.gradient - here.gradient
        noise = max(3 * self.rounding, EPS * float(np.linalg.norm(self.factor.units * here.x)))
        if not (np.linalg.norm(step.whitened) > noise and curvature > 0):
            return there  # the differences are rounding
        self.steps.learn(step.whitened, change)
        length = -step.slope / curvature
        if length > _TOO_LONG and isinstance(self.steps, FeasibleSteps):
            return there
        (cost, gradient), there = here.smooth_part, here.moved(step, length)
        fall = length * (2 * gradient + length * change) @ step.direction / 2
        there.smooth_part = max(cost + fall, EPS * cost), gradient + length * change
        return there

    def _rounding(self, x: np.ndarray, cost: float) -> float:
        """The typical error ‖A(x − x*)‖ that rounding leaves, in a direct solver too.

        The residual's share is mostly orthogonal to A. The gradient's is magnified by whitening.
        """
        n, d = self.program.A.shape
        in_residual = EPS * np.linalg.norm(self.factor.units * x) * np.sqrt(min(d / n, 1)) / 4
        return float(
            in_residual + np.sqrt(cost) * _gradient_rounding(self.factor, self.program.eps)
        )
