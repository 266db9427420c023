"""From a drawing to its files, with the look, the fonts and the legend that all figures share."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from io import BytesIO
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from sketchrun.report.fonts import families_for
from sketchrun.report.style import GAP, RC, wrapped

_MOST_ENTRIES = 24

Entry = tuple[str, Any]
"""A label of a legend, and its handle."""


def rendered(
    draw: Callable[[], Figure], texts: Iterable[object], formats: Sequence[str]
) -> list[bytes]:
    """The file in each format, in fonts that have the `texts`. It holds no date."""
    files, families = [], families_for("".join({str(text) for text in texts}))
    # A PDF can embed only TrueType fonts as type 42, and installed ones may be of any kind.
    fonts: Any = {"font.family": families, "pdf.fonttype": 42 if len(families) == 1 else 3}
    with matplotlib.style.context(["default", RC, fonts]), warnings.catch_warnings(action="ignore"):
        figure = draw()
        for kind in formats:
            buffer = BytesIO()
            metadata = {"CreationDate": None} if kind == "pdf" else None
            figure.savefig(buffer, format=kind, metadata=metadata)
            figure.set_layout_engine(None)  # the next format keeps this layout
            files.append(buffer.getvalue())
    return files


def add_legend(figure: Figure, curves: list[Entry], extras: list[Entry]) -> None:
    if len(curves) > _MOST_ENTRIES:
        more = len(curves) - _MOST_ENTRIES + 1
        curves = [*curves[: _MOST_ENTRIES - 1], (f"and {more} more", GAP[1])]
    entries = [*curves, GAP, *extras] if extras else curves
    legend = figure.legend(
        [handle for _, handle in entries], ["-"] * len(entries), loc="outside right center"
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(wrapped(label, 27))  # given to legend(), a leading underscore would hide it
    lines = sum(text.get_text().count("\n") + 1 for text in legend.get_texts())
    figure.set_figheight(max(figure.get_figheight(), 1.2 + 0.2 * lines))
