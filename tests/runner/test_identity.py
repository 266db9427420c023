"""A point's key changes with all that its numbers depend on, and with little else."""

import importlib
import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SMALL, run, write

from sketchrun import Constraint, Gaussian, Sketch, register
from sketchrun.api.sweeping import plan_sweep
from sketchrun.runner import code

PLUGIN = '''
import numpy as np
from typing import ClassVar
import my_helpers
from sketchrun import Gaussian, Sketch, Solver, register

SCALE = 1

def draw(rng, shape, shift=0):
    from my_late_helpers import FACTOR
    return FACTOR * my_helpers.tweak(rng.standard_normal(shape)) + shift

@register("mine")
class Mine(Sketch):
    """Mine."""
    power: float = 0.5
    def matrix(self, m, n, rng):
        return SCALE * draw(rng, (m, n)) / m**self.power

@register("unused")
class Unused(Solver):
    priority: ClassVar = 0
    def takes(self, problem):
        return False
'''
FILES = {
    "mine.py": PLUGIN,
    "my_helpers.py": "def tweak(S):\n    return +S",
    "my_late_helpers.py": "FACTOR = 1.0",
}


def keys(plugins=(), **changes):
    return [point.key for point in plan_sweep(SMALL | changes, [], plugins).points]


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("return False", "return None", 4),
        ("SCALE = 1", "SCALE = 2", 4),
        ("shift=0", "shift=1", 4),
        ("= 0.5", "= 0.4", 4),
        ("standard_normal", "standard_cauchy", 4),
        ("+S", "-S", 4),
        ("FACTOR = 1.0", "FACTOR = 1.5", 4),
        ("ClassVar = 0", "ClassVar = 9", 0),
        ("SCALE = 1", "SCALE = 1\nGaussian.marked = True", 0),
    ],
)
def test_an_edit_of_a_plug_in_changes_the_points_that_use_it(old, new, kept, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(Gaussian, "marked", False, raising=False)

    def keys_with(old, new):
        for name, text in FILES.items():
            write(tmp_path / name, text.replace(old, new))
            sys.modules.pop(name.removesuffix(".py"), None)
        return set(keys([tmp_path / "mine.py"], sketch=["gaussian", "mine"]))

    assert len(keys_with("", "") & keys_with(old, new)) == kept


def test_a_module_counts_both_as_loaded_and_as_workers_would_import_it(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = "from sketchrun import Gaussian\nclass Mine(Gaussian):\n    def one(self): return 1"
    write(tmp_path / "my_parts.py", source)
    module = importlib.import_module("my_parts")
    old = keys(sketch=module.Mine())
    write(tmp_path / "my_parts.py", source + "0")
    mixed = keys(sketch=module.Mine())
    assert old != mixed != keys(sketch=importlib.reload(module).Mine()) != old


def test_a_plug_in_that_is_not_used_changes_nothing():
    assert keys([ROOT / "docs/examples/plugin.py"]) == keys()


def test_unregistered_sketches_have_their_own_keys_and_draws():
    class Heir(Gaussian):
        pass

    class Normal(Sketch):
        def matrix(self, m, n, rng):
            return rng.standard_normal((m, n)) / np.sqrt(m)

    class Blind(Sketch):
        def matrix(self, m, n, rng):
            return np.eye(m, n)

    sketches = Gaussian(), Heir(), Normal(), Blind()
    cases = {type(sketch).__name__: {"sketch": sketch} for sketch in sketches}
    config = SMALL | {"problem": "least_squares", "m": 20, "trials": 1}
    together = run(config | {"cases": cases})["ratio"]
    assert together.is_unique
    assert list(together) == [run(config | case)["ratio"].item() for case in cases.values()]


def test_an_array_counts_by_all_of_its_entries():
    @register("weighted")
    class Weighted(Sketch):
        weights: np.ndarray

        def matrix(self, m, n, rng):
            return rng.standard_normal((m, n)) * self.weights[900 : 900 + n]

    ones, holes = np.ones(2000), np.ones(2000)
    holes[900:999] = 0
    assert str(ones) == str(holes)
    assert keys(sketch=Weighted(weights=ones)) == keys(sketch=Weighted(weights=ones.copy()))
    assert keys(sketch=Weighted(weights=ones)) != keys(sketch=Weighted(weights=holes))
    cases = {"a": {"sketch": Weighted(weights=ones)}, "b": {"sketch": Weighted(weights=holes)}}
    table = run(SMALL | {"cases": cases, "problem": "least_squares", "m": 60, "trials": 1})
    assert table["ratio"][0] < 2 < table["ratio"][1]


def test_a_path_counts_by_its_content(tmp_path):
    class Below(Constraint):
        bounds: Path

        def project(self, v):
            return np.minimum(v, np.loadtxt(self.bounds))

    def keys_with(name, text):
        return keys(problem=Below(bounds=write(tmp_path / name, text)))

    assert keys_with("a.txt", "1") == keys_with("b.txt", "1") != keys_with("a.txt", "2")


def test_a_class_counts_as_it_is_loaded_with_what_it_has_captured():
    def scaled(factor, power=np.exp):
        class Scaled(Sketch):
            def matrix(self, m, n, rng):
                return power(factor) * np.eye(m, n)

        return Scaled()

    assert keys(sketch=scaled(1)) == keys(sketch=scaled(1)) != keys(sketch=scaled(2))
    assert keys(sketch=scaled(1, np.sqrt)) != keys(sketch=scaled(1))


def test_sketchruns_own_code_counts_by_what_it_does(tmp_path, monkeypatch):
    for name in ("runner/plan.py", "report/axes.py"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(ROOT / "sketchrun" / name, tmp_path / name)
    monkeypatch.setattr(code, "_PACKAGE", tmp_path)
    monkeypatch.setattr(code, "__file__", str(tmp_path / "code.py"))

    def keys_after(name, addition, modified=0):
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(addition)
        os.utime(tmp_path / name, (modified, modified))
        return keys()

    before = keys_after("runner/plan.py", "")
    assert keys_after("runner/plan.py", '# a comment\n"""A docstring."""\n') == before
    assert keys_after("report/axes.py", "x = 1\n") == before
    edited = keys_after("runner/plan.py", "x = 1\n")
    assert edited != before
    # Edited while Python ran: neither the old code nor the new is sure to be what is loaded.
    assert keys_after("runner/plan.py", "", time.time() - 0.01) not in (before, edited)
