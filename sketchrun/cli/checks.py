"""`sketchrun check`."""

from pathlib import Path

from sketchrun.api.sweeping import plan_sweep, run_sweep
from sketchrun.cli.options import Options
from sketchrun.cli.sweeps import tell_failures
from sketchrun.cli.terminal import execution, say
from sketchrun.core.errors import InputError
from sketchrun.report.check import baseline_of, compare, read_baseline, write_baseline
from sketchrun.runner.execution import TrialFailed


def check(
    configs: list[str], options: Options, baseline: Path | None, update: bool, out: Path | None
) -> int:
    plans = [plan_sweep(config, options.overrides(), options.plugins) for config in configs]
    names = [plan.config.name for plan in plans]
    paths = _baseline_paths(names, baseline or Path("results", "baselines"))
    # Read them all before any work. An update replaces only what is a baseline.
    old = {path: read_baseline(path) for path in paths if path.exists() or not update}
    code = 0
    for config, plan, name, path in zip(configs, plans, names, paths, strict=True):
        folder = out / name if out and len(plans) > 1 else out
        try:
            with execution(name, options) as how:
                results, _ = run_sweep(plan, folder, how, True, options.command(config))
        except TrialFailed as failure:
            say(f"stopped: {failure}")
            return 1
        failed, new = tell_failures(results), baseline_of(results)
        if update and failed:
            print(f"{name}: FAILED, so {path} was not written")
        elif update:
            write_baseline(new, path)
            print(f"{name}: wrote {len(new)} points to {path}")
        else:
            verdict = compare(new, old[path])
            failed |= bool(verdict.differences)
            outcome = f"FAILED, {len(verdict.differences)} differ" if failed else "ok"
            print(f"{name}: {outcome}: {verdict.points} points by the {verdict.test}")
            for difference in verdict.differences:
                print(f"  {difference}")
        code |= failed
    return code


def _baseline_paths(names: list[str], baseline: Path) -> list[Path]:
    if len(set(names)) < len(names):
        raise InputError("two of the configs have the same name; check them one at a time")
    if baseline.is_dir() or not (baseline.suffix or baseline.exists()):
        return [baseline / f"{name}.csv" for name in names]
    if len(names) > 1:
        raise InputError(f"--baseline {baseline} is one file, and several configs need a folder")
    return [baseline]
