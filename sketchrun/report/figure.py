"""A summary as a figure. Every drawn number is in the summary."""

from itertools import groupby
from math import ceil
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sketchrun.report.axes import (
    needs_excess_scale,
    plain_ticks,
    positions,
    scale_axes,
    share_ranges,
)
from sketchrun.report.rendering import add_legend, rendered
from sketchrun.report.style import NEUTRAL, OVERLAY_DASHES, Styles, wrapped
from sketchrun.results.curves import in_order, split
from sketchrun.results.layout import STATISTICS, Layout

_MOST_PANELS = 24
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "failed": ("some trials failed", {"marker": "x", "markersize": 9, "markeredgewidth": 1.8}),
    "diverged": ("some trials diverged", {"marker": "o", "markersize": 10}),
}


Legend = dict[str, Any]


def render(
    summary: pd.DataFrame, layout: Layout, formats: list[str], titled: bool = True
) -> list[bytes]:
    """The figure's file in each format. The same numbers give the same bytes."""
    texts = [layout.model_dump_json(), *summary[list(layout.keys)].to_numpy().ravel()]
    return rendered(lambda: draw(summary, layout, titled), texts, formats)


def draw(summary: pd.DataFrame, layout: Layout, titled: bool = True) -> Figure:
    panels, shown = list(split(summary, layout.plot.panels)), [layout.y, *layout.plot.beside]
    hidden, panels = len(panels) - _MOST_PANELS, panels[:_MOST_PANELS]
    cells = [(name, title, rows) for name in shown for title, rows in panels]
    across = len(panels) if len(panels) > 1 and len(shown) > 1 else min(len(cells), 3)
    across = 2 if len(cells) == 4 else across
    down = ceil(len(cells) / across)
    styles, extras = Styles.of(summary, layout), Legend()
    by_excess, xs = needs_excess_scale(summary, layout), []
    width = 2.5 + (5.4 if across == 1 else 3.5 * across)
    figure = Figure((width, 1.2 + (3.3 if down == 1 else 2.7 * down)), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.07)  # type: ignore[union-attr, call-arg]
    for number, (name, title, rows) in enumerate(cells, 1):
        axes = figure.add_subplot(down, across, number)
        axes.set_title(wrapped(title, 44))
        whole = summary if layout.plot.same_axes else rows
        whole = whole.assign(_x=positions(axes, whole[layout.column(layout.x)]))
        rows = whole.loc[rows.index]
        scale_axes(axes, whole, name, layout, by_excess)
        _panel(axes, rows, name, layout, styles, extras)
        xs.append(whole["_x"])
    for first in range(0, len(cells), len(panels)) if layout.plot.same_axes else ():
        share_ranges(figure.axes[first : first + len(panels)])
    for axes, x in zip(figure.axes, xs, strict=True):
        plain_ticks(axes, x)
    if titled:
        figure.suptitle(wrapped(layout.title, int(10.5 * width)), x=0.01, ha="left")
    notes = [*layout.notes, *[f"{hidden} more panels are not drawn"] * (hidden > 0)]
    if notes:
        figure.supxlabel(wrapped("; ".join(notes), int(14 * width)), x=0.01, ha="left", size=8)
    add_legend(figure, styles.legend(), list(extras.items()))
    return figure


