"""Kernels compile wherever the package is installed, and never on a race's clock."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import run

import sketchrun
from sketchrun import kernels
from sketchrun.core import clock

DRAW = "import sketchrun; print(sketchrun.__file__, sketchrun.Gaussian().matrix(1, 1, 0).item())"


def python(code, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    return subprocess.Popen(
        [sys.executable, "-W", "error", "-c", code],
        cwd=folder,
        env=environment | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


def printed_by(process):
    out, _ = process.communicate()
    assert process.returncode == 0
    return out.split()


def test_an_installation_with_no_writable_cache_works(tmp_path):
    package = shutil.copytree(
        Path(sketchrun.__file__).parent,
        tmp_path / "sketchrun",
        ignore=shutil.ignore_patterns("*.nb?"),
    )
    # Root may write to any folder, so a file stands where each of the caches would be.
    blocked = package / "kernels" / "__pycache__"
    shutil.rmtree(blocked, ignore_errors=True)
    blocked.touch()
    place, entry = printed_by(python(DRAW, tmp_path, HOME=blocked, XDG_CACHE_HOME=blocked))
    assert Path(place).parent == package
    assert float(entry) == sketchrun.Gaussian().matrix(1, 1, 0).item()
    assert not list(tmp_path.rglob("*.nbi"))


def test_processes_that_start_together_keep_their_versions_apart(tmp_path):
    code = (
        "import numpy as np; from sketchrun import kernels; "
        "out = np.zeros((1, 1)); "
        "kernels.place_dense(np.full((1, 1), 3, '{}'), np.ones(1), np.zeros(1, int), out); "
        "print(out.item())"
    )
    started = [python(code.format(kind), tmp_path, NUMBA_CACHE_DIR=tmp_path) for kind in "ffd"]
    assert list(map(printed_by, started)) == [["3.0"]] * 3
    indices = list(tmp_path.rglob("*.nbi"))
    assert len(indices) == 2

    for index in indices:  # as a crash of the machine could leave it
        index.write_bytes(index.read_bytes()[:40])
    assert printed_by(python(code.format("d"), tmp_path, NUMBA_CACHE_DIR=tmp_path)) == ["3.0"]


@pytest.mark.parametrize("timing", ["cold", "warm"])
def test_compiling_is_not_counted_in_seconds(monkeypatch, timing):
    kernel = kernels.fill_normal
    compile_really = kernel._compile
    hours_taken = []

    def compile_slowly(arguments):
        hours_taken.append(1)
        return compile_really(arguments)

    monkeypatch.setattr(kernel, "compiled", {})
    monkeypatch.setattr(kernel, "_compile", compile_slowly)
    monkeypatch.setattr(clock, "perf_counter", lambda: time.monotonic() + 3600 * len(hours_taken))
    A = np.random.default_rng(0).normal(size=(50, 3))
    config = {"problem": "least_squares", "sketch": "gaussian", "m": 10, "timing": timing}
    trials = run(config, A=A[:, 1:], y=A[:, 0], trials=1)
    assert hours_taken == [1]
    assert 0 < trials["seconds_sketch"].item() <= trials["seconds"].item() < 3600

    kernel.compiled.clear()
    seconds = sketchrun.solve(A[:, 1:], A[:, 0], m=10, sketch="gaussian").seconds
    assert seconds.pop("load") >= 3600 > sum(seconds.values())


def test_numba_is_loaded_only_where_a_kernel_runs(tmp_path):
    code = """
import sys, numpy as np, sketchrun
A = np.random.default_rng(0).normal(size=(99, 3))
sketchrun.solve(A, A[:, 0] ** 2, errors="robust", cluster=np.arange(99) % 9)
sketchrun.solve(A, A[:, 0] ** 2, m=9, sketch="uniform")
S = sketchrun.SRHT().operator(9, 99)
print("numba" in sys.modules)
S @ A
print("numba" in sys.modules)
"""
    assert printed_by(python(code, tmp_path)) == ["False", "True"]
