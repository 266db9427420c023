"""One real cluster on loopback: a scheduler in this process, and two workers in their own."""

import gc
import json
import os
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from helpers import wait_for
from numpy.testing import assert_allclose

from sketchrun import solve
from sketchrun.linalg.distributed import graph

distributed = pytest.importorskip("distributed")

LOGISTIC = {"kind": "logistic", "lambda": 1e-3}
PLUGIN = """
import numpy as np
from sketchrun import SmoothLoss, register

@register("doubled_square")
class Doubled(SmoothLoss):
    def value(self, w, y): return (w - y) ** 2
    def slope(self, w, y): return 2 * (w - y)
    def curvature(self, w, y): return np.full_like(w, 2)
"""


@pytest.fixture(scope="module")
def client():
    quiet = {"host": "127.0.0.1", "protocol": "tcp", "silence_logs": 50}
    quiet |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **quiet) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--memory-limit=2GB"]
        command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_the_command_has_the_workers_read_the_files(client, cli, tmp_path, frame):
    frame.to_parquet(tmp_path / "rows", partition_cols=["kind"])
    (tmp_path / "loss.py").write_text(PLUGIN)
    words = "solve", "rows", "--target", "y", "--json", "--plugin", "loss.py"
    words += "--problem", "doubled_square", "--set", "problem.lambda=0.1"
    with dask.config.set(scheduler=None), distributed.get_task_stream(client) as stream:
        found = json.loads(cli(*words, "--scheduler", client.scheduler.address).out)
    assert sum("sketchrun-rows" in str(task["key"]) for task in stream.data) >= 3
    assert found["coefficients"] == pytest.approx(json.loads(cli(*words).out)["coefficients"])


def test_what_fits_is_read_once_and_released(client, rows, tmp_path):
    A, y, _ = rows

    def noted(block):
        with (tmp_path / "reads").open("a") as file:
            file.write("x")
        return block

    lazy = da.from_array(A, (500, 6)).map_blocks(noted, meta=A[:0])
    with dask.config.set(scheduler=client):
        found = solve(lazy, y)
    assert_allclose(found.coefficients, np.linalg.lstsq(A, y)[0], 1e-11)
    assert (tmp_path / "reads").read_text() == "xxx"
    gc.collect()
    wait_for(lambda: not client.who_has())


def test_a_worker_that_dies_in_a_pass_changes_no_digit(client, rows, tmp_path, monkeypatch):
    """The other tests make do with the one that is left."""
    A, y = rows[0], rows[1] > 0
    fuse, passes, total = tmp_path / "fuse", [], graph.Graph.total

    def fatal(self, visitor, arguments):
        def visit(pieces, argument):
            try:
                fuse.unlink()
            except FileNotFoundError:
                return visitor(pieces, argument)
            os._exit(1)

        passes.append(1)
        if len(passes) == 6:
            fuse.touch()
        return total(self, visit, arguments)

    with dask.config.set(scheduler=client):
        expected = solve(da.from_array(A, (400, 6)), y, LOGISTIC)
        monkeypatch.setattr(graph.Graph, "total", fatal)
        found = solve(da.from_array(A, (400, 6)), y, LOGISTIC)
    assert len(client.nthreads()) == 1
    assert found.status == "optimal"
    assert np.array_equal(found.coefficients, expected.coefficients)


@pytest.mark.parametrize("form", ["lazy", "persisted", "derived", "frame"])
def test_a_persisted_target_goes_with_any_matrix(client, form):
    import dask.dataframe as dd

    M = np.random.default_rng(0).standard_normal((400, 5))
    with dask.config.set(scheduler=client):
        rows = da.from_array(M, (100, 5)).map_blocks(np.copy)
        A, y = rows[:, :-1].map_blocks(np.ascontiguousarray), (2 * rows[:, -1]).persist()
        if form == "frame":
            A, y = (
                dd.from_dask_array(A, columns=list("abcd")).persist(),
                dd.from_dask_array(y).persist(),
            )
        elif form != "lazy":
            A = A.persist() if form == "persisted" else A.persist() * 1.0
        found = solve(A, y, intercept=False)
    assert_allclose(found.coefficients, np.linalg.lstsq(M[:, :-1], 2 * M[:, -1])[0])
