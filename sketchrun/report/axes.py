"""The scales, ticks and labels of a panel."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sketchrun.report.style import as_text
from sketchrun.results.curves import spelled
from sketchrun.results.layout import SHARES, STATISTICS, Layout


def positions(axes: Axes, values: pd.Series) -> Any:
    """Numbers stand for themselves; names are spaced evenly."""
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return values.astype(float)
    codes, names = pd.factorize(values.map(spelled))
    axes.set_xticks(range(len(names)), [as_text(name) for name in names], rotation=20)
    return codes.astype(float)


def scale_axes(axes: Axes, rows: pd.DataFrame, name: str, layout: Layout) -> bool:
    """Returns whether the y axis is logarithmic."""
    plot, x, y = layout.plot, rows["_x"], rows[layout.column(name)]
    own = name == layout.y or name in STATISTICS
    log_x = _is_log(x, plot.log_x, 25)
    log_y = name not in SHARES and _is_log(y, plot.log_y if own else None, 25)
    if log_x:
        powers_of_two = bool((np.log2(x.dropna()) % 1 == 0).all())
        axes.set_xscale("log", base=2 if powers_of_two else 10)
        _plain_ticks(axes.xaxis, x, powers_of_two)
    elif pd.api.types.is_integer_dtype(rows[layout.column(layout.x)]) and x.max() - x.min() < 30:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if log_y:
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis, y, False)
    if name in SHARES:
        axes.set_ylim(-0.04, 1.04)
    y_label = (plot.y_label if own else None) or layout.label(layout.y if own else name)
    if own and set(plot.beside) & set(STATISTICS):
        y_label = f"{layout.column(name)} of {y_label}"
    axes.set_xlabel(as_text(plot.x_label or layout.label(layout.x)))
    axes.set_ylabel(as_text(y_label))
    return log_y


def _is_log(values: pd.Series, asked: bool | None, span: float) -> bool:
    positive = values[values > 0]
    if positive.empty or asked is not None:
        return bool(asked) and not positive.empty
    return len(positive) == values.count() and positive.max() > span * positive.min()


def _plain_ticks(axis: Any, values: pd.Series, powers_of_two: bool) -> None:
    """2, 5, 10 in place of 2×10⁰, where the numbers are short."""
    low, high = values[values > 0].min(), values.max()
    if low < 1e-3 or high > 2e4:
        return
    if not powers_of_two and high < 200 * low:
        steps = (1, 2, 5) if high > 5 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 7)
        axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
