"""`solve`: one sketched solve, at a given size or to a stated accuracy."""

from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.api.sweeping import seed_of
from sketchrun.config.loading import Config, load_config
from sketchrun.config.node import Node, placed
from sketchrun.config.single import Single, single
from sketchrun.config.values import build
from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.parts import Count, Positive, Settings
from sketchrun.core.streams import digest, stream
from sketchrun.data.dataset import Dataset
from sketchrun.files.memory import InMemory
from sketchrun.methods import Draw, Instance, Method
from sketchrun.methods.accuracy import at_size, to_accuracy
from sketchrun.problems import Problem
from sketchrun.runner.trial import Workbench
from sketchrun.sketches import Sketch
from sketchrun.solvers import Solver

DEFAULT_DELTA = 0.05

Named = str | Mapping[str, Any]


@dataclass(frozen=True)
class Result:
    """A solution, and how far to trust it."""

    coefficients: np.ndarray
    """One for each column, in the data's own units; with several classes, a column for each."""
    intercept: np.ndarray | float | None
    names: tuple[str, ...]
    """Of the coefficients."""
    classes: tuple[str, ...]
    objective: float
    """Of the full program."""
    m: int | None
    """The sketch's size, or None where the full program was solved."""
    accuracy: float
    """δ in f(x̂) ≤ (1 + δ)² f(x*) for least squares; ‖x̂ − x*‖/‖x*‖ for a regularised loss."""
    accuracy_kind: str
    """`bound` or `estimate`."""
    status: str
    """`optimal` if the last solve was certified."""
    seconds: dict[str, float]
    """The time of each phase."""
    notes: tuple[str, ...]

    @property
    def exact(self) -> bool:
        return self.m is None


class _Request(Settings):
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
    """Solve a problem on NumPy, SciPy sparse or pandas data through a sketch.

    Give the sketch's size `m`, or the accuracy `delta` (0.05 by default) for which m is chosen.
    A part is an object, a name or a mapping as in a config. Raises InputError on bad input.
    """
    data = InMemory(A=A, y=y, intercept=intercept, standardize=standardize)
    parts = {"data": data, "problem": problem, "sketch": sketch, "method": method, "solver": solver}
    changes = [([key], Node.of(part, key)) for key, part in parts.items()]
    return solve_config(
        load_config({}, [*changes, (["seed"], Node(seed_of(rng), "rng"))]), m, delta
    )


def solve_config(config: Config, m: int | None, delta: float | None) -> Result:
    request = build(
        _Request, Node({"m": Node.of(m, "m"), "delta": Node.of(delta, "delta")}, ""), ""
    )
    if request.m and request.delta:
        raise InputError("give m or delta, not both: delta chooses m")
    one, began = single(config), perf_counter()
    point = one.point
    bench = Workbench(point.data.part, config.header.seed, 0)
    with placed(point.data.node):
        data = bench.dataset(point.problem.part)
    with placed(point.problem.node):
        instance = Instance(data, point.problem.part, point.solver.part)
    loaded, program, method = perf_counter(), instance.program, point.method.part
    draw = Draw(point.sketch.part, digest(bench.origin, 0, digest(point.sketch.part.settings())))
    solver = point.solver.part.seeded(stream(draw.purpose, "solver"))

    size = request.m or (None if request.delta else _own_size(one, instance))
    with np.errstate(all="ignore"):
        if size:
            require_memory(
                8 * method.numbers_held(*program.A.shape, size), f"a sketch of size {size:,}"
            )
            found = at_size(program, size, method, draw, solver)
        else:
            wanted = request.delta or config.header.delta or DEFAULT_DELTA
            found = to_accuracy(program, wanted, method, draw, solver)
    weights, intercept = _in_own_units(data, *instance.problem.coefficients(data, found.estimate.x))
    sketching, solving, recovering = found.estimate.seconds
    seconds = {"load": loaded - began, "sketch": sketching, "solve": solving, "recover": recovering}
    seconds["check"] = max(perf_counter() - began - sum(seconds.values()), 0.0)
    notes = data.notes
    if found.m is None and method.sketches:
        notes += ("a sketch that accurate would not pay here, so the problem was solved exactly",)
    return Result(
        coefficients=weights,
        intercept=intercept,
        names=_names(data, instance.problem, len(weights)),
        classes=data.classes,
        objective=found.objective,
        m=found.m,
        accuracy=float(found.accuracy.value),
        accuracy_kind=found.accuracy.kind,
        status=str(found.estimate.status),
        seconds=seconds,
        notes=notes,
    )


def _own_size(one: Single, instance: Instance) -> int | None:
    if one.formula is None:
        return None
    n, d = instance.program.A.shape
    iterations = getattr(one.point.method.part, "iterations", 1)
    known: dict[str, Any] = {
        "n": n,
        "d": d,
        "alpha": one.point.size.alpha,
        "iterations": iterations,
    }
    with placed(one.point.size.node):
        return one.formula.size(lambda name: instance.rank if name == "rank" else known[name])


def _in_own_units(data: Dataset, weights: np.ndarray, intercept: Any) -> tuple[np.ndarray, Any]:
    """Undo standardising. Its centring leaves an intercept even where none was fitted."""
    if data.standardized_by is None:
        return weights, intercept if data.intercept else None
    mean, scale = data.standardized_by
    weights = (weights.T / scale).T
    return weights, intercept - mean @ weights


def _names(data: Dataset, problem: Problem, count: int) -> tuple[str, ...]:
    if getattr(problem, "kernel", None):
        return tuple(f"sample {i + 1}" for i in range(count))
    return data.names or tuple(f"x{i + 1}" for i in range(count))
