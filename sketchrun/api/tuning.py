"""`tune`: check the arguments, or read them from a config, and solve the paths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.api.solving import Named, dataset_of, in_memory, part_of
from sketchrun.config.choices import Choice
from sketchrun.config.node import Node, placed
from sketchrun.config.tuned_key import with_placeholder
from sketchrun.core.errors import InputError
from sketchrun.core.progress import report
from sketchrun.core.streams import seed_of, stream
from sketchrun.data.dataset import Dataset
from sketchrun.data.prepare import prepare
from sketchrun.data.source import Source
from sketchrun.fitting import Request
from sketchrun.intake.memory import InMemory
from sketchrun.linalg.distributed import is_dask
from sketchrun.methods import Draw
from sketchrun.objective import Problem
from sketchrun.sketches.sparse import CountSketch
from sketchrun.solvers import Solver
from sketchrun.tuning import Folds, Grid, Paths, Tuning, solve_paths, tuned
from sketchrun.tuning.choosing import Scores
from sketchrun.tuning.extending import extended
from sketchrun.tuning.folds import MOST_FOLDS
from sketchrun.tuning.grid import Key, key_of
from sketchrun.tuning.routes import leave_one_out
from sketchrun.tuning.units import is_free_of_units

VALUES, FOLDS = 100, 5
_MOST_VALUES = 10_000

Read = tuple[Dataset, Callable[[Dataset], Dataset]]


def tune(
    A: Any,
    y: Any = None,
    problem: Problem | Named = "penalized_lasso",
    *,
    values: Any = None,
    folds: Any = 5,
    solver: Solver | Named = "auto",
    intercept: bool | None = None,
    standardize: bool | None = None,
    weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    drop_missing: bool = False,
    fill_missing: bool = False,
    rng: np.random.Generator | int | None = None,
) -> Tuning:
    """Choose a penalty or a radius by cross-validation, with every fit certified.

    Parameters
    ----------
    A, y, solver, weights, offset, exposure, drop_missing, fill_missing : optional
        As for `solve`.
    intercept : bool, optional
        As for `solve`, but by default an array has one too.
    problem : str, mapping or problem, default "penalized_lasso"
        As for `solve`. Its `lambda` is varied, and may be left out. For a ball it is the `radius`,
        and so it is for a `constraint` that is a ball without one. A list or a range
        under that key gives the `values`.
    values : int or sequence of float, optional
        How many, by default 100, or which. With an ℓ1 term they start at the least λ that makes
        every coefficient zero. Unless they are listed, more follow until the best is inside the
        grid, or the fit no longer changes.
    folds : int, array, str, "loo" or None, default 5
        So many at random, stratified for labels; a fold's label for each row, or the frame's column
        that holds them, which is then no feature; each row by itself; or none, for the path alone.
    standardize : bool, optional
        As for `solve`, but by default a frame is standardised unless the values are listed, or the
        problem has a bound in the columns' units. Each training set has its own means and scales.
    rng : Generator or int, optional
        The source of the folds. By default the seed 0.

    Returns
    -------
    Tuning

    Raises
    ------
    InputError
        On bad input, with its cause and place.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> rng = np.random.default_rng(0)
    >>> A = rng.normal(size=(200, 30))
    >>> tuning = sketchrun.tune(A, 3 * A[:, 0] + rng.normal(size=200))
    >>> int(np.count_nonzero(tuning.within_one_stderr.coefficients))
    1
    """
    began, seed = perf_counter(), seed_of(0 if rng is None else rng)
    column = folds if isinstance(folds, str) and folds != "loo" else None
    if drop_missing and np.ndim(folds):  # the labels must be dropped with their rows
        column, folds = folds, "folds"
    source = in_memory(
        A,
        y,
        intercept,
        bool(standardize),
        weights=weights,
        offset=offset,
        exposure=exposure,
        drop_missing=drop_missing,
        fill_missing=fill_missing,
        labels={"folds": column},
    )
    filled, key, listed = with_placeholder(Node.of(problem, "problem"))
    posed = part_of("problem", filled.plain() if key else problem)
    parts = source, posed, part_of("solver", solver or "auto")
    values = listed if values is None else values
    return tune_parts(*parts, key, values, folds, seed, began, may_standardize=standardize is None)


def tune_parts(
    source: Choice[Source],
    problem: Choice[Problem],
    solver: Choice[Solver],
    key: Key | None,
    values: Any,
    folds: Any,
    seed: int,
    began: float,
    read: Read | None = None,
    *,
    may_standardize: bool,
) -> Tuning:
    """Tune a problem that is given as parts, for both `tune` and the command line.

    A column of `folds` is the source's to read. `read` is its data, if it has been read.
    `may_standardize` says that the user has left `standardize` out.
    """
    values = checked_values(VALUES if values is None else values)
    with placed(problem.node):
        key = key or key_of(problem.part)
    with placed(solver.node):
        solver.part.require(Grid(problem.part, key, np.ones(1)).at(1.0))
    needs_positive = key == "radius" or problem.part.is_kernel
    if needs_positive and not np.all(values):
        what = "a radius" if key == "radius" else "the lambda of a kernel"
        raise InputError(f"values: {what} must be above 0")
    data, prepared = read or unprepared(source, problem.part, seed)
    if "absorb" in data.labels:
        raise InputError("tune cannot absorb a factor; make it a feature with `categorical`")
    is_count = isinstance(values, int)
    is_unasked = may_standardize and is_count and data.is_table
    is_unasked = is_unasked and is_free_of_units(source.part, problem.part, key)
    if is_unasked:
        data, prepared = _standardized_unasked(source, problem.part, seed, data)
    is_loo = isinstance(folds, str) and folds == "loo"
    split = _folds(data, None if is_loo else folds, seed)
    request = Request(None, Draw(CountSketch(), seed), solver.part)
    with placed(problem.node), np.errstate(all="ignore"):
        whole = prepared(data)
        if is_unasked and problem.part.is_kernel:
            # Scales of their own would give each fold its own kernel, and spoil the shared route.
            data, prepared = whole, _as_it_is
        if is_count:
            grid = Grid.usual(problem.part, key, values, whole)
        else:
            grid = Grid.of(problem.part, key, values)
        paths = Paths(data, prepared, whole, grid, split.usable_on(data))
    validate = partial(_by_folds, request.seeded)
    if is_loo:
        validate = partial(_leave_one_out, request.seeded, is_unasked or not whole.standardized_by)
    paths, scores = extended(paths, validate) if is_count else validate(paths)
    report("certifying the choice")
    return tuned(paths, scores, paths.grid.values if is_count else values, request, began)


def unprepared(source: Choice[Source], problem: Problem, seed: int) -> Read:
    """The data before standardising, and what each training set then does to it for itself."""
    report("reading the data")
    asked = source.part.asked_intercept(problem.target)
    part = source.part.model_copy(update={"intercept": "auto" if asked is None else asked})
    source = replace(source, part=part)
    if not part.standardize:
        return dataset_of(source, problem, seed), _as_it_is
    features = (part.random_features, part.gamma) if part.random_features else None
    plain = part.model_copy(update={"standardize": False, "random_features": None})
    data = dataset_of(replace(source, part=plain), problem, seed)
    return data, lambda own: prepare(own, False, True, features, stream(seed, "features"))


def _as_it_is(data: Dataset) -> Dataset:
    return data


def _standardized_unasked(
    source: Choice[Source], problem: Problem, seed: int, data: Dataset
) -> Read:
    """A table that was read to be fitted as it is, but is to be standardised."""
    if not data.intercept:  # a constant column stood for it, which centring will take away
        part = source.part.model_copy(update={"intercept": True})
        data = dataset_of(replace(source, part=part), problem, seed)
    way_back = "standardize=False" if isinstance(source.part, InMemory) else "`standardize: false`"
    note = (
        "the columns were standardised, so that their units do not matter; the coefficients are in "
        f"the data's own units, and {way_back} fits the columns as they are"
    )
    return replace(data, notes=(*data.notes, note)), partial(prepare, standardize=True)


def _by_folds(solver: Solver, paths: Paths) -> tuple[Paths, Scores]:
    solve_paths(paths, solver)
    return paths, Scores.of(paths)


def _leave_one_out(solver: Solver, shares_scales: bool, paths: Paths) -> tuple[Paths, Scores]:
    """Leave out each row: by the leverages if all fits may share the columns' scales."""
    n = paths.data.matrix.shape[0]
    found = leave_one_out(paths, solver) if shares_scales else None
    if found and (found.is_sound.all() or n > MOST_FOLDS):
        certified = found.is_sound & paths.certified[0].all(axis=1)
        return paths, Scores(found.losses.mean(axis=1), found.stderr, certified)
    if n > MOST_FOLDS:
        raise InputError(
            f"folds: leaving each of {n:,} rows out takes a path for each, except for ridge with "
            "no set and without standardize; give a number of folds, such as 10"
        )
    folds = Folds.of_cells(np.arange(n)).usable_on(paths.data)
    paths = replace(paths, folds=folds, gram_parts=None)
    solve_paths(paths, solver)
    return paths, Scores.of(paths, is_by_row=True)


