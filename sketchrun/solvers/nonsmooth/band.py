"""A loss with one kink on tall data: only the rows near it matter (Portnoy and Koenker 1997).

A sample's fit and a smoothed fit show which those are. The others enter as one mean row for each
slope, which is exact if none of them changes sides.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sketchrun.core.streams import stream
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import LossProgram
from sketchrun.objective.losses.nonsmooth import TwoSlopes
from sketchrun.planning import Shape
from sketchrun.solvers.nonsmooth.proximal_dual import smoothed
from sketchrun.solvers.smooth.quasi_newton import quasi_newton
from sketchrun.solvers.solution import Solution

_SHARE = 6
"""A band pays if the data has so many times its rows."""
_SMOOTHED_STEPS, _ROUNDS = 3, 4


def band_size(shape: Shape) -> int:
    """The rows that an exact solver is given. x* moves the residuals by about √(d/n)."""
    size = int(max(1.5 * np.sqrt(shape.n * shape.d), 20 * shape.d, 1000))
    return size if _SHARE * size <= shape.n and not shape.is_sparse else shape.n


def on_a_band(
    program: LossProgram,
    rough: Callable[[LossProgram], Solution | None],
    exact: Callable[[LossProgram], Solution],
) -> Solution | None:
    """The solution from a band of rows; None if that is not small, or rows go on crossing it."""
    n, size = len(program.y), band_size(Shape.of(program))
    if size == n or not isinstance(program.loss, TwoSlopes):
        return None
    sample = np.sort(stream("band").choice(n, size, replace=False))
    if not (found := rough(replace(program.rows(sample), weight=program.weight * n / size))):
        return None
    if width := _width(np.abs(program.predictions(found.x) - program.y), 3 * size):
        lower, upper = program.loss.limits(program.y)
        middle = program.weights * (lower + upper) / 2 + 0 * program.y  # smooths both sides alike
        smooth = smoothed(program, np.mean(upper - lower) / 2 / width, middle)
        found = quasi_newton(smooth, found, most=_SMOOTHED_STEPS)
    w, steps = program.predictions(found.x), found.iterations
    distances, slopes = np.abs(w - program.y)[:, 0], program.loss.slope(w, program.y)
    is_near = distances <= _width(distances, size)
    for _ in range(_ROUNDS):
        if _SHARE * is_near.sum() > 3 * n:
            break
        found = exact(_merged(program, is_near, slopes[:, 0]))
        steps += found.iterations
        w = program.predictions(found.x)
        crossed = (program.loss.slope(w, program.y) != slopes)[:, 0] & ~is_near
        if not crossed.any() and found.dual is not None:
            dual = program.weights * slopes
            dual[is_near] = found.dual[: is_near.sum()]
            return Solution(found.x, steps, dual)
        if crossed.sum() > size / 4:  # a mean row has ended on the kink
            crossed = distances <= _width(distances, 2 * is_near.sum())
        is_near |= crossed
    return None


def _width(distances: np.ndarray, count: int) -> float:
    return float(np.partition(distances.ravel(), count - 1)[count - 1])


def _merged(program: LossProgram, is_near: np.ndarray, slopes: np.ndarray) -> LossProgram:
    """The near rows, and a mean row for each slope but 0. Its loss is nowhere above the whole."""
    counts = np.broadcast_to(program.times, program.y.shape)
    far = ~is_near & (counts[:, 0] > 0)
    groups = counts * (far[:, None] & (slopes[:, None] == np.setdiff1d(slopes[far], 0)))
    shares = groups / groups.sum(axis=0)

    def stacked(v: np.ndarray) -> np.ndarray:
        return np.vstack([v[is_near], groups.T @ v / groups.sum(axis=0)[:, None]])

    A = np.vstack([program.A.rows(np.flatnonzero(is_near)).toarray(), program.A.tdot(shares).T])
    y, offset = stacked(program.y), None if program.offset is None else stacked(program.offset)
    counts = np.vstack([counts[is_near], groups.sum(axis=0)[:, None]])
    return replace(program, A=Dense(A), y=y, offset=offset, counts=counts)
