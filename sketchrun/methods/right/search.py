"""The line search outside the subspace, with which the objective never rises."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sketchrun.linalg.factor import nonzero
from sketchrun.objective import LossProgram
from sketchrun.solvers.loops.descent import Step, Tracked
from sketchrun.solvers.loops.search import exact

_SEARCH = replace(exact(1e-9), checks_value=False)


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
            return (u.x * (v.image if program.is_kernel else v.x)).sum(axis=0)

        along = steepest = Direction(r, program.A.dot(r))
        if self.last:
            before, searched = self.last
            size = inner(steepest, steepest)
            beta = np.maximum(size - inner(steepest, before), 0) / nonzero(inner(before, before))
            # Start afresh where the old direction would undo half of the descent.
            beta = np.where(beta * inner(steepest, searched) > -size / 2, beta, 0)
            along = Direction(r + beta * searched.x, steepest.image + beta * searched.image)
        self.last, lengths = (steepest, along), []
        for j, slope in enumerate(-program.penalty.l2 * inner(steepest, along)):
            here = Tracked(program.column(j), 0 * r[:, [j]])
            here.w, here.length = w[:, [j]], 0.0
            line = Step(along.x[:, [j]], slope, image=along.image[:, [j]])
            lengths.append(_SEARCH(here, line).length)
        return Direction(along.x * lengths, along.image * lengths)
