"""The line search outside the subspace, with which the objective never rises."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sketchrun.linalg.factor import nonzero
from sketchrun.objective import LossProgram
from sketchrun.solvers.loops.descent import Step, Tracked
from sketchrun.solvers.loops.search import exact

_SEARCH = replace(exact(1e-9), checks_value=False)
_SHORTEST = 1e-14
"""The resolution of a length. The direction grows as 1/λ, so the best length can be tiny."""


class Direction(NamedTuple):
    """A change of the weights and its image under A, with a column for each model."""

    x: np.ndarray
    image: np.ndarray


@dataclass
class ConjugateSearch:
    """Exact searches along conjugate directions (Polak–Ribière), for each model on its own."""

    last: tuple[Direction, Direction] | None = None
    """The previous step's steepest direction, and the one that it searched along."""

    def step(self, program: LossProgram, w: np.ndarray, r: np.ndarray) -> Direction:
        """Search from the point with the predictions w, where r is −∇F/λ outside the subspace."""

        def inner(u: Direction, v: Direction) -> np.ndarray:
            """For each column. Coupled classes are one model, and all get its product."""
            each = (u.x * (v.image if program.is_kernel else v.x)).sum(axis=0)
            return each if program.loss.separable else np.full_like(each, each.sum())

        along = steepest = Direction(r, program.A.dot(r))
        if self.last:
            before, searched = self.last
            size = inner(steepest, steepest)
            beta = np.maximum(size - inner(steepest, before), 0) / nonzero(inner(before, before))
            # Start afresh where the old direction would undo half of the descent.
            beta = np.where(beta * inner(steepest, searched) > -size / 2, beta, 0)
            along = Direction(r + beta * searched.x, steepest.image + beta * searched.image)
        self.last = steepest, along
        slopes = -program.penalty.l2 * inner(steepest, along)
        lengths = np.zeros(r.shape[1])
        for columns, part in program.each_model():
            line = Step(along.x[:, columns], slopes[columns][0], image=along.image[:, columns])
            search = _length_by_slopes if program.loss.smooth else _length_by_values
            lengths[columns] = search(part, w[:, columns], line)
        return Direction(along.x * lengths, along.image * lengths)


def _length_by_slopes(program: LossProgram, w: np.ndarray, line: Step) -> float:
    """The best length of a step from the predictions w, for a smooth loss."""
    here = Tracked(program, np.zeros_like(line.direction))
    here.w = w
    here.length = 0.0
    return _SEARCH(here, line).length


def _length_by_values(program: LossProgram, w: np.ndarray, line: Step) -> float:
    """The same for a loss with kinks, from a point inside the subspace.

    The step is orthogonal to that point, so it only adds its own penalty. It is −1/λ times a
    subgradient, so strong convexity puts the best length at 1 or below.
    """
    from scipy.optimize import minimize_scalar

    image = np.asarray(line.image)

    def objective(length: float) -> float:
        return program.loss_at(w + length * image) - length**2 * line.slope / 2

    best = minimize_scalar(objective, bounds=(0, 1), options={"xatol": _SHORTEST}).x
    return min(0.0, 1.0, best, key=objective)  # Brent's method never tries the ends
