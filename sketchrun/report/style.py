"""One look for every figure, and which curve gets which colour and marker."""

import textwrap
from dataclasses import dataclass
from itertools import cycle
from typing import Any
from unicodedata import east_asian_width

import pandas as pd
from matplotlib import colormaps
from matplotlib.lines import Line2D

from sketchrun.results.curves import NAMING_KEYS, curve_keys, split
from sketchrun.results.layout import Layout

RC: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "figure.titlesize": 11.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 2.8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "lines.markerfacecolor": "none",
    "savefig.dpi": 150,
}

# Two palettes for colour-blind readers. Black is kept for theory.
_OKABE_ITO = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
COLORS = (*_OKABE_ITO, "#332288", "#882255", "#999933")  # the last three are Tol's

MARKERS = "os^Dv<>Ph*"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)))
OVERLAY_DASHES = ((0, (6, 2, 1, 2, 1, 2)), (0, (1, 2)), (0, (8, 4)))
NEUTRAL = "#333333"


def as_text(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """A long text breaks after its first colon, which keeps a formula in one piece."""
    wide = sum(east_asian_width(letter) in "WF" for letter in text)
    width = width * len(text) // (len(text) + wide) if wide else width
    if len(text) > width:
        text = text.replace(": ", ":\n", 1)
    parts = text.split("\n", 1)
    lines = (textwrap.fill(part, width, max_lines=3, placeholder=" …") for part in parts)
    return as_text("\n".join(lines))


@dataclass(frozen=True)
class Styles:
    """Colours go by one group of keys and markers by the rest, so a legend can list them apart."""

    color_keys: list[str]
    marker_keys: list[str]
    colors: dict[str, Any]
    markers: dict[str, dict[str, Any]]

    @staticmethod
    def of(summary: pd.DataFrame, layout: Layout) -> "Styles":
        keys = [key for key in curve_keys(summary, layout) if key not in layout.plot.panels]
        if not keys:
            keys = ["sketch" if layout.y in ("ratio", "recovered") else "method"]
            if "case" in layout.keys and "case" not in layout.plot.panels:
                keys = ["case"]
        by_color = [key for key in keys if key not in NAMING_KEYS]
        if layout.plot.color in keys:
            by_color = [layout.plot.color]
        elif len(by_color) in (0, len(keys)):
            by_color = keys[:1]
        by_marker = [key for key in keys if key not in by_color] or by_color
        names = [name for name, _ in split(summary, by_color)]
        palette: Any = COLORS
        if len(names) > len(COLORS):
            palette = [colormaps["viridis"](0.9 * i / (len(names) - 1)) for i in range(len(names))]
        shapes = zip(split(summary, by_marker), cycle(MARKERS), cycle(_DASHES))
        markers = {
            name: {"marker": marker, "linestyle": dash} for (name, _), marker, dash in shapes
        }
        return Styles(by_color, by_marker, dict(zip(names, palette, strict=False)), markers)

    def legend(self) -> list[tuple[str, Line2D]]:
        if self.color_keys == self.marker_keys:
            return [(n, Line2D([], [], color=c, **self.markers[n])) for n, c in self.colors.items()]
        colors = [(name, Line2D([], [], color=c, linewidth=5)) for name, c in self.colors.items()]
        markers = [(name, Line2D([], [], color=NEUTRAL, **m)) for name, m in self.markers.items()]
        return [entry for entry in colors if entry[0]] + [GAP] + [e for e in markers if e[0]]


GAP = (" ", Line2D([], [], linestyle="none"))
"""An empty line in a legend."""
