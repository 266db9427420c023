"""`forecast`: check the arguments, ask the library's forecaster, and put its answers in a table."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sketchrun.api.solving import Named, checked_size, dataset_of, in_memory, part_of
from sketchrun.config.choices import Choice
from sketchrun.config.node import placed
from sketchrun.core.errors import InputError
from sketchrun.core.streams import seed_of
from sketchrun.data.source import Source
from sketchrun.fitting import Instance, instances_of
from sketchrun.metrics.forecasting import Forecast, forecaster_of, require_covered
from sketchrun.metrics.forecasting.notes import SCOPE, remarks, warnings_about
from sketchrun.objective import TOLERANCE, Problem
from sketchrun.solvers import Auto


class Outlook(NamedTuple):
    """All that is forecast for one program."""

    curve: pd.DataFrame
    enough: pd.DataFrame
    """One row for the least m that is enough, if a delta was given."""
    freedom: float
    remarks: list[str]
    warnings: list[str]


def forecast(
    A: Any,
    y: Any = None,
    problem: Problem | Named = "least_squares",
    *,
    m: int | Iterable[int] | None = None,
    delta: float | None = None,
    intercept: bool | None = None,
    standardize: bool = False,
    weights: Any = None,
    rng: np.random.Generator | int | None = None,
) -> pd.DataFrame:
    """Forecast how good one sketched solve of each size will be, without drawing a sketch.

    Parameters
    ----------
    A, y : array, sparse matrix or DataFrame, and array
        The data, as `solve` takes it.
    problem : Constraint, str or dict
        Least squares over any convex set, your own included. Losses and penalties are refused.
    m : int or list of int, optional
        The sketch sizes. By default, from 2 to 50 times the solution's degrees of freedom.
    delta : float, optional
        In place of `m`: find the least sizes that give f(x̂) ≤ (1 + delta)² f(x*).
    intercept, standardize : bool
        As in `solve`.
    weights : array or str, optional
        As in `solve`.
    rng : Generator or int, optional
        The seed of the Monte Carlo draws.

    Returns
    -------
    DataFrame
        A row for each `m`, with the means over Gaussian sketches of `ratio`, f(x̂)/f(x*), and
        `error`, ‖x̂ − x*‖/‖x*‖, and their standard errors `ratio_stderr` and `error_stderr`.
        With `delta` there is one row: `m` is the least size whose mean ratio is enough, and `m_95`
        the least at which 95% of sketches are. A zero optimum has no ratio but `recovered`, the
        share of sketches that reach it. Several targets are told apart by `target`.
        ``attrs["notes"]`` says for which sketches the forecast holds, and how to read it.

    Warns
    -----
    UserWarning
        If the data's leverage makes a sparse sketch or row sampling worse than forecast, or if a
        size is too small to have a forecast.

    References
    ----------
    Thrampoulidis, Oymak and Hassibi (2015), the convex Gaussian min-max theorem.

    Examples
    --------
    >>> import numpy as np
    >>> from sketchrun import forecast
    >>> rng = np.random.default_rng(0)
    >>> A, y = rng.normal(size=(5000, 10)), rng.normal(size=5000)
    >>> forecast(A, y, m=[31, 111])["ratio"].tolist()
    [1.5, 1.1]
    >>> forecast(A, y, delta=0.05)[["m", "m_95"]]
         m  m_95
    0  109   193
    """
    seed, sizes, delta = seed_of(rng), _sizes(m), checked_delta(delta)
    if sizes and delta:
        raise InputError("give m or delta, not both: delta chooses m")
    posed = part_of("problem", problem)
    with placed(posed.node):
        require_covered(posed.part)
    source = in_memory(A, y, intercept, standardize, weights=weights)
    tables, notes = [], [SCOPE]
    for labels, instance in by_target(source, posed, seed):
        found = outlook(instance, [] if delta else sizes, delta)
        tables.append(labelled(found.enough if delta else found.curve, labels))
        notes += found.remarks + found.warnings
        for warning in found.warnings:
            warnings.warn(warning, stacklevel=2)
    table = pd.concat(tables, ignore_index=True)
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


def outlook(instance: Instance, sizes: Sequence[int] | None, delta: float | None) -> Outlook:
    """Forecast one program at these sizes, or with None at the usual ones, and for `delta`."""
    forecaster = forecaster_of(instance.program, instance.purpose)
    curve = list(map(forecaster.at, forecaster.usual_sizes() if sizes is None else sizes))
    mean_size, safe_size = forecaster.least_sizes(delta) if delta else (None, None)
    enough = [forecaster.at(mean_size)] if mean_size else []
    sizes_given = [one.m for one in curve + enough] + ([safe_size] if safe_size else [])
    unused = ["recovered"] if forecaster.optimum else []

    def table(rows: list[Forecast]) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=Forecast._fields).drop(columns=unused)

    return Outlook(
        table(curve),
        table(enough).assign(m_95=safe_size),
        forecaster.freedom,
        [*instance.data.notes, *remarks(forecaster, sizes_given)],
        list(warnings_about(forecaster, curve + enough)),
    )


def by_target(
    source: Choice[Source], problem: Choice[Problem], seed: int
) -> Iterator[tuple[dict[str, Any], Instance]]:
    """The instance of a sweep's first trial, or a labelled one for each of several targets."""
    data = dataset_of(source, problem.part, seed)
    with placed(problem.node):
        instances = instances_of(data, problem.part, Auto())
    for number, instance in enumerate(instances):
        instance.purpose = source.part.origin(seed), 0
        yield ({"target": data.targets[number]} if len(instances) > 1 else {}), instance


def labelled(table: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    """The table with a constant column in front for each label."""
    front = pd.DataFrame([labels] * len(table), columns=list(labels))
    return pd.concat([front, table], axis=1)


def checked_delta(delta: float | None) -> float | None:
    delta = checked_size(None, delta).delta
    if delta and delta < TOLERANCE:
        raise InputError(
            f"delta = {delta:g} is below the tolerance of a precise solve, {TOLERANCE:g}: "
            "solve without a sketch"
        )
    return delta


def _sizes(m: Any) -> list[int] | None:
    if m is None:
        return None
    several = isinstance(m, Iterable) and not isinstance(m, str) and getattr(m, "ndim", 1) > 0
    sizes = [checked_size(size, None).m or 0 for size in (m if several else [m])]
    if not sizes or 0 in sizes:
        raise InputError("m should be a size or a list of sizes; leave it out to have them chosen")
    return sizes
