"""A smooth loss with an ℓ1 term on a sparse or a square matrix: Newton steps that keep the signs.

With the signs fixed the ℓ1 term is linear, so conjugate gradients find the step, on the columns in
use and the most promising others. What would cross zero stops there (Byrd, Chin, Nocedal and
Oztoprak 2016). Nothing is factored, so thousands of columns may be in use.
"""

import numpy as np

from sketchrun.core import progress
from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.linalg.iterative import conjugate_gradients
from sketchrun.objective import LossProgram
from sketchrun.objective.sets.base import smallest
from sketchrun.solvers.base import model_by_model
from sketchrun.solvers.loops.curvature import Jacobi
from sketchrun.solvers.loops.descent import Model, Step, Tracked, descend
from sketchrun.solvers.loops.starting import starting_point
from sketchrun.solvers.smooth.newton import MOST_STEPS
from sketchrun.solvers.smooth.newton_cg import hessian_at
from sketchrun.solvers.solution import Solution

_FEWEST_ADDED, _GROWTH = 256, 4
"""A step may take in so many columns, or so many times those in use."""
_LOOSEST = 0.3
"""The share of the gradient that a step may leave."""
_NEAR = 1e-9
"""The share of the first gradient at which the steps may end."""
_MOST_IDLE, _HALVINGS = 3, 30


def orthant_newton(program: LossProgram, start: Solution | None, most: int) -> Solution:
    """Minimise by those steps. It has failed if its models take `most` products in all."""

    def fit(part: LossProgram, x: np.ndarray) -> Solution:
        model = _Orthant(part, most // program.y.shape[1])
        here, _ = descend(Tracked(part, x), model, model.search, MOST_STEPS)
        return Solution(here.x + 0.0, model.products if model.products < model.most else most)

    return model_by_model(fit, program, Solution(starting_point(program, start)))


class _Orthant(Model):
    def __init__(self, program: LossProgram, most: int) -> None:
        self.program, self.most, self.products = program, most, 0
        self.regularizer = program.flat_regularizer()
        self.norms = nonzero(np.append(program.A.column_norms, np.sqrt(len(program.y))))
        self.first, self.least, self.idle, self.damping = 0.0, np.inf, 0, 1.0

    def step(self, here: Tracked) -> Step | None:
        x, gradient, level = here.x[:, 0], here.gradient[:, 0], self.regularizer.level
        slopes = gradient + self.regularizer.subgradient(x, -gradient)
        violations = np.abs(slopes) / self.norms[: len(x)]
        size = float(np.linalg.norm(violations))
        self.first = self.first or size
        self.idle = 0 if size < self.least / 2 or size > 1e3 * _NEAR * self.first else self.idle + 1
        self.least = min(self.least, size)
        is_certified = (np.abs(slopes) <= self.program.tolerance / 4 * level)[level > 0].all()
        is_near = is_certified and size <= _NEAR * self.first
        if is_near or self.idle > _MOST_IDLE or self.products >= self.most:
            return None
        used = (x != 0) | (level == 0)
        violations[used] = 0
        if count := min(np.count_nonzero(violations), max(_FEWEST_ADDED, _GROWTH * used.sum())):
            used[smallest(-violations, int(count))] = True
        used[0] |= not used[: self.program.d].any()
        progress.report(f"solving on {used.sum():,} of {self.program.d:,} columns")
        self.chosen, self.slopes = np.flatnonzero(used), slopes[used, None]
        self.signs = (np.where(x == 0, -np.sign(slopes), np.sign(x)) * (level > 0))[used, None]
        self.part = Tracked(self.program.take(np.flatnonzero(used[: self.program.d])), here.x[used])
        self.part.w = here.w
        direction = self._direction(size / self.first, (x != 0) | (slopes != 0) | (level == 0))
        return Step(direction, float(np.vdot(self.slopes, direction)))

    def _direction(self, left: float, may_move: np.ndarray) -> np.ndarray:
        """The Newton step. Columns that would cross zero stay there, and the rest move again."""
        here, program = self.part, self.part.program
        hessian, model = hessian_at(here), Jacobi(program, program.hessian_rows(here.curvature))
        # Rare words come in proportional columns, between which the model would fall for ever.
        damping = self.damping * np.sqrt(min(left, 1.0))
        free, step = may_move[self.chosen, None], np.zeros_like(here.x)

        def times(h: np.ndarray) -> np.ndarray:
            self.products += 1
            return free * model.whiten(hessian(model.unwhiten(h))) + damping * h

        wanted = free * model.whiten(-self.slopes)
        goal = min(max(np.sqrt(left), _NEAR / left / 4), _LOOSEST) * np.linalg.norm(wanted)
        for is_last in (False, True):
            if (size := np.linalg.norm(wanted)) > 0:
                most = max(self.most - self.products, 1)
                h = conjugate_gradients(times, None, wanted, min(goal / size, 0.5), most=most)
                step += model.unwhiten(h)
            if is_last or not (crossing := (here.x + step) * self.signs < 0).any():
                break
            free, step[crossing] = free & ~crossing, -here.x[crossing]
            wanted = free * (model.whiten(-self.slopes - hessian(step)) - damping * h)
        return step

    def search(self, here: Tracked, step: Step) -> Tracked:
        """Armijo's rule, along the step as the orthant bends it."""
        part = self.part
        for halvings in range(_HALVINGS):
            x = part.x + step.direction / 2**halvings
            end = Tracked(part.program, np.where(x * self.signs < 0, 0.0, x))
            promised = min(float(np.vdot(self.slopes, end.x - part.x)), 0.0)
            if end.value <= here.value + 1e-4 * promised + 100 * EPS * abs(here.value):
                self.damping *= 4 if halvings else 0.5
                there = Tracked(self.program, np.zeros_like(here.x))
                there.x[self.chosen], there.w, there.value = end.x, end.w, end.value
                return there
        return here
