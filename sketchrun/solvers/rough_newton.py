"""A few cheap Newton steps: enough for a small program whose solution is only a means."""

import numpy as np

from sketchrun.core.parts import Count, Positive, register
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.problems import Regularized, SmoothLoss
from sketchrun.solvers.newton import newton_step
from sketchrun.solvers.solution import Solution
from sketchrun.solvers.stochastic import Stochastic

_FLAT = 0.05
"""A search ends once the slope along its line is this share of what it was."""


@register("rough_newton")
class RoughNewton(Stochastic):
    """Newton steps with a line search, and Hessians of the rows where the loss bends most."""

    epochs: Positive = 5
    """Steps. Each takes one full gradient."""
    batch: Count = 1500
    """About how many rows make each class's Hessian."""

    def run(
        self, program: Regularized[SmoothLoss], x: np.ndarray, rng: np.random.Generator
    ) -> Solution:
        loss, y, steps = program.loss, program.y, int(np.ceil(self.epochs))
        w = program.predictions(x)
        z = program.weights * loss.slope(w, y)
        for _ in range(steps):
            gradient, curvature = program.gradient(x, z), program.weights * loss.curvature(w, y)
            # Each row's chance follows its curvature, and its weight keeps the Hessian unbiased.
            chance = np.minimum(self.batch * curvature / nonzero(curvature.sum(axis=0)), 1)
            kept, move = rng.random((len(y), 1)) < chance, np.empty_like(x)
            for j in range(x.shape[1]):
                rows = np.flatnonzero(kept[:, j])
                root = np.sqrt(curvature[rows, j] / chance[rows, j])[:, None]
                J = _scaled_rows(program.A, rows, root)
                move[:, [j]] = newton_step(J, root, loss.lambda_, gradient[:, [j]])
            change = program.image(move)
            firsts, bends = (gradient * move).sum(axis=0), (move[: program.d] ** 2).sum(axis=0)
            for j, (first, bend) in enumerate(zip(firsts, loss.lambda_ * bends, strict=True)):
                one, along = program.column(j), change[:, [j]]
                length, z[:, [j]] = _search(one, w[:, [j]], z[:, [j]], along, first, bend)
                x[:, j] += length * move[:, j]
                w[:, [j]] += length * along
        return Solution(x, steps)


def _scaled_rows(A: Matrix, rows: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """In the precision that A multiplies in."""
    if isinstance(A, Dense):
        return A.array[rows] * scale.astype(A.precision)
    return A.rows(rows).toarray() * scale


def _search(
    program: Regularized[SmoothLoss],
    w: np.ndarray,
    z: np.ndarray,
    change: np.ndarray,
    first: float,
    bend: float,
) -> tuple[float, np.ndarray]:
    """One model's step, and the loss's gradient there. The penalty adds `bend` to the slope."""
    low, high, best = (0.0, first), None, (0.0, z)
    for _ in range(40 if first < 0 else 0):
        if high is None:
            t = 2 * low[0] or 1.0
        else:  # the secant, kept off the ends
            t = low[0] + (high[0] - low[0]) * np.clip(low[1] / (low[1] - high[1]), 0.1, 0.9)
        there = program.weights * program.loss.slope(w + t * change, program.y)
        slope = first + float(np.vdot(there - z, change)) + t * bend
        if abs(slope) <= -_FLAT * first:
            return t, there
        if slope < 0:
            low, best = (t, slope), (t, there)
        else:
            high = t, slope
    return best
