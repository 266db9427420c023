"""Which stored trials are reused, and what becomes of a folder that is not as expected."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, trials_in, write, write_config

from sketchrun.report import outputs
from sketchrun.runner import plan

STORE = Path("results/small/trials.sqlite")


@pytest.fixture(autouse=True)
def blank_figures(monkeypatch):
    monkeypatch.setattr(outputs, "render", lambda *_: [b"", b""])


@pytest.mark.parametrize(
    ("changes", "reused"),
    [
        ({}, "24 of 24"),
        ({"title": "New", "plot": {"log_y": True, "y": "error"}, "delta": 0.1}, "24 of 24"),
        ({"trials": 5}, "24 of 40"),
        ({"trials": 2}, "16 of 16"),
        ({"m": [12, 20, 30]}, "24 of 36"),
        ({"sketch": ["srht", "hadamard"]}, "12 of 24"),
        ({"problem": {"kind": "lasso", "radius": [1, 2, 3]}}, "24 of 36"),
        ({"seed": 1}, "0 of 24"),
        ({"data": {"ensemble": "regression", "n": 101, "d": 8, "sparsity": 3}}, "0 of 24"),
        ({"solver": "apg"}, "0 of 24"),
    ],
)
def test_an_edit_computes_only_what_is_new_and_keeps_the_old(cli, changes, reused):
    cli("sweep", write_config())
    assert f"reused {reused}" in cli("sweep", write_config(**changes)).err
    cli("sweep", "small.yaml", "--out", "anew")
    edited, anew = trials_in("results/small"), trials_in("anew")
    np.testing.assert_allclose(edited["ratio"], anew["ratio"], rtol=1e-6)
    assert "reused 24 of 24" in cli("sweep", write_config()).err


def test_fresh_recomputes(cli):
    cli("sweep", write_config())
    assert "reused 0 of 24" in cli("sweep", "small.yaml", "--fresh").err


def test_other_data_code_or_libraries_are_never_served_stale(cli, monkeypatch):
    table = np.random.default_rng(0).normal(size=(50, 4))
    np.save("data.npy", table)
    source = (ROOT / "docs/examples/plugin.py").read_text("utf-8")
    config = write_config(data={"file": "data.npy", "target": 4})
    command = "sweep", config, "--plugin", write("mine.py", source)
    cli(*command)
    np.save("data.npy", table)
    assert "reused 24 of" in cli(*command).err
    np.save("data.npy", table[::-1])
    assert "reused 0 of" in cli(*command).err
    write("mine.py", source.replace("1 / 3", "1 / 4"))
    assert "reused 0 of" in cli(*command).err
    for name in ("numpy", "sketchrun code"):
        changed = plan.numerics() | {name: "another"}
        monkeypatch.setattr(plan, "numerics", changed.copy)
        assert "reused 0 of" in cli(*command).err


def edit_store(statement):
    with closing(sqlite3.connect(STORE)) as database, database:
        database.execute(statement)


def newer_run():
    path = STORE.with_name("run.json")
    write(path, json.dumps(json.loads(path.read_bytes()) | {"format_version": 2}))


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda: STORE.write_bytes(b"not a database" * 99), "is damaged"),
        (lambda: STORE.write_bytes(STORE.read_bytes()[:9000]), "is damaged"),
        (lambda: edit_store("UPDATE trials SET row = replace(row, '1', '2')"), "checksum"),
        (lambda: edit_store("PRAGMA application_id = 7"), "another program"),
        (lambda: edit_store("PRAGMA user_version = 2"), "from a newer sketchrun"),
        (newer_run, "from a newer sketchrun"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_and_left_untouched(cli, harm, cause):
    cli("sweep", write_config())
    harm()
    before = {path: path.read_bytes() for path in STORE.parent.iterdir()}
    for flags in ([], ["--fresh"]):
        code, _, err = cli("sweep", "small.yaml", *flags)
        assert code == 2
        assert cause in err
        assert {path: path.read_bytes() for path in STORE.parent.iterdir()} == before


def test_a_folder_loses_none_of_the_users_files(cli):
    write("mine/notes.txt", "keep")
    write("theirs/summary.csv", "keep")
    assert cli("sweep", write_config(), "--out", "mine").code == 0
    code, _, err = cli("sweep", "small.yaml", "--out", "theirs")
    assert code == 2
    assert "summary.csv would be overwritten" in err
    assert Path("mine/notes.txt").read_bytes() == Path("theirs/summary.csv").read_bytes() == b"keep"


def test_outputs_are_replaced_together_or_not_at_all(cli, monkeypatch):
    def full_disk(table, path, digits=None):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    cli("sweep", write_config())
    before = {path: path.read_bytes() for path in STORE.parent.iterdir()}
    monkeypatch.setattr(outputs, "write_table", full_disk)
    code, _, err = cli("sweep", write_config(title="New"))
    assert code == 2
    assert "No space left" in err
    assert {path: path.read_bytes() for path in STORE.parent.iterdir()} == before
