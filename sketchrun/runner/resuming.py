"""A whole sweep: reuse what is stored, run the rest, and gather the results."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sketchrun.core.errors import InputError
from sketchrun.core.notes import without_routine
from sketchrun.results import folder
from sketchrun.results.folder import Results
from sketchrun.results.layout import DEFAULT_FORMATS, Layout
from sketchrun.results.provenance import provenance
from sketchrun.results.store import FAILURES, Store
from sketchrun.results.summary import summarize
from sketchrun.runner.connecting import connected
from sketchrun.runner.execution import Execution, run_missing
from sketchrun.runner.plan import Plan
from sketchrun.runner.preflight import preflight
from sketchrun.runner.reads import unchanged
from sketchrun.runner.reuse import reuse_messages

_COLUMNS = (
    *("n", "d", "m", "k", "status", "optimum", "objective", "ratio", "error", "absolute_error"),
    *("recovered", "gap", "unique", "seconds", "seconds_sketch", "seconds_solve"),
)


@contextmanager
def finished_sweep(
    plan: Plan, out: Path | None, how: Execution, fresh: bool = False
) -> Iterator[Results]:
    """Finish a sweep, and yield its results while `out` is locked. None stores nothing."""
    points = list({point.key: point for point in plan.points}.values())
    keys, trials = [point.key for point in points], plan.trials
    with ExitStack() as stack:
        store, missing = None, np.ones((len(keys), trials), bool)
        if out:
            folder.claim(out, (*DEFAULT_FORMATS, *plan.layout.plot.formats))
            if (out / folder.STORE).exists():
                store = stack.enter_context(closing(Store(out / folder.STORE)))
                missing = ~store.finished(keys, trials, unchanged()) | fresh
        wanted = (key for key, row in zip(keys, missing, strict=True) if row.any())
        ready = preflight(plan, wanted, how.jobs)
        for note in ready.notes:
            how.progress.say(note)
        client = None
        if how.scheduler and missing.any():
            client = stack.enter_context(connected(how.scheduler, how.progress.say))
        # Only now, so that bad input leaves no folder behind and costs no stored solve.
        store = store or stack.enter_context(closing(_new_store(out)))
        if out:
            folder.remove_drafts(out)
            for line in reuse_messages(plan.inputs, missing, store, fresh):
                how.progress.say(line)
            store.note_inputs({item for inputs in plan.inputs.values() for item in inputs.items()})
        if fresh:
            store.forget(keys, trials)
        if missing.any():
            run_missing(plan, points, missing, ready, store, how, client)
        table = _trials(plan, store)
        notes = (*_earlier_notes(plan, out), *ready.notes) if not missing.all() else ready.notes
        layout = _with_default_y(plan, table).model_copy(update={"notes": without_routine(notes)})
        yield Results(_description(plan, layout, table), layout, summarize(table, layout), table)


def _new_store(out: Path | None) -> Store:
    if out is None:
        return Store(None)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {out}: {error.strerror}") from None
    return Store(out / folder.STORE)


def _earlier_notes(plan: Plan, out: Path | None) -> list[str]:
    """The notes of the last run on the same data, which is not read again for stored solves."""
    run = folder.read_run(out) if out and (out / "run.json").exists() else {}
    then, now = run.get("config", {}), plan.config.resolved()
    same = all(
        json.dumps(then.get(k)) == json.dumps(now.get(k), default=str) for k in ("data", "cases")
    )
    return run["layout"].get("notes", []) if same and run.get("files") == _files(plan) else []


def _files(plan: Plan) -> dict[str, str]:
    return {path.name: sha256 for path, sha256 in plan.files.items()}


def _trials(plan: Plan, store: Store) -> pd.DataFrame:
    """A row for each trial at each point, in the config's order."""
    late = ["timed_out"] * bool(plan.config.header.timeout)
    columns = [*_COLUMNS, *late, *plan.layout.metrics, "reason"]
    texts = (r.row for point in plan.points for r in store.records(point.key, plan.trials))
    chunks = []
    while chunk := list(islice(texts, 4000)):
        chunks.append(pd.DataFrame(json.loads(f"[{','.join(chunk)}]")))
    measured = _with_pooled(plan, pd.concat(chunks, ignore_index=True))
    measured = measured.reindex(columns=columns)
    point = np.arange(len(plan.points)).repeat(plan.trials)
    table = pd.DataFrame(plan.labels).iloc[point].reset_index(drop=True)
    table.insert(0, "trial", np.tile(np.arange(plan.trials), len(plan.points)))
    for name in columns:  # a swept n, d or m is known even where the trial raised
        table[name] = table[name].fillna(measured[name]) if name in table else measured[name]
    if plan.layout.delta:
        table.insert(len(table.columns) - 1, "delta_optimal", _delta_optimal(plan, table))
    return table


def _with_pooled(plan: Plan, measured: pd.DataFrame) -> pd.DataFrame:
    """The table with the columns that a metric works out from all the trials of a point."""
    found = []
    for number, point in enumerate(plan.points):
        for metric in point.metrics:
            if metric.kept in measured:
                kept = measured[metric.kept].iloc[number * plan.trials :][: plan.trials].dropna()
                columns = metric.across(np.array(kept.tolist())) if len(kept) else {}
                found.append(pd.DataFrame(columns, kept.index))
    return measured.combine_first(pd.concat(found).groupby(level=0).first()) if found else measured


def _delta_optimal(plan: Plan, table: pd.DataFrame) -> np.ndarray:
    delta = plan.layout.delta or 0.0
    by_cost = np.repeat([p.problem.is_squares for p in plan.points], plan.trials)
    # Where the optimum is zero, only an exact recovery is within any factor of it.
    cheap = np.where(
        table["ratio"].isna(), table["recovered"] == 1, table["ratio"] <= (1 + delta) ** 2
    )
    met = np.where(by_cost, cheap, table["error"] <= delta)
    return (met & ~table["status"].isin(FAILURES).to_numpy()).astype(int)


def _with_default_y(plan: Plan, table: pd.DataFrame) -> Layout:
    layout, y = plan.layout, "error"
    if all(point.problem.is_squares for point in plan.points):
        undefined = table["objective"].notna() & table["ratio"].isna()
        y = "recovered" if undefined.any() else "ratio"
    return layout.with_plot(y=layout.plot.y or y)


def _description(plan: Plan, layout: Layout, table: pd.DataFrame) -> dict[str, Any]:
    failed = table[table["status"].isin(FAILURES)]
    return {
        **folder.SIGNATURE,
        "name": plan.config.name,
        "config": plan.config.resolved(),
        "layout": layout.model_dump(exclude_defaults=True),
        "statuses": table["status"].value_counts().to_dict(),
        "failures": failed["reason"].value_counts().head(20).to_dict(),
        "files": _files(plan),
        "plugins": {Path(plugin.path).name: plugin.sha256 for plugin in plan.plugins},
        **provenance(),
    }
