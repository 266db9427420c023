"""Least squares over any set that has a projection, however ill-conditioned.

It is the augmented Lagrangian method: the squared distance to the set stands in for the set, and
is moved by the set's normal after each round. That distance's Hessian comes from differences of
projections, so a step costs d of them.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import factorize
from sketchrun.linalg.factor import compress, nonzero
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import LeastSquares, Objective
from sketchrun.objective.convex_set import EVERYTHING, ConvexSet
from sketchrun.planning import Shape
from sketchrun.solvers.active_set import ActiveSet
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.loops.descent import Iterate, Model, Step, descend
from sketchrun.solvers.loops.proximal import FEW_COLUMNS
from sketchrun.solvers.loops.search import exact
from sketchrun.solvers.loops.steps import FeasibleSteps, FreeSteps
from sketchrun.solvers.solution import Solution

_ROUNDS, _STEPS = 40, 25
_DIFFERENCE = 1e-6
"""The step of a finite difference, as a share of a coordinate's size."""
_NOISE = 1e-9
"""What such differences make of a zero."""
_SETTLED = 1e-12
"""A move of the fit this small beside the fit and the residual is the last."""


class _Multiplier(NamedTuple):
    normal: np.ndarray
    stiffness: float


@register("semismooth")
class Semismooth(BuiltIn):
    """Newton's method on an augmented Lagrangian: any set with a projection, in any units."""

    priority: ClassVar[int] = 15
    scales: ClassVar[bool] = True

    def accepts(self, objective: Objective) -> bool:
        constraint = objective.constraint
        return objective.is_squares and constraint.defines("project") and not constraint.is_box

    def likes(self, shape: Shape) -> bool:
        return shape.d <= FEW_COLUMNS

    def minimize(self, program: LeastSquares, start: Solution | None) -> Solution:
        R, z = compress(program.A, program.y)
        free = LeastSquares(Dense(R), z, EVERYTHING, program.penalty._replace(l2=0.0))
        x = program.constraint.project(start.x if start else program.zeros())
        norms, last = nonzero(free.norms), np.inf
        normal, stiffness = program.zeros(), float(norms.min() ** 2)
        if start and isinstance(start.hint, _Multiplier):
            normal, stiffness = start.hint.normal, max(start.hint.stiffness / 100, stiffness)
        rounds: list[Solution] = []
        for count in range(1, _ROUNDS):
            augmented = _Augmented(free, program.constraint, normal / stiffness, stiffness)
            search = exact(0.01, 1.0 if program.penalty.l1 else np.inf)
            x = descend(Iterate(augmented, x), augmented, search, _STEPS)[0].x
            inside = program.constraint.project(x + augmented.shift)
            normal = stiffness * (x + augmented.shift - inside)
            apart, cost = float(np.linalg.norm(R @ (x - inside))), free.objective(inside)
            # The ℓ1 term's zeros are exact in x, and the set's in its projection.
            inside[(x == 0) & (np.abs(inside) <= _SETTLED * np.abs(inside).max())] = 0
            rounds.append(Solution(inside, count, normal, _Multiplier(normal, stiffness)))
            is_settled = apart <= _SETTLED * free.scale(x) / 100 or last <= apart <= augmented.goal
            # A perfect fit is certified only by a residual that is all rounding.
            if is_settled and (cost > augmented.goal**2 or free.is_zero(4 * cost, inside)):
                break
            if cost <= augmented.goal**2:  # the set then holds nothing back
                normal = program.zeros()
            elif apart > last / 30:
                stiffness *= 10
            last = apart
        if (found := rounds[-1].judged(program)).gap <= program.tolerance:
            return found
        # Too stiff a round is mostly rounding.
        return min((one.judged(program) for one in rounds), key=lambda one: one.gap)


@dataclass
class _Augmented(Model):
    """The cost, plus (stiffness/2) · the squared distance of x + shift from the set."""

    program: LeastSquares
    constraint: ConvexSet
    shift: np.ndarray
    stiffness: float
    goal: float = 0.0
    is_done: bool = False
    least: float = np.inf

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), outside = self.program.evaluate(x), self._outside(x + self.shift)
        return value + self.stiffness * outside @ outside / 2, gradient + self.stiffness * outside

    def l1_term(self, x: np.ndarray) -> float:
        return self.program.l1_term(x)

    def step(self, here: Iterate) -> Step | None:
        if self.is_done:
            return None
        program, x = self.program, here.x
        rows = np.sqrt(self.stiffness / 2) * self._curved_rows(x + self.shift)
        factor = factorize(Dense(np.vstack([program.A.toarray(), rows])))
        steps = FreeSteps(factor)
        if program.penalty.l1:
            steps = FeasibleSteps(factor, program.penalty, EVERYTHING, solve=ActiveSet().minimize)
        step, self.goal = steps.step(x, here.gradient, here.value), _SETTLED * program.scale(x)
        size = float(np.linalg.norm(step.whitened))
        is_rounding = self.least / 2 < size <= 1e4 * self.goal
        self.is_done = step.is_sure = size <= self.goal or is_rounding
        self.least = min(self.least, size)
        return step

    def _outside(self, v: np.ndarray) -> np.ndarray:
        return v - self.constraint.project(v.copy())

    def _curved_rows(self, v: np.ndarray) -> np.ndarray:
        """B with BᵀB the derivative of `_outside`."""
        if not (outside := self._outside(v)).any():
            return np.empty((0, len(v)))
        typical = self.program.scale(v) / nonzero(self.program.norms) / len(v)
        sizes = np.maximum(np.abs(v), np.minimum(typical, np.abs(v).max()))
        sizes[sizes == 0] = sizes.max() or np.abs(outside).max()
        steps = _DIFFERENCE * sizes * np.where(outside < 0, -1, 1)  # outward, so as to meet no kink
        J = (
            np.array([self._outside(v + step) - outside for step in np.diag(steps)])
            / steps[:, None]
        )
        J = np.where(sizes[:, None] >= sizes, J, J.T)  # the longer step has the less rounding
        values, vectors = np.linalg.eigh((J + J.T) / 2)
        return (vectors[:, values > _NOISE] * np.sqrt(values[values > _NOISE])).T
