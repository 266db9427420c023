"""A user's trials are reused only if its code, and the files that it read, are the same."""

import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import run, write, write_config

from sketchrun.api.sweeping import plan_sweep
from sketchrun.config.choices import all_sections
from sketchrun.report import outputs

CONFIG = {"data": {"ensemble": "regression", "n": 40, "d": 3}, "problem": "least_squares"}
CONFIG |= {"method": "mine", "sketch": "gaussian", "m": 20, "trials": 2}
PART = """
import functools, numpy as np, sketchrun
{}
@sketchrun.register("mine")
class Mine(sketchrun.Method):
    def solve(self, program, m, draw, solver):
        return shrink(solver.solve(draw.sketched(program, m)).x)
"""
HELPERS = {
    "dispatched": "@functools.singledispatch\ndef shrink(x): ...\n"
    "@shrink.register\ndef _(x: np.ndarray): return GAIN * x",
    "file": "def shrink(x): return np.loadtxt('gain.txt') * x",
    "file read once": "gain = functools.cache(lambda: np.loadtxt('gain.txt'))\n"
    "def shrink(x): return gain() * x",
    "file read at loading": "def shrink(x, gain=np.loadtxt('gain.txt')): return gain * x",
    "environment": "import os\nG = float(os.environ['MY_FACTOR'])\ndef shrink(x): return G * x",
}


@pytest.fixture(autouse=True)
def in_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(outputs, "render", lambda *_: [b"", b""])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("helper", HELPERS)
def test_after_an_edit_a_rerun_equals_a_fresh_run(helper, monkeypatch):
    ratios = []
    for gain in ("1.0", "0.5"):
        write("gain.txt", gain)
        write("mine.py", PART.format(HELPERS[helper].replace("GAIN", gain)))
        monkeypatch.setenv("MY_FACTOR", gain)
        ratios.append(run(CONFIG, plugins=["mine.py"], out="out")["ratio"].tolist())
    assert ratios[0] != ratios[1] == run(CONFIG, plugins=["mine.py"])["ratio"].tolist()


def test_a_changed_file_spares_the_built_in_rivals(cli):
    write("gain.txt", "1")
    config = write_config(**CONFIG | {"method": ["mine", "one_shot"]})
    words = "sweep", config, "--plugin", write("mine.py", PART.format(HELPERS["file"]))
    cli(*words)
    assert "reused 4 of 6" in cli(*words, "--trials", 3).err
    write("gain.txt", "0.5")
    said = cli(*words).err
    assert "reused 2 of 4" in said
    assert "computing 2: a file that your code read has changed" in said


def test_what_a_module_read_before_the_sweep_counts(monkeypatch):
    helper = "import pandas as pd\nG = pd.read_csv('gain.txt')\ndef shrink(x): return G.g[0] * x"
    os.utime(write("my_reader.py", PART.format(helper)), (0, 0))

    def key_with(gain):
        write("gain.txt", f"g\n{gain}")
        monkeypatch.delitem(sys.modules, "my_reader", raising=False)
        importlib.import_module("my_reader")
        return plan_sweep(CONFIG, [], []).points[0].key

    assert key_with(1) == key_with(1) != key_with(2)


def test_an_heir_of_a_built_in_method_keeps_its_rows_a_step():
    class Heir(all_sections()["method"][1]["iterative_hessian"]):
        pass

    def errors(first, second):
        cases = {"short": {"method": first}, "long": {"method": second}}
        config = {key: value for key, value in CONFIG.items() if key != "method"}
        return run(config | {"cases": cases, "m": 40})["error"]

    built_in = Heir.__base__
    expected = errors(built_in(iterations=1), built_in(iterations=2))
    np.testing.assert_allclose(errors(Heir(iterations=1), Heir(iterations=2)), expected)


SCRIPT = """
import functools, numpy as np, sketchrun
from sketchrun.api.sweeping import plan_sweep
NAMES = {"a", "b", "c", "d"}
@functools.cache
def gain(): return len(NAMES)
class Scripted(sketchrun.Sketch):
    power: float = 0.5
    def matrix(self, m, n, rng): return gain() * np.eye(m, n) * ("a" in {"a", "b", "c"})
cases = {"script": {"sketch": Scripted(power=1)}, "plug-in": {}}
print([point.key for point in plan_sweep(CONFIG | {"cases": cases}, [], ["mine.py"]).points])
"""


def test_unchanged_code_has_the_same_keys_in_a_new_process():
    write("my_shrink.py", "import threading\nLOCK = threading.Lock()\nshrink = lambda x: x")
    write("mine.py", PART.format("from my_shrink import shrink"))
    command = [sys.executable, write("study.py", SCRIPT.replace("CONFIG", repr(CONFIG)))]
    runs = [
        subprocess.Popen(command, env=os.environ | {"PYTHONHASHSEED": seed}, stdout=subprocess.PIPE)
        for seed in "12"
    ]
    first, second = (process.communicate()[0] for process in runs)
    assert first == second != b""


def test_a_notebooks_cached_helper_counts_by_its_code():
    def key_with(gain):
        cells = {"__name__": "__main__"}
        exec(PART.format(f"@functools.cache\ndef shrink(x): return {gain} * x"), cells)
        return plan_sweep(CONFIG, [], []).points[0].key

    assert key_with(1) == key_with(1) != key_with(2)
