"""A race that release 1.2.0 stored, by `sketchrun sweep race.yaml --plugin race.py`."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

HERE = Path(__file__).parent
RELEASED = HERE / "folder"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "old")


def stored_trials(folder):
    with closing(sqlite3.connect(folder / "trials.sqlite")) as store:
        return set(store.execute("SELECT point, trial, status, row FROM trials"))


def test_report_opens_the_folder_without_its_plugin(command, folder):
    command("report", folder, "--out", "page.html")
    assert "A race written by release 1.2.0" in Path("page.html").read_text("utf-8")


def test_plot_draws_the_stored_numbers_and_times(command, folder):
    command("plot", folder, "--out", "again")
    then = pd.read_csv(RELEASED / "summary.csv")
    assert_frame_equal(pd.read_csv("again/summary.csv")[then.columns], then)


def test_table_has_a_row_for_each_rival(command, folder):
    table = command("table", folder, "--format", "latex", "--at", 4).out
    assert all(rival in table for rival in ("ours", "Blendenpik", "LSQR", "direct"))


def test_a_sweep_into_the_folder_gives_its_numbers_and_keeps_its_trials(command, folder):
    before = stored_trials(folder)
    plugin = HERE / "race.py"
    command("sweep", HERE / "race.yaml", "--plugin", plugin, "--out", folder, "--jobs", 1)
    assert stored_trials(folder) >= before
    columns = ["trial", "case", "iterations", "m", "status", "objective", "error", "backward_error"]
    now = pd.read_csv(folder / "trials.csv")[columns]
    then = pd.read_csv(RELEASED / "trials.csv")[columns]
    assert_frame_equal(now, then, rtol=1e-6, atol=1e-12)
