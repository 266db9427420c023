"""A results folder that release 1.1.0 wrote, by `sketchrun sweep small.yaml`."""

import json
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


def stored(folder):
    with closing(sqlite3.connect(folder / "trials.sqlite")) as store:
        return set(store.execute("SELECT point, trial, status, row FROM trials"))


def assert_as_released(folder):
    for name in ("summary.csv", "trials.csv"):
        now, then = pd.read_csv(folder / name), pd.read_csv(RELEASED / name)
        then = then.drop(columns=["seconds", "gap"], errors="ignore")
        assert_frame_equal(now[then.columns], then, rtol=1e-5)


def test_report_opens_the_folder(command, folder):
    command("report", folder, "--out", "page.html")
    assert "Written by release 1.1.0" in Path("page.html").read_text("utf-8")
    assert_as_released(folder)


def test_a_sweep_into_the_folder_gives_its_numbers_and_keeps_its_trials(command, folder):
    before = stored(folder)
    released = (HERE / "small.yaml").read_text("utf-8")
    upgraded = released.replace("newton_sketch", "{name: newton_sketch, refresh: auto}")
    Path("small.yaml").write_text(upgraded, "utf-8")
    command("sweep", "small.yaml", "--out", folder, "--jobs", 1)
    assert_as_released(folder)
    assert stored(folder) >= before
    now, then = (json.loads((f / "run.json").read_bytes()) for f in (folder, RELEASED))
    assert set(now) >= set(then)
    then["config"]["cases"]["newton"]["method"] = {"name": "newton_sketch", "refresh": "auto"}
    assert (now["config"], now["statuses"]) == (then["config"], then["statuses"])
