"""The regression check passes what is the same, and names what is not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, write_config

from sketchrun import Gaussian
from sketchrun.report import baseline

BASELINE = Path("results/baselines/small.csv")
OTHERS = BASELINE.with_name("small.others.csv")


@pytest.fixture
def config(cli):
    data = {"ensemble": "regression", "n": 200, "d": 10}
    law = {"metrics": ["gaussian_law"], "plot": {"overlay": "gaussian_law", "beside": "seconds"}}
    name = write_config(data=data, problem="least_squares", m=[40, 160], trials=40, **law)
    assert cli("check", name, "--update").code == 0
    return name


def test_the_same_seed_is_checked_tightly_and_the_baseline_is_not_rewritten(cli, config):
    before = BASELINE.stat().st_mtime_ns
    code, out, _ = cli("check", config)
    assert code == 0
    assert "4 points by the tight test" in out
    assert BASELINE.stat().st_mtime_ns == before


@pytest.mark.parametrize(("factor", "verb"), [(1 + 1e-5, "fell"), (1 - 1e-5, "rose")])
def test_a_small_move_in_either_direction_is_named(cli, config, factor, verb):
    table = pd.read_csv(BASELINE)
    table.loc[1, "mean"] *= factor
    table.to_csv(BASELINE, index=False)
    code, out, _ = cli("check", config)
    assert code == 1
    assert "1 differ" in out
    assert f"m = 160, one_shot, gaussian: the mean ratio {verb}" in out


@pytest.mark.parametrize("flags", [("--seed", 1), ("--trials", 10)])
def test_another_seed_or_trial_count_is_checked_statistically(cli, config, flags):
    code, out, _ = cli("check", config, *flags)
    assert code == 0
    assert "statistical test, false-alarm rate 0.1%" in out


def test_a_figure_of_times_is_checked_by_what_repeats(cli):
    name = write_config(plot={"y": "seconds"})
    assert cli("check", name, "--update").code == cli("check", name).code == 0
    code, out, _ = cli("check", name, "--set", "data.noise_variance=0.21")
    assert code == 1 and "the mean objective" in out


def test_another_random_stream_is_checked_statistically(cli, config, monkeypatch):
    monkeypatch.setattr(baseline, "generator", np.random.default_rng)
    assert "statistical test" in cli("check", config).out


@pytest.mark.parametrize("flags", [(), ("--seed", 1)])
def test_a_biased_sketch_is_caught(cli, config, monkeypatch, flags):
    def favours_some_rows(self, m, n, rng):
        return rng.standard_normal((m, n)) * np.where(np.arange(n) < 50, 2, 0.1) / np.sqrt(m)

    monkeypatch.setattr(Gaussian, "matrix", favours_some_rows)
    code, out, _ = cli("check", config, *flags)
    assert code == 1
    assert "gaussian: the mean ratio rose" in out
    assert "hadamard" not in out


def test_a_solver_that_stops_early_is_caught_and_cannot_become_the_baseline(cli, config):
    before = BASELINE.read_bytes()
    hasty = "--solver", "hasty", "--plugin", ROOT / "tests/faults.py"
    code, out, _ = cli("check", config, *hasty)
    assert code == 1
    assert "40 of 40 trials failed" in out
    assert cli("check", config, "--update", *hasty).code == 1
    assert BASELINE.read_bytes() == before


@pytest.mark.parametrize(
    ("sizes", "cause"), [("[40]", "was not run"), ("[40, 80, 160]", "missing from the baseline")]
)
def test_a_missing_point_fails(cli, config, sizes, cause):
    code, out, _ = cli("check", config, "--set", f"m={sizes}")
    assert code == 1
    assert out.count(cause) == 2


def test_recoveries_are_checked_tightly_although_the_optimum_is_zero(cli):
    command = "check", "compressed_sensing", "--trials", 2, "--set", "sketch=gaussian"
    cli(*command, "--update")
    assert cli(*command).code == 0
    assert "recovered fell" in cli(*command, "--set", "data.sparsity=30").out


def test_a_check_recomputes_what_is_stored(cli, config):
    cli("sweep", config, "--out", "kept")
    assert "reused 0 of" in cli("check", config, "--out", "kept").err


def test_a_missing_baseline_is_bad_input(cli):
    code, _, err = cli("check", write_config())
    assert code == 2
    assert "--update" in err


def scale(path, column, factor):
    table = pd.read_csv(path)
    table[column] = table[column] * factor
    table.to_csv(path, index=False)


@pytest.mark.parametrize(
    ("column", "factor", "flags"),
    [
        ("gaussian_law", 1 + 1e-5, ()),
        ("gaussian_law", np.nan, ()),
        ("high", 1.001, ()),
        ("gaussian_law", 2, ("--seed", 1)),
    ],
)
def test_a_move_in_another_column_is_named(cli, config, column, factor, flags):
    scale(OTHERS, column, factor)
    code, out, _ = cli("check", config, *flags)
    assert code == 1
    assert "4 differ" in out
    assert f"m = 160, one_shot, gaussian: {column} " in out


def test_an_update_adds_a_new_column_and_leaves_what_passes(cli, config):
    scale(BASELINE, "mean", 1 + 1e-8)
    before, more = BASELINE.read_bytes(), ("--set", "delta=0.1")
    code, out, _ = cli("check", config, *more)
    assert code == 1
    assert "the column delta_optimal is new; --update" in out
    assert cli("check", config, *more, "--update").out == f"small: wrote 4 points to {OTHERS}\n"
    assert "is up to date" in cli("check", config, *more, "--update").out
    assert BASELINE.read_bytes() == before
    assert "delta_optimal is in the baseline, and was not computed" in cli("check", config).out
    assert cli("check", config, "--update", "--seed", 1).out.count("wrote") == 2


def test_points_with_like_names_or_long_numbers_stay_apart(cli):
    cases = {"2.5": {}, "2.50": {"data": {"n": 50}}, "1": {}, "1.0": {}}
    config = write_config(cases=cases, problem={"kind": "lasso", "radius": [1 / 3, 1]}, m=12)
    cli("check", config, "--update")
    assert "ok: 16 points" in cli("check", config).out
    assert "2.50, one_shot" not in cli("check", config, "--set", "cases.1.data.n=70").out
