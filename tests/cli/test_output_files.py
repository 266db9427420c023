"""An output is whole or an error, leaves no draft, and replaces only a file of its own kind."""

import io
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write, write_config

import sketchrun
from sketchrun.core.writing import replace_files
from sketchrun.report import outputs, page

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's modes and signals")

DATA = "x,y\n1,2\n2,4.5\n4,8\n"
SOLVE = "solve", "train.csv", "--target", "y"
PREDICT = "predict", "model.json", "train.csv"
UPDATE = "check", "small.yaml", "--update", "--baseline"


@pytest.fixture(autouse=True)
def inputs(cli, monkeypatch):
    monkeypatch.setattr(outputs, "render", lambda *_: [b"", b""])
    monkeypatch.setattr(page, "render", lambda *_, **__: [b""])
    table = pd.read_csv(write("train.csv", DATA))
    sketchrun.solve(table[["x"]], table["y"]).save("model.json")
    write_config(problem="least_squares", sketch="gaussian", m=20, trials=2)


@pytest.mark.parametrize(
    ("words", "name", "foreign"),
    [
        ((*SOLVE, "--save"), "test.csv", DATA),
        ((*SOLVE, "--save"), "package.json", '{"format": "another"}'),
        ((*SOLVE, "--out"), "test.csv", DATA),
        ((*SOLVE, "--out"), "people.csv", "name,age\nAda,36\n"),
        ((*SOLVE, "--out"), "x.npy", DATA),
        ((*PREDICT, "--out"), "test.csv", DATA),
        ((*PREDICT, "--out"), "scored.csv", "prediction,actual\n1,2\n"),
        ((*PREDICT, "--out"), "test.parquet", DATA),
        (("report", "results/small", "--out"), "index.html", "<title>My page</title>"),
        (UPDATE, "test.csv", DATA),
    ],
)
def test_an_output_replaces_only_its_own_kind_or_an_empty_file(cli, words, name, foreign):
    if "report" in words:
        cli("sweep", "small.yaml")
    assert cli(*words, write(name, foreign)).code == 2
    assert Path(name).read_text("utf-8") == foreign
    assert cli(*words, write(name, "")).code == 0
    assert Path(name).stat().st_size
    assert cli(*words, name).code == 0


def test_other_files_are_spared_too(cli):
    pd.read_csv("train.csv").to_parquet("test.parquet")
    assert "is not a file of predictions" in cli(*PREDICT, "--out", "test.parquet").err
    np.save("y.npy", np.ones(3))
    assert "is not an array of coefficients" in cli(*SOLVE, "--out", "y.npy").err
    write("base.others.csv", DATA)
    assert "is not part of a baseline" in cli(*UPDATE, "base.csv").err
    with pytest.raises(sketchrun.InputError, match="is not a saved model"):
        sketchrun.load("model.json").save("train.csv")


def test_saving_says_when_a_model_holds_training_rows(cli):
    assert "training rows" not in cli(*SOLVE, "--save", "model.json").err
    kernel = "--set", "problem={kind: square, lambda: 0.1, kernel: gaussian, kernel_gamma: 1}"
    assert "model.json holds 3 training rows" in cli(*SOLVE, *kernel, "--save", "model.json").err


@pytest.mark.parametrize("is_buffered", [True, False])
@pytest.mark.parametrize("words", [PREDICT, SOLVE])
@posix
def test_a_stdout_that_takes_only_a_part_is_an_error(cli, monkeypatch, words, is_buffered):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with io.FileIO(reader), io.FileIO(writer, "w") as full:
        while full.write(bytes(4096)):
            pass
        stream = io.TextIOWrapper(io.BufferedWriter(full) if is_buffered else full, "utf-8")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            assert cli(*words).code == 2


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_to_end_leaves_no_draft(name):
    number, before = getattr(signal, name), set(Path().iterdir())
    handler = signal.signal(number, signal.SIG_DFL)  # nohup ignores SIGHUP
    try:
        with pytest.raises(SystemExit) as stop:
            replace_files({Path("train.csv"): lambda draft: signal.raise_signal(number)})
    finally:
        signal.signal(number, handler)
    assert stop.value.code == 128 + number
    assert set(Path().iterdir()) == before
    assert Path("train.csv").read_text("utf-8") == DATA


@posix
def test_a_draft_is_no_more_readable_than_its_target():
    target, modes = Path("train.csv"), []
    target.chmod(0o640)
    replace_files({target: lambda draft: modes.append(draft.stat().st_mode & 0o777)})
    assert modes == [0o600]
    assert target.stat().st_mode & 0o777 == 0o640
