"""The summary, the figure and the page say what the trials say, and users' text stays text."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, trials_in, write, write_config
from scipy import stats

from sketchrun.report.figure import draw
from sketchrun.results.folder import read_results

FOLDER = Path("results/small")


def test_the_summary_holds_the_statistics_of_the_trials_and_the_figure_draws_them(cli):
    assert cli("sweep", write_config(trials=9, delta=0.2)).code == 0
    summary, trials = pd.read_csv(FOLDER / "summary.csv"), trials_in(FOLDER)
    points = trials.groupby(["radius", "sketch", "m"], sort=False)["ratio"]
    for row, (_, ratios) in zip(summary.itertuples(), points, strict=True):
        hits = stats.binomtest(int((ratios <= 1.2**2).sum()), 9)
        expected = [np.mean(ratios), stats.sem(ratios), *np.quantile(ratios, [0.05, 0.5, 0.95])]
        assert [row.mean, row.stderr, row.q05, row.median, row.q95] == pytest.approx(expected)
        assert row.delta_optimal == pytest.approx(hits.statistic)
        interval = row.delta_optimal_low, row.delta_optimal_high
        assert interval == pytest.approx(tuple(hits.proportion_ci()))
    results = read_results(FOLDER)
    (axes,) = draw(results.summary, results.layout).axes
    drawn = np.concatenate([line.get_xydata() for line in axes.lines])
    np.testing.assert_allclose(drawn, summary[["m", "mean"]])


def test_plot_draws_the_same_figure_again_even_from_the_summary_alone(cli):
    cli("sweep", write_config())
    figure = FOLDER / "figure.png"
    before = figure.read_bytes()
    for lost in ("trials.sqlite", "trials.csv"):
        (FOLDER / lost).unlink()
        figure.unlink()
        assert cli("plot", FOLDER).code == 0
        assert figure.read_bytes() == before


def test_the_page_stands_alone_and_its_command_and_config_remake_the_run(cli):
    cli("sweep", write_config(claim="It tends to one."), "--set", "m=[9, 50]", "--seed", 4)
    assert cli("report", FOLDER, "--out", "page.html").code == 0
    page = Path("page.html").read_text("utf-8")
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert "It tends to one." in page
    assert "sketchrun sweep small.yaml --seed 4 --set &#39;m=[9, 50]&#39;" in page
    config = json.loads((FOLDER / "run.json").read_bytes())["config"]
    cli("sweep", write_config("again.yaml", **config))
    assert trials_in("results/again").equals(trials_in(FOLDER))


def test_users_text_stays_text(cli):
    title, names = r"<script>alert(1)</script> $\nonsense{$", ["=1+1", "$5 or $6", "_a", "NA"]
    assert cli("sweep", write_config(title=title, cases=dict.fromkeys(names))).code == 0
    for name in ("trials.csv", "summary.csv"):
        assert "'=1+1" in set(pd.read_csv(FOLDER / name)["case"])
    results = read_results(FOLDER)
    assert list(results.summary["case"].unique()) == names
    legend = [text.get_text() for text in draw(results.summary, results.layout).legends[0].texts]
    assert any(r"\$5 or \$6" in text for text in legend)
    cli("report", FOLDER)
    page = Path("results/report.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page


@pytest.mark.parametrize("command", ["plot", "report"])
def test_a_folder_without_results_is_bad_input(cli, command):
    code, _, err = cli(command, ".")
    assert code == 2
    assert "holds no results" in err


def test_every_committed_folder_opens():
    folders = [path.parent for path in (ROOT / "results").glob("*/run.json")]
    assert folders
    for folder in folders:
        assert len(read_results(folder).summary)


def legend_of(results):
    return [text.get_text() for text in draw(results.summary, results.layout).legends[0].texts]


def test_names_that_look_like_numbers_stay_apart_when_read_back(cli):
    names = ["2.5", "2.50", "1", "1.0", "007"]
    config = write_config(cases=dict.fromkeys(names), problem="simplex", sketch="gaussian")
    cli("sweep", config)
    for lost in ("trials.sqlite", "trials.csv"):
        (FOLDER / lost).unlink()
        results = read_results(FOLDER)
        assert list(results.summary["case"]) == list(np.repeat(names, 2))
    assert legend_of(results)[:5] == names


def test_the_legend_does_not_repeat_the_titles_of_the_panels(cli):
    cases = {"first": {"problem": "simplex"}, "second": {"problem": "nonnegative"}}
    settings = {"problem": "simplex", "sketch": "gaussian", "plot": {"panels": "case"}}
    cli("sweep", write_config(cases=cases, **settings))
    legend = legend_of(read_results(FOLDER))
    assert "gaussian" in legend and not set(cases) & set(legend)


def test_the_page_has_each_title_once_and_names_in_words(cli):
    config = write_config(title="The one title", sketch=["gaussian", "sparse_sign"])
    cli("sweep", config)
    cli("report", FOLDER, ROOT / "results/lemma1")
    page = Path("results/report.html").read_text("utf-8")
    shown = re.sub(r"<details><summary>Config.*?</details>", "", page, flags=re.S)
    assert shown.count("The one title") == 1
    assert "3 trials at 8 points: 24 solves" in shown
    assert "sparse sign" in shown and "sparse_sign" not in shown
    results = read_results(FOLDER)
    assert "sparse sign" in legend_of(results)
    assert "sparse_sign" in set(results.summary["sketch"])
    assert not draw(results.summary, results.layout, titled=False).get_suptitle()


def test_a_rerun_elsewhere_that_changes_no_number_changes_no_committed_file(cli, monkeypatch):
    def committed():
        return {path: path.read_bytes() for path in FOLDER.glob("[!t]*")}

    cli("sweep", write_config())
    summary = pd.read_csv(FOLDER / "summary.csv")
    summary.assign(mean=summary["mean"] * (1 + 1e-10)).to_csv(FOLDER / "summary.csv", index=False)
    (FOLDER / "figure.png").write_bytes(b"as another Matplotlib drew it")
    for path in list(FOLDER.glob("trials.*")):
        path.unlink()
    before = committed()
    monkeypatch.setattr("sketchrun.results.provenance.cpu", lambda: "another")
    cli("sweep", "./small.yaml")
    assert committed() == before
    assert len(trials_in(FOLDER)) == 24
    summary.assign(mean=summary["mean"] * (1 + 1e-5)).to_csv(FOLDER / "summary.csv", index=False)
    cli("sweep", "small.yaml")
    assert "another" in (FOLDER / "run.json").read_text("utf-8")
    assert (FOLDER / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_note_on_the_data_stays_with_the_figure(cli):
    rows = "".join(f"{i},{i * i % 7}\n" for i in range(40))
    data = {"file": write("t.csv", f"a,y\n{rows}1,\n"), "target": "y", "drop_missing": True}
    for title in ("computed", "reused"):
        cli("sweep", write_config(data=data, title=title, trials=1))
        results = read_results(FOLDER)
        assert "dropped 1" in draw(results.summary, results.layout).get_supxlabel()
