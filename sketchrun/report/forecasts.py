"""Forecasts as a figure."""

import warnings
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sketchrun.report.axes import plain_ticks
from sketchrun.report.style import NEUTRAL, RC, as_text
from sketchrun.results.layout import MEASURED

_LABELS = MEASURED | {"excess": f"{MEASURED['ratio']} − 1"}
_MOST_ENTRIES = 20


def save_figure(
    curves: Mapping[str, pd.DataFrame], title: str, delta: float | None, path: Path
) -> None:
    """The path's suffix gives the format."""
    style = matplotlib.style.context(["default", "tableau-colorblind10", RC])
    with style, warnings.catch_warnings(action="ignore"):
        metadata = {"CreationDate": None} if path.suffix == ".pdf" else None
        draw(curves, title, delta).savefig(path, metadata=metadata)


def draw(curves: Mapping[str, pd.DataFrame], title: str, delta: float | None) -> Figure:
    tables = [
        table.assign(excess=table["ratio"] - 1, excess_stderr=table["ratio_stderr"]).sort_values(
            "m"
        )
        for table in curves.values()
    ]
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
    entries = list(zip(lines, curves, strict=True))[:_MOST_ENTRIES]
    if delta and "excess" in columns:
        entries.append((Line2D([], [], color=NEUTRAL, linestyle=":"), f"enough for δ = {delta:g}"))
    handles = [line for line, _ in entries]
    legend = figure.legend(handles, ["-"] * len(entries), loc="outside right center")
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(as_text(name or "forecast"))  # legend() would hide a leading underscore
    return figure


def _panel(axes: Axes, tables: list[pd.DataFrame], column: str) -> list[Line2D]:
    """Each curve with a band of two standard errors."""
    lines = []
    for table, marker in zip(tables, cycle("os^Dv<>")):
        values = table.reindex(columns=[column, f"{column}_stderr"]).astype(float)
        y, stderr = values[column], values[f"{column}_stderr"]
        lines += axes.plot(table["m"], y, marker=marker)
        band = (y - 2 * stderr).clip(lower=y / 3), y + 2 * stderr
        axes.fill_between(table["m"], *band, color=lines[-1].get_color(), alpha=0.15, linewidth=0)
    # Without an optimum of zero, the curves are near powers of m.
    if column == "excess" or not any("recovered" in table for table in tables):
        axes.set_xscale("log")
        if any((table[column] > 0).any() for table in tables):
            axes.set_yscale("log", nonpositive="mask")
    axes.set_xlabel(_LABELS["m"])
    axes.set_ylabel(_LABELS[column] if column == "recovered" else f"mean {_LABELS[column]}")
    return lines