def _panel(
    axes: Axes, rows: pd.DataFrame, name: str, layout: Layout, styles: Styles, extras: Legend
) -> None:
    curves = [
        (in_order(curve, layout), styles.colors[color], styles.markers[marker])
        for color, colored in split(rows, styles.color_keys)
        for marker, curve in split(colored, styles.marker_keys)
    ]
    is_main, column = name == layout.y, layout.column(name)
    for curve, color, shape in curves:
        axes.plot(curve["_x"], curve[column], color=color, **shape)
        if layout.plot.band != "none" and rows["trials"].max() > 1:
            _band(axes, curve, name, color, layout, extras)
    limits = axes.get_ylim()
    for overlay, dashes in zip(layout.plot.overlay, OVERLAY_DASHES * 9, strict=False):
        # Beside the main panel, `error` gets the overlay `forecast_error`.
        drawn = layout.column(overlay) if is_main or name in STATISTICS else f"{overlay}_{name}"
        if drawn in rows:
            lines = [(curve["_x"], curve[drawn], color) for curve, color, _ in curves]
            _overlay(axes, lines, layout.label(overlay), dashes, extras)
    if axes.get_yscale() == "log":  # a bound that is far away must not flatten the measurements
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, limits[0] / 100), min(high, limits[1] * 1000))
    if layout.plot.mark and np.isfinite(at := rows[layout.column(layout.plot.mark)].mean()):
        line = axes.axvline(at, color=NEUTRAL, linewidth=1, linestyle=(0, (2, 2)))
        extras[layout.label(layout.plot.mark)] = line
    for flag, (label, shape) in _FLAGS.items():
        if not (flagged := rows[rows[flag] > 0]).empty:
            style: Any = shape | {"color": "black", "linestyle": "none", "clip_on": False}
            style["in_layout"] = False
            (extras[label],) = axes.plot(flagged["_x"], flagged[column], **style)
            blank = flagged.loc[flagged[column].isna(), "_x"]  # no value: marked on the axis
            axes.plot(blank, np.zeros(len(blank)), transform=axes.get_xaxis_transform(), **style)


def _band(
    axes: Axes, curve: pd.DataFrame, name: str, color: Any, layout: Layout, extras: Legend
) -> None:
    low, high, label = curve["low"], curve["high"], "95% confidence interval"
    if f"{name}_low" in curve:
        low, high = curve[f"{name}_low"], curve[f"{name}_high"]
    elif name != layout.y:
        return
    elif layout.plot.band == "quantiles":
        low, high, label = curve["q05"], curve["q95"], "5% to 95% of the trials"
    if axes.get_yscale() == "function":
        low = low.where(low > 1, 1 + (curve["q05"] - 1) / 3)
    if axes.get_yscale() == "log":  # an interval that reaches zero must not stretch the axis
        low = low.where(low > curve["q05"] / 3, curve["q05"] / 3)
    axes.fill_between(curve["_x"], low, high, color=color, alpha=0.13, linewidth=0)
    extras[label] = Patch(color=NEUTRAL, alpha=0.15, linewidth=0)


def _overlay(axes: Axes, lines: list[Any], label: str, dashes: Any, extras: Legend) -> None:
    """Once in black for all the curves that share it, and otherwise in each curve's colour."""
    curves, lines = len(lines), [line for line in lines if line[1].notna().any()]
    if not lines:
        return
    by_color = [list(group) for _, group in groupby(lines, itemgetter(2))]
    merged = _merged(lines, curves == 1)
    lines = merged or [line for group in by_color for line in _merged(group) or group]
    is_level = pd.concat([y for _, y, _ in lines]).nunique() == 1 and len(lines[0][0]) > 1
    style = {"linestyle": dashes, "linewidth": 1.1, "marker": "" if is_level else ".", "ms": 2.5}
    for x, y, color in lines:
        if is_level and color == "black":
            axes.axhline(y.mean(), color=color, zorder=3, **style)
        else:
            axes.plot(x, y, color=color, zorder=3, **style)
    extras[label] = Line2D([], [], color="black", **style)


def _merged(lines: list[Any], alone: bool = False) -> list[Any]:
    """One black line, if these lines coincide."""
    points = pd.concat([pd.Series(y.to_numpy(float), x) for x, y, _ in lines]).groupby(level=0)
    agree = np.allclose(points.min(), points.max(), 1e-9, 0, equal_nan=True)
    shared = points.size().max() > 1 or points.first().nunique() == 1
    if alone or (agree and shared and len(lines) > 1):
        return [(points.first().index, points.first(), "black")]
    return []
