"""One matrix on a cluster of two workers on loopback: larger than their memory, and beside Dask."""

import json
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Timer
from time import perf_counter
from typing import Any

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from benchmarks.timing import best_of, table
from distributed import Client, LocalCluster, get_task_stream, wait
from threadpoolctl import threadpool_limits

import sketchrun

WORKERS, COLUMNS = 2, 100
LIMIT = 600e6
"""Bytes for each worker."""
FILE_ROWS = 50_000
FILES = (13, 60, 130)
"""0.43, 2 and 4.3 times the workers' memory. None is small enough to be kept there."""
RIVAL_ROWS = 1_000_000
CHUNK_ROWS = 125_000
"""100 MB, near Dask's own choice."""
_C = 1e9
"""Next to no penalty, since Dask-ML's Newton solver ignores it."""
_ROUNDS = {"newton": 50, "lbfgs": 20, "admm": 1}
"""Of Dask-ML's solvers. The last two would take many minutes to converge."""

_COMMAND = """
import atexit, sys
from sketchrun.cli import main
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
main()
"""


def run(files: tuple[int, ...] = FILES, rival_rows: int = RIVAL_ROWS) -> str:
    with TemporaryDirectory() as name, threadpool_limits(1):
        folders = _written(Path(name), files)
        with _cluster(LIMIT) as client:
            parts = [_growth(client, folders), _killed(client, folders[files[1]])]
        with _cluster(8 * LIMIT):
            parts.append(_rivals(rival_rows, folders[files[0]]))
    return "\n\n".join(parts)


@contextmanager
def _cluster(limit: float, default: bool = True) -> Iterator[Client]:
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    local |= {"scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, memory_limit=limit, **local) as on,
        Client(on, set_as_default=default) as client,
    ):
        yield client


def _rows(seed: int, count: int) -> np.ndarray:
    """[A y]. The columns are correlated, and their scales span a factor of 10."""
    rng, truth = np.random.default_rng(seed), np.cos(np.arange(COLUMNS)) / 10
    A = rng.standard_normal((count, COLUMNS)) + rng.standard_normal((count, 1)) / 2
    A *= np.geomspace(0.3, 3, COLUMNS)
    return np.column_stack([A, A @ truth + rng.logistic(size=count)])


def _written(root: Path, files: tuple[int, ...]) -> dict[int, Path]:
    """A folder for each number of files. They share their first ones."""
    folders, names = {count: root / str(count) for count in files}, [*map(str, range(COLUMNS)), "y"]
    for folder in folders.values():
        folder.mkdir()
    for i in range(max(files)):
        columns = list(np.ascontiguousarray(_rows(i, FILE_ROWS).T))
        pq.write_table(pa.table(columns, names), root / f"{i}.parquet", use_dictionary=False)
        for count in files:
            if i < count:
                os.link(root / f"{i}.parquet", folders[count] / f"{i}.parquet")
    return folders


def _solved(folder: Path, client: Client | None) -> tuple[dict[str, Any], np.ndarray, float]:
    """By the command, in a process of its own: the result, the coefficients, and its peak MB."""
    words = ["solve", str(folder), "--target", "y", "--json"]
    words += ["--scheduler", client.scheduler.address] if client else []
    done = subprocess.run([sys.executable, "-c", _COMMAND, *words], capture_output=True, check=True)
    text, peak = done.stdout.rsplit(maxsplit=1)
    result = json.loads(text)
    return result, np.array(list(result["coefficients"].values())), int(peak) * 1024 / 1e6


def _growth(client: Client, folders: dict[int, Path]) -> str:
    first = folders[min(folders)]
    _solved(first, client)  # the workers import their libraries
    with _cluster(8 * LIMIT, default=False) as roomy:
        reading, gram = roomy.submit(_file_costs, first / "0.parquet").result()
    entries = FILE_ROWS * COLUMNS
    lines = []
    for count, folder in folders.items():
        sent = _sent(client)
        with get_task_stream(client) as stream:
            result, x, peak = _solved(folder, client)
        passes = sum("-pass-" in str(task["key"]) for task in stream.data) // count
        moved, (streamed, _, streamed_peak) = _sent(client) - sent, _solved(folder, None)
        rows = np.empty((count * FILE_ROWS, COLUMNS + 1))
        for i, part in enumerate(np.split(rows, count)):
            part[:] = _rows(i, FILE_ROWS)
        local = sketchrun.solve(rows[:, :-1], rows[:, -1], intercept=True)
        lines.append(
            [
                f"{len(rows):,}",
                f"{rows[:, :-1].nbytes / (WORKERS * LIMIT):.2g}×",
                passes,
                f"{sum(result['seconds'].values()):.1f}",
                f"{count * (passes * reading + gram) / WORKERS:.1f}",
                f"{moved / 1e6:.1f} ({count * 8 * COLUMNS**2 / 1e6:.1f})",
                f"{peak:.0f}",
                f"{result['status']}, {result['accuracy']:.0e} ({local.accuracy:.0e})",
                f"{_distance(x, local.coefficients):.0e}",
                f"{sum(streamed['seconds'].values()):.1f} s, {streamed_peak:.0f} MB",
            ]
        )
    header = ["Rows", "Of the workers' memory", "Passes", "Seconds", "By the model"]
    header += ["MB moved (model)", "Client's MB", "Certificate δ (in memory)"]
    header += ["Distance from in memory", "With no scheduler"]
    rates = f"{8 * entries / reading / 1e9:.2f} GB/s and {entries * COLUMNS / gram / 1e9:.0f}"
    return f"{table(header, lines)}\n\nThe model's rates for one core: {rates} GFLOP/s."


