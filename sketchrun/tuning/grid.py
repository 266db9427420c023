"""The values that a path runs through, and the problem at each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import name_of
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import instances_of
from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.objective import Loss, LossProgram, Problem
from sketchrun.objective.convex_set import EVERYTHING
from sketchrun.objective.keys import PenaltyKeys
from sketchrun.objective.losses.smooth import Square
from sketchrun.objective.penalty import NO_PENALTY
from sketchrun.objective.sets.balls import Ball
from sketchrun.objective.sets.box import Unconstrained
from sketchrun.objective.sets.svm import SVM
from sketchrun.solvers import Auto

Key = Literal["lambda", "radius"]

_DEPTH, _WIDE_DEPTH = 1e-3, 1e-2
"""The last λ as a share of the first. With more columns than rows, a smaller one interpolates."""
_UNLIKE_UNITS = 10
"""A column whose spread is up to this many times too small still enters within that depth."""
_RIDGE_TOP = 10
"""Ridge's first λ over the Hessian's trace: hardly any fit is left there."""
_RIDGE_BOTTOM = 1e-4
"""Ridge's last λ over the Hessian's least diagonal entry: hardly any penalty is left there."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A problem at several values of its λ or its radius, the simplest model first."""

    problem: Any
    key: Key
    values: np.ndarray

    @staticmethod
    def of(problem: Problem, key: Key, values: Any) -> Grid:
        rising = np.unique(np.asarray(values, float))
        return Grid(problem, key, rising[::-1] if key == "lambda" else rising)

    @staticmethod
    def usual(problem: Problem, key: Key, count: int, data: Dataset) -> Grid:
        """The default grid of `count` values, for data that is prepared and has all the rows."""
        grid = Grid(problem, key, np.ones(1))
        return Grid.of(problem, key, (_penalties if key == "lambda" else _radii)(grid, count, data))

    def beyond(self, end: int, decades: float, most: int) -> Grid:
        """At most so many values past the end 0 or −1, spaced as there unless they are too few."""
        last, inner = self.values[end], self.values[-2 if end else 1]
        step = np.log10(last / inner)
        count = int(np.ceil(decades / abs(step)))
        if count > most:
            step, count = np.sign(step) * decades / most, most
        return Grid.of(self.problem, self.key, last * 10 ** (step * np.arange(1, count + 1)))

    def at(self, value: float) -> Any:
        """The problem at one value."""
        problem, key = self.problem, "lambda_" if self.key == "lambda" else "radius"
        change: dict[str, Any] = {key: float(value)}
        if self.key == "radius" and not isinstance(problem, Ball):
            change = {"constraint": problem.constraint.model_copy(update=change)}
        return problem.model_copy(update=change)


def key_of(problem: Problem) -> Key:
    """The key that tuning varies. Raises InputError if the problem has none."""
    if isinstance(problem, Ball | PenaltyKeys):
        return "radius" if isinstance(problem, Ball) else "lambda"
    instead = "squared_hinge, which is the same model" if isinstance(problem, SVM) else None
    raise InputError(
        f"{name_of(problem)} has no lambda and no radius to tune; try "
        f"{instead or 'penalized_lasso or ridge, which also take a `constraint`'}"
    )


def least_zeroing(problem: Any, data: Dataset) -> float:
    """The least λ at which the ℓ1 term holds every coefficient that it weighs at zero."""
    return problem.lambda_ * float(_entries(_as_loss(problem, data)).max())


def reach_of(grid: Grid, data: Dataset) -> float:
    """How far down an ℓ1 term's λ must go for the column in the smallest units to have its turn.

    Infinite for other grids: ridge's and a ball's span the units of all columns from the start.
    """
    if grid.key != "lambda" or not grid.at(1.0).terms().penalty.l1:
        return np.inf
    program = _as_loss(grid.at(1.0), data)
    factors = np.broadcast_to(program.penalty.factors, program.d)
    spreads = np.where(factors > 0, _spreads(data) / nonzero(factors), 0.0)
    shown = spreads > 0
    if not shown.any() or spreads.max() <= _UNLIKE_UNITS * spreads[shown].min():
        return np.inf
    top = (_entries(program)[shown] / spreads[shown]).max()  # were all columns of spread 1
    return float(_UNLIKE_UNITS * _depth(program) * top * spreads[shown].min()) or np.inf


def _entries(program: LossProgram) -> np.ndarray:
    """For each column, the multiple of the ℓ1 term below which it would enter the null model."""
    gradient = program.sums(*_null_fit(program)).lifted
    lower, upper = program.constraint.coordinate_bounds()
    slopes = np.maximum(-gradient.T * (upper > 0), gradient.T * (lower < 0)).max(axis=0)
    level = program.penalty.l1 * program.penalty.factors
    return np.where(level > 0, slopes / nonzero(np.asarray(level)), 0.0)


