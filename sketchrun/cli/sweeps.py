"""`sketchrun sweep`: run a config's trials, or only list them, and say how they went."""

from pathlib import Path

import numpy as np
from joblib import cpu_count

from sketchrun.api.sweeping import plan_sweep, run_sweep
from sketchrun.cli.options import Options
from sketchrun.cli.printing import say
from sketchrun.cli.terminal import execution, show
from sketchrun.config.choices import choices
from sketchrun.config.data_file import is_data_file
from sketchrun.config.node import placed
from sketchrun.core.memory import in_words, total_memory
from sketchrun.fitting import DEFAULT_DELTA
from sketchrun.methods import default_method
from sketchrun.report.overview import Table, tables
from sketchrun.results.curves import spelled
from sketchrun.results.folder import Results
from sketchrun.runner.execution import workers_for
from sketchrun.runner.preflight import preflight
from sketchrun.runner.reuse import COUNTED
from sketchrun.sketches.sparse import CountSketch

_SIZES = 8
_SPAN = 32
"""The largest size over the smallest: enough to take the cost from twice the least to near it."""
_MOST_DIRECTIONS = 1024
_NEWTON_STEPS = 5
"""The Newton sketch's steps. Given all that it wants, it is exact at every size."""


def sweep(config: str, options: Options, out: Path | None, fresh: bool, dry: bool) -> int:
    options = _with_defaults(config, options)
    if dry:
        return dry_run(config, options)
    plan = plan_sweep(config, options.overrides(), options.plugins)
    out = out or Path("results", plan.config.name)
    try:
        with execution(plan.config.name, options) as how:
            results, paths = run_sweep(plan, out, how, fresh, options.command(config))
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
    """Say how many trials diverged or failed, and return the exit code."""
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


def _with_defaults(source: str, options: Options) -> Options:
    """The options with sizes, a sketch and a delta added, where a data file's sweep lacks them."""
    if not is_data_file(source):
        return options
    top = options.load(source).root.value
    data, problem = (choices(section, top[section])[0] for section in ("data", "problem"))
    defaults: dict[str, object] = {"delta": DEFAULT_DELTA}
    with placed(problem.node):
        by_steps = "method" not in top and default_method(problem.part, True) == "newton_sketch"
    if by_steps:
        defaults["iterations"] = _NEWTON_STEPS
    if "m" not in top:
        with placed(data.node):
            n, d = data.part.load(np.random.default_rng(0), problem.part.target).matrix.shape
        if by_steps or problem.part.is_squares:  # its rows are sketched
            rows, columns = problem.part.program_shape(n, d)
            least = 2 * columns + 2 if rows >= 4 * columns + 4 else max(rows // _SPAN, 1)
            most = min(rows, _SPAN * least)
            defaults["sketch"] = CountSketch.name
        else:  # its columns are
            most = min(n, d, _MOST_DIRECTIONS)
            least = max(most // _SPAN, 1)
        sizes = np.geomspace(least, most, _SIZES)
        defaults["m"] = sorted({min(round(float(f"{size:.2g}")), most) for size in sizes})
    added = [f"{key}={value}" for key, value in defaults.items() if key not in top]
    return options._replace(assignments=[*added, *options.assignments])
