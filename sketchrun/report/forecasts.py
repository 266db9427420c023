"""Forecasts as a figure."""

from collections.abc import Mapping
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sketchrun.report.axes import plain_ticks
from sketchrun.report.rendering import add_legend, rendered
from sketchrun.report.style import COLORS, MARKERS, NEUTRAL, as_text
from sketchrun.results.layout import MEASURED

_LABELS = MEASURED | {"excess": f"{MEASURED['ratio']} − 1"}


def render(
    curves: Mapping[str, pd.DataFrame], title: str, delta: float | None, formats: list[str]
) -> list[bytes]:
    return rendered(lambda: draw(curves, title, delta), [title, *curves], formats)


def draw(curves: Mapping[str, pd.DataFrame], title: str, delta: float | None) -> Figure:
    tables = [table.sort_values("m") for table in curves.values()]
    tables = [t.assign(excess=t["ratio"] - 1, excess_stderr=t["ratio_stderr"]) for t in tables]
    together = pd.concat(tables)
    columns = [c for c in ("excess", "recovered", "error") if together.get(c) is not None]
    columns = [column for column in columns if together[column].notna().any()] or ["excess"]
    figure = Figure((2.5 + 3.5 * max(len(columns), 1.5), 4.2), layout="constrained")
    figure.suptitle(as_text(title), x=0.01, horizontalalignment="left", wrap=True)
    for number, column in enumerate(columns, 1):
        axes = figure.add_subplot(1, len(columns), number)
        lines = _panel(axes, tables, column)
        if column == "excess" and delta:
            axes.axhline(delta * (2 + delta), color=NEUTRAL, linewidth=1, linestyle=":")
        plain_ticks(axes, together["m"])
    entries = [(name or "forecast", line) for name, line in zip(curves, lines, strict=True)]
    goal = Line2D([], [], color=NEUTRAL, linestyle=":")
    extras = [(f"enough for δ = {delta:g}", goal)] if delta and "excess" in columns else []
    add_legend(figure, entries, extras)
    return figure


def _panel(axes: Axes, tables: list[pd.DataFrame], column: str) -> list[Line2D]:
    """Each curve with a band of two standard errors."""
    lines = []
    for table, color, marker in zip(tables, cycle(COLORS), cycle(MARKERS)):
        values = table.reindex(columns=[column, f"{column}_stderr"]).astype(float)
        y, stderr = values[column], values[f"{column}_stderr"]
        lines += axes.plot(table["m"], y, color=color, marker=marker)
        band = (y - 2 * stderr).clip(lower=y / 3), y + 2 * stderr
        axes.fill_between(table["m"], *band, color=color, alpha=0.15, linewidth=0)
    # Without an optimum of zero, the curves are near powers of m.
    if column == "excess" or not any("recovered" in table for table in tables):
        axes.set_xscale("log")
        if any((table[column] > 0).any() for table in tables):
            axes.set_yscale("log", nonpositive="mask")
    axes.set_xlabel(_LABELS["m"])
    axes.set_ylabel(_LABELS[column] if column == "recovered" else f"mean {_LABELS[column]}")
    return lines
