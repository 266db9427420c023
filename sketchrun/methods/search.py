"""The line search outside the subspace, with which the objective never rises."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sketchrun.linalg.factor import nonzero
from sketchrun.problems import Regularized, SmoothLoss
from sketchrun.problems.kernel import KernelProgram


class Direction(NamedTuple):
    """A change of the weights and its image under A, with a column for each model."""

    x: np.ndarray
    image: np.ndarray


@dataclass
class Search:
    """Exact searches along conjugate directions (Polak–Ribière), for each model on its own."""

    last: tuple[Direction, Direction] | None = None
    """The previous step's steepest direction, and the one that it searched along."""

    def step(self, program: Regularized[SmoothLoss], w: np.ndarray, r: np.ndarray) -> Direction:
        """From the point with the predictions w, where r is −∇F/λ outside the subspace."""

        def inner(u: Direction, v: Direction) -> np.ndarray:
            return (u.x * (v.image if isinstance(program, KernelProgram) else v.x)).sum(axis=0)

        along = steepest = Direction(r, program.A.dot(r))
        if self.last:
            before, went = self.last
            size = inner(steepest, steepest)
            carry = np.maximum(size - inner(steepest, before), 0) / nonzero(inner(before, before))
            # Start afresh where the old direction would undo half of the descent.
            carry = np.where(carry * inner(steepest, went) > -size / 2, carry, 0)
            along = Direction(r + carry * went.x, steepest.image + carry * went.image)
        self.last = steepest, along
        descent, size = inner(steepest, along), inner(along, along)
        lengths = [
            _length(program.column(j), w[:, [j]], along.image[:, [j]], descent[j], size[j])
            for j in range(r.shape[1])
        ]
        return Direction(along.x * lengths, along.image * lengths)


def _length(
    program: Regularized[SmoothLoss], w: np.ndarray, change: np.ndarray, descent: float, size: float
) -> float:
    """The root of the objective's slope. The penalty alone would put it at descent / size."""
    from scipy.optimize import brentq

    loss, y = program.loss, program.y
    first = loss.slope(w, y)

    def slope(t: float) -> float:
        bend = np.vdot(program.weights * (loss.slope(w + t * change, y) - first), change)
        return float(bend + loss.lambda_ * (t * size - descent))

    if not (descent > 0 and size > 0):
        return 0.0
    longest = descent / size
    if not slope(longest) > 0:
        return longest
    return brentq(slope, 0, longest, xtol=1e-300, rtol=1e-9, disp=False)
