"""A failed trial is recorded, counted and shown."""

import sys
import threading
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import ClassVar

import pandas as pd
import pytest
from helpers import ROOT, SMALL, run, trials_in, write, write_config

from sketchrun import Gaussian, InputError
from sketchrun.report.figure import draw
from sketchrun.results.folder import read_results

FAULTS = "--plugin", ROOT / "tests/faults.py"


def test_a_trial_that_raises_is_counted_and_marked_and_the_rest_go_on(cli):
    code, _, err = cli("sweep", write_config(sketch=["gaussian", "raises"], delta=9), *FAULTS)
    assert code == 1
    assert "6 of 24 trials failed" in err
    trials, results = trials_in("results/small"), read_results(Path("results/small"))
    broken = (trials["sketch"] == "raises") & (trials["m"] == 12)
    assert set(trials["reason"][broken]) == {"ValueError: <b>twelve</b> rows"}
    assert set(trials["status"][~broken]) == {"optimal"}
    failed = results.summary.query("failed > 0")
    assert failed[["trials", "failed", "delta_optimal"]].values.tolist() == [[3, 3, 0]] * 2
    legend = draw(results.summary, results.layout).legends[0]
    assert "some trials failed" in [text.get_text() for text in legend.get_texts()]
    cli("report", "results/small")
    assert "6 × ValueError: &lt;b&gt;twelve" in Path("results/report.html").read_text("utf-8")


def test_an_uncertified_trial_fails_and_stays_in_the_mean(cli):
    assert cli("sweep", write_config(solver="hasty"), *FAULTS).code == 1
    summary = pd.read_csv("results/small/summary.csv")
    assert set(trials_in("results/small")["status"]) == {"uncertified"}
    assert set(summary["failed"]) == {3}
    assert summary["mean"].notna().all()
    assert cli("sweep", "small.yaml", "--solver", "hasty", *FAULTS).code == 1  # also when reused


def test_fail_fast_stops_at_the_first(cli):
    config = write_config(sketch=["slow", "raises"], trials=50)
    code, _, err = cli("sweep", config, "--fail-fast", *FAULTS)
    assert code == 1
    assert "trial 0 failed at radius = " in err
    assert not Path("ticks").exists() or len(Path("ticks").read_bytes().split()) <= 2


def test_a_trial_that_kills_its_workers_is_a_failure_of_its_own(cli):
    cases = {"sound": {}, "fatal": {"sketch": "crashes", "data": {"n": 99}}}
    assert cli("sweep", write_config(cases=cases, trials=1), "--jobs", 2, *FAULTS).code == 1
    trials = trials_in("results/small")
    assert set(trials.query("case == 'sound'")["status"]) == {"optimal"}
    assert trials.query("case == 'fatal'")["reason"].str.contains("worker died").all()


def test_a_broken_plug_in_is_named_with_its_line(cli):
    code, _, err = cli("sweep", write_config(), "--plugin", write("mine.py", "a = 1\nb = c\n"))
    assert code == 2
    assert "mine.py:2: NameError" in err


def test_a_class_that_workers_cannot_load_is_bad_input_and_no_crash(monkeypatch):
    module = ModuleType("only_here")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    module.__spec__ = ModuleSpec(module.__name__, None)
    exec("from sketchrun import Gaussian\nclass Mine(Gaussian): ...", vars(module))
    with pytest.raises(InputError, match=r"cannot load .* No module named 'only_here'"):
        run(SMALL | {"sketch": module.Mine()}, jobs=2)

    class Locked(Gaussian):
        lock: ClassVar = threading.Lock()

    with pytest.raises(InputError, match="cannot be sent to workers"):
        run(SMALL | {"sketch": Locked()}, jobs=2)
