"""A config as the list of points to run, and the layout of their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sketchrun.config.choices import Choice, choices
from sketchrun.config.labels import label
from sketchrun.config.loading import Config
from sketchrun.config.plot import checked_layout
from sketchrun.config.plugins import Plugin
from sketchrun.config.points import Combination, combinations
from sketchrun.core.reserved import is_built_in
from sketchrun.core.streams import digest
from sketchrun.metrics import Metric
from sketchrun.results.layout import MEASURED, Layout
from sketchrun.results.store import Reads
from sketchrun.runner.identity import Identities, Inputs
from sketchrun.runner.point import Point
from sketchrun.solvers.auto import Auto, reference_for
from sketchrun.solvers.course import Stepping

MAX_SOLVES = 10_000_000


@dataclass(frozen=True)
class Plan:
    config: Config
    plugins: Sequence[Plugin]
    points: list[Point]
    written: list[Combination]
    """Where each point comes from."""
    labels: list[dict[str, Any]]
    layout: Layout
    files: dict[Path, str]
    """The SHA-256 of each data file."""
    inputs: dict[str, Inputs]
    """What each point's key stands for."""
    reads: Reads = field(default_factory=dict)
    """The files that a user's code has read in this process, from the loading of plug-ins on."""

    @property
    def trials(self) -> int:
        return self.config.header.trials


def make_plan(config: Config, plugins: Sequence[Plugin] = ()) -> Plan:
    found, header = combinations(config), config.header
    if len(found) * header.trials > MAX_SOLVES:
        raise config.root.value.get("trials", config.root).error(
            f"{len(found):,} points × {header.trials:,} trials is above the limit of "
            f"{MAX_SOLVES:,} solves"
        )
    metrics = _metrics(config, found)
    columns = {name: text for metric in metrics for name, text in metric.part.columns.items()}
    plot = config.plot
    named = {name for name in (plot.x, plot.along, plot.color, *plot.panels) if name}
    labels = label(found, columns, named - {*MEASURED, *columns})
    layout = Layout(
        title=header.title or config.name,
        keys=tuple(labels[0]),
        metrics=columns,
        delta=header.delta,
        plot=plot,
    )
    layout = checked_layout(layout, config.root.value.get("plot"))
    identities = Identities(found, header.seed, plugins)
    longest_runs = _longest_runs(found, identities)
    pairs = [_point(one, metrics, identities, config, longest_runs) for one in found]
    points, inputs = [point for point, _ in pairs], {point.key: its for point, its in pairs}
    return Plan(config, plugins, points, found, labels, layout, identities.files, inputs)


def _point(
    one: Combination,
    metrics: list[Choice[Metric]],
    identities: Identities,
    config: Config,
    longest_runs: dict[str, Any],
) -> tuple[Point, Inputs]:
    problem, method, solver = one.problem.part, one.method.part, one.solver.part
    if "width" in one.size.formula.variables and not problem.is_squares:
        raise one.size.node.error(f"width is defined for constraints, and not for {problem.name}")
    measured = [metric for metric in metrics if metric.part.applies(problem, method)]
    iterations = one.variables["iterations"]
    if not isinstance(iterations, int) or iterations < 1:
        raise one.size.node.error(f"iterations should be a whole number, not {iterations!r}")
    variables = {
        key: value for key, value in one.variables.items() if key in one.size.formula.variables
    }
    inputs = identities.inputs(one, measured, (one.size.formula.text, variables))
    run_key, reference = _run_key(one, identities), reference_for(problem, solver)
    longest, is_own_reference = longest_runs.get(run_key), not isinstance(reference, Auto)
    inputs["the timing"] = repr((config.is_cold, config.header.timeout))
    inputs["the length of the run"] = repr(longest and _budget(longest))
    # The built-in methods key their state themselves. A user's may depend on any of its keys.
    parts = (choice for choice in (one.method, one.solver) if not is_built_in(choice.part))
    point = Point(
        key=digest(inputs),
        data_key=identities.part(one.data) + identities.content(one.data),
        instance_key=inputs["the problem"] + inputs["the solver"] * is_own_reference,
        sketch_key=identities.streams[one.sketch],
        state_key=repr(type(method)) + "".join(map(identities.unbudgeted, parts)),
        run_key=run_key,
        seed=config.header.seed,
        source=one.data.part,
        problem=problem,
        sketch=one.sketch.part,
        method=method,
        solver=solver,
        reference=reference,
        formula=one.size.formula,
        variables=variables,
        metrics=tuple(metric.part for metric in measured),
        is_cold=config.is_cold,
        timeout=config.header.timeout,
        longest=longest,
        runs_users_code=identities.runs_users_code(one, measured),
    )
    return point, inputs


def _run_key(one: Combination, identities: Identities) -> str:
    stepping = one.method.part.stepping(one.solver.part)
    return "".join(
        (identities.unbudgeted if choice.part is stepping else identities.part)(choice)
        for choice in (one.method, one.solver)
    )


def _longest_runs(found: list[Combination], identities: Identities) -> dict[str, Any]:
    """For each run of a user's part, the part with the most steps.

    Its early steps may depend on that number, so a stored point serves only runs of that length.
    """
    longest_runs: dict[str, Any] = {}
    for one in found:
        part: Any = one.method.part.stepping(one.solver.part)
        if part and not is_built_in(part):
            key = _run_key(one, identities)
            longest_runs[key] = max(longest_runs.get(key, part), part, key=_budget)
    return longest_runs


def _budget(part: Stepping) -> float:
    return getattr(part, part.budget_key)


def _metrics(config: Config, found: list[Combination]) -> list[Choice[Metric]]:
    node = config.root.given().get("metrics")
    if node is None or node.value == []:
        return []
    metrics: dict[str, Choice[Metric]] = {}
    for choice in choices("metrics", node):
        metric, name = choice.part, choice.values["name"]
        if not isinstance(getattr(metric, "columns", None), Mapping):
            raise choice.node.error(
                f"the metric {name} needs `columns`, a dict of each column's name and its label"
            )
        if metrics.setdefault(name, choice) is not choice:
            raise choice.node.error(f"the metric {name} comes twice")
        if not any(metric.applies(one.problem.part, one.method.part) for one in found):
            raise choice.node.error(
                f"the metric {name} fits no problem and method of this config. "
                f"It is: {metric.describe()}"
            )
        if metric.needs_one_instance and any(one.data.part.varies for one in found):
            raise choice.node.error(
                f"the metric {name} compares the trials of one instance; set data.fixed: true"
            )
    return list(metrics.values())
