"""A figure can be read: its scales, its overlays and its letters."""

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from sketchrun.report import forecasts
from sketchrun.report.figure import draw, render
from sketchrun.results.layout import Layout, Plot
from sketchrun.results.summary import summarize


def summarized(title="", metrics=(), plot=None, **columns):
    trials = pd.DataFrame(
        {"m": [10, 20] * 2, "sketch": list("aabb"), "status": "optimal"} | columns
    )
    plot, metrics = Plot(y="ratio", **plot or {}), {name: name for name in metrics}
    layout = Layout(title=title, keys=("sketch", "m"), metrics=metrics, delta=None, plot=plot)
    return summarize(trials, layout), layout


def test_a_huge_ratio_does_not_flatten_the_others():
    (axes,) = draw(*summarized(ratio=[2, 1.01, 1e7, 1e4])).axes
    heights = (axes.transScale + axes.transLimits).transform([(10, y) for y in (1.01, 2, 1e7)])
    low, middle, high = heights[:, 1]
    assert 0 < low < middle - 0.15 < high < 1


def test_panels_can_share_their_scales_and_ranges():
    plot = {"same_axes": True, "panels": "sketch"}
    figure = draw(*summarized(ratio=[3, 2, 90, 50], plot=plot))
    ((scale, low, high),) = {(axes.get_yscale(), *axes.get_ylim()) for axes in figure.axes}
    assert scale == "log" and 1.5 < low < 2 and 90 < high < 120


def test_a_sampled_metric_is_drawn_once_and_also_beside():
    columns = {"law": [3, 2, 3, 2], "law_error": [1, 0.5] * 2, "law_sampled": 1}
    plot = {"overlay": "law", "beside": "error"}
    figure = draw(*summarized("", columns, plot, ratio=2.5, error=0.7, **columns))
    black = [[ln for ln in axes.lines if ln.get_color() == "black"] for axes in figure.axes]
    assert [list(line.get_ydata()) for (line,) in black] == [[3, 2], [1, 0.5]]
    columns = {"law": [3, np.nan, 3, np.nan], "law_sampled": [1, 0, 1, 1], "law_stderr": 0.1}
    summary, _ = summarized("", columns, m=10, ratio=2, **columns)
    np.testing.assert_array_equal(summary["law"], [3, np.nan])
    np.testing.assert_allclose(summary["law_stderr"], 0.1)  # the trials share one estimate


def test_a_title_takes_an_installed_font_or_names_the_missing_one(tmp_path, monkeypatch):
    manager, installed = font_manager.fontManager, []
    own = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)
    given = summarized("草 क", ratio=2)
    with pytest.warns(UserWarning, match=r"no installed font has क 草 \(CJK, DEVANAGARI\)"):
        boxes = render(*given, ["png"])
    installed.append(font_of("草", tmp_path / "new.ttf"))
    with pytest.warns(UserWarning, match=r"no installed font has क \(DEVANAGARI\)"):
        assert render(*given, ["png"]) != boxes


def test_a_forecast_takes_the_same_fonts(tmp_path, monkeypatch):
    manager = font_manager.fontManager
    own = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    curve = pd.DataFrame({"m": [10, 20], "ratio": [2, 1.5], "ratio_stderr": 0.1})
    with pytest.warns(UserWarning, match=r"no installed font has क 草"):
        boxes = forecasts.render({"क": curve}, "草", 0.1, ["png"])
    monkeypatch.setattr(
        font_manager, "findSystemFonts", lambda: [font_of("草", tmp_path / "a.ttf")]
    )
    with pytest.warns(UserWarning, match=r"no installed font has क \("):
        assert forecasts.render({"क": curve}, "草", 0.1, ["png"]) != boxes


def font_of(letter, path):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((900, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "letter"], pen.glyph())
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(letter): "letter"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)
