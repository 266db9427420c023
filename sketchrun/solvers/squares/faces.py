"""A capped portfolio by the primal active-set method, which the assets' units do not slow."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import QUICK_TO_FACTOR, compress, nonzero
from sketchrun.objective import LeastSquares, Objective
from sketchrun.objective.sets.capped import CappedSimplex
from sketchrun.objective.sets.portfolio import Portfolio
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.solution import Solution


@register("faces")
class Faces(BuiltIn):
    """Capped portfolios exactly: Newton steps on a face, which gains or loses a bound at a time."""

    priority: ClassVar[int] = 16
    scales: ClassVar[bool] = True

    def accepts(self, objective: Objective) -> bool:
        own = objective.constraint
        capped = isinstance(own, Portfolio) and (own.max_weight or 1) < 1
        plain = objective.is_squares and not objective.penalty.l1
        return plain and (capped or isinstance(own, CappedSimplex))

    def likes(self, shape: Shape) -> bool:
        return shape.d <= QUICK_TO_FACTOR

    def minimize(self, program: LeastSquares[CappedSimplex], start: Solution | None) -> Solution:
        # The surplus over the floor is one more variable, so that every inequality is a bound.
        capped, (R, z), d = program.constraint, compress(program.A, program.y), program.A.shape[1]
        surplus, norms = capped.unit_surplus, np.linalg.norm(R, axis=0)
        units = np.append(np.where(norms > 0, norms, nonzero(norms).min()), nonzero(norms).min())
        B = np.pad(R, ((0, 0), (0, 1))) / units
        E = np.array([np.append(np.ones(d), 0), np.append(surplus, -1)]) / units
        E /= np.abs(E).max(axis=1, keepdims=True)
        x = capped.project(np.zeros(d))
        x, upper = np.append(x, max(surplus @ x, 0)), np.append(np.full(d, capped.cap), np.inf)
        free, steps = np.ones(d + 1, bool), 0
        for steps in range(1, 20 * d + 100):  # noqa: B007
            along = np.linalg.svd(E[:, free])[2][np.linalg.matrix_rank(E[:, free]) :].T
            step = np.zeros(d + 1)
            step[free] = along @ np.linalg.lstsq(B[:, free] @ along, z - R @ x[:d])[0] / units[free]
            room = np.where(step < 0, x, upper - x) / nonzero(np.abs(step))
            room[step == 0] = np.inf
            if room[j := room.argmin()] < 1:
                x = np.clip(x + room[j] * step, 0, upper)
                x[j], free[j] = (0 if step[j] < 0 else upper[j]), False
                continue
            x = np.clip(x + step, 0, upper)
            gradient = (R @ x[:d] - z) @ B
            gradient -= np.linalg.lstsq(E[:, free].T, gradient[free])[0] @ E
            violation = np.where(free, 0, np.where(x > 0, gradient, -gradient))
            if violation.max() <= 1e-12 * np.linalg.norm(R @ x[:d] - z):
                break
            free[violation.argmax()] = True
        return Solution(x[:d], steps)
