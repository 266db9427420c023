"""Any smooth loss, penalty and set, by steps on a model of the Hessian: one pass each.

The model is formed or sketched (Pilanci and Wainwright 2017), learns from every step, and is made
anew only when the loss's curvature has moved away from it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from sketchrun.certify.recession import escape_direction
from sketchrun.core import progress
from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import Factor, factorize, is_factorable
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective import LossProgram, Objective, Penalty
from sketchrun.objective.hessian import compressed
from sketchrun.objective.loss_program import flat
from sketchrun.objective.product import product_of
from sketchrun.planning import Shape, costs
from sketchrun.solvers.base import Iterative, side_by_side
from sketchrun.solvers.course import in_step
from sketchrun.solvers.loops.curvature import Curvature, EachColumn, Jacobi
from sketchrun.solvers.loops.descent import Iterate, Model, Step, Tracked, last, path
from sketchrun.solvers.loops.search import BACKTRACKING, exact, halving
from sketchrun.solvers.loops.starting import starting_point
from sketchrun.solvers.loops.steps import FeasibleSteps, FreeSteps, roughly
from sketchrun.solvers.solution import Solution

Modeller = Callable[[LossProgram, Matrix], Curvature]
"""From the rows of the loss's Hessian to a model of the objective's."""

MOST_STEPS = 1000
_SETTLED = 1e-9
"""A step this small beside x is the last."""
_PATIENCE = 2
"""A model serves for at least this many steps."""
_LIFETIME = 30
"""After so many steps, or as many as cost what a new model does, a small drift is enough."""
_VISIBLE = 1e-10
"""A smaller relative fall in the objective may be rounding."""
_ROUNDING = 1e-13
"""Of a slope along a set's boundary, as a share of the objective."""
_MOST_IDLE = 8
"""Steps in a row in which neither the objective nor the gradient falls."""
_DRIFT = 0.25
"""The model is made anew once this share of the loss's curvature has moved."""
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-12
"""Shares of a curvature that would bound the loss from above."""
_LEAST_HELD_DAMPING = 1e-4
"""Where a set or an ℓ1 term balances the gradient, a flatter model would drown that in rounding."""
_FEW_UNKNOWNS = 600
"""A model with so many is solved in a fraction of a second."""
_LOOK_EVERY = 8
"""Steps between looks at whether the objective falls for ever."""
_STRIDE = 1e-4
"""It does not if x moves by a smaller share of itself."""
_REMEMBERED = 2**24
"""The numbers that BFGS may keep, 128 MB, before it starts afresh."""
_FEWEST_REMEMBERED = 10
"""Steps, however many numbers they take."""


@register("quasi_newton")
class QuasiNewton(Iterative):
    """Smooth losses in any units: BFGS from factored Hessians, which are seldom formed again."""

    priority: ClassVar[int] = 60
    scales: ClassVar[bool] = True
    by_passes: ClassVar[bool] = True

    def accepts(self, objective: Objective) -> bool:
        return objective.has_smooth_loss

    def fits(self, objective: Objective, shape: Shape) -> bool:
        if not self.accepts(objective):
            return False
        return shape.is_distributed or has_affordable_steps(objective, shape)

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        return quasi_newton(program, start)

    def steps_from(self, program: LossProgram, start: Solution | None) -> Iterator[Solution]:
        return quasi_newton_steps(program, start)


def has_affordable_steps(objective: Objective, shape: Shape) -> bool:
    """Whether its steps pay. Under a constraint each solves a d × d program."""
    hessian = shape.of_hessian(objective)
    if objective.is_unconstrained or not objective.constraint.defines("project"):
        return is_factorable(hessian)
    return is_factorable(hessian) and hessian.d <= max(hessian.n, _FEW_UNKNOWNS)


def factored(program: LossProgram, rows: Matrix) -> Curvature:
    return factorize(program.with_ridge(compressed(rows)))


def quasi_newton(
    program: LossProgram,
    start: Solution | None,
    modeller: Modeller = factored,
    most: int = MOST_STEPS,
    is_newton: bool = False,
) -> Solution:
    """Take at most `most` steps. Newton's method makes a new model for each."""
    descents = _descents(program, start, modeller, is_newton)
    return side_by_side([last(descent, most) for descent in descents])


def quasi_newton_steps(
    program: LossProgram,
    start: Solution | None,
    modeller: Modeller = factored,
    is_newton: bool = False,
    period: int | None = None,
) -> Iterator[Solution]:
    """The point after each step, which every model takes before any takes the next.

    With a `period`, each model of the Hessian serves that many steps, and learns nothing from them.
    """
    for models in in_step(list(_descents(program, start, modeller, is_newton, period))):
        yield side_by_side(models).but(iterations=max(model.iterations for model in models))


