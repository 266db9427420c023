"""A user's part meets the runner's clock and the runner's reference."""

from itertools import count
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from helpers import TIMES, run, trials_in, write, write_config
from numpy.testing import assert_allclose
from scipy.sparse.linalg import lsqr

import sketchrun
from sketchrun import InputError, Method, Sketch, Solver
from sketchrun.core import clock
from sketchrun.report import outputs

DATA = {"ensemble": "regression", "n": 120, "d": 12, "correlation": 0.95}


def race(**keys):
    return run({"data": DATA, "problem": "least_squares", "m": 40, "trials": 1} | keys)


def exact(program):
    return np.linalg.lstsq(program.A.toarray(), program.y)[0]


@pytest.fixture
def spend(monkeypatch):
    """Time passes only when a part says so."""
    now = [0.0]
    monkeypatch.setattr(clock, "perf_counter", lambda: now[0])
    return lambda seconds: now.__setitem__(0, now[0] + seconds)


@pytest.mark.parametrize("rank", [0, 1000])
def test_a_solver_is_never_its_own_reference(rank):
    @sketchrun.register("short")
    class Short(Solver):
        priority: ClassVar[int] = rank

        def minimize(self, program, start):
            return lsqr(program.A.toarray(), program.y, iter_lim=2)[0]

    rows = race(method="full", solver="short")
    assert rows["error"][0] > 0.3
    assert rows["optimum"][0] == pytest.approx(race()["optimum"][0])


def test_the_built_in_lsqr_steps_as_scipys_does():
    class SciPy(Solver):
        def steps(self, program):
            A = program.A.toarray()
            return (lsqr(A, program.y, atol=0, btol=0, iter_lim=k)[0] for k in count(1))

    ours, theirs = (race(method="full", solver=s, iterations=[1, 3, 5]) for s in ("lsqr", SciPy()))
    assert_allclose(ours["error"], theirs["error"], rtol=1e-8)
    assert list(ours["status"]) == ["stopped"] * 3


def test_all_of_a_method_is_timed_and_none_of_the_measuring(spend):
    class Slow(Sketch):
        def matrix(self, m, n, rng):
            spend(1)
            return rng.normal(size=(m, n))

    class Mine(Method):
        def init(self, draw):
            spend(10)
            return draw

        def steps(self, program, m, draw, solver):
            while True:
                spend(100)
                yield solver.solve(draw.fresh().sketched(program, m)).x

    class Dear(sketchrun.Metric):
        columns: ClassVar = {"dear": "dear"}

        def measure(self, trial):
            spend(1e4)
            return {"dear": 1}

    rows = race(method=Mine(), sketch=Slow(), iterations=[1, 3], m=[20, 40], metrics=[Dear()])
    seen = rows.groupby("iterations")[TIMES].agg(set)
    assert seen.loc[1].tolist() == [{111}, {1}, {110}]
    assert seen.loc[3].tolist() == [{313}, {3}, {310}]


@pytest.mark.parametrize(
    ("keys", "is_cold"),
    [
        ({}, False),
        ({"timing": "cold"}, True),
        ({"plot": {"y": "seconds"}}, True),
        ({"plot": {"beside": "seconds_solve"}}, True),
        ({"plot": {"x": "seconds"}, "timing": "warm"}, False),
    ],
)
def test_a_timed_point_has_no_help_from_its_neighbours(keys, is_cold):
    drawn, starts = [], []

    class Counted(Sketch):
        nested: ClassVar[bool] = True

        def matrix(self, m, n, rng):
            drawn.append(m)
            return rng.normal(size=(m, n))

    class Watched(Solver):
        def minimize(self, program, start):
            starts.append(start is not None)
            return exact(program)

    race(sketch=Counted(), solver=Watched(), m=[20, 40], **keys)
    assert (20 in drawn, any(starts)) == (is_cold, not is_cold)


def test_cold_and_warm_give_the_same_numbers():
    keys = {"m": [30, 60], "method": ["one_shot", "iterative_hessian", "averaged"]}
    keys |= {"problem": {"kind": "lasso", "radius": [1, 3]}, "sketch": ["gaussian", "leverage"]}
    assert_allclose(race(**keys)["ratio"], race(**keys, timing="cold")["ratio"], rtol=1e-7)


def test_times_of_a_warm_run_are_drawn_with_a_note(tmp_path):
    for timing, notes in [("warm", 1), ("cold", 0)]:
        run(
            {"data": DATA, "problem": "least_squares", "m": [20, 40], "timing": timing},
            trials=2,
            out=tmp_path,
        )
        texts = sketchrun.plot(tmp_path, y="seconds").findobj(lambda a: hasattr(a, "get_text"))
        assert sum("shared sketches" in text.get_text() for text in texts) == notes


def test_one_run_gives_the_whole_curve():
    taken = []

    class Halving(Method):
        def steps(self, program, m, draw, solver):
            for step in count(1):
                taken.append(step)
                yield exact(program) * (1 - 0.5**step)

    rows = race(method=Halving(), iterations=[4, 1, 2])
    assert taken == [1, 2, 3, 4]
    assert_allclose(rows["error"], 0.5 ** rows["iterations"])


