"""Whole sweeps of Figures 1 to 3: the runner's own share, and the gain from a second worker."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from tempfile import TemporaryDirectory
from unittest.mock import patch

import psutil
from benchmarks.timing import best_of, table
from benchmarks.trials import FIGURES

import sketchrun
from sketchrun.runner import job

COMMAND = [sys.executable, "-m", "sketchrun"]


def _command(*words: str) -> tuple[float, int]:
    """The seconds of a whole command, and the most bytes that any one of its processes held."""
    began, peak = time.perf_counter(), 0
    run = psutil.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, *(process.memory_info().rss for process in [run, *run.children()]))
        time.sleep(0.1)
    assert run.returncode == 0
    return time.perf_counter() - began, peak


def _overhead(name: str, out: str) -> float:
    """The share of a one-core sweep outside its trials: plan, store, summary and figure."""
    run_trial, inside = job.run_trial, []

    def timed(*arguments: object) -> Iterator[object]:
        began = time.perf_counter()
        records = list(run_trial(*arguments))
        inside.append(time.perf_counter() - began)
        return iter(records)

    with patch.object(job, "run_trial", timed):
        whole = best_of(lambda: sketchrun.sweep(name, out=out, jobs=1, fresh=True), 1)
    return 1 - sum(inside) / whole


def run() -> str:
    rows = []
    for name in FIGURES:
        with TemporaryDirectory() as out:
            (one, _), (two, peak) = (
                _command("sweep", name, "--out", out, "--fresh", "--jobs", jobs) for jobs in "12"
            )
            times = f"{one:.0f} s", f"{two:.0f} s", f"{one / two:.2f}×"
            rows.append(
                [f"`{name}`", *times, f"{_overhead(name, out):.1%}", f"{peak / 1e6:.0f} MB"]
            )
    header = "Figure", "One core", "Two workers", "Speed-up", "Runner's share", "Largest process"
    start = best_of(
        lambda: subprocess.run([*COMMAND, "--help"], capture_output=True, check=True), 9
    )
    return f"{table(header, rows)}\n\n`sketchrun --help`: {start:.2f} s"
