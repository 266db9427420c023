"""`solve` on a dense 1,000,000 × 200 problem, against exact solvers and against fewer rows."""

import subprocess
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from benchmarks.runner import COMMAND
from benchmarks.timing import best_of, table
from scipy import linalg
from sklearn.linear_model import Lasso

import sketchrun
from sketchrun.data.ensembles import ENSEMBLES

_ROWS, _DELTA = 1_000_000, 0.05


def _against_peers(A: np.ndarray, y: np.ndarray, folder: Path) -> str:
    def timed(solve: Callable[[], np.ndarray], repeats: int = 3) -> tuple[float, float]:
        found = []
        return best_of(lambda: found.append(solve()), repeats), np.sum((A @ found[0] - y) ** 2)

    def ours(problem: object, **options: Any) -> tuple[float, float]:
        return timed(lambda: sketchrun.solve(A, y, problem, rng=0, **options).coefficients)

    def command() -> np.ndarray:
        words = ["solve", "tall.yaml", "--out", "x.npy"]
        subprocess.run([*COMMAND, *words], cwd=folder, capture_output=True, check=True)
        return np.load(folder / "x.npy")

    config = "{data: {file: A.npy, target_file: y.npy}, problem: least_squares}"
    (folder / "tall.yaml").write_text(config, "utf-8")
    peer = Lasso(alpha=0.1, fit_intercept=False)
    least_squares = {
        "`scipy.linalg.lstsq`": timed(lambda: linalg.lstsq(A, y)[0], 1),
        "normal equations": timed(lambda: linalg.solve(A.T @ A, A.T @ y, assume_a="pos")),
        "`sketchrun.solve`": ours("least_squares"),
        f"the same, δ = {_DELTA}": ours("least_squares", delta=_DELTA),
        "the same, by one sketch": ours("least_squares", delta=_DELTA, method="one_shot"),
        "`sketchrun solve`, start to exit": timed(command),
    }
    lasso = {
        "scikit-learn's `Lasso`": timed(lambda: peer.fit(A, y).coef_, 1),
        "the same, `precompute=True`": timed(
            lambda: peer.set_params(precompute=True).fit(A, y).coef_, 1
        ),
        "`sketchrun.solve`": ours(sketchrun.L1Ball(radius=np.abs(peer.coef_).sum())),
    }
    rows = []
    for problem, found in {"least squares": least_squares, "Lasso": lasso}.items():
        first, optimum = next(iter(found.values()))
        for name, (seconds, value) in found.items():
            numbers = f"{seconds:.2f} s", f"{first / seconds:.1f}×", f"{value / optimum:.3f}"
            rows.append([problem, name, *numbers])
    return table(("Problem", "Solver", "Time", "Speed-up", "f(x̂)/f(x*)"), rows)


def _streamed(folder: Path, n: int) -> list[str]:
    A, y = (np.load(folder / name, mmap_mode="r")[:n] for name in ("A.npy", "y.npy"))
    seconds = best_of(lambda: sketchrun.solve(A, y, rng=0))
    tracemalloc.start()
    sketchrun.solve(A, y, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [f"{n:,}", f"{A.nbytes / 1e6:,.0f} MB", f"{seconds:.2f} s", f"{peak / 1e6:.0f} MB"]


def run() -> str:
    source = ENSEMBLES["regression"](n=_ROWS, d=200, sparsity=20)
    data = source.load(np.random.default_rng(0), "number")
    with TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "A.npy", data.A)
        np.save(folder / "y.npy", data.y)
        peers = _against_peers(data.A, data.y, folder)
        rows = [_streamed(folder, n) for n in (_ROWS // 10, _ROWS)]
    return f"{peers}\n\n{table(('Mapped rows', 'On disk', 'Time', 'Allocated'), rows)}"
