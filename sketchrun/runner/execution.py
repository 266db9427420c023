"""Running the trials that a store lacks."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import chain
from time import monotonic
from typing import Any

import numpy as np
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from sketchrun.core.memory import shared_memory
from sketchrun.results.store import FAILURES, Record, Store
from sketchrun.runner.dispatch import dispatch
from sketchrun.runner.job import Job, Unit
from sketchrun.runner.local import LocalPool
from sketchrun.runner.plan import Plan
from sketchrun.runner.point import Point
from sketchrun.runner.preflight import Preflight
from sketchrun.runner.reads import recording

_COMMIT_SECONDS = 0.1


class TrialFailed(RuntimeError):
    """The first failed trial of a run that was told to stop at one."""


class Progress:
    """A listener to how a run goes. This base class stays silent."""

    def say(self, message: str) -> None: ...

    def start(self, solves: int) -> None: ...

    def advance(self, solves: int) -> None: ...


@dataclass(frozen=True)
class Execution:
    """The settings of how a sweep is run. None of them changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    fail_fast: bool = False
    progress: Progress = Progress()  # noqa: RUF009  (it has no state)
    owns_process: bool = False
    """Whether only sketchrun has run in this process, as on the command line."""
    meanwhile: Callable[[], object] | None = None
    """What this process can do while local workers are busy."""


def run_missing(
    plan: Plan,
    points: list[Point],
    missing: np.ndarray,
    ready: Preflight,
    store: Store,
    how: Execution,
    client: Any,
) -> None:
    """Run and store the trials that are `missing`, a mask of points × trials.

    They run on the Dask `client` if there is one, and else on this machine.
    """
    job = Job(points, ready.fixed, plan.plugins, how.fail_fast, plan.reads)
    groups, cores = list(_units(points, missing)), how.jobs or cpu_count()
    workers = min(workers_for(ready, cores), len(groups) * int(missing.any(axis=0).sum()))
    threads = cores if ready.is_large else 1
    with np.errstate(all="ignore"), threadpool_limits(threads), ExitStack() as stack:
        _solve_fixed(job, missing, how.progress if ready.is_large else Progress())
        if client:
            from sketchrun.runner.cluster import ClusterPool

            cluster = stack.enter_context(closing(ClusterPool(client, job, how.progress.say)))
            arriving = dispatch(cluster, job, groups)
        elif workers == 1:
            arriving = job.run(chain.from_iterable(groups))
        else:
            pool = stack.enter_context(closing(LocalPool(job, workers, how.owns_process)))
            arriving = dispatch(pool, job, groups, how.meanwhile)
        how.progress.start(int(missing.sum()))
        waiting, committed = list[Record](), monotonic()
        try:
            for records in arriving:
                waiting += records
                if waiting and monotonic() - committed > _COMMIT_SECONDS:
                    store.add(waiting)
                    waiting, committed = [], monotonic()
                how.progress.advance(len(records))
                if how.fail_fast:
                    _stop_at_failure(plan, records)
        finally:
            store.add(waiting)


def workers_for(ready: Preflight, cores: int) -> int:
    """How many workers fit in memory. A large matrix gets one, whose products use all cores."""
    fitting = int(0.8 * shared_memory() // ready.memory)
    return 1 if ready.is_large else max(min(cores, fitting), 1)


def _solve_fixed(job: Job, missing: np.ndarray, progress: Progress) -> None:
    """Solve each exact problem on fixed data here, once, before the workers get their copies."""
    wanted = (point for point, row in zip(job.points, missing, strict=True) if row.any())
    distinct = {(p.data_key, p.instance_key): p for p in wanted if p.data_key in job.fixed}
    for number, point in enumerate(distinct.values(), 1):
        progress.say(f"solving exact problem {number} of {len(distinct)}")
        with recording(job.reads), suppress(RuntimeError):  # the trials will record an error
            job.fixed[point.data_key].solved(point)


def _units(points: list[Point], missing: np.ndarray) -> Iterator[Iterator[Unit]]:
    def of(numbers: np.ndarray) -> Iterator[Unit]:
        for trial in np.flatnonzero(missing[numbers].any(axis=0)):
            yield Unit(int(trial), tuple(numbers[missing[numbers, trial]].tolist()))

    by_data: dict[str, list[int]] = {}
    for number in np.flatnonzero(missing.any(axis=1)).tolist():
        by_data.setdefault(points[number].data_key, []).append(number)
    return (of(np.array(numbers)) for numbers in by_data.values())


def _stop_at_failure(plan: Plan, records: list[Record]) -> None:
    for record in records:
        if record.status in FAILURES:
            labels = plan.labels[[point.key for point in plan.points].index(record.point)]
            where = ", ".join(f"{key} = {value}" for key, value in labels.items())
            reason = json.loads(record.row)["reason"]
            raise TrialFailed(f"trial {record.trial} failed at {where}: {reason}")
