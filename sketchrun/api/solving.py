"""`solve`: check the arguments, or read them from a config, and call the library's `fit`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from sketchrun import methods
from sketchrun.config.choices import Choice, choices, require_fit
from sketchrun.config.node import Node, placed
from sketchrun.config.values import build
from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, Positive, Settings
from sketchrun.core.progress import report
from sketchrun.core.streams import digest, seed_of, stream
from sketchrun.data.dataset import Dataset
from sketchrun.data.intercept import Intercept
from sketchrun.data.prepare import prepare
from sketchrun.data.source import Source
from sketchrun.fitting import Instance, Request, Result, fits_of, instances_of, result_of
from sketchrun.fitting.notes import with_advice_on_intercept
from sketchrun.inference.asking import kind_of, require_known
from sketchrun.intake.memory import InMemory
from sketchrun.methods import Draw, Method, default_method
from sketchrun.objective import Problem
from sketchrun.sketches import Sketch
from sketchrun.sketches.sparse import CountSketch
from sketchrun.solvers import Solver

if TYPE_CHECKING:
    from sketchrun.config.loading import Config

Named = str | Mapping[str, Any]


class _Size(Settings):
    m: Count | None = None
    delta: Positive | None = None


def solve(
    A: Any,
    y: Any = None,
    problem: Problem | Named = "least_squares",
    *,
    m: int | None = None,
    delta: float | None = None,
    sketch: Sketch | Named | None = None,
    method: Method | Named | None = None,
    solver: Solver | Named = "auto",
    intercept: bool | None = None,
    standardize: bool = False,
    weights: Any = None,
    frequency_weights: bool = False,
    offset: Any = None,
    exposure: Any = None,
    drop_missing: bool = False,
    fill_missing: bool = False,
    errors: str | None = None,
    cluster: Any = None,
    absorb: Any = None,
    rng: np.random.Generator | int | None = None,
) -> Result:
    """Fit a linear model: precisely, or through a sketch if you ask for less.

    Parameters
    ----------
    A : array, memory map, sparse matrix, frame of pandas, polars or Arrow, or Dask array or frame
        A row for each sample. A frame's text and categorical columns become indicators.
        Dask's data stays where it is, and only sums over its rows come back.
    y : array or Series, optional
        A number or a label for each row, or a column for each of several targets. A portfolio
        needs none, and tracks one that it is given.
    problem : str, mapping or problem, default "least_squares"
        As in a config, such as ``"poisson"``, ``{"kind": "logistic", "lambda": 1e-4, "l1_ratio":
        1}`` or ``L1Ball(radius=3)``.
    m : int, optional
        The size of the sketch. Least squares is solved once on it. A loss gets a method that suits
        the data's shape, and whose answer is never worse than x = 0.
    delta : float, optional
        The accuracy that is enough, as `Result.accuracy` measures it. It is reached by the cheapest
        route, which is often the precise one.
    sketch, method : str, mapping or part, optional
        Either one, with neither `m` nor `delta`, means ``delta=0.05``. The methods `full`,
        `preconditioned` and `newton_sketch` are precise.
    solver : str, mapping or Solver, default "auto"
        The back end for the program that is solved.
    intercept : bool, optional
        Fit an intercept, which is never constrained or penalised. By default a frame has one,
        unless it has a constant column, and so has any data under `standardize`. An array has none.
    standardize : bool, default False
        Give each column mean 0 and variance 1 first. Coefficients are in the data's own units.
    weights : array or str, optional
        How much each row counts, or the frame's column that says so.
    frequency_weights : bool, default False
        Whether a weight is a number of repeated rows. If not, standard errors take the weights as
        precisions or sampling weights, whose scale does not matter.
    offset : array, number or str, optional
        Added to each row's prediction before the link, or the frame's column that holds it.
    exposure : array, number or str, optional
        The same, but its logarithm is added: for counts, the time or the population at risk.
    drop_missing : bool, default False
        Leave out the rows that have a gap.
    fill_missing : bool, default False
        Give a feature's gap the mean of its column, and add the indicator ``column=missing``. The
        model then fills the gaps and the unseen levels of new rows too.
    errors : "classical", "robust", "hc3" or "sketch", optional
        Standard errors, tests and intervals, in `Result.table`. `robust` is HC1 for least squares,
        and HC0 for other losses. `sketch`, with `m`, says how far the full solution may be.
    cluster : str, array, or a list of one or two, optional
        Labels of the rows whose errors may be correlated, or the frame's columns that hold them.
        It implies ``errors="robust"``.
    absorb : str, array, or a list of those, optional
        Factors whose levels each get an effect, in `Result.effects`, and no coefficient. They
        stand in for the intercept. For least squares and `poisson`, in memory.
    rng : Generator or int, optional
        The source of the sketch. A precise answer depends on it only in its last digits.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        On bad input, with its cause and place; and where the problem has no optimum.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> A = np.random.default_rng(0).normal(size=(5000, 3))
    >>> sketchrun.solve(A, A @ [1.0, -2.0, 0.5]).coefficients.round(9)
    array([ 1. , -2. ,  0.5])
    >>> sketchrun.solve(A, A[:, 0], sketchrun.L1Ball(radius=0.5), m=200, rng=0).m
    200
    """
    began, seed, size = perf_counter(), seed_of(rng), checked_size(m, delta)
    require_known(errors)
    labels = {"cluster": cluster, "absorb": absorb}
    source = in_memory(
        A,
        y,
        intercept,
        standardize,
        weights=weights,
        frequency_weights=frequency_weights,
        offset=offset,
        exposure=exposure,
        drop_missing=drop_missing,
        fill_missing=fill_missing,
        labels=labels,
    )
    posed, solving = part_of("problem", problem), part_of("solver", solver or "auto")
    is_named = bool(size.m or sketch or method)
    way = part_of("method", method or default_method(posed.part)) if is_named else None
    require_fit(posed.part, source.part.intercept is True, way, solving)
    named_sketch = part_of("sketch", sketch).part if sketch else None
    data = dataset_of(source, posed.part, seed)
    chosen = way.part if way else None
    if chosen and not method:
        chosen = _unnamed(chosen, posed.part, data, solving.part)
    draw = _draw(source.part, seed, named_sketch, chosen)
    request = Request(chosen, draw, solving.part, size.m, size.delta)
    result = _result(data, posed.part, _instances(data, posed, request), request, errors, began)
    if intercept is not None:
        return result
    return with_advice_on_intercept(data, result, "pass intercept=True")


def solve_config(
    config: Config, m: int | None, delta: float | None, errors: str | None = None
) -> Result:
    """Solve a config's one problem. `m` and `delta` replace the config's."""
    from sketchrun.config.one_point import one_point

    began, seed, size = perf_counter(), config.header.seed, checked_size(m, delta)
    one = one_point(config)
    require_known(errors)
    point = one.point
    method, problem = point.method.part, point.problem.part
    if not one.names_method:
        default_method(problem, bool(size.m or one.names_sketch))
    report("reading the data")
    data = dataset_of(point.data, problem, seed)
    (case,) = config.cases.values()
    is_sketched = size.m or one.names_size or one.names_sketch or one.names_method
    if is_sketched and "method" not in case.given():
        method = _unnamed(method, problem, data, point.solver.part)
    draw = _draw(point.data.part, seed, point.sketch.part if one.names_sketch else None, method)
    request = Request(method, draw, point.solver.part, size.m, size.delta or config.header.delta)
    instances = _instances(data, point.problem, request)
    if instances and one.names_size and not (size.m or size.delta):
        request = replace(request, m=point.size_on(instances[0]))
    if not (request.m or one.names_sketch or one.names_method):
        request = replace(request, method=None)
    report("solving")
    result = _result(data, problem, instances, request, errors, began)
    if point.data.part.intercept is not None:  # the user has chosen
        return result
    return with_advice_on_intercept(data, result, "set `intercept: true` under `data`")


def _unnamed(usual: Method, problem: Problem, data: Dataset, solver: Solver) -> Method:
    """The method of a sketched solve that names none."""
    if problem.is_squares:  # which then need not import the losses' methods
        return usual
    return methods.descent_method(usual, problem, data.matrix, solver)


def _instances(data: Dataset, problem: Choice[Problem], request: Request) -> list[Instance]:
    """The programs to solve: none with absorbed factors, which have a solver of their own."""
    with placed(problem.node):
        return [] if "absorb" in data.labels else instances_of(data, problem.part, request.seeded)


def _result(
    data: Dataset,
    problem: Problem,
    instances: list[Instance],
    request: Request,
    errors: str | None,
    began: float,
) -> Result:
    kind = kind_of(errors, data, problem, request)
    if not instances:
        from sketchrun.inference.absorbing import absorbing

        return absorbing(data, problem, request, kind, perf_counter() - began)
    result = result_of(data, fits := fits_of(instances, request), request, began)
    if not kind:
        return result
    from sketchrun.inference.errors import with_errors

    return with_errors(result, kind, fits, request)


def in_memory(
    A: Any, y: Any, intercept: Intercept, standardize: bool, **beside: Any
) -> Choice[Source]:
    """Arrays or frames as a config's `data`. `beside` has other fields of `InMemory`."""
    source = InMemory(A=A, y=y, intercept=intercept, standardize=standardize, **beside)
    return Choice(source, Node(None, "data"), {})


