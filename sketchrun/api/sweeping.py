"""`sweep`: a config in, its trials out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sketchrun.config.loading import Override, load_config
from sketchrun.config.node import Node
from sketchrun.config.plugins import load_plugins
from sketchrun.config.values import build
from sketchrun.core.ending import ending_cleanly
from sketchrun.core.errors import InputError
from sketchrun.core.streams import seed_of
from sketchrun.intake.memory import InMemory
from sketchrun.report.outputs import prepare_drawing, write_results
from sketchrun.results.folder import Results
from sketchrun.results.store import Reads
from sketchrun.runner.execution import Execution
from sketchrun.runner.plan import Plan, make_plan
from sketchrun.runner.reads import recording
from sketchrun.runner.resuming import finished_sweep

ConfigSource = str | Path | Mapping[str, Any]


def sweep(
    config: ConfigSource,
    *,
    A: Any = None,
    y: Any = None,
    trials: int | None = None,
    rng: np.random.Generator | int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugins: Sequence[str | Path] = (),
    fresh: bool = False,
) -> pd.DataFrame:
    """Run every trial of a config at every point.

    Parameters
    ----------
    config : path, str or mapping
        A YAML file, the name of a bundled config, or a dictionary with the same keys.
    A, y : array-like, optional
        A matrix and a target, in place of the config's data.
    trials : int, optional
        How many random repetitions, in place of the config's.
    rng : int or numpy.random.Generator, optional
        In place of the config's seed.
    overrides : mapping, optional
        New values for any keys, as in ``{"problem.radius": 5}``.
    out : path, optional
        A results folder, whose stored solves are reused. Without it no file is written.
    jobs : int, optional
        How many cores to use. By default all.
    scheduler : str, optional
        The address of a Dask scheduler whose workers are to run the trials.
    plugins : sequence of paths
        Python files of your own parts.
    fresh : bool
        Recompute what `out` has stored.

    Returns
    -------
    pandas.DataFrame
        A row for each trial at each point, with the columns of trials.csv. A solve that failed
        is a row too, with its ``status`` and ``reason``.

    Raises
    ------
    InputError
        On a bad config, bad data, or a folder that cannot be used.

    Examples
    --------
    >>> import sketchrun
    >>> data = {"ensemble": "regression", "n": 500, "d": 5}
    >>> config = {"data": data, "problem": "least_squares", "m": [20, 200]}
    >>> rows = sketchrun.sweep(config, trials=10, rng=0, jobs=1)
    >>> rows.groupby("m")["ratio"].median().round(1).tolist()
    [1.3, 1.0]
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    given = {"trials": trials, "seed": None if rng is None else seed_of(rng)}
    given = {key: value for key, value in given.items() if value is not None}
    given |= overrides or {}
    changes = [(key.split("."), Node.of(value, key)) for key, value in given.items()]
    if A is not None:
        data = load_config(config, changes).root.value.get("data")
        changes.append((["data"], Node(_in_memory(A, y, data), "the data")))
    elif y is not None:
        raise InputError("y is given without A")
    plan = plan_sweep(config, changes, plugins)
    results, _ = run_sweep(plan, Path(out) if out else None, Execution(jobs, scheduler), fresh)
    return results.trials


def plan_sweep(
    config: ConfigSource, changes: Sequence[Override], plugins: Sequence[str | Path]
) -> Plan:
    reads: Reads = {}
    with recording(reads):
        loaded = load_plugins(plugins)  # first, so that the config can name their parts
        plan = make_plan(load_config(config, changes), loaded)
    return replace(plan, reads=reads)


def run_sweep(
    plan: Plan, out: Path | None, how: Execution, fresh: bool, command: str = ""
) -> tuple[Results, list[Path]]:
    """Run a plan, and return its results and the files that were written to `out`."""
    if out:
        how = replace(how, meanwhile=prepare_drawing)
    with ending_cleanly(), finished_sweep(plan, out, how, fresh) as results:
        if out is None:
            return results, []
        results.run["command"] = command
        return results, write_results(results, out)


def _in_memory(A: Any, y: Any, data: Node | None) -> InMemory:
    """The arrays as a source, with those of the config's data keys that apply to arrays."""
    options = data.value if data and isinstance(data.value, dict) else {}
    kept = {key: node for key, node in options.items() if key in InMemory.model_fields}
    return build(InMemory, Node(kept | {"A": Node(A, "A"), "y": Node(y, "y")}, "data"), "data")
