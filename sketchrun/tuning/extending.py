"""A grid that goes on until the best value is inside it, or the fit no longer changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sketchrun.tuning.choosing import Scores
from sketchrun.tuning.folds import Folds
from sketchrun.tuning.grid import Grid, reach_of
from sketchrun.tuning.paths import Paths

Validate = Callable[[Paths], tuple[Paths, Scores]]
"""Solves some paths and scores their values."""

_DECADES = 1
"""The first extension's length in powers of ten. Each further one is longer by as much."""
_MOST_EXTENSIONS = 8
"""Together they span 36 decades, more than a sum in double precision can tell apart."""
_SETTLED = 1e-4
"""A held-out loss that changes by less than this share of itself in a decade has settled."""
_PERFECT_SQUARES, _PERFECT = 1e-12, 1e-4
"""So has one that changes by this share of the grid's worst, as it falls towards 0 for ever.
Squares fall with λ², and other losses no faster than λ."""


def extended(first: Paths, validate: Validate) -> tuple[Paths, Scores]:
    """Validate a default grid, and then further values for as long as they may be better."""
    paths, scores = validate(first)
    count = len(first.grid.values)
    if count == 1 or np.isnan(scores.loss).all():
        return paths, scores
    reach = reach_of(first.grid, first.whole)
    for number in range(1, _MOST_EXTENSIONS + 1):
        decades = number * _DECADES
        if _hides_a_column(paths, scores, reach):
            end, decades = -1, max(decades, np.log10(paths.grid.values[-1] / reach))
        elif (open_end := _open_end(paths, scores)) is not None:
            end = open_end
        else:
            break
        grid = paths.grid.beyond(end, decades, count)
        paths, scores = _joined((paths, scores), validate(replace(first, grid=grid)))
    return paths, replace(scores, is_complete=_open_end(paths, scores) is None)


def _open_end(paths: Paths, scores: Scores) -> int | None:
    """The end, 0 or −1, that holds the best value while the fit still changes there."""
    values, loss, last = paths.grid.values, scores.loss, len(scores.loss) - 1
    if 0 < scores.best < last or not scores.certified.any():
        return None
    end, inner = (0, 1) if scores.best == 0 else (-1, -2)
    if end == 0 and _is_empty(paths):
        return None
    if end == -1 and paths.grid.key == "radius":  # the largest ball holds the fit without one
        return None
    slope = abs(loss[end] - loss[inner]) / abs(np.log10(values[end] / values[inner]))
    perfect = _PERFECT_SQUARES if paths.loss.is_quadratic else _PERFECT
    negligible = _SETTLED * abs(loss[end]) + perfect * np.abs(loss[scores.certified]).max()
    return end if slope > negligible else None


def _is_empty(paths: Paths) -> bool:
    """Whether the simplest model uses no penalised column, so that none is simpler."""
    coefficients = paths.models[0, 0, :-1]
    is_free = paths.problems[0].terms(paths.whole).penalty.free_columns(len(coefficients))
    return paths.grid.key == "lambda" and not coefficients[~is_free].any()


def _hides_a_column(paths: Paths, scores: Scores, reach: float) -> bool:
    """Whether the grid ends before a column in small units could enter.

    The loss is then flat or rising at the end, and falls again further on. On wide or sparse data a
    small λ costs much and interpolates, so there a loss that has plainly risen ends the search.
    """
    if paths.grid.values[-1] <= reach or not scores.certified[-1]:
        return False
    A, best = paths.whole.matrix, scores.best
    is_cheap = A.shape[0] > A.shape[1] and not A.is_sparse
    return is_cheap or bool(scores.loss[-1] <= scores.loss[best] + scores.stderr[best])


def _joined(*parts: tuple[Paths, Scores]) -> tuple[Paths, Scores]:
    """The fits on all the rows, and the scores, of several grids as those of one."""
    first = parts[0][0]
    values = np.concatenate([paths.grid.values for paths, _ in parts])
    grid = Grid.of(first.grid.problem, first.grid.key, values)
    order = [int(np.argmax(values == value)) for value in grid.values]
    folds = replace(Folds.none(len(first.folds.cells)), notes=first.folds.notes)
    joined = replace(first, grid=grid, folds=folds, gram_parts=None)
    joined.models[0] = np.concatenate([paths.models[0] for paths, _ in parts])[order]
    joined.gaps[0] = np.concatenate([paths.gaps[0] for paths, _ in parts])[order]
    columns = zip(*((own.loss, own.stderr, own.certified) for _, own in parts), strict=True)
    loss, stderr, certified = (np.concatenate(column)[order] for column in columns)
    return joined, Scores(loss, stderr, certified)