def _descents(
    program: LossProgram,
    start: Solution | None,
    modeller: Modeller,
    is_newton: bool,
    period: int | None = None,
) -> Iterator[Iterator[Solution]]:
    """The run of steps for each part of the program that is solved by itself."""
    is_newton |= program.loss.stiff
    is_tracked = is_newton and not program.A.is_distributed
    search: Callable[[Iterate, Step], Iterate] = halving if period else BACKTRACKING
    if is_newton:
        longest = np.inf if program.terms.is_unconstrained else 1.0
        search = exact(1e-3 if program.loss.stiff else 0.1, longest)

    def descent(part: LossProgram, x: np.ndarray) -> Iterator[Solution]:
        begun = (Tracked if is_tracked else Iterate)(part, x)
        model = _Periodic(part, modeller, period) if period else _Bfgs(part, modeller, is_newton)
        for here, steps in path(begun, model, search):
            yield Solution(here.x, steps, here.z if isinstance(here, Tracked) else None)

    x = starting_point(program, start)
    if program.terms.is_unconstrained and not (is_newton or period):  # models then share each pass
        return iter([descent(program, x)])
    return (descent(part, x[:, columns]) for columns, part in program.each_model())


def scaled_steps(program: LossProgram, most: int, start: Solution | None = None) -> Solution:
    """BFGS from the Hessian's diagonal, for a sparse matrix. It has failed if it takes `most`."""
    return quasi_newton(program, start, Jacobi, most)