def checked_values(values: Any) -> Any:
    """The `values` argument as a count or an array of floats, if it is valid."""
    if isinstance(values, Integral) and not isinstance(values, bool):
        if not 1 <= int(values) <= _MOST_VALUES:
            raise InputError(f"values: a count should be from 1 to {_MOST_VALUES:,}, not {values}")
        return int(values)
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 1 or not 1 <= len(array) <= _MOST_VALUES:
        raise InputError(
            "values should be a whole number of them, or a list such as [1, 0.1, 0.01]"
        )
    if len(bad := array[~(np.isfinite(array) & (array >= 0))]):
        raise InputError(f"values: each should be finite and at least 0, and one is {bad[0]:g}")
    return array


def _folds(data: Dataset, folds: Any, seed: int) -> Folds:
    n = data.matrix.shape[0]
    if folds is None:
        return Folds.none(n)
    if isinstance(folds, str):
        return Folds.of_column(data)
    if isinstance(folds, Integral) and not isinstance(folds, bool):
        return Folds.dealt(data, int(folds), stream(seed, "folds"))
    labels = np.asarray(folds.compute() if is_dask(folds) else folds)
    if labels.shape not in ((n,), (n, 1)):
        given = f"has the shape {labels.shape}" if labels.ndim else f"is {folds!r}"
        raise InputError(
            f'folds should be a count, a label for each of the {n:,} rows, "loo" or None, '
            f"and it {given}"
        )
    import pandas as pd

    cells = pd.factorize(labels.ravel(), sort=labels.dtype != object)[0]
    if cells.min() < 0:
        raise InputError(f"folds, row {cells.argmin() + 1}: the label is missing")
    return Folds.of_cells(cells)
