"""What reaches a worker, and what it may use."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import SMALL, run, trials_in, write_config

from sketchrun.api.sweeping import plan_sweep
from sketchrun.runner.job import Job
from sketchrun.runner.preflight import preflight
from sketchrun.runner.shipping import FileNotShared, pickled


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "A.npy", np.random.default_rng(0).normal(size=(20_000, 10)))
    return tmp_path / "A.npy"


@pytest.mark.parametrize(
    "view", [lambda A: A, lambda A: A[5:, 2:7], lambda A: A[::-3, -1], lambda A: np.asarray(A).T]
)
def test_any_view_of_a_memory_map_travels_as_its_place(path, view):
    sent = view(np.load(path, mmap_mode="r"))
    for _ in range(2):
        packed = pickled(sent, share_files=True)
        assert len(packed) < 1000
        received = pickle.loads(packed)
        assert type(received) is type(sent)
        np.testing.assert_array_equal(received, sent)
        sent = received


def test_a_map_that_differs_from_its_file_travels_whole(path):
    edited, orphan = np.load(path, mmap_mode="c"), np.load(path, mmap_mode="r")
    edited[1234, 5] = 99
    assert pickle.loads(pickled(edited, share_files=True))[1234, 5] == 99
    packed = pickled(orphan, share_files=True)
    np.save(path.with_name("B.npy"), -orphan)
    path.with_name("B.npy").replace(path)
    np.testing.assert_array_equal(pickle.loads(pickled(orphan, share_files=True)), orphan)
    with pytest.raises(FileNotShared):
        pickle.loads(packed)


def test_a_job_on_a_mapped_file_is_small(path):
    plan = plan_sweep(SMALL | {"data": {"file": path, "target": 10}}, [], [])
    job = Job(plan.points, preflight(plan, plan.inputs).fixed, [], False, {})
    assert len(job.packed()) < path.stat().st_size / 4 < len(job.packed(share_files=False))


def test_forked_workers_give_the_numbers_of_one_process(cli):
    command = [sys.executable, "-m", "sketchrun", "sweep", write_config(), "--jobs", "2"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert b"arning" not in done.stderr
    cli("sweep", "small.yaml", "--out", "alone")
    assert trials_in("results/small").equals(trials_in("alone"))


def test_clarabel_is_held_to_one_thread(monkeypatch):
    """Its own thread pool would take every core in every worker, whatever BLAS is told."""
    import clarabel

    limits, solver = [], clarabel.DefaultSolver
    spy = lambda *given: limits.append(given[-1].max_threads) or solver(*given)  # noqa: E731
    monkeypatch.setattr(clarabel, "DefaultSolver", spy)
    run(SMALL | {"solver": "cvxpy", "problem": "nonnegative", "m": 30, "trials": 1})
    assert set(limits) == {1}


def test_a_feature_map_has_the_same_bits_on_any_number_of_cores():
    data = {"dataset": "digits", "filters": 16, "random_features": 1500}
    plan = plan_sweep(SMALL | {"data": data}, [], [])
    prepared = (preflight(plan, plan.inputs, cores).fixed.values() for cores in (1, 2))
    one, two = (held.dataset(plan.points[0].problem).A for (held,) in prepared)
    np.testing.assert_array_equal(one, two)
