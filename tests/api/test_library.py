"""The library stands on its own, and takes users' methods and metrics."""

import subprocess
import sys
from typing import ClassVar

import numpy as np
import pytest
from helpers import SMALL, run

import sketchrun


def test_solve_on_arrays_loads_nothing_of_the_runner():
    script = """
import sys, numpy, sketchrun
A = numpy.random.default_rng(0).normal(size=(99, 3))
for options in ({}, {"m": 9}, {"delta": 0.5, "sketch": "srht"}):
    sketchrun.solve(A, A[:, 0], {"kind": "lasso", "radius": 0.5}, **options)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    unwanted = {"sqlite3", "typer", "matplotlib", "openpyxl", "pandas", "sketchrun.runner"}
    unwanted |= {f"sketchrun.{name}" for name in ("files", "metrics", "report", "results")}
    assert "sketchrun.fitting" in loaded
    assert not unwanted & set(loaded)


class Averaged(sketchrun.Method):
    def solve(self, program, m, draw, solver):
        return np.mean([solver.solve(draw.sketched(program, m, i)).x for i in range(8)], axis=0)


class Largest(sketchrun.Metric):
    columns: ClassVar = {"largest": "largest coefficient"}

    def measure(self, trial):
        return {"largest": np.abs(trial.solution.x).max()}


def test_a_users_method_and_metric_run_in_a_sweep():
    sketchrun.register("averaged")(Averaged), sketchrun.register("largest")(Largest)
    changes = {"method": ["one_shot", "averaged"], "metrics": "largest", "trials": 5}
    table = run(SMALL | changes | {"problem": "least_squares"})
    errors = table.groupby("method")["error"].mean()
    assert errors["averaged"] < errors["one_shot"] / 2
    assert (table["largest"] > 0.5).all()


def test_a_users_method_is_judged_by_the_full_program():
    rng = np.random.default_rng(0)
    A, y = rng.normal(size=(500, 3)), rng.normal(size=500)
    found = sketchrun.solve(A, y, method=Averaged(), m=20, rng=0)
    true = np.sqrt(found.objective / np.linalg.lstsq(A, y)[1][0]) - 1
    assert (found.status, found.m, found.accuracy_kind) == ("stopped", 20, "bound")
    assert true <= found.accuracy * (1 + 1e-9)
    with pytest.raises(sketchrun.InputError, match="cannot choose m"):
        sketchrun.solve(A, y, method=Averaged(), delta=0.1)
