"""What a worker needs to run any trial of a sweep, and the worker's side of running them."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from sketchrun.config.plugins import Plugin
from sketchrun.results.store import FAILURES, Record
from sketchrun.runner.trial import Point, Workbench, run_trial


class Unit(NamedTuple):
    """A trial at some points that share their data."""

    trial: int
    points: tuple[int, ...]


@dataclass(frozen=True)
class Job:
    points: list[Point]
    fixed: dict[str, Workbench]
    plugins: Sequence[Plugin]
    fail_fast: bool

    def run(self, units: Iterable[Unit]) -> Iterator[list[Record]]:
        for trial, numbers in units:
            points = [self.points[i] for i in numbers]
            first = points[0]
            bench = self.fixed.get(first.data_key) or Workbench(first.source, first.seed, trial)
            for records in run_trial(points, trial, bench):
                yield records
                if self.fail_fast and any(record.status in FAILURES for record in records):
                    return

    def packed(self) -> bytes:
        """The plug-ins come first, since the points cannot be unpickled without their classes."""
        return pickle.dumps((self.plugins, cloudpickle.dumps(self)))


INSTALLED: dict[str, Job] = {}


def install(name: str, packed: bytes) -> None:
    plugins, job = pickle.loads(packed)
    for plugin in plugins:
        plugin.load()
    INSTALLED[name] = pickle.loads(job)
    threadpool_limits(1)


def run_batch(name: str, units: Sequence[Unit]) -> tuple[list[Record], float]:
    """The records, and the seconds that they took."""
    began = perf_counter()
    with np.errstate(all="ignore"):  # a trial's status says what went wrong
        records = [record for records in INSTALLED[name].run(units) for record in records]
    return records, perf_counter() - began
