"""`sketchrun sweep`."""

from pathlib import Path

from joblib import cpu_count

from sketchrun.api.sweeping import plan_sweep, run_sweep
from sketchrun.cli.options import Options
from sketchrun.cli.printing import say
from sketchrun.cli.terminal import execution, show
from sketchrun.core.memory import in_words, total_memory
from sketchrun.report.overview import Table, tables
from sketchrun.results.curves import spelled
from sketchrun.results.folder import Results
from sketchrun.runner.execution import TrialFailed, workers_for
from sketchrun.runner.preflight import preflight
from sketchrun.runner.reuse import COUNTED


def sweep(config: str, options: Options, out: Path | None, fresh: bool) -> int:
    plan = plan_sweep(config, options.overrides(), options.plugins)
    out = out or Path("results", plan.config.name)
    try:
        with execution(plan.config.name, options) as how:
            results, paths = run_sweep(plan, out, how, fresh, options.command(config))
    except TrialFailed as failure:
        say(f"stopped: {failure}")
        return 1
    except (KeyboardInterrupt, SystemExit) as stop:
        again = "the same command without --fresh" if fresh else "the same command"
        say(f"interrupted; finished solves are stored, and {again} goes on from them")
        if isinstance(stop, SystemExit):
            raise
        return 130
    for table in tables(results.summary, results.layout):
        show(table)
    print(*paths, sep="\n")
    return tell_failures(results)


def tell_failures(results: Results) -> int:
    """Returns the exit code."""
    failed, diverged, total = results.summary[["failed", "diverged", "trials"]].sum()
    if diverged:
        share = f"{diverged:,} of {total:,} trials, {COUNTED}"
        say(f"the iteration diverged in {share}; the figure marks them")
    if failed:
        say(f"{failed:,} of {total:,} trials failed, {COUNTED}; `reason` in trials.csv says why:")
        for reason, count in list(results.run["failures"].items())[:5]:
            say(f"  {count:,} × {reason}")
    return int(failed > 0)


def dry_run(config: str, options: Options) -> int:
    plan = plan_sweep(config, options.overrides(), options.plugins)
    ready = preflight(plan, (point.key for point in plan.points))
    rows = [
        [*map(spelled, labels, labels.values()), str(ready.sizes.get(point.key, "?"))]
        for point, labels in zip(plan.points, plan.labels, strict=True)
    ]
    show(Table(plan.layout.title, [*plan.layout.keys, "m in trial 0"], rows), most_rows=1000)
    workers = workers_for(ready, options.jobs or cpu_count())
    print(f"{len(rows):,} points × {plan.trials:,} trials = {len(rows) * plan.trials:,} solves")
    print(
        f"memory: about {in_words(ready.memory)} a worker, {in_words(workers * ready.memory)} for "
        f"{workers}; this machine has {in_words(total_memory())}"
    )
    return 0
