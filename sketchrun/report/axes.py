"""The scales, ticks and labels of a panel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sketchrun.report.style import as_text
from sketchrun.results.curves import in_words
from sketchrun.results.layout import SHARES, STATISTICS, Layout

_WIDE = 25
"""Positive values that span this factor get a log axis, unless the config says otherwise."""
_FLATTENING = 1000
"""Beside a ratio this large, a log axis shows all ratios below 2 as one flat line."""
_EXCESS_TICKS = (*(1 + 10.0**-k for k in range(6, 0, -1)), 2, 10)


def positions(axes: Axes, values: pd.Series) -> Any:
    """Numbers stand for themselves; names are spaced evenly."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return values.astype(float)
    codes, names = pd.factorize(values.map(lambda value: in_words(str(values.name), value)))
    axes.set_xticks(range(len(names)), [as_text(name) for name in names], rotation=20)
    return codes.astype(float)


def scale_axes(axes: Axes, rows: pd.DataFrame, name: str, layout: Layout, by_excess: bool) -> None:
    plot, x, y = layout.plot, rows["_x"], rows[layout.column(name)]
    own = name == layout.y or name in STATISTICS
    if _is_log(x, plot.log_x):
        axes.set_xscale("log", base=2 if _are_powers_of_two(x) else 10)
    elif pd.api.types.is_integer_dtype(rows[layout.column(layout.x)]) and x.max() - x.min() < 30:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if name in SHARES:
        axes.set_ylim(-0.04, 1.04)
    elif own and by_excess:
        _excess_scale(axes, y)
    elif _is_log(y, plot.log_y if own else None):
        axes.set_yscale("log")
    y_label = (plot.y_label if own else None) or layout.label(layout.y if own else name)
    if own and set(plot.beside) & set(STATISTICS):
        y_label = f"{layout.column(name)} of {y_label}"
    if own and by_excess:
        y_label += ", spaced by log(ratio − 1)"
    axes.set_xlabel(as_text(plot.x_label or layout.label(layout.x)))
    axes.set_ylabel(as_text(y_label))


def needs_excess_scale(summary: pd.DataFrame, layout: Layout) -> bool:
    if layout.y != "ratio" or layout.plot.log_y is False:
        return False
    least, most = summary[["mean", "q05"]].min(axis=None), summary["mean"].max()
    return bool(_EXCESS_TICKS[0] < least < 2 and most > _FLATTENING)


def _excess_scale(axes: Axes, ratios: pd.Series) -> None:
    """1.01, 1.1, 2, 10 and 100 at about equal steps."""
    floor = _EXCESS_TICKS[0] - 1
    forward, back = lambda y: np.log10(np.maximum(y - 1, floor)), lambda at: 1 + 10.0**at
    axes.set_yscale("function", functions=(forward, back))
    low, high = forward(np.nan_to_num([ratios.min(), ratios.max()], nan=2)) + np.array([-0.3, 0.3])
    ticks = [*_EXCESS_TICKS, *10.0 ** np.arange(2, high + 1, max(high // 4, 1))]
    labels = [f"{t:.7g}" if t < 1e4 else f"$10^{{{np.log10(t):.0f}}}$" for t in ticks]
    axes.set_yticks(ticks, labels)
    axes.set_ylim(back(low), back(high))


def share_ranges(panels: Sequence[Axes]) -> None:
    xs, ys = np.array([(axes.get_xlim(), axes.get_ylim()) for axes in panels]).swapaxes(0, 1)
    for axes in panels:
        axes.set(xlim=(xs.min(), xs.max()), ylim=(ys.min(), ys.max()))


def plain_ticks(axes: Axes, x: pd.Series) -> None:
    """2, 5, 10 in place of 2×10⁰ on log axes, once all is drawn and where the numbers are short."""
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if axis.get_scale() != "log" or low < 1e-3 or high > 3e4:
            continue
        if axis is axes.yaxis or not _are_powers_of_two(x):
            if high < 5 * low:
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            elif high < 300 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def _is_log(values: pd.Series, asked: bool | None) -> bool:
    positive = values[values > 0]
    if positive.empty or asked is not None:
        return bool(asked) and not positive.empty
    return len(positive) == values.count() and positive.max() > _WIDE * positive.min()


def _are_powers_of_two(values: pd.Series) -> bool:
    return bool((np.log2(values[values > 0]) % 1 == 0).all())
