"""One trial: draw the data, solve exactly, and run every point's sketch on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sketchrun.config.formula import Formula
from sketchrun.core.streams import digest, stream
from sketchrun.data.dataset import LARGE, Dataset
from sketchrun.data.source import Source
from sketchrun.fitting import Instance, Request, fit
from sketchrun.linalg.matrix import spans
from sketchrun.methods import Draw, Method
from sketchrun.metrics import Metric, Trial, Width
from sketchrun.objective import LeastSquares, Problem
from sketchrun.results.store import Record, record
from sketchrun.sketches import Sketch
from sketchrun.solvers import Auto, Solver, Status

RECOVERED = 1e-4
"""A relative error up to this is an exact recovery."""


@dataclass(frozen=True, eq=False)
class Point:
    key: str
    """Stands for everything that the point's numbers depend on."""
    data_key: str
    instance_key: str
    """Points with the same data and the same key here share an exact solution."""
    sketch_key: str
    seed: int
    source: Source
    problem: Problem
    sketch: Sketch
    method: Method
    solver: Solver
    formula: Formula
    variables: dict[str, Any]
    metrics: tuple[Metric, ...]

    def size(self, instance: Instance) -> int:
        """m. Without a sketch, the dimension that a sketch would shrink."""
        n, d = instance.program.A.shape
        if not self.method.sketches:
            return n if isinstance(instance.program, LeastSquares) else d
        width = next((metric for metric in self.metrics if isinstance(metric, Width)), None)
        return self.formula.size_on(instance, self.variables, width)


class TrialData:
    """A trial's data and exact solutions. For data that is not random, one serves all trials."""

    def __init__(self, source: Source, seed: int, trial: int) -> None:
        self.source, self.seed = source, seed
        self.origin = source.origin(seed)
        self.purpose = self.origin, trial if source.random else 0
        self.datasets: dict[str, Dataset] = {}
        self.instances: dict[str, Instance] = {}
        self.failures: dict[str, Exception] = {}

    def dataset(self, problem: Problem) -> Dataset:
        target = problem.target
        if target not in self.datasets:
            self.datasets[target] = self.source.load(stream(self.purpose, "data"), target)
        return self.datasets[target]

    def instance(self, point: Point) -> Instance:
        if point.instance_key not in self.instances:
            solver = Auto() if point.solver.budgeted else point.solver
            solver = solver.seeded(stream(self.purpose, "solver"))
            data = self.dataset(point.problem)
            self.instances[point.instance_key] = Instance(data, point.problem, solver, self.purpose)
        return self.instances[point.instance_key]

    def solved(self, point: Point) -> Instance:
        """The instance with its exact solution. A solve that raised is not tried again."""
        if point.instance_key in self.failures:
            raise self.failures[point.instance_key].with_traceback(None)
        try:
            instance = self.instance(point)
            instance.k, instance.optimum  # noqa: B018
        except Exception as error:
            self.failures[point.instance_key] = RuntimeError(f"the exact solve: {_reason(error)}")
            raise self.failures[point.instance_key] from error
        return instance

    @property
    def is_large(self) -> bool:
        return any(one.program.A.stored >= LARGE for one in self.instances.values())


class _Task(NamedTuple):
    point: Point
    instance: Instance
    m: int


def run_trial(points: Sequence[Point], trial: int, trial_data: TrialData) -> Iterator[list[Record]]:
    """The records of points that share their data, a few at a time."""
    tasks = []
    for point in points:
        try:
            instance = trial_data.solved(point)
            tasks.append(_Task(point, instance, point.size(instance)))
        except Exception as error:
            yield [failure(point, trial, _reason(error))]
    # This order lets neighbours share products and warm starts, and owes nothing to the config's.
    tasks.sort(key=lambda t: (_family(t), t.m, t.point.instance_key, _variant(t.point)))
    for (sketch_key, _), family in groupby(tasks, _family):
        members = list(family)
        draw = Draw(
            members[0].point.sketch, digest(trial_data.origin, trial, sketch_key), members[-1].m
        )
        state = members[0].point.method.init(draw)
        for span in spans(len(members), 4 if trial_data.is_large else 128):
            yield _run(members[span], trial, draw, state)


def failure(point: Point, trial: int, reason: str, known: dict[str, Any] | None = None) -> Record:
    return record(point.key, trial, (known or {}) | {"status": "error", "reason": reason})


def _family(task: _Task) -> tuple[str, str]:
    """Points that share a draw and a method's state. A subclass may inherit its parent's name."""
    return task.point.sketch_key, repr(type(task.point.method))


def _variant(point: Point) -> tuple[int, str, str]:
    return getattr(point.method, "power", 0), point.solver.name, point.key


def _run(tasks: list[_Task], trial: int, draw: Draw, state: Any) -> list[Record]:
    records, solved = [], defaultdict(list)
    for point, instance, m in tasks:
        n, d = instance.program.A.shape
        row: dict[str, Any] = {"n": n, "d": d, "m": m, "k": instance.k, "optimum": instance.optimum}
        try:
            solution = fit(instance, Request(point.method, draw, point.solver, m), state)
            measured = Trial(instance, point.method, m, draw, solution)
            row |= _verdict(measured)
            for metric in point.metrics:
                row |= metric.measure(measured)
            solved[instance].append((point, solution.x, row))
        except Exception as error:
            records.append(failure(point, trial, _reason(error), row))
    for instance, entries in solved.items():  # one pass over the data serves them all
        objectives = instance.program.objectives([x for _, x, _ in entries])
        has_ratio = instance.optimum > 0 and not instance.program.is_zero(
            instance.optimum, instance.exact.x
        )
        for (point, _, row), objective in zip(entries, objectives.tolist(), strict=True):
            row["objective"] = objective
            if has_ratio:
                row["ratio"] = objective / instance.optimum
            records.append(record(point.key, trial, row))
    return records


def _verdict(measured: Trial) -> dict[str, Any]:
    solution, exact, distance = measured.solution, measured.instance.exact, measured.distance
    size = measured.instance.size
    row = {
        "status": str(solution.status),
        "seconds": solution.seconds,
        "error": distance / size if size else np.nan,
        "absolute_error": distance,
        "recovered": int(distance <= RECOVERED * size),
        "gap": solution.gap,
        "unique": int(solution.unique),
    }
    if exact.status != Status.OPTIMAL:
        return row | _uncertified("exact", exact.gap) | {"gap": max(exact.gap, solution.gap)}
    if solution.status == Status.UNCERTIFIED:
        return row | _uncertified("sketched", solution.gap)
    return row


def _uncertified(which: str, gap: float) -> dict[str, Any]:
    cause = (
        f"has a relative gap of {gap:.1e}" if np.isfinite(gap) else "is infeasible or not finite"
    )
    return {"status": "uncertified", "reason": f"the {which} solution {cause}"}


def _reason(error: Exception) -> str:
    name = "" if type(error) is RuntimeError else f"{type(error).__name__}: "
    return " ".join(f"{name}{error}".split())[:500]