def part_of(section: str, given: Any) -> Choice[Any]:
    """The part that an argument gives: as an object, by its name, or as a config's mapping."""
    node = Node.of(given, section)
    first, *others = choices(section, node, sweeps=False)
    if others:
        raise node.error("this takes one value for each key; `sweep` takes lists")
    return first


def dataset_of(data: Choice[Source], problem: Problem, seed: int) -> Dataset:
    """Load a source's data as a sweep's first trial has it, or leave it on disk or a cluster."""
    source = data.part
    with placed(data.node):
        if hasattr(source, "read_in_place") and (found := source.read_in_place(problem.target)):
            return prepare(found, standardize=source.standardize)
        loaded = source.load(stream((source.origin(seed), 0), "data"), problem.target)
    holds_rows = getattr(problem, "kernel", None) == "gaussian"
    return _without_idle_cells(loaded) if holds_rows else loaded


def _without_idle_cells(data: Dataset) -> Dataset:
    """The data with a copy of a row that counts in the place of each row of weight 0.

    That changes no fit. But a kernel model holds its rows, and must not pass on those.
    """
    if not isinstance(data.weights, np.ndarray) or data.weights.all():
        return data
    counts = data.weights > 0
    rows = np.where(counts, np.arange(len(counts)), counts.argmax())
    return replace(data, A=data.matrix.rows(rows))


def checked_size(m: int | None, delta: float | None) -> _Size:
    size = build(_Size, Node({"m": Node.of(m, "m"), "delta": Node.of(delta, "delta")}, ""), "")
    if size.m and size.delta:
        raise InputError("give m or delta, not both: delta chooses m")
    return size


def _draw(source: Source, seed: int, sketch: Sketch | None, method: Method | None) -> Draw:
    sketch = sketch or (method.usual_sketch() if method else CountSketch())
    return Draw(sketch, digest(source.origin(seed), 0, digest(sketch.settings())))