def _depth(program: LossProgram) -> float:
    n, d = program.A.shape
    return _DEPTH if n >= d else _WIDE_DEPTH


def _spreads(data: Dataset) -> np.ndarray:
    """Each column's root mean square, about its mean if there is an intercept."""
    return data.column_deviations if data.intercept else data.matrix.column_norms / data.count**0.5


def _penalties(grid: Grid, count: int, data: Dataset) -> np.ndarray:
    """Values of λ, evenly spaced in their logarithms, from no fit to hardly any penalty."""
    program = _as_loss(problem := grid.at(1.0), data)
    if not (program.penalty.l1 or program.penalty.l2):
        raise InputError("penalty_weights leaves every column free, so lambda changes nothing")
    if program.penalty.l1:
        is_smooth = program.loss.smooth
        # A hair above, or rounding would leave one coefficient at 1e-17.
        top = least_zeroing(problem, data) * (1 + (1e3 * EPS if is_smooth else 1e-6)) or 1.0
        return np.geomspace(top, top * _depth(program), count)
    x, dual = _null_fit(program)
    sums = program.sums(x, dual)
    # The curvature of the parabola that has the null model's value and slope, and touches zero.
    curvature = sums.dual_square / (2 * abs(sums.loss)) if sums.loss and sums.dual_square else 0
    curvature = curvature * program.A.shape[0] or program.weight * data.count
    if problem.is_kernel:
        return curvature * np.geomspace(1, _RIDGE_BOTTOM / data.count, count)
    spread = _spreads(data)
    factors = np.broadcast_to(program.penalty.l2 * program.penalty.factors, len(spread))
    shown = (spread > 0) & (factors > 0)
    diagonal = curvature * spread[shown] ** 2 / factors[shown] if shown.any() else np.ones(1)
    (n, d), least = program.A.shape, _RIDGE_BOTTOM * diagonal.min()
    if program.A.is_sparse:  # its columns are nearly orthogonal, and the least are single entries
        least = _WIDE_DEPTH * max(diagonal.min(), diagonal.sum() / n * (d > n))
    return np.geomspace(_RIDGE_TOP * diagonal.sum(), least, count)


def _radii(grid: Grid, count: int, data: Dataset) -> np.ndarray:
    """Radii up to the norm of the fit without the ball, in steps that are finest at both ends."""
    is_ball = isinstance(grid.problem, Ball)
    ball = (grid.problem if is_ball else grid.problem.constraint).bind(data)
    free = Unconstrained() if is_ball else grid.problem.model_copy(update={"constraint": None})
    norms = []
    for instance in instances_of(data, free, Auto()):
        x = solve_as_planned(instance.program, Auto()).x[: data.matrix.shape[1]]
        norms += [ball.norm(own) for own in x.reshape(len(x), -1).T]
    shares = 1 / (1 + np.exp(np.linspace(-4, -np.log(_DEPTH), count)))
    return (max(norms) or 1.0) * shares / shares[0]


def _as_loss(problem: Any, data: Dataset) -> LossProgram:
    """The problem's program as a mean loss, which a penalised sum of squares is converted to."""
    if isinstance(problem, Loss):
        return problem.program(data)
    _, penalty, constraint, _ = problem.terms(data)
    scaled = penalty.scaled(1 / (2 * data.count))
    return replace(Square.model_construct().program(data), penalty=scaled, constraint=constraint)


def _null_fit(program: LossProgram) -> tuple[np.ndarray, np.ndarray | None]:
    """The solution for an infinite penalty, and its dual point: only free columns are fitted."""
    x, (free,) = program.zeros(), program.penalty.free_columns(program.d).nonzero()
    if not len(free) and program.loss.is_quadratic:
        sums = (program.times * program.net_y).sum(axis=0)
        x[program.d :] = sums / np.mean(program.times) / len(program.y)
        return x, None
    unconstrained = replace(program, constraint=EVERYTHING)
    if len(free):
        part = (program if program.constraint.is_box else unconstrained).take(free)
    else:
        nothing = as_columns(program.y).by_row(lambda block: np.zeros(block.shape[0]))
        part = unconstrained.on(as_columns(nothing))
    found = solve_as_planned(replace(part, penalty=NO_PENALTY), Auto())
    x[free], x[program.d :] = found.x[: len(free)], found.x[part.d :]
    return x, found.dual
