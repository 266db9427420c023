"""Newton's method for smooth losses, run down to rounding error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from sketchrun.core.parts import register
from sketchrun.objective import LossProgram, Objective
from sketchrun.planning import Shape
from sketchrun.solvers.base import Iterative, model_by_model
from sketchrun.solvers.loops.descent import Model, Step, Tracked, descend
from sketchrun.solvers.loops.search import BACKTRACKING, exact
from sketchrun.solvers.loops.starting import starting_point
from sketchrun.solvers.smooth.quasi_newton import quasi_newton, quasi_newton_steps
from sketchrun.solvers.solution import Solution

MOST_STEPS = 200
_UNRESOLVED = 1e-13
"""Once a step gains less than this share of the objective, only the gradient shows progress."""
_QUICK = 5e7
"""Multiplications of a step that takes a few milliseconds."""


@register("newton")
class Newton(Iterative):
    """Newton's method with a factored Hessian for each step: any smooth loss, penalty and set."""

    priority: ClassVar[int] = 80

    def accepts(self, objective: Objective) -> bool:
        loss = objective.loss
        return (
            loss is not None and loss.smooth and (loss.separable or not objective.is_unconstrained)
        )

    def fits(self, objective: Objective, shape: Shape) -> bool:
        # Only ridge has a smaller system for fewer rows than columns.
        square = shape._replace(n=max(shape.shape)).of_hessian(objective)
        return self.accepts(objective) and self.likes(shape if objective.is_ridge else square)

    def likes(self, shape: Shape) -> bool:
        entries = shape.n * shape.d
        return entries <= 2**24 and entries * min(shape.shape) * shape.models <= _QUICK

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        if not program.terms.is_ridge or program.A.is_distributed:
            return quasi_newton(program, start, most=MOST_STEPS, is_newton=True)

        def fit(part: LossProgram, x: np.ndarray) -> Solution:
            return ridge_newton(part, x, ExactNewton(_factored_direction))

        return model_by_model(fit, program, Solution(starting_point(program, start)))

    def steps_from(self, program: LossProgram, start: Solution | None) -> Iterator[Solution]:
        return quasi_newton_steps(program, start, is_newton=True)


@dataclass
class RidgeNewton(Model):
    """Newton steps until ‖∇F‖/λ, which bounds ‖x − x*‖, is below `accuracy` ‖x‖."""

    direction: Callable[[Tracked], np.ndarray]
    accuracy: float = 1e-14
    previous: float = np.inf
    is_settled: bool = False

    def size(self, here: Tracked) -> float:
        """The gradient's norm; 0 if that is small enough."""
        size, program = float(np.linalg.norm(here.gradient)), here.program
        return size * (size > self.accuracy * program.penalty.l2 * program.norm(here.x))

    def slope(self, here: Tracked, direction: np.ndarray) -> float:
        return float(np.vdot(here.gradient, direction))

    def step(self, here: Tracked) -> Step | None:
        size = self.size(here)
        if not size or (self.is_settled and size > self.previous / 2):
            return None
        slope = self.slope(here, direction := self.direction(here))
        self.previous, self.is_settled = size, abs(slope) <= _UNRESOLVED * abs(here.value)
        return Step(direction, slope, is_sure=self.is_settled and not here.program.loss.stiff)


class ExactNewton(RidgeNewton):
    """The same steps, from directions that solve the Newton system exactly."""

    def learn(self, here: Tracked, step: Step, there: Tracked) -> None:
        """A piecewise quadratic is at its minimum once a step has stayed on one piece."""
        if here.program.loss.stiff and there.length == 1:
            left = step.slope + here.slope_change(step, there)
            if abs(left) <= 1e-6 * -step.slope and np.array_equal(here.curvature, there.curvature):
                self.previous, self.is_settled = 0.0, True


def ridge_newton(program: LossProgram, x: np.ndarray, model: RidgeNewton) -> Solution:
    search = exact(1e-3) if program.loss.stiff else BACKTRACKING
    here, steps = descend(Tracked(program, x), model, search, MOST_STEPS)
    return Solution(here.x, steps, here.z)


def _factored_direction(here: Tracked) -> np.ndarray:
    """The Newton step from the rows where the loss curves, which for a kink are few."""
    program = here.program
    J = program.curved_rows(here.curvature, program.loss.flat_direction(here.w, program.y))
    return newton_step(J[:, :-1], J[:, -1:], program.penalty.l2, here.gradient)


def newton_step(J: np.ndarray, ones: np.ndarray, lam: float, gradient: np.ndarray) -> np.ndarray:
    """−H⁻¹ gradient for H = [J ones]ᵀ[J ones] + λI, where an intercept's row has no λ.

    `ones` is the intercept's column, scaled like J; it is used if the gradient has a row for it.
    """
    d = J.shape[1]
    if len(gradient) == d:
        return -_ridge_solve(J, lam, gradient)
    square = float(np.vdot(ones, ones))
    square = square if square > 1e-12 * lam else lam  # a flat direction gets a gradient step
    mean = J.T @ ones / square
    step = -_ridge_solve(J - ones * mean.T, lam, gradient[:d] - mean * gradient[d])
    return np.vstack([step, -gradient[d] / square - mean.T @ step])


def _ridge_solve(J: np.ndarray, lam: float, b: np.ndarray) -> np.ndarray:
    """(JᵀJ + λI)⁻¹ b, through the smaller of the two Gram matrices."""
    if not len(J):
        return b / lam
    tall = len(J) >= J.shape[1]
    gram = J.T @ J if tall else J @ J.T
    gram.flat[:: len(gram) + 1] += lam
    try:
        factor = cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:  # λ is lost in the rounding of the Gram matrix
        _, s, Vt = np.linalg.svd(J, full_matrices=False)
        inside = Vt @ b
        return Vt.T @ (inside / (s[:, None] ** 2 + lam)) + (0 if tall else b - Vt.T @ inside) / lam
    if tall:
        return cho_solve(factor, b, check_finite=False)
    return (b - J.T @ cho_solve(factor, J @ b, check_finite=False)) / lam
