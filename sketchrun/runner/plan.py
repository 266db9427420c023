"""A config as the list of points to run, and the layout of their results."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from sketchrun.config.choices import Choice, choices
from sketchrun.config.labels import label
from sketchrun.config.loading import Config
from sketchrun.config.plugins import Plugin, is_plugin_module
from sketchrun.config.points import Combination, combinations
from sketchrun.core.errors import unknown
from sketchrun.core.parts import Part
from sketchrun.core.streams import digest
from sketchrun.metrics import Metric
from sketchrun.problems import Constraint
from sketchrun.results.layout import MEASURED, STATISTICS, Layout
from sketchrun.results.provenance import file_digest, numerics
from sketchrun.runner.trial import Point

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
    columns = {name: text for metric in metrics for name, text in metric.columns.items()}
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
    _check_plot(layout, config)
    namer = _Namer(digest(header.seed, numerics(), sorted(p.sha256 for p in plugins)))
    points = [_point(one, metrics, namer, header.seed) for one in found]
    return Plan(config, plugins, points, found, labels, layout, namer.files)


class _Namer:
    """Digests of everything that a part's numbers depend on."""

    def __init__(self, run: str) -> None:
        self.run, self.files, self._known = run, dict[Path, str](), dict[int, str]()

    def __call__(self, part: Part) -> str:
        if id(part) not in self._known:
            settings = {k: v for k, v in part.settings().items() if not isinstance(v, Path)}
            self._known[id(part)] = digest(settings, _outside_code(type(part)))
        return self._known[id(part)]

    def data(self, choice: Choice[Any]) -> str:
        """A file counts by its content and its suffixes, wherever it lies."""
        if id(choice) not in self._known:
            paths = choice.part.files()
            for path in set(paths) - set(self.files):
                try:
                    self.files[path] = file_digest(path)
                except OSError as error:
                    raise choice.node.error(f"cannot read {path}: {error.strerror}") from None
            contents = [(self.files[path], path.suffixes[-2:]) for path in paths]
            self._known[id(choice)] = digest(self(choice.part), contents)
        return self._known[id(choice)]


def _outside_code(cls: type) -> str:
    """For a class that a Python caller defined: its module's text, or a name never used again."""
    if cls.__module__.startswith("sketchrun.") or is_plugin_module(cls.__module__):
        return ""
    try:
        return digest(cls.__qualname__, Path(inspect.getfile(cls)).read_bytes())
    except (OSError, TypeError):
        return uuid4().hex


def _point(one: Combination, metrics: list[Metric], name: _Namer, seed: int) -> Point:
    problem, method, solver = one.problem.part, one.method.part, one.solver.part
    if "width" in one.size.formula.variables and not isinstance(problem, Constraint):
        raise one.size.node.error(f"width is defined for constraints, and not for {problem.name}")
    measured = tuple(metric for metric in metrics if metric.applies(problem, method))
    iterations = getattr(method, "iterations", one.options.get("iterations", 1))
    if not isinstance(iterations, int) or iterations < 1:
        raise one.size.node.error(f"iterations should be a whole number, not {iterations!r}")
    known = {"alpha": one.size.alpha, "iterations": iterations}
    variables = {key: known[key] for key in known if key in one.size.formula.variables}
    data_key = name.data(one.data)
    instance_key = name(problem) + ("" if solver.budgeted else name(solver))
    parts = [name(part) for part in (one.sketch.part, method, solver)]
    size = one.size.formula.text, variables
    return Point(
        key=digest(name.run, data_key, instance_key, parts, size, sorted(map(name, measured))),
        data_key=data_key,
        instance_key=instance_key,
        sketch_key=digest(one.sketch.part.settings()),
        seed=seed,
        source=one.data.part,
        problem=problem,
        sketch=one.sketch.part,
        method=method,
        solver=solver,
        formula=one.size.formula,
        variables=variables,
        metrics=measured,
    )


def _metrics(config: Config, found: list[Combination]) -> list[Metric]:
    node = config.root.value.get("metrics")
    if node is None or node.value in (None, []):
        return []
    metrics: dict[str, Metric] = {}
    for choice in choices("metrics", node):
        metric = choice.part
        if metrics.setdefault(metric.name, metric) is not metric:
            raise choice.node.error(f"the metric {metric.name} comes twice")
        if not any(metric.applies(one.problem.part, one.method.part) for one in found):
            raise choice.node.error(
                f"the metric {metric.name} fits no problem and method of this config. "
                f"It is: {metric.describe()}"
            )
    return list(metrics.values())


def _check_plot(layout: Layout, config: Config) -> None:
    measured = [name for name in (*MEASURED, *layout.metrics) if name != "delta_optimal"]
    measured += ["delta_optimal"] * bool(layout.delta)
    allowed: dict[str, Sequence[str]] = {
        "x": [*layout.keys, *measured],
        "y": measured,
        "overlay": [*measured, *STATISTICS],
        "beside": [*measured, *STATISTICS],
        "mark": measured,
    } | dict.fromkeys(["along", "panels", "color"], layout.keys)
    for key, known in allowed.items():
        value = getattr(layout.plot, key) or ()
        for name in (value,) if isinstance(value, str) else value:
            if name not in known:
                what = "column" if "ratio" in known else "swept key"
                hint = " Other columns need `metrics` or `delta`." if what == "column" else ""
                cause = f"plot.{key}: {unknown(what, name, known)}"
                node = config.root.value["plot"].value[key]
                raise node.error(cause + "." * (cause[-1] != "?") + hint)
