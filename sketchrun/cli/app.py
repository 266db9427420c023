"""The commands and their options. Each imports its work when it runs, so that --help is quick."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand, TyperOption

from sketchrun import __version__
from sketchrun.cli.options import Options
from sketchrun.cli.printing import advising
from sketchrun.core.errors import InputError

app = typer.Typer(
    help="Run experiments with randomized sketches of convex programs.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class _Command(TyperCommand):
    """A command that refuses two values for a flag that takes one. Click would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:  # as it is for the shell's completion
            self._refuse_clashes(args)
        return super().parse_args(ctx, args)

    def _refuse_clashes(self, args: list[str]) -> None:
        options = [param for param in self.params if isinstance(param, TyperOption)]
        by_flag = {flag: one for one in options for flag in (*one.opts, *one.secondary_opts)}
        first: dict[TyperOption, str] = {}
        words = iter(args)
        for word in words:
            flag, equals, value = word.partition("=")
            if (option := by_flag.get(flag)) is None:
                continue
            given = flag if option.is_flag else f"{flag} {value if equals else next(words, '')}"
            if not option.multiple and first.setdefault(option, given) != given:
                raise InputError(f"{first[option]} and {given} are both given; give one")


command = partial(app.command, cls=_Command)


def _bundled_names(incomplete: str) -> list[str]:
    from sketchrun.config.bundled import bundled_configs

    found = Path().glob(f"{incomplete}*") if incomplete[:1] not in "/" else ()
    paths = [str(path) for path in found if path.is_file()]
    return [name for name in bundled_configs() if name.startswith(incomplete)] + paths


