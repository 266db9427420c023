"""Smooth losses by steps on a model of the Hessian, one pass over the data each.

The model is formed or sketched (Pilanci and Wainwright 2017), learns from every step, and is made
anew only when the loss's curvature has moved away from it.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import register
from sketchrun.linalg.factor import EPS
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.root import has_cheap_root, root_of
from sketchrun.linalg.structured import Stacked
from sketchrun.problems import Problem, Program, Regularized, SmoothLoss
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import starting_point
from sketchrun.solvers.curvature import Curvature, EachColumn, Secant
from sketchrun.solvers.solution import Solution

Modeller = Callable[[Matrix, Matrix], Curvature]
"""From the rows of one Hessian, the loss's and the penalty's, to a model of it."""

MOST_STEPS = 1000
_SETTLED = 1e-9
"""A step this small beside x is the last."""
_PATIENCE = 2
"""A model serves for at least this many steps."""
_VISIBLE = 1e-10
"""A smaller relative fall in the objective may be rounding."""
_MOST_IDLE = 8
"""Steps in a row in which neither the objective nor the gradient falls."""
_DRIFT = 0.25
"""The model is made anew once this share of the loss's curvature has moved."""


@register("quasi_newton")
class QuasiNewton(Solver):
    """Smooth losses in any units: BFGS from factored Hessians, which are seldom formed again."""

    priority: ClassVar[int] = 60
    scales: ClassVar[bool] = True

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, SmoothLoss)

    def suits(self, program: Program) -> bool:
        return super().suits(program) and has_cheap_root(program.A)

    def minimize(self, program: Regularized, start: Solution | None) -> Solution:
        return converged(program, starting_point(program, start), factored)


def factored(rows: Matrix, ridge: Matrix) -> Curvature:
    return root_of(Stacked(rows, ridge))


def converged(
    program: Regularized, x: np.ndarray, modeller: Modeller, most: int = MOST_STEPS
) -> Solution:
    """The last of at most `most` steps."""
    found = Solution(x, 0)
    for count, point in enumerate(islice(_descend(program, x, modeller), most), 1):
        found = Solution(point, count)
    return found


def _descend(program: Regularized, x: np.ndarray, modeller: Modeller) -> Iterator[np.ndarray]:
    settled = _SETTLED / 1000 if program.A.is_one_block else _SETTLED  # where steps cost nothing
    value, gradient = program.evaluate(x)
    modelled, age, travelled, least, idle = None, 0, np.inf, np.inf, 0
    lowest = np.inf
    for steps in range(MOST_STEPS):
        if not gradient.any():
            return
        # Looking at the curvature costs a pass, so wait until x has moved far enough to change it.
        if modelled is None or (age >= _PATIENCE and travelled > _DRIFT**2 * abs(value) / 4):
            curvature, travelled = program.curvatures(x), 0.0
            if modelled is None or (abs(curvature - modelled) - _DRIFT * curvature).sum() > 0:
                progress.report("modelling the Hessian")
                models = _models(program, curvature, modeller)
                model, modelled = Secant(EachColumn(models, not program.loss.separable)), curvature
            age = 0
        whitened = -model.whiten(gradient)
        step, decrease = model.unwhiten(whitened), float(whitened @ whitened)
        progress.report(f"objective {value:.10g}, about {decrease / 2:.1e} above the least")
        gains = decrease < 0.9 * least or value < lowest - _VISIBLE * abs(value)
        idle, lowest = 0 if gains else idle + 1, min(lowest, value)
        small = np.linalg.norm(step[: program.d]) <= settled * program.norm(x)
        if (small and decrease <= _SETTLED**1.5 * abs(value)) or idle > _MOST_IDLE + steps / 4:
            yield x if idle else x + step
            return
        length, new_value, new_gradient = _searched(program, x, step, value, -decrease)
        model.learn(length * whitened, model.whiten(new_gradient - gradient))
        x, value, gradient = x + length * step, new_value, new_gradient
        age, travelled, least = age + 1, travelled + length**2 * decrease, min(least, decrease)
        yield x


def _models(program: Regularized, curvature: np.ndarray, modeller: Modeller) -> list[Curvature]:
    """One for each column. Ridge's targets share theirs, and so do all classes at the start."""
    first, *others = curvature.T
    model = modeller(*program.hessian_rows(first))
    return [model] + [
        model if (column == first).all() else modeller(*program.hessian_rows(column))
        for column in others
    ]


def _searched(
    program: Regularized, x: np.ndarray, step: np.ndarray, value: float, slope: float
) -> tuple[float, float, np.ndarray]:
    """A share of the step that lowers the objective. Its slope shows that longer than its value."""
    length = 1.0
    for _ in range(60):
        reached, gradient = program.evaluate(x + length * step)
        ending = float(np.vdot(gradient, step))
        if reached <= value + 1e-4 * length * slope or ending <= 0:
            break
        if ending <= -slope and reached <= value + 1e3 * EPS * abs(value):
            break
        length *= min(max(slope / (slope - ending), 0.05), 0.5) if np.isfinite(ending) else 0.05
    return length, reached, gradient