class _Bfgs(Model):
    """The steps' convention is a sum of squares, so gradients and costs are doubled for them."""

    has_memory: ClassVar[bool] = True
    """Whether the model learns from the steps that it serves."""

    def __init__(self, program: LossProgram, modeller: Modeller, is_newton: bool) -> None:
        self.program, self.modeller, self.is_newton = program, modeller, is_newton
        self.is_free = program.terms.is_unconstrained
        self.damping = 0.0 if program.terms.is_ridge and not program.loss.stiff else _FIRST_DAMPING
        self.modelled: np.ndarray | None = None
        self.lifetime = max(_LIFETIME, costs.gram(Shape.of(program)) / 4)
        self.count, self.age, self.idle, self.is_done = 0, 0, 0, False
        self.travelled = self.stride = self.least = self.lowest = np.inf

    def step(self, here: Iterate) -> Step | None:
        program, x, value = self.program, here.x, here.value
        if self.is_done or (self.is_free and not here.gradient.any()) or self._escapes(x):
            return None
        self._refresh(here)
        step = self._step(here)
        decrease = float(step.whitened @ step.whitened)
        progress.report(f"objective {value:.10g}, about {decrease / 2:.1e} above the least")
        gains = decrease < 0.9 * self.least or value < self.lowest - _VISIBLE * abs(value)
        self.idle, self.lowest = 0 if gains else self.idle + 1, min(self.lowest, value)
        settled = _SETTLED / 1000 if program.A.is_one_block else _SETTLED  # where steps are cheap
        # Where steps shrink fast, the last leaves much less than its own length.
        left = (
            1.0
            if program.A.is_one_block
            else min(10 * np.sqrt(decrease / (self.least or 1)) or 1, 1)
        )
        is_small = left * program.norm(step.direction) <= settled * program.norm(x)
        is_small |= not self.is_free and decrease <= _ROUNDING**2 * abs(value)
        patience = 2 if self.is_newton else _MOST_IDLE + self.count / 4
        is_stuck = self.idle > patience or self.steps.failures > 2 or not step.slope < 0
        self.is_done = step.is_sure = is_stuck or (
            is_small and bool(decrease <= _SETTLED**1.5 * abs(value))
        )
        # Under a constraint, only the end of a step has its zeros exactly.
        is_worth_it = not self.idle if self.is_free else abs(step.slope) <= _VISIBLE * abs(value)
        return None if self.is_done and not is_worth_it else step

    def learn(self, here: Iterate, step: Step, there: Iterate) -> None:
        if self.is_done:
            return
        length, decrease = there.length, float(step.whitened @ step.whitened)
        if self.has_memory and not self.is_newton:
            self.steps.learn(length * step.whitened, self._laid_out(there.gradient - here.gradient))
        self.count, self.age, self.least = self.count + 1, self.age + 1, min(self.least, decrease)
        self.stride = length * float(np.linalg.norm(step.direction))
        self.travelled += length**2 * decrease
        if self.damping:  # as Levenberg and Marquardt's
            damping = self.damping / 10 if length > 0.5 else self.damping / max(length, 1e-2)
            least = _LEAST_DAMPING if self.is_free else _LEAST_HELD_DAMPING
            self.damping = min(max(damping, least), 1.0)

    def _escapes(self, x: np.ndarray) -> bool:
        is_due = self.count and not self.count % _LOOK_EVERY and not self.program.loss.stiff
        is_due = is_due and self.stride > _STRIDE * np.linalg.norm(x)
        return bool(is_due) and escape_direction(self.program, x) is not None

    def _laid_out(self, gradient: np.ndarray) -> np.ndarray:
        return 2 * (gradient if self.is_free else flat(gradient))

    def _step(self, here: Iterate) -> Step:
        x, cost = here.x, 2 * abs(here.value)
        step = self.steps.step(x if self.is_free else flat(x), self._laid_out(here.gradient), cost)
        step.slope /= 2
        if not self.is_free:
            step.direction, step.target = (
                v.reshape(-1, len(x)).T for v in (step.direction, step.target)
            )
            slope = float(np.vdot(here.gradient, step.direction))
            slope += self.program.l1_term(step.target) - self.program.l1_term(x)
            # It is at least as steep as the model's, unless it is rounding or that was not solved.
            if abs(slope) > _ROUNDING * cost:
                step.slope = slope
        return step

    def _refresh(self, here: Iterate) -> None:
        """Renew the model if it is stale. Looking costs a pass, so it waits until x has moved."""
        is_far = self.age >= _PATIENCE and self.travelled > _DRIFT**2 * abs(here.value) / 4
        is_old = self.modeller is factored and self.age >= self.lifetime
        if self.modelled is None or self.is_newton or is_far or is_old:
            curvature = here.by_row(partial(_curvature, self.damping))
            self.age, self.travelled = 0, 0.0
            is_stale = self.modelled is None or self.is_newton
            drift = _DRIFT**4 if is_old else _DRIFT
            if is_stale or (abs(curvature - self.modelled) - drift * curvature).sum() > 0:
                progress.report("modelling the Hessian")
                self.modelled, self.steps = curvature, self._steps(here, curvature)
                self._flatten(here)
        elif len(self.steps.secant.updates) > max(
            _REMEMBERED / 2 / here.x.size, _FEWEST_REMEMBERED
        ):
            self.steps = self._steps(here, self.modelled)

    def _steps(self, here: Iterate, curvature: np.ndarray) -> FreeSteps:
        program, models = self.program, curvature.shape[1]

        def model_of(columns: np.ndarray) -> Curvature:
            return self.modeller(program, program.hessian_rows(columns))

        if self.is_free:  # ridge's targets share one model, and so do all classes at the start
            first, *others = (curvature[:, [j]] for j in range(models))
            each = [model_of(first)]
            each += [each[0] if (other == first).all() else model_of(other) for other in others]
            return FreeSteps(EachColumn(each, not program.loss.separable, program.intercept))
        if not program.loss.separable:  # the diagonal misses the shift that an ℓ1 term cares about
            curvature = here.by_row(lambda part, w: part.weights * part.loss.coupling(w, part.y))
        factor, weights = model_of(curvature), program.penalty.weights
        assert isinstance(factor, Factor)
        penalty = Penalty(
            2 * program.penalty.l1, 0.0, weights if weights is None else np.tile(weights, models)
        )
        intercepts = np.tile(np.arange(program.d + program.intercept) == program.d, models)
        constraint = product_of(program.constraint, models, program.d, False)
        return FeasibleSteps(factor, penalty, constraint, intercepts, roughly)

    def _flatten(self, here: Iterate) -> None:
        """Take the loss's flat direction out of the model, which one secant update does exactly."""
        program = self.program
        if not isinstance(here, Tracked):
            return
        if (direction := program.loss.flat_direction(here.w, program.y)) is not None:
            moved = here.curvature * direction
            v = program.gradient(0 * here.x, moved / np.sqrt(np.vdot(moved, direction) or 1.0))
            h = self.steps.secant.whiten(self._laid_out(v)) / 2
            self.steps.learn(h, max(1 - h @ h, _LEAST_DAMPING) * self._laid_out(v))


class _Periodic(_Bfgs):
    """Newton steps on a model that is made anew after every `period` of them."""

    has_memory: ClassVar[bool] = False

    def __init__(self, program: LossProgram, modeller: Modeller, period: int) -> None:
        # Not Newton's patience: with a random model, the predicted decrease falls only on average.
        super().__init__(program, modeller, is_newton=False)
        self.period = period
        if self.damping and self.is_free:  # plain Newton steps, until the search cuts them short
            self.damping = _LEAST_DAMPING

    def _refresh(self, here: Iterate) -> None:
        if self.count % self.period == 0:
            progress.report("modelling the Hessian")
            self.steps = self._steps(here, here.by_row(partial(_curvature, self.damping)))


def _curvature(damping: float, part: LossProgram, w: np.ndarray) -> np.ndarray:
    """The damped curvature, without which a nearly linear loss's model would fall for ever."""
    loss, y = part.loss, part.y
    curvature = loss.curvature(w, y)
    if damping and loss.separable:
        curvature = curvature + damping * loss.parabola_curvature(w, y)
    return part.weights * curvature
