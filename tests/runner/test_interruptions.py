"""Real processes, stopped in every way, end in the numbers of an unbroken run."""

import os
import random
import re
import signal
import time
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, start, trials_in, wait_for, write_config
from pandas.testing import assert_frame_equal

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals"),
]

COMMAND = "sweep", "small.yaml", "--plugin", ROOT / "tests/faults.py"


@pytest.fixture(autouse=True)
def ctrl_c_arrives():
    """A shell's background job ignores Ctrl-C, and the processes that it starts would too."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="module")
def unbroken():
    return []


@pytest.fixture
def finish(cli, unbroken, monkeypatch):
    """Goes on to the end, compares with an unbroken run, and says how many solves were reused."""
    write_config(sketch="slow", trials=300)
    monkeypatch.setattr("sketchrun.report.outputs.render", lambda *_: [b"", b""])

    def go_on():
        code, _, err = cli(*COMMAND)
        assert code == 0
        if not unbroken:
            assert cli(*COMMAND, "--out", "unbroken").code == 0
            unbroken.append(trials_in("unbroken"))
        assert_frame_equal(trials_in("results/small"), unbroken[0], check_exact=True)
        assert not list(Path("results/small").glob(".*"))
        return int(re.search(r"reused ([\d,]+)", err)[1].replace(",", ""))

    return go_on


def ticks():
    return Path("ticks").read_bytes().split() if Path("ticks").exists() else []


def under_way(jobs, draws=60, pause=0.01):
    before = len(ticks())
    run = start(*COMMAND, "--jobs", jobs, env={"PAUSE": str(pause)}, start_new_session=True)
    wait_for(lambda: len(ticks()) >= before + draws or run.poll() is not None)
    return run


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("stop", "code"),
    [
        (lambda run: os.killpg(run.pid, signal.SIGINT), 130),  # as a terminal sends Ctrl-C
        (lambda run: os.killpg(run.pid, signal.SIGTERM), 143),  # as SLURM ends a job
        (lambda run: run.kill(), -9),
    ],
    ids=["ctrl-c", "sigterm", "sigkill"],
)
def test_a_stopped_run_leaves_no_worker_and_goes_on(finish, stop, code):
    run = under_way(jobs=2, draws=150)
    workers = psutil.Process(run.pid).children(recursive=True)
    stop(run)
    err = run.communicate(timeout=60)[1]
    assert "Traceback" not in err
    assert ("the same command goes on" in err) == (code > 0)
    assert run.returncode == code
    assert len(workers) >= 2
    wait_for(lambda: all(map(is_gone, workers)))
    assert 0 < finish() < 1200


def test_a_killed_worker_is_replaced_and_a_second_run_is_refused(cli, finish):
    run = under_way(jobs=2)
    code, _, err = cli(*COMMAND)
    os.kill(int(ticks()[-1]), signal.SIGKILL)
    run.communicate(timeout=120)
    assert code == 2
    assert "another run is using" in err
    assert run.returncode == 0
    assert finish() == 1200


def test_a_full_disk_loses_nothing_that_was_stored(finish):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    run = start(*COMMAND, "--jobs", 1, env={"PAUSE": "0.002"}, preexec_fn=small_disk)
    err = run.communicate(timeout=120)[1]
    assert run.returncode == 2
    assert "Is the disk full" in err
    assert "Traceback" not in err
    assert 0 < finish() < 1200


def test_kills_at_random_moments(finish):
    moments = random.Random(0)
    for _ in range(4):
        run = under_way(jobs=1, draws=1)
        time.sleep(moments.uniform(0, 0.4))
        run.kill()
        run.communicate()
        assert run.returncode == -9
    assert finish() > 0
