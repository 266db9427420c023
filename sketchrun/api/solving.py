"""`solve`: check the arguments, or read them from a config, and call the library's `fit`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from sketchrun.config.choices import Choice, choices
from sketchrun.config.node import Node, placed
from sketchrun.config.values import build
from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, Positive, Settings
from sketchrun.core.streams import digest, seed_of, stream
from sketchrun.data.source import Source
from sketchrun.files.memory import InMemory
from sketchrun.fitting import DEFAULT_DELTA, DEFAULT_SKETCH, Instance, Request, Result, result_of
from sketchrun.methods import Draw, Method, default_method
from sketchrun.problems import Problem
from sketchrun.sketches import Sketch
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
    intercept: bool = False,
    standardize: bool = False,
    rng: np.random.Generator | int | None = None,
) -> Result:
    """Solve a problem on NumPy, SciPy sparse or pandas data through a sketch."""
    began, seed, size = perf_counter(), seed_of(rng), _size(m, delta)
    source = InMemory(A=A, y=y, intercept=intercept, standardize=standardize)
    posed, solving = part_of("problem", problem), part_of("solver", solver or "auto")
    way = part_of("method", method or default_method(posed.part))
    with placed(way.node):
        way.part.require(posed.part, source.intercept)
    with placed(solving.node):
        solving.part.require(posed.part)
    draw = _draw(source, seed, part_of("sketch", sketch or DEFAULT_SKETCH).part)
    request = Request(way.part, draw, solving.part, size.m, size.delta or DEFAULT_DELTA)
    instance = instance_of(Choice(source, Node(None, "data"), {}), posed, request.seeded, seed)
    return result_of(instance, request, perf_counter() - began)


def solve_config(
    config: Config,
    m: int | None,
    delta: float | None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """`m` and `delta` replace the config's."""
    from sketchrun.config.single import single

    began, seed, size, one = perf_counter(), config.header.seed, _size(m, delta), single(config)
    point = one.point
    draw = _draw(point.data.part, seed, point.sketch.part)
    delta = size.delta or config.header.delta or DEFAULT_DELTA
    request = Request(point.method.part, draw, point.solver.part, size.m, delta)
    instance = instance_of(point.data, point.problem, request.seeded, seed)
    if not (size.m or size.delta):
        request = replace(request, m=one.size(instance))
    return result_of(instance, request, perf_counter() - began)


def part_of(section: str, given: Any) -> Choice[Any]:
    """An argument that is a part, its name, or a mapping as in a config."""
    node = Node.of(given, section)
    first, *others = choices(section, node)
    if others:
        raise node.error("this takes one value for each key; `sweep` takes lists")
    return first


def instance_of(
    data: Choice[Source], problem: Choice[Problem], solver: Solver, seed: int
) -> Instance:
    """The problem on its data, as the first trial of a sweep has it."""
    purpose = data.part.origin(seed), 0
    with placed(data.node):
        dataset = data.part.load(stream(purpose, "data"), problem.part.target)
    with placed(problem.node):
        return Instance(dataset, problem.part, solver, purpose)


def _size(m: int | None, delta: float | None) -> _Size:
    size = build(_Size, Node({"m": Node.of(m, "m"), "delta": Node.of(delta, "delta")}, ""), "")
    if size.m and size.delta:
        raise InputError("give m or delta, not both: delta chooses m")
    return size


def _draw(source: Source, seed: int, sketch: Sketch) -> Draw:
    return Draw(sketch, digest(source.origin(seed), 0, digest(sketch.settings())))
