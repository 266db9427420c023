"""What a worker needs to run any trial of a sweep, and the worker's side of running them."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sketchrun.config.plugins import Plugin, plugin_modules
from sketchrun.core.errors import InputError
from sketchrun.results.store import FAILURES, Reads, Record, with_reads
from sketchrun.runner.point import Point
from sketchrun.runner.reads import recording
from sketchrun.runner.shipping import FileNotShared, pickled
from sketchrun.runner.trial import run_trial
from sketchrun.runner.trial_data import TrialData


class Unit(NamedTuple):
    """A trial at some points that share their data."""

    trial: int
    points: tuple[int, ...]


@dataclass(frozen=True)
class Job:
    points: list[Point]
    fixed: dict[str, TrialData]
    plugins: Sequence[Plugin]
    fail_fast: bool
    reads: Reads
    """All that a user's code has read so far. It may keep any of that for a later trial."""

    def run(self, units: Iterable[Unit]) -> Iterator[list[Record]]:
        for trial, numbers in units:
            points = [self.points[i] for i in numbers]
            key, source, seed = points[0].data_key, points[0].source, points[0].seed
            trial_data = self.fixed.get(key) or TrialData(source, seed, trial)
            for records in self._with_reads(run_trial(points, trial, trial_data), points):
                yield records
                if self.fail_fast and any(record.status in FAILURES for record in records):
                    return

    def _with_reads(
        self, arriving: Iterator[list[Record]], points: list[Point]
    ) -> Iterator[list[Record]]:
        users = {point.key for point in points if point.runs_users_code}
        while True:
            with recording(self.reads):
                records = next(arriving, None)
            if records is None:
                return
            yield [with_reads(r, self.reads) if r.point in users else r for r in records]

    def packed(self, share_files: bool = True) -> bytes:
        """The job as bytes, plug-ins first, since the points need their classes to unpickle."""
        earlier = plugin_modules(but=self.plugins)
        try:
            return pickle.dumps((self.plugins, pickled(self, share_files, earlier)))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(f"a part cannot be sent to workers ({error}); use one job") from None


INSTALLED: dict[str, Job | Exception] = {}
"""A worker's jobs, or why it cannot run them."""


def install(name: str, packed: bytes, worker: str) -> None:
    """Unpack a job in a worker. A failure is kept for `run_batch`; here it would be a crash."""
    plugins, job = pickle.loads(packed)
    try:
        for plugin in plugins:
            plugin.load()
        INSTALLED[name] = pickle.loads(job)
    except Exception as error:
        _unload(plugins)
        refusal = InputError(
            f"{worker} cannot load the sweep's parts ({type(error).__name__}: {error}); define "
            "your classes in a plug-in or in the script itself, or install their module there"
        )
        INSTALLED[name] = error if isinstance(error, FileNotShared) else refusal
    threadpool_limits(1)


def uninstall(name: str) -> None:
    if isinstance(job := INSTALLED.pop(name, None), Job):
        _unload(job.plugins)


def _unload(plugins: Sequence[Plugin]) -> None:
    jobs = (job for job in INSTALLED.values() if isinstance(job, Job))
    in_use = {plugin.module for job in jobs for plugin in job.plugins}
    for plugin in plugins:
        if plugin.module not in in_use:
            plugin.unload()


def run_batch(name: str, units: Sequence[Unit]) -> tuple[list[Record], float]:
    """Run units of an installed job, and return their records and the seconds they took."""
    began, job = perf_counter(), INSTALLED[name]
    if isinstance(job, Exception):
        raise job
    with np.errstate(all="ignore"):  # a trial's status says what went wrong
        records = [record for records in job.run(units) for record in records]
    return records, perf_counter() - began