_CONFIG = "A YAML file, or the name of a bundled config."
Source = Annotated[
    str,
    Argument(
        help="A YAML file, the name of a bundled config, or a data file.",
        metavar="CONFIG|FILE",
        autocompletion=_bundled_names,
    ),
]
Target = Annotated[
    list[str] | None,
    Option("--target", help="The column to predict. Repeat it for several.", metavar="COLUMN"),
]
Problem = Annotated[
    str | None,
    Option(help="Such as lasso or logistic.  [default for a file: least_squares]", metavar="KIND"),
]
Intercept = Annotated[
    bool | None,
    Option(
        "--intercept/--no-intercept", help="[default for a file: --intercept]", show_default=False
    ),
]
Trials = Annotated[int | None, Option(help="Trials at each point.", metavar="N")]
Seed = Annotated[int | None, Option(help="The seed of every random stream.", metavar="S")]
Jobs = Annotated[int | None, Option(min=1, help="Cores to use.  [default: all]", metavar="N")]
Solver = Annotated[str | None, Option(help="A back end, such as cvxpy.", metavar="NAME")]
Set = Annotated[
    list[str] | None,
    Option("--set", help="Change a key, as in problem.radius=5. Repeatable.", metavar="KEY=VALUE"),
]
DryRun = Annotated[bool, Option("--dry-run", help="Print the points and the memory; run nothing.")]
Scheduler = Annotated[str | None, Option(help="A running Dask scheduler.", metavar="ADDRESS")]
Plugin = Annotated[
    list[Path] | None,
    Option("--plugin", help="A Python file of your own parts. Repeatable.", metavar="FILE"),
]
Save = Annotated[
    Path | None, Option(help="Save the model, for predict: such as model.json.", metavar="FILE")
]
Fresh = Annotated[bool, Option("--fresh", help="Recompute the stored trials.")]
FailFast = Annotated[bool, Option("--fail-fast", help="Stop at the first failed trial.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Folders = Annotated[list[Path], Argument(help="Folders of results.", metavar="DIR...")]
PlotSet = Annotated[
    list[str] | None,
    Option(
        "--set",
        help="Change a plot key, as in plot.size=[3.3,2.4]. Repeatable.",
        metavar="KEY=VALUE",
    ),
]


class Markup(StrEnum):
    latex = "latex"
    markdown = "markdown"


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sketchrun {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@command()
def sweep(
    config: Source,
    targets: Target = None,
    problem: Problem = None,
    intercept: Intercept = None,
    out: Annotated[
        Path | None, Option(help="[default: results/<config name>]", metavar="DIR")
    ] = None,
    trials: Trials = None,
    seed: Seed = None,
    jobs: Jobs = None,
    solver: Solver = None,
    assignments: Set = None,
    dry_run: DryRun = False,
    scheduler: Scheduler = None,
    plugins: Plugin = None,
    fresh: Fresh = False,
    fail_fast: FailFast = False,
) -> None:
    """Run a config's trials, or try sketches of several sizes on a data file; draw the figure."""
    from sketchrun.cli import sweeps

    options = Options.among(locals())
    with advising(config):
        raise typer.Exit(sweeps.sweep(config, options, out, fresh, dry_run))


@command()
def plot(
    folders: Folders,
    together: Annotated[bool, Option("--together", help="One figure of all the runs.")] = False,
    out: Annotated[
        Path | None, Option(help="Write here, and leave the runs as they are.", metavar="DIR")
    ] = None,
    assignments: PlotSet = None,
) -> None:
    """Draw figures again, from stored trials."""
    from sketchrun.cli import pages

    pages.plot(folders, assignments or [], together, out)


@command()
def table(
    folders: Folders,
    format_: Annotated[Markup, Option("--format", case_sensitive=False)] = Markup.latex,
    at: Annotated[
        list[str] | None,
        Option(help="Only this point of each curve, such as an m. Repeatable.", metavar="VALUE"),
    ] = None,
    assignments: PlotSet = None,
) -> None:
    """Print the summary as a table for a paper."""
    from sketchrun.cli import pages

    pages.table(folders, assignments or [], format_, at or [])


@command()
def report(
    folders: Folders,
    out: Annotated[Path, Option(help="The page to write.", metavar="FILE")] = Path(
        "results/report.html"
    ),
) -> None:
    """Write one self-contained HTML page of results."""
    from sketchrun.cli import pages

    pages.report(folders, out)


@command()
def check(
    configs: Annotated[
        list[str], Argument(help=_CONFIG, metavar="CONFIG...", autocompletion=_bundled_names)
    ],
    baseline: Annotated[
        Path | None,
        Option(
            help="A file, or a folder of them.  [default: results/baselines/<config name>.csv]",
            metavar="FILE",
        ),
    ] = None,
    update: Annotated[bool, Option("--update", help="Rewrite the baseline.")] = False,
    out: Annotated[
        Path | None, Option(help="Also keep the run's results here.", metavar="DIR")
    ] = None,
    trials: Trials = None,
    seed: Seed = None,
    jobs: Jobs = None,
    solver: Solver = None,
    assignments: Set = None,
    dry_run: DryRun = False,
    scheduler: Scheduler = None,
    plugins: Plugin = None,
    fresh: Annotated[bool, Option("--fresh", help="No effect: a check always recomputes.")] = False,
    fail_fast: FailFast = False,
) -> None:
    """Rerun configs, and compare their plotted numbers with baselines."""
    from sketchrun.cli import checks, sweeps

    options = Options.among(locals())
    if dry_run:
        raise typer.Exit(max(sweeps.dry_run(config, options) for config in configs))
    raise typer.Exit(checks.check(configs, options, baseline, update, out))


@command()
def solve(
    config: Source,
    targets: Target = None,
    problem: Problem = None,
    intercept: Intercept = None,
    m: Annotated[
        int | None, Option("--m", min=1, help="One sketch of this size.", metavar="N")
    ] = None,
    delta: Annotated[
        float | None, Option(help="Settle for this accuracy, such as 0.05.", metavar="D")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Write the coefficients to a .csv or .npy file.", metavar="FILE")
    ] = None,
    errors: Annotated[
        str | None,
        Option(help="Standard errors: classical, robust, hc3; with --m, sketch.", metavar="KIND"),
    ] = None,
    cluster: Annotated[
        list[str] | None,
        Option(help="Cluster the errors by it. Repeat it for two ways.", metavar="COLUMN"),
    ] = None,
    absorb: Annotated[
        list[str] | None,
        Option(help="A factor with an effect for each level. Repeatable.", metavar="COLUMN"),
    ] = None,
    save: Save = None,
    json: Json = False,
    seed: Seed = None,
    solver: Solver = None,
    assignments: Set = None,
    scheduler: Scheduler = None,
    plugins: Plugin = None,
) -> None:
    """Fit one problem, and give its coefficients: precisely, unless you ask for less."""
    from sketchrun.cli import solves

    options = Options.among(locals())
    with advising(config):
        raise typer.Exit(solves.solve(config, options, m, delta, out, json, save, errors))


@command()
def tune(
    config: Source,
    targets: Target = None,
    problem: Annotated[
        str | None,
        Option(
            help="Such as ridge.  [default for a file: penalized_lasso, or logistic for words]",
            metavar="KIND",
        ),
    ] = None,
    intercept: Intercept = None,
    values: Annotated[
        str | None,
        Option(help="How many, or which, as in 1,0.1,0.01.  [default: 100]", metavar="N|LIST"),
    ] = None,
    folds: Annotated[
        str | None,
        Option(help="A count, loo, none, or a column of labels.  [default: 5]", metavar="N|COLUMN"),
    ] = None,
    out: Annotated[
        Path | None, Option(help="Write the table, the paths and a figure here.", metavar="DIR")
    ] = None,
    save: Save = None,
    json: Json = False,
    seed: Seed = None,
    solver: Solver = None,
    assignments: Set = None,
    scheduler: Scheduler = None,
    plugins: Plugin = None,
) -> None:
    """Choose a penalty or a radius by cross-validation, with every fit certified."""
    from sketchrun.cli import tunings

    options = Options.among(locals())
    with advising(config):
        raise typer.Exit(tunings.tune(config, options, values, folds, out, json, save))


@command()
def predict(
    model: Annotated[Path, Argument(help="What --save wrote.", metavar="MODEL")],
    file: Annotated[str, Argument(help="A data file with the model's columns.", metavar="FILE")],
    out: Annotated[
        Path | None, Option(help="A .csv or .parquet file.  [default: stdout]", metavar="FILE")
    ] = None,
    targets: Annotated[
        list[str] | None,
        Option(
            "--target",
            help="The column to score against.  [default: as in the fit]",
            metavar="COLUMN",
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set", help="How to read the file, as in data.drop_missing=true.", metavar="KEY=VALUE"
        ),
    ] = None,
) -> None:
    """Apply a saved model to a data file: a prediction for each row."""
    from sketchrun.cli import predictions

    predictions.predict(model, file, Options.among(locals()), out)


@command()
def forecast(
    config: Source,
    targets: Target = None,
    problem: Problem = None,
    intercept: Intercept = None,
    delta: Annotated[
        float | None, Option(help="Also find the least m for this accuracy.", metavar="D")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Write forecast.csv and its figure here.", metavar="DIR")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the forecast as JSON.")] = False,
    seed: Seed = None,
    assignments: Set = None,
    scheduler: Scheduler = None,
    plugins: Plugin = None,
) -> None:
    """Forecast how good a sketch of each size will be, without running one."""
    from sketchrun.cli import forecasts

    options = Options.among(locals())
    with advising(config):
        raise typer.Exit(forecasts.forecast(config, options, delta, out, json))


@command("list")
def list_parts(plugins: Plugin = None) -> None:
    """List the bundled experiments, problems, sketches and solvers."""
    from sketchrun.cli import catalog

    catalog.list_parts(plugins or [])


@command()
def init(
    name: Annotated[str, Argument(help="A new name, or a bundled config's to copy that.")],
) -> None:
    """Write NAME.yaml, a commented config to start from."""
    from sketchrun.cli import catalog

    catalog.init(name)


@command()
def example() -> None:
    """Write penguins.csv, a small real table to try things on."""
    from sketchrun.cli import catalog

    catalog.example()


@command()
def schema(plugins: Plugin = None) -> None:
    """Print the config's JSON Schema, for editors."""
    from sketchrun.cli import catalog

    catalog.schema(plugins or [])
