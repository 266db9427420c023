"""`sketchrun check`: rerun configs, and compare their numbers with baselines or update those."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from sketchrun.api.sweeping import plan_sweep, run_sweep
from sketchrun.cli.options import Options
from sketchrun.cli.outputs import header_of
from sketchrun.cli.printing import say
from sketchrun.cli.sweeps import tell_failures
from sketchrun.cli.terminal import execution
from sketchrun.core.errors import InputError
from sketchrun.core.writing import replace_files, require_kind
from sketchrun.report.baseline import (
    DIGITS,
    Baseline,
    baseline_of,
    others_path,
    read_baseline,
    without_times,
)
from sketchrun.report.check import compare
from sketchrun.results.folder import Results
from sketchrun.results.tables import write_table


def check(
    configs: list[str], options: Options, baseline: Path | None, update: bool, out: Path | None
) -> int:
    plans = [plan_sweep(config, options.overrides(), options.plugins) for config in configs]
    names = [plan.config.name for plan in plans]
    paths = _baseline_paths(names, baseline or Path("results", "baselines"))
    # Read them all before any work. An update replaces only what is a baseline.
    old = {path: read_baseline(path) for path in paths if not update or _has_content(path)}
    for path in paths if update else ():
        require_kind(others_path(path), "part of a baseline", _holds_other_columns)
    code = 0
    for config, plan, name, path in zip(configs, plans, names, paths, strict=True):
        folder = out / name if out and len(plans) > 1 else out
        with execution(name, options) as how:
            results, _ = run_sweep(plan, folder, how, True, options.command(config))
        failed = tell_failures(results)
        results = without_times(results, None if update else old[path])
        if update and failed:
            print(f"{name}: FAILED, so {path} was not written")
        elif update:
            _update(name, results, old.get(path), path)
        else:
            verdict = compare(results, old[path])
            failed |= bool(verdict.differences)
            outcome = f"FAILED, {len(verdict.differences)} differ" if failed else "ok"
            print(f"{name}: {outcome}: {len(results.summary)} points by the {verdict.test}")
            for difference in verdict.differences:
                print(f"  {difference}")
            if old[path].others is None:
                say(f"{name}: only the plotted column was checked; --update adds the others")
        code |= failed
    return code


def _has_content(path: Path) -> bool:
    return path.exists() and not (path.is_file() and path.stat().st_size == 0)


def _holds_other_columns(path: Path) -> bool:
    return "diverged" in header_of(path)


def _update(name: str, results: Results, old: Baseline | None, path: Path) -> None:
    """Write the baseline, but keep a file that passes the tight test, lest its digits drift."""
    new = baseline_of(results)
    tables = {path: new.plotted, others_path(path): new.others}
    with suppress(InputError):  # too few trials to compare
        if old and (verdict := compare(results, old)).tight and not verdict.plotted:
            del tables[path]
            if old.others is not None and not verdict.others:
                tables.clear()
                print(f"{name}: {path} is up to date")
    replace_files({at: partial(write_table, table, digits=DIGITS) for at, table in tables.items()})
    for written in tables:
        print(f"{name}: wrote {len(new.plotted)} points to {written}")


def _baseline_paths(names: list[str], baseline: Path) -> list[Path]:
    if len(set(names)) < len(names):
        raise InputError("two of the configs have the same name; check them one at a time")
    if baseline.is_dir() or not (baseline.suffix or baseline.exists()):
        return [baseline / f"{name}.csv" for name in names]
    if len(names) > 1:
        raise InputError(f"--baseline {baseline} is one file, and several configs need a folder")
    return [baseline]