def test_trouble_shows_from_its_step_on_and_the_rivals_go_on(spend):
    class Troubled(Method):
        how: str

        def steps(self, program, m, draw, solver):
            yield (x := exact(program) / 2)
            spend(5 * (self.how == "slow"))
            yield {"wild": 1e6 * x, "nan": np.nan * x, "slow": 1.5 * x, "short": x[1:]}[self.how]
            yield 2 * x if self.how == "slow" else 1e9 * x

    hows = ["wild", "nan", "slow", "short", "raises"]
    cases = {how: {"method": Troubled(how=how), "iterations": [1, 2, 3]} for how in hows}
    rows = race(cases=cases | {"direct": {"method": "full"}}, timeout=1)
    assert rows.groupby("case")["status"].agg(" ".join).to_dict() == {
        "wild": "stopped diverged diverged",
        "nan": "stopped diverged diverged",
        "slow": "stopped stopped stopped",
        "short": "stopped error diverged",
        "raises": "stopped error error",
        "direct": "optimal",
    }
    slow = rows[rows["case"] == "slow"]
    assert_allclose(slow[["error", "timed_out"]].astype(float), [[0.5, 0], [0.25, 1], [0.25, 1]])
    assert "needs 12 entries" in rows[rows["case"] == "short"]["reason"].iloc[1]


def test_a_part_that_writes_to_the_data_spoils_nobody():
    class Careless(Method):
        def solve(self, program, m, draw, solver):
            x = exact(program)
            program.y[:] = 0
            return x

    rows = race(
        cases={"a": {"method": Careless()}, "b": {"method": "one_shot"}}, timing="cold", m=[20, 40]
    )
    assert_allclose(rows["ratio"], [1, 1, *race(m=[20, 40])["ratio"]])


def test_what_repeats_in_a_draw_and_what_does_not():
    seen = {}

    class Looks(Method):
        def steps(self, program, m, draw, solver):
            calls = {
                "sketched": lambda: draw.sketched(program, m).y[0],
                "purpose": lambda: draw.rng(m, "mine").random(),
                "fresh": lambda: draw.fresh().sketched(program, m).y[0],
                "rng": lambda: draw.rng().random(),
                "rng(m)": lambda: draw.rng(m).random(),
            }
            seen.update({name: [call(), call()] for name, call in calls.items()})
            yield exact(program)

    race(method=Looks())
    alone = dict(seen)
    assert [name for name, (a, b) in seen.items() if a == b] == ["sketched", "purpose"]
    race(method=Looks(), m=[20, 40])
    assert seen == alone


PLUGIN = """
import numpy as np, sketchrun

@sketchrun.register("cauchy")
class Cauchy(sketchrun.Ensemble):
    n: int = 80
    def sample(self, rng):
        A = rng.standard_cauchy((self.n, 4))
        return A, A.sum(axis=1) + 1.0 * rng.normal(size=self.n), np.ones(4)

@sketchrun.register("longest")
class Longest(sketchrun.Sketch):
    def matrix_for(self, A, m, rng):
        return np.eye(len(A))[np.argsort(-np.abs(A).sum(axis=1))[:m]]

@sketchrun.register("mean")
class Mean(sketchrun.Method):
    def steps(self, program, m, draw, solver):
        found = []
        for _ in range(self.iterations):
            found.append(solver.solve(draw.fresh().sketched(program, m)).x)
            yield np.mean(found, axis=0) * (1 - 0.1 / self.iterations)
"""


def test_the_parts_travel_and_their_stored_trials_are_reused_only_where_sound(cli, monkeypatch):
    monkeypatch.setattr(outputs, "render", lambda *_: [b"", b""])
    keys = {"data": {"ensemble": "cauchy"}, "problem": "least_squares", "m": 20, "trials": 2}
    keys |= {"sketch": ["longest", "gaussian"], "method": "mean", "iterations": [1, 3]}
    words = ["sweep", write_config(**keys), "--plugin", write("mine.py", PLUGIN)]
    assert cli(*words, "--jobs", 2).code == cli(*words, "--out", "alone").code == 0
    pd.testing.assert_frame_equal(trials_in("results/small"), trials_in("alone"))
    assert "reused 8 of 8" in cli(*words).err
    for change in ["iterations=[1, 4]", "timing=cold", "timeout=99", "data.fixed=true"]:
        assert "reused 0 of 8" in cli(*words, "--set", change).err
    write("mine.py", PLUGIN.replace("1.0 *", "2.0 *"))
    assert "reused 0 of 8" in cli(*words).err


@pytest.mark.parametrize(
    ("drawn", "cause"),
    [
        (np.ones((9, 2)), "should return"),
        ((np.ones((9, 2)), np.ones(8)), "needs 9 entries"),
        ((np.full((9, 2), np.nan), np.ones(9)), "not finite"),
    ],
)
def test_a_bad_sample_is_refused_before_any_work(drawn, cause):
    class Bad(sketchrun.Ensemble):
        def sample(self, rng):
            return drawn

    with pytest.raises(InputError, match=cause):
        race(data=Bad())


def test_fixed_data_is_the_first_trials():
    fresh, fixed = race(trials=3), race(trials=3, data=DATA | {"fixed": True})
    assert set(fixed["optimum"]) == {fresh["optimum"][0]}
    assert fresh["optimum"].nunique() == fixed["ratio"].nunique() == 3
