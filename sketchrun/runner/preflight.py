"""The checks before a sweep's work: bad data, bad formulas, too little memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from joblib import parallel_config
from threadpoolctl import threadpool_limits

from sketchrun.config.node import placed
from sketchrun.config.points import Combination
from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.notes import by_importance
from sketchrun.core.reserved import is_built_in
from sketchrun.data.dataset import LARGE
from sketchrun.data.ensembles import Ensemble
from sketchrun.fitting import Instance
from sketchrun.runner.plan import Plan
from sketchrun.runner.point import Point
from sketchrun.runner.reads import recording
from sketchrun.runner.trial_data import TrialData

_INTERPRETER = 150e6
"""Bytes that a worker needs before it holds any data."""


@dataclass
class Preflight:
    fixed: dict[str, TrialData] = field(default_factory=dict)
    """The data that all trials share, already loaded."""
    sizes: dict[str, int] = field(default_factory=dict)
    """Each point's m in the first trial, where that is cheap to know."""
    memory: float = _INTERPRETER
    """Roughly the most bytes that one trial needs."""

    @property
    def is_large(self) -> bool:
        return any(trial_data.is_large for trial_data in self.fixed.values())

    @property
    def notes(self) -> list[str]:
        datasets = (
            data for trial_data in self.fixed.values() for data in trial_data.datasets.values()
        )
        return list(by_importance(note for data in datasets for note in data.notes))


def preflight(plan: Plan, keys: Iterable[str], cores: int | None = None) -> Preflight:
    """Set up the first trial of the points with these keys."""
    wanted, found = set(keys), Preflight()
    by_data: dict[str, list[tuple[Point, Combination]]] = {}
    for point, written in zip(plan.points, plan.written, strict=True):
        if point.key in wanted:
            by_data.setdefault(point.data_key, []).append((point, written))
    # BLAS has one thread, as in a worker, so that what is kept has the same rounding. A feature
    # map can take minutes: its blocks of rows are shared among the cores.
    with (
        threadpool_limits(1),
        parallel_config("threading", n_jobs=cores or -1),
        recording(plan.reads),
    ):
        for key, pairs in by_data.items():
            trial_data = TrialData(pairs[0][0].source, pairs[0][0].seed, 0)
            if not trial_data.source.varies:
                found.fixed[key] = trial_data
            for point, written in pairs:
                _check(point, written, trial_data, found)
    return found


def _check(point: Point, written: Combination, trial_data: TrialData, found: Preflight) -> None:
    copies = 0.0
    if isinstance(point.source, Ensemble) and (shape := point.source.shape()):
        copies = 16.0 * point.source.stored() + 64.0 * max(shape)
        with placed(written.data.node):
            require_memory(copies, "a {:,} × {:,} instance".format(*shape))
    with placed(written.data.node):
        try:
            trial_data.dataset(point.problem)
        except Exception as error:
            if isinstance(error, InputError) or is_built_in(point.source):
                raise
            return  # the trials will record it, and others may fare better
    with placed(written.problem.node):
        instance = trial_data.instance(point)
        for metric in point.metrics:
            metric.check(instance)
    with placed(written.size.node):
        m, (n, d) = _first_size(point, instance, trial_data), instance.program.A.shape
        need = _INTERPRETER + max(copies, _bytes_held(instance))
        need += 8 * point.method.numbers_held(n, d, m or 1)
        require_memory(need, f"a sketch of size {m or 1:,} of a {n:,} × {d:,} matrix")
    found.memory = max(found.memory, need)
    if m:
        found.sizes[point.key] = m


def _bytes_held(instance: Instance) -> float:
    A = instance.data.A
    if isinstance(A, np.ndarray):
        return 0 if isinstance(A, np.memmap) else A.nbytes
    return min(12 * instance.program.A.stored, 8 * LARGE)  # a large one may wrap a memory map


def _first_size(point: Point, instance: Instance, trial_data: TrialData) -> int | None:
    if point.formula.variables - {"alpha", "n", "d", "iterations"} and trial_data.is_large:
        return None
    if point.formula.variables & {"k", "width"}:
        try:
            trial_data.solved(point)
        except RuntimeError:  # the trials will record it
            return None
    try:
        return point.size(instance)
    except ArithmeticError:
        return None
