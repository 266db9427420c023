"""A real Dask scheduler and real workers, on loopback."""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, SMALL, run, start, trials_in, wait_for, write, write_config
from pandas.testing import assert_frame_equal

from sketchrun import InputError

distributed = pytest.importorskip("distributed")

LOOPBACK = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0"
DOCUMENTED_ADDRESS = "tcp://127.0.0.1:8786"


def documented(program):
    """The arguments of the manual's one command that starts a Dask scheduler or worker."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    manual = "".join(page.read_text("utf-8") for page in pages)
    (arguments,) = re.findall(rf"dask {program} ([^&\n]*)", manual)
    assert LOOPBACK in arguments  # before anything listens
    return arguments


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        found = folder / "scheduler.json"
        self._start("scheduler", documented("scheduler"), "--port", "0", "--scheduler-file", found)
        wait_for(lambda: found.exists() and found.read_bytes().strip().endswith(b"}"))
        self.address = json.loads(found.read_bytes())["address"]

    def add_workers(self, count, **env):
        flags = self.address, "--nthreads", "1", "--no-nanny", "--no-dashboard"
        workers = [self._start("worker", LOOPBACK, *flags, **env) for _ in range(count)]
        self._wait_for_workers(count)
        return workers

    def add_documented_workers(self, **env):
        self._start("worker", documented("worker").replace(DOCUMENTED_ADDRESS, self.address), **env)
        self._wait_for_workers(2)

    def family(self):
        """The processes that were started here, and theirs."""
        parents = [psutil.Process(one.pid) for one in self.processes if one.poll() is None]
        return [member for one in parents for member in (one, *one.children(recursive=True))]

    def _wait_for_workers(self, count):
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)

    def _start(self, program, arguments, *flags, **env):
        command = [sys.executable, "-m", "dask", program, *shlex.split(arguments), *flags]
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
    for member in cluster.family():
        with suppress(psutil.NoSuchProcess):
            member.kill()
    for process in cluster.processes:
        process.wait()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_cluster_gives_the_local_numbers_whatever_befalls_it(cli, cluster, monkeypatch):
    """One story, since a cluster takes seconds to start."""
    monkeypatch.setattr("sketchrun.runner.cluster._SILENT_SECONDS", 2)
    np.save("data.npy", np.random.default_rng(0).normal(size=(80, 6)))
    cases = {"file": {"data": {"file": "data.npy", "target": 6}}, "ensemble": {}}
    plugin = write("mine.py", (ROOT / "tests/faults.py").read_text("utf-8"))
    command = "sweep", write_config(sketch="slow", cases=cases, trials=40), "--plugin", plugin
    first, second = cluster.add_workers(2, PAUSE="0.01")
    ticks, said = cluster.folder / "ticks", []
    monkeypatch.setattr("sketchrun.cli.terminal.say", said.append)

    def draws(worker):
        return ticks.read_bytes().split().count(b"%d" % worker.pid) if ticks.exists() else 0

    def befall():
        wait_for(lambda: draws(first) > 10)
        first.kill()
        second.send_signal(signal.SIGSTOP)  # as if its network were cut
        wait_for(lambda: "no workers that answer" in said[-1], 30)
        second.send_signal(signal.SIGCONT)
        wait_for(lambda: "a worker is back" in said[-1], 30)
        second.kill()
        wait_for(lambda: "no workers left" in said[-1], 30)
        # The next worker does not find the client's file, as on another machine.
        Path("data.npy").rename("moved.npy")

    def befall_and_recover():
        try:
            befall()
        finally:
            second.kill()
            cluster.add_workers(1)

    with ThreadPoolExecutor() as threads:
        fate = threads.submit(befall_and_recover)
        assert cli(*command, "--scheduler", cluster.address, "--out", "remote").code == 0
        fate.result()
    assert sum("the data is sent to the workers whole" in line for line in said) == 1
    assert not Path("ticks").exists()
    Path("moved.npy").rename("data.npy")
    cli(*command, "--out", "local")
    assert_frame_equal(trials_in("remote"), trials_in("local"), check_exact=True)


def test_a_cluster_is_left_clean_and_names_a_class_that_it_lacks(cli, cluster, monkeypatch):
    def traces():
        modules = [name for name in sys.modules if name.startswith("sketchrun_plugin")]
        return [*sys.modules["sketchrun.runner.job"].INSTALLED, *modules]

    cluster.add_workers(1, PAUSE="0.1")
    flags = "--plugin", ROOT / "tests/faults.py", "--scheduler", cluster.address
    client = start("sweep", write_config(sketch="slow", trials=999), *flags)
    with distributed.Client(cluster.address, set_as_default=False) as watcher:

        def left_behind():
            plugins = watcher.run_on_scheduler(
                lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
            )
            (on_worker,) = watcher.run(traces).values()
            return [name for name in plugins if name.startswith("sketchrun")] + on_worker

        try:
            wait_for((cluster.folder / "ticks").exists)
            assert len(left_behind()) == 4
        finally:
            client.kill()
            client.communicate()
        wait_for(lambda: not left_behind(), 30)

    monkeypatch.syspath_prepend(".")
    write("only_here.py", "from sketchrun import Gaussian\nclass Mine(Gaussian): ...")
    with pytest.raises(InputError, match=r"cannot load .* No module named 'only_here'"):
        run(SMALL | {"sketch": import_module("only_here").Mine()}, scheduler=cluster.address)


def test_the_manuals_cluster_is_on_loopback_and_another_version_is_refused(cli, cluster):
    write(
        cluster.folder / "old/sitecustomize.py", "import sketchrun\nsketchrun.__version__ = '0.1'"
    )
    paths = os.pathsep.join([str(cluster.folder / "old"), str(ROOT)])
    cluster.add_documented_workers(PYTHONPATH=paths)
    sockets = [one for member in cluster.family() for one in member.net_connections()]
    hosts = [one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN]
    assert len(hosts) >= 8  # two ports of the scheduler's, and three for each worker and its nanny
    assert set(hosts) == {"127.0.0.1"}
    code, _, err = cli("sweep", write_config(), "--scheduler", cluster.address)
    assert code == 2
    assert "another version of sketchrun: 0.1" in err


@pytest.mark.parametrize("address", ["127.0.0.1", "http://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(cli, address):
    code, _, err = cli("sweep", write_config(), "--scheduler", address)
    assert code == 2
    assert "write tcp://HOST:PORT" in err


def test_an_unreachable_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr("sketchrun.runner.connecting._CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        code, _, err = cli("sweep", write_config(), "--scheduler", address)
    assert code == 2
    assert f"cannot reach a Dask scheduler at {address}" in err


@pytest.mark.parametrize("authority", [None, "missing.pem"])
def test_a_tls_address_without_certificates_says_what_it_needs(cli, authority):
    with pytest.importorskip("dask").config.set({"distributed.comm.tls.ca-file": authority}):
        code, _, err = cli("sweep", write_config(), "--scheduler", "tls://127.0.0.1:1")
    assert code == 2
    assert "DASK_DISTRIBUTED__COMM__TLS__CA_FILE" in err
