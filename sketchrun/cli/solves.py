"""`sketchrun solve`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sketchrun.api.solving import Result, solve_config
from sketchrun.cli.options import Options
from sketchrun.cli.terminal import say, show
from sketchrun.config.loading import load_config
from sketchrun.config.plugins import load_plugins
from sketchrun.config.single import single
from sketchrun.core.errors import InputError
from sketchrun.problems import Constraint
from sketchrun.report.overview import Table
from sketchrun.results.folder import replace_files
from sketchrun.results.tables import write_table


def solve(
    source: str,
    options: Options,
    m: int | None,
    delta: float | None,
    out: Path | None,
    as_json: bool,
) -> int:
    load_plugins(options.plugins)
    config = load_config(source, options.overrides())
    point = single(config).point
    if out and out.suffix.lower() not in (".csv", ".npy"):
        raise InputError(f"--out {out}: coefficients are written as .csv or .npy")
    if (
        out
        and out.exists()
        and any(p.exists() and out.samefile(p) for p in point.data.part.files())
    ):
        raise InputError(f"--out {out} would overwrite the data")
    try:
        result = solve_config(config, m, delta)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a solver's or a plug-in's
        say(f"the solve failed: {type(error).__name__}: {error}")
        return 1
    table = _coefficients(result)
    for note in result.notes:
        say(note)
    if out:
        replace_files({out: lambda draft: _write(table, draft)})
    if as_json:
        print(json.dumps(_as_json(result), indent=2))
    else:
        _print(result, table, isinstance(point.problem.part, Constraint), out)
    if result.status not in ("optimal", "stopped"):
        say(f"the solve is {result.status}: do not rely on these coefficients")
        return 1
    return 0


def _coefficients(result: Result) -> pd.DataFrame:
    values, names = result.coefficients.reshape(len(result.names), -1), list(result.names)
    if result.intercept is not None:
        values, names = np.vstack([values, result.intercept]), [*names, "(intercept)"]
    table = pd.DataFrame(values, columns=result.classes if values.shape[1] > 1 else ["coefficient"])
    table.insert(0, "name", names, allow_duplicates=True)
    return table


def _write(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        return write_table(table, path)
    values = table.iloc[:, 1:].to_numpy()
    with path.open("wb") as file:
        np.save(file, values[:, 0] if values.shape[1] == 1 else values)


def _as_json(result: Result) -> dict[str, Any]:
    fields = asdict(result) | {"exact": result.exact}
    del fields["names"]
    fields["coefficients"] = dict(zip(result.names, result.coefficients.tolist(), strict=True))
    fields["intercept"] = np.asarray(result.intercept).tolist()
    return json.loads(json.dumps(fields), parse_constant=lambda _: None)  # JSON has no infinity


def _print(result: Result, table: pd.DataFrame, by_cost: bool, out: Path | None) -> None:
    if not out:
        kept = (row for row in table.to_numpy() if row[1:].any())
        rows = [[name, *(f"{value:.6g}" for value in values)] for name, *values in kept]
        show(Table("Non-zero coefficients (--out writes all, in full)", list(table.columns), rows))
    claim = "f(x̂) ≤ (1 + δ)² f(x*) with δ =" if by_cost else "‖x̂ − x*‖ / ‖x*‖ ≤"
    kind = "a bound" if result.accuracy_kind == "bound" else "an estimate, not a bound"
    accuracy = f"{claim} {result.accuracy:.3g} ({kind})"
    lines = {
        "objective": f"{result.objective:.10g}",
        "m": "none: solved exactly" if result.exact else f"{result.m}",
        "accuracy": accuracy if np.isfinite(result.accuracy) else "unknown: m is too small to tell",
        "status": result.status,
        "seconds": ", ".join(f"{phase} {time:.3f}" for phase, time in result.seconds.items()),
    }
    if len(result.classes) == 2:
        lines["classes"] = "{} is negative, {} is positive".format(*result.classes)
    for name, text in (lines | ({"written to": str(out)} if out else {})).items():
        print(f"{name:<11}{text}")
