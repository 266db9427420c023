"""One trial: draw the data, solve exactly, and run every point's method on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sketchrun.core.clock import Shared
from sketchrun.core.errors import InputError
from sketchrun.core.parts import name_of
from sketchrun.core.reserved import is_built_in
from sketchrun.core.streams import digest
from sketchrun.fitting import Instance, Request, course_of
from sketchrun.linalg.matrix import spans
from sketchrun.methods import Draw, Method
from sketchrun.metrics import Metric, Trial
from sketchrun.results.store import Record, record
from sketchrun.runner.point import Point, reason_for
from sketchrun.runner.timing import Reading, load_libraries, readings
from sketchrun.runner.trial_data import TrialData, cold_copy
from sketchrun.solvers import Course, Solver, Status

RECOVERED = 1e-4
"""A relative error up to this is an exact recovery."""


class _Task(NamedTuple):
    point: Point
    instance: Instance
    m: int

    @property
    def budget(self) -> int:
        part = self.point.method.stepping(self.point.solver)
        return part.budget(self.instance.program) if part else 1


class _Family:
    """What the runs of some points share: a draw, a method's state, and copies of instances."""

    def __init__(self, draw: Draw) -> None:
        self.draw, self.given = draw, 0
        self.state: Shared[Any] | None = None
        self.copies: dict[Instance, Instance] = {}

    def instance(self, task: _Task) -> Instance:
        point = task.point
        reaches_data = not (is_built_in(point.solver) or point.method.sketches)
        private = reaches_data or not is_built_in(point.method)
        if (private or point.is_cold) and task.instance not in self.copies:
            self.copies[task.instance] = cold_copy(task.instance, private)
        return self.copies.get(task.instance, task.instance)

    def begin(self, instance: Instance, method: Method, solver: Solver, m: int) -> Course:
        if self.state is None:
            self.state = Shared(partial(method.init, self.draw))
            self.given = self.draw.given
        self.draw.given = self.given  # so that no point's numbers depend on those before it
        return course_of(instance, Request(method, self.draw, solver, m), self.state.paid())


def run_trial(points: Sequence[Point], trial: int, trial_data: TrialData) -> Iterator[list[Record]]:
    """Run one trial at points that share their data, and yield their records a few at a time."""
    tasks = []
    for point in points:
        try:
            instance = trial_data.solved(point)
            tasks.append(_Task(point, instance, point.size(instance)))
        except Exception as error:
            yield [point.failure(trial, reason_for(error))]
    # This order lets neighbours share products and warm starts, and owes nothing to the config's.
    tasks.sort(key=lambda t: (_family(t), t.m, t.point.instance_key, _tie_breaker(t.point)))
    for (sketch_key, _), relatives in groupby(tasks, _family):
        members = list(relatives)
        first, runs = members[0].point, _runs(members)
        purpose = digest(trial_data.origin, trial, sketch_key)
        if first.is_cold:
            for run in runs:
                load_libraries(run[0].point.solver)
                yield _records([run], trial, _Family(Draw(first.sketch, purpose)))
            continue
        family = _Family(Draw(first.sketch, purpose, members[-1].m))
        for span in spans(len(runs), 4 if trial_data.is_large else 128):
            yield _records(runs[span], trial, family)


def _family(task: _Task) -> tuple[str, str]:
    return task.point.sketch_key, task.point.state_key


def _tie_breaker(point: Point) -> tuple[int, str, str]:
    return getattr(point.method, "power", 0), point.solver.name, point.key


def _runs(tasks: list[_Task]) -> list[list[_Task]]:
    """Group the tasks that one run serves, each group in the order of its steps."""
    runs = defaultdict(list)
    for task in tasks:
        point = task.point
        runs[point.run_key, point.instance_key, point.method.rows_a_step(task.m)].append(task)
    return [run if len(run) == 1 else sorted(run, key=lambda t: t.budget) for run in runs.values()]


def _records(runs: list[list[_Task]], trial: int, family: _Family) -> list[Record]:
    records, solved = [], defaultdict(list)
    for run in runs:
        for (point, instance, m), reading in zip(run, _read(run, family), strict=True):
            n, d = instance.program.A.shape
            row = {"n": n, "d": d, "m": m, "k": instance.k, "optimum": instance.optimum}
            try:
                if isinstance(reading, Exception):
                    raise reading
                solution = reading.judged()
                measured = Trial(instance, point.method, m, family.draw, solution)
                row |= reading.columns | _accuracy_columns(measured, reading)
                for metric in point.metrics if np.isfinite(row["absolute_error"]) else ():
                    row |= _measured(metric, measured)
                solved[instance].append((point, solution.x, row))
            except Exception as error:
                records.append(point.failure(trial, reason_for(error), row))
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


def _measured(metric: Metric, trial: Trial) -> dict[str, float]:
    found = metric.measure(trial)
    try:
        return dict(found)
    except (TypeError, ValueError):
        wanted = "a dict of its columns' values"
        raise InputError(f"{name_of(metric)}.measure should return {wanted}") from None


def _read(run: list[_Task], family: _Family) -> list[Reading | Exception]:
    """Each task's reading, or the error that came first.

    The whole run comes before any measuring, which would leave it results and spoil caches.
    """
    found: list[Reading | Exception] = []
    point, _, m = run[-1]
    method = point.longest if isinstance(point.longest, Method) else point.method
    if method.rows_a_step(m) != point.method.rows_a_step(m):  # the longest run is another one
        method = point.method
    solver = point.longest if isinstance(point.longest, Solver) else point.solver
    try:
        begin = partial(family.begin, family.instance(run[-1]), method, solver, m)
        for reading in readings(begin, [task.budget for task in run], point.timeout):
            found.append(reading)
    except Exception as error:
        found += [error.with_traceback(None)] * (len(run) - len(found))
    return found


def _accuracy_columns(measured: Trial, reading: Reading) -> dict[str, Any]:
    solution, exact, distance = measured.solution, measured.instance.exact, measured.distance
    size = measured.instance.size
    is_late = reading.columns.get("timed_out") and solution.status == Status.OPTIMAL
    row = {
        "status": str(Status.STOPPED if is_late else solution.status),
        "error": distance / size if size else np.nan,
        "absolute_error": distance,
        "recovered": int(distance <= RECOVERED * size),
        "gap": solution.gap,
        "unique": int(solution.unique),
    }
    if exact.status != Status.OPTIMAL:
        return row | _uncertified("exact", exact.gap) | {"gap": max(exact.gap, solution.gap)}
    if solution.status == Status.UNCERTIFIED:
        return row | _uncertified("sketched" if solution.m else "method's", solution.gap)
    return row


def _uncertified(which: str, gap: float) -> dict[str, Any]:
    cause = (
        f"has a relative gap of {gap:.1e}" if np.isfinite(gap) else "is infeasible or not finite"
    )
    return {"status": "uncertified", "reason": f"the {which} solution {cause}"}
