"""Sweeps of very many tiny solves, stored as any other."""

from tempfile import TemporaryDirectory

from benchmarks.timing import best_of, table

import sketchrun

_CONFIG = {
    "data": {"ensemble": "regression", "n": 16, "d": 2},
    "problem": "least_squares",
    "m": {"start": 5, "stop": 104, "step": 1},
}


def _seconds(solves: int) -> float:
    with TemporaryDirectory() as out:
        return best_of(lambda: sketchrun.sweep(_CONFIG, trials=solves // 100, out=out), 1)


def run() -> str:
    times = {solves: _seconds(solves) for solves in (100_000, 1_000_000)}
    rows = [(f"{n:,}", f"{s:.0f} s", f"{1e6 * s / n:.0f} µs") for n, s in times.items()]
    return table(("Solves", "Time", "Each"), rows)
