"""The regression check: do a run's plotted numbers still match a baseline's?"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sketchrun.core.errors import InputError
from sketchrun.core.streams import digest, generator
from sketchrun.results.curves import describe, spelled
from sketchrun.results.folder import Results, replace_files
from sketchrun.results.layout import SHARES
from sketchrun.results.summary import point_numbers
from sketchrun.results.tables import read_table, require_numbers, write_table

TIGHT = 1e-6
FALSE_ALARM = 1e-3
"""Of a whole statistical check, split evenly over its points."""
_ROUNDING = 1e-9
"""Errors, and excesses of a ratio over 1, that are below this are all alike."""

_PLOTTED = ["mean", "median", "q05", "q95"]
_NUMBERS = ["trials", "failed", *_PLOTTED, "score_mean", "score_sd", "well_posed"]
_COLUMNS = [*_NUMBERS, "quantity", "seed", "stream"]


@dataclass(frozen=True)
class Verdict:
    test: str
    """Which test was used, and why."""
    points: int
    differences: list[str]


def baseline_of(results: Results) -> pd.DataFrame:
    """The plotted numbers, with the mean and deviation of a score that is close to normal."""
    layout, trials = results.layout, results.trials
    assert trials is not None
    point, score = point_numbers(trials, layout), trials[layout.y].astype(float)
    if layout.y in ("ratio", "error", "absolute_error", "squared_error", "risk"):
        score = np.log((score - (layout.y == "ratio")).clip(lower=_ROUNDING))
    table = results.summary[[*layout.keys, "trials", "failed", *_PLOTTED]].copy()
    table["score_mean"], table["score_sd"] = score.groupby(point).mean(), score.groupby(point).std()
    # Among many solutions, or along a diverging path, rounding decides where a solver ends.
    # It does not decide whether x* is recovered, which happens if x* is the only solution.
    steady = ((trials["unique"] == 1) | (layout.y == "recovered")) & trials["status"].ne("diverged")
    table["well_posed"] = steady.groupby(point).all().astype(int)
    seed = results.run["config"]["seed"]
    return table.assign(quantity=layout.y, seed=seed, stream=stream_fingerprint())


def stream_fingerprint() -> str:
    """Changes if NumPy draws other numbers from the same seed, which its releases may."""
    draws: list[Any] = []
    for rng in (generator(0), np.random.default_rng(0)):
        draws += [rng.standard_normal(999), rng.uniform(size=9), rng.chisquare(3, 9)]
        draws += [rng.integers(999, size=9), rng.permutation(99), rng.choice(99, 9, replace=False)]
    return "s" + digest(np.concatenate(draws).round(6).tolist())[:10]


def write_baseline(table: pd.DataFrame, path: Path) -> None:
    replace_files({path: lambda draft: write_table(table, draft, digits=10)})


def read_baseline(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(
            f"there is no baseline {path}; name one with --baseline, or write it with --update"
        )
    table = read_table(path, _COLUMNS)
    require_numbers(table, [*_NUMBERS, "seed"], path)
    return table


def compare(new: pd.DataFrame, old: pd.DataFrame) -> Verdict:
    changed = [
        f"the {what} is {new[column].iloc[0]}, and the baseline's {old[column].iloc[0]}"
        for column, what in (
            ("seed", "seed"),
            ("trials", "trial count"),
            ("stream", "random stream"),
        )
        if set(new[column].astype(str)) != set(old[column].astype(str))
    ]
    now, before = _by_point(new), _by_point(old)
    differences = [
        f"{name}: is in the baseline, and was not run" for name in before if name not in now
    ]
    differences += [f"{name}: is missing from the baseline" for name in now if name not in before]
    shared, loose = [name for name in now if name in before], 0
    for name in shared:
        a, b = now[name], before[name]
        if a["failed"] or a["quantity"] != b["quantity"]:
            moved: str | None = f"plots {a['quantity']}, and the baseline {b['quantity']}"
            moved = f"{a['failed']} of {a['trials']} trials failed" if a["failed"] else moved
        elif not changed and b["well_posed"]:
            moved = _moved_exactly(a, b)
        else:
            moved, loose = _moved_significantly(a, b, FALSE_ALARM / len(shared)), loose + 1
        differences += [f"{name}: {moved}"] if moved else []
    rate = f"false-alarm rate {FALSE_ALARM:.1%}"
    if changed:
        return Verdict(f"statistical test, {rate} ({'; '.join(changed)})", len(now), differences)
    rest = f", and by distribution at {loose} ill-posed points" if loose else ""
    return Verdict(f"tight test, to {TIGHT:g}{rest}", len(now), differences)


def _by_point(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    keys = sorted(name for name in table if name not in _COLUMNS)
    return {
        describe({key: spelled(row[key]) for key in keys}): row for row in table.to_dict("records")
    }


def _moved_exactly(new: dict[str, Any], old: dict[str, Any]) -> str | None:
    for name in _PLOTTED:
        if not np.isclose(new[name], old[name], TIGHT, _ROUNDING, equal_nan=True):
            return _movement(name, new, old)
    return None


def _moved_significantly(new: dict[str, Any], old: dict[str, Any], level: float) -> str | None:
    a, b = int(new["trials"]), int(old["trials"])
    shift = new["score_mean"] - old["score_mean"]
    if np.isnan(shift):
        return None if np.isnan([new["mean"], old["mean"]]).all() else _movement("mean", new, old)
    if new["quantity"] in SHARES:
        hits = np.rint([a * new["mean"], b * old["mean"]]).astype(int)
        p = stats.fisher_exact([hits, [a, b] - hits]).pvalue
    else:
        if a + b < 3:
            raise InputError("a statistical check needs at least two trials")
        u, v = np.nan_to_num([new["score_sd"], old["score_sd"]]) ** 2
        # Student's pooled variance or Welch's, whichever is larger: tails can be heavy.
        pooled = ((a - 1) * u + (b - 1) * v) / (a + b - 2) * (1 / a + 1 / b)
        spread = max(np.sqrt(max(pooled, u / a + v / b)), TIGHT)
        p = 2 * stats.t.sf(abs(shift) / spread, a + b - 2)
    return f"{_movement('mean', new, old)} (p = {p:.1g})" if p < level else None


def _movement(name: str, new: dict[str, Any], old: dict[str, Any]) -> str:
    verb = "rose" if new[name] > old[name] else "fell" if new[name] < old[name] else "went"
    return f"the {name} {new['quantity']} {verb} from {old[name]:.8g} to {new[name]:.8g}"
