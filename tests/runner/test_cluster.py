"""A real Dask scheduler and real workers, on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, trials_in, wait_for, write, write_config
from pandas.testing import assert_frame_equal

distributed = pytest.importorskip("distributed")

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        found = folder / "scheduler.json"
        self._start("dask_scheduler", "--port", "0", "--scheduler-file", found)
        wait_for(lambda: found.exists() and found.read_bytes().strip().endswith(b"}"))
        self.address = json.loads(found.read_bytes())["address"]

    def add_workers(self, count, **env):
        flags = self.address, "--nthreads", "1", "--no-nanny"
        workers = [self._start("dask_worker", *flags, **env) for _ in range(count)]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
        return workers

    def _start(self, program, *flags, **env):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *flags, *LOOPBACK]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=os.environ | env, **quiet)
        )
        return self.processes[-1]


@pytest.fixture
def cluster(tmp_path_factory):
    """It runs in a folder of its own, where the run's relative paths lead nowhere."""
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def test_a_cluster_gives_the_local_numbers_also_when_a_worker_dies(cli, cluster):
    np.save("data.npy", np.random.default_rng(0).normal(size=(80, 6)))
    cases = {"file": {"data": {"file": "data.npy", "target": 6}}, "ensemble": {}}
    plugin = write("mine.py", (ROOT / "tests/faults.py").read_text("utf-8"))
    command = "sweep", write_config(sketch="slow", cases=cases, trials=60), "--plugin", plugin
    victim, survivor = cluster.add_workers(2, PAUSE="0.01")
    ticks = cluster.folder / "ticks"

    def draws(worker):
        return ticks.read_bytes().split().count(b"%d" % worker.pid) if ticks.exists() else 0

    killer = threading.Thread(target=lambda: wait_for(lambda: draws(victim) > 10) and victim.kill())
    killer.start()
    assert cli(*command, "--scheduler", cluster.address, "--out", "remote").code == 0
    killer.join()
    assert not Path("ticks").exists()
    assert 10 < draws(victim) < draws(survivor)
    cli(*command, "--out", "local")
    assert_frame_equal(trials_in("remote"), trials_in("local"), check_exact=True)


def test_a_worker_on_another_version_is_refused(cli, cluster):
    write(
        cluster.folder / "old/sitecustomize.py", "import sketchrun\nsketchrun.__version__ = '0.1'"
    )
    cluster.add_workers(1, PYTHONPATH=str(cluster.folder / "old"))
    code, _, err = cli("sweep", write_config(), "--scheduler", cluster.address)
    assert code == 2
    assert "another version of sketchrun: 0.1" in err


@pytest.mark.parametrize("address", ["127.0.0.1", "http://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(cli, address):
    code, _, err = cli("sweep", write_config(), "--scheduler", address)
    assert code == 2
    assert "write tcp://HOST:PORT" in err


def test_an_unreachable_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr("sketchrun.runner.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        code, _, err = cli("sweep", write_config(), "--scheduler", address)
    assert code == 2
    assert f"cannot reach a Dask scheduler at {address}" in err