def _file_costs(path: Path) -> tuple[float, float]:
    """The seconds that reading a file takes on a worker, and those of its Gram matrix."""

    def read() -> np.ndarray:
        columns = pq.read_table(path, use_threads=False).columns
        return np.array([column.to_numpy() for column in columns])

    reading, block = best_of(read), read()
    return reading, best_of(lambda: block @ block.T)


def _sent(client: Client) -> int:
    return sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())


def _killed(client: Client, folder: Path) -> str:
    """SIGKILL to a worker, half-way through the passes."""
    began, (result, expected, _) = perf_counter(), _solved(folder, client)
    halfway = perf_counter() - began - sum(result["seconds"].values()) / 2
    worker, process = next(iter(client.run(os.getpid).items()))
    timer = Timer(halfway, os.kill, (process, 9))
    timer.start()
    again, x, _ = _solved(folder, client)
    timer.cancel()
    if worker in client.nthreads():
        raise RuntimeError("the solve ended before the worker was killed")
    seconds = [sum(one["seconds"].values()) for one in (again, result)]
    return (
        f"With a worker killed half-way: {again['status']}, in {seconds[0]:.1f} s against "
        f"{seconds[1]:.1f} s. The largest change of a coefficient is {abs(x - expected).max():.1g}."
    )


def _rivals(n: int, folder: Path) -> str:
    rows = da.map_blocks(
        lambda block_id: _rows(block_id[0], CHUNK_ROWS),
        chunks=((CHUNK_ROWS,) * (n // CHUNK_ROWS), (COLUMNS + 1,)),
        meta=np.empty((0, 0)),
    )
    A, y = rows[:, :-1].map_blocks(np.ascontiguousarray).persist(), rows[:, -1].persist()
    labels = (y > 0).persist()
    wait([A, y, labels])
    local = A.compute()
    exact = np.linalg.lstsq(local, y.compute())[0]
    lines = _race(
        f"Least squares, {n:,} rows in memory",
        lambda x: _distance(x, exact),
        lambda: sketchrun.solve(A, y).coefficients,
        {"`dask.array.linalg.lstsq`": lambda: da.linalg.lstsq(A, y)[0].compute()},
    )
    frame = dd.read_parquet(folder)
    whole = frame.to_dask_array(lengths=True)
    of_files = np.linalg.lstsq(*(lambda M: (M[:, :-1], M[:, -1]))(whole.compute()))[0]
    lines += _race(
        f"Least squares, {len(whole):,} rows in Parquet",
        lambda x: _distance(x, of_files),
        lambda: sketchrun.solve(frame.drop(columns="y"), frame["y"], intercept=False).coefficients,
        {
            "`dask.array.linalg.lstsq`": lambda: da.linalg.lstsq(whole[:, :-1], whole[:, -1])[
                0
            ].compute()
        },
    )
    best, problem = (
        _logistic_optimum(local, labels.compute()),
        {"kind": "logistic", "lambda": 1 / (_C * n)},
    )
    lines += _race(
        f"Logistic, {n:,} rows in memory",
        lambda x: _distance(x, best),
        lambda: sketchrun.solve(A, labels, problem).coefficients,
        {f"Dask-ML, {name}": _dask_ml(A, labels, name) for name in _ROUNDS},
    )
    return table(["Problem", "Solver", "Seconds", "Error in x", "sketchrun is faster by"], lines)


def _race(
    title: str, error: Callable[[Any], float], ours: Callable[[], Any], rivals: dict[str, Any]
) -> list[list[str]]:
    """The better of two runs, or one where that takes over 10 seconds."""
    lines, least = [], 0.0
    for name, solver in ({"sketchrun": ours} | rivals).items():
        began, x = perf_counter(), solver()
        seconds = perf_counter() - began
        seconds = seconds if seconds > 10 else min(seconds, best_of(solver, 1))
        ratio, least = f"{seconds / least:.1f}×" if least else "", least or seconds
        lines.append(["" if lines else title, name, f"{seconds:.2f}", f"{error(x):.0e}", ratio])
    return lines


def _dask_ml(A: Any, labels: Any, solver: str) -> Callable[[], np.ndarray]:
    from dask_ml.linear_model import LogisticRegression

    options = {"solver": solver, "tol": 1e-8, "max_iter": _ROUNDS[solver], "fit_intercept": False}

    def fit() -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            model = LogisticRegression(C=_C, solver_kwargs={"normalize": False}, **options)
            return np.asarray(model.fit(A, labels).coef_)

    return fit


def _logistic_optimum(A: np.ndarray, labels: np.ndarray) -> np.ndarray:
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=_C, solver="newton-cholesky", tol=1e-13, fit_intercept=False)
    return model.fit(A, labels).coef_[0]


def _distance(x: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(x - truth) / np.linalg.norm(truth))
