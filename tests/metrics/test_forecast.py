"""The forecast against real Gaussian sketches, exact laws and known dimensions."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import run, write, write_config
from scipy import sparse, stats
from scipy.optimize import nnls

import sketchrun
from sketchrun import InputError, forecast
from sketchrun.linalg.matrix import Dense
from sketchrun.metrics.forecasting import forecaster_of, level
from sketchrun.metrics.forecasting.base import first_true
from sketchrun.objective import LeastSquares

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

_rng = np.random.default_rng(0)
A = _rng.normal(size=(400, 12))
y = A @ np.r_[np.ones(6), -np.ones(6)] + _rng.normal(size=400)


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setattr(level, "PRECISION", 0.05)


def sketched(solve, A, m, trials):
    """The ratios and errors of explicit Gaussian sketches, with a solver from elsewhere."""
    rng, R, best = np.random.default_rng(1), np.linalg.qr(np.c_[A, y], mode="r"), solve(A, y)
    small = rng.normal(size=(trials, m, len(R))) @ R
    points = np.array([solve(S[:, :-1], S[:, -1]) for S in small])
    costs = ((points @ A.T - y) ** 2).sum(axis=1)
    errors = np.linalg.norm(points - best, axis=1) / np.linalg.norm(best)
    return costs / ((A @ best - y) ** 2).sum(), errors


def test_least_squares_follows_the_exact_law_whatever_the_rank_and_units():
    odd = np.c_[A, A[:, 0], np.zeros(400)] * np.geomspace(0.01, 100, 14)
    (row,) = forecast(odd, y, m=30).itertuples()
    errors = sketched(lambda A, y: np.linalg.lstsq(A, y)[0], odd, 30, 1500)[1]
    assert row.ratio == pytest.approx(1 + 12 / (30 - 12 - 1))
    assert row.error == pytest.approx(errors.mean(), abs=3 * stats.sem(errors))


def test_the_least_sizes_of_least_squares_are_those_of_the_f_law():
    (row,) = forecast(A, y, delta=0.05).itertuples()
    sizes = np.arange(14, 400)
    quantiles = stats.f.ppf(0.95, 12, sizes - 11) * 12 / (sizes - 11)
    assert row.m == sizes[12 / (sizes - 13) <= 0.1025][0]
    assert row.m_95 == sizes[quantiles <= 0.1025][0]


def test_a_constraint_gets_the_means_and_the_95_percent_size_of_real_sketches():
    (row,) = forecast(A, y, "nonnegative", delta=0.1, rng=0).itertuples()
    ratios, errors = sketched(lambda A, y: nnls(A, y)[0], A, row.m, 1500)
    assert 1.2 < row.ratio <= 1.21
    assert row.ratio - 1 == pytest.approx(ratios.mean() - 1, rel=0.1)
    assert row.error == pytest.approx(errors.mean(), rel=0.1)
    assert 0 < row.ratio_stderr < 0.03 * (row.ratio - 1)
    ratios = sketched(lambda A, y: nnls(A, y)[0], A, row.m_95, 1500)[0]
    assert np.mean(ratios <= 1.21) == pytest.approx(0.95, abs=0.025)


def test_a_constraint_that_never_binds_has_the_exact_law_within_its_standard_error(coarse):
    sizes = [30, 10**10]  # the second lies below the lowest level
    loose = forecast(A, y, sketchrun.Box(lower=-100, upper=100), m=sizes, rng=0)
    exact = forecast(A, y, m=sizes)
    for name in ("ratio", "error"):
        assert (abs(loose[name] - exact[name]) <= 3 * loose[f"{name}_stderr"]).all()


def test_a_users_own_set_is_forecast_like_the_built_in_one():
    class Projected(sketchrun.Constraint):
        def project(self, v):
            return np.maximum(v, 0)

    class Described(sketchrun.Constraint):
        def cvxpy(self, x):
            return [x >= 0]

    sets = sketchrun.NonNegative(), Projected(), Described()
    found = [forecaster_of(LeastSquares(Dense(A), y, C), 0, draws=3).at(90)[:5] for C in sets]
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=1e-3)


def test_exact_recovery_starts_at_the_statistical_dimension():
    # Of x ≥ 0 with 4 of 24 entries positive: 4 + Binomial(20, ½), whose 95% point is about 18.
    with pytest.warns(UserWarning, match="leverage"):
        found = forecast(np.eye(24), np.r_[np.ones(4), np.zeros(20)], "nonnegative", delta=1, rng=0)
    (row,) = found.itertuples()
    assert row.m in (14, 15) and 17 <= row.m_95 <= 20
    assert np.isnan(row.ratio) and row.error == 0


def test_sizes_that_are_too_small_have_no_forecast(coarse):
    with pytest.warns(UserWarning, match="m = 13 is too small"):
        assert not np.isfinite(forecast(A, y, m=[1, 11, 12, 13])["ratio"]).any()
    with pytest.warns(UserWarning, match="m = 2 is too small"):
        assert forecast(A, y, "nonnegative", m=2, rng=0)["ratio"].isna().all()


def test_offsets_storage_weights_and_targets_leave_the_forecast_as_it_is(tmp_path):
    np.save(tmp_path / "A.npy", A + 1e6)
    expected = forecast(A, y, m=50, intercept=True)
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    for same in (sparse.csr_array(A), mapped, da.from_array(A, chunks=(150, 12))):
        pd.testing.assert_frame_equal(forecast(same, y + 1e6, m=50, intercept=True), expected)
    roots = np.linspace(1, 1.2, 400)
    weighted = forecast(A, y, m=50, weights=roots**2)
    pd.testing.assert_frame_equal(weighted, forecast(A * roots[:, None], y * roots, m=50))
    both = forecast(A, np.c_[A[:, 0] + y, y], m=50, intercept=True)
    assert both["target"].nunique() == 2
    assert both["error"][1] == pytest.approx(expected["error"][0])


def test_rows_that_carry_a_direction_get_a_warning():
    with pytest.warns(UserWarning, match="12 rows have a leverage near 1"):
        forecast(np.r_[1e3 * np.eye(12), A[12:]], y, m=100)
    with pytest.warns(UserWarning, match="uniform row sampling"):
        forecast(A[:, :1], y * A[:, 0] ** 2, m=100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": {"kind": "logistic", "lambda": 1}}, "no forecast for logistic"),
        ({"problem": {"kind": "penalized_lasso", "lambda": 1}}, "no forecast for penalized_lasso"),
        ({"m": [10, 0]}, "greater than or equal to 1"),
        ({"m": []}, "list of sizes"),
        ({"m": 10, "delta": 0.1}, "not both"),
        ({"delta": 1e-20}, "solve without a sketch"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        forecast(A, y, **arguments)


def test_the_search_finds_the_first_from_any_guess():
    assert {first_true(lambda i: i >= 7, guess, -3, 2) for guess in range(-9, 40)} == {7}
    assert first_true(lambda i: True, 20, -3) == -3


def test_the_metric_follows_a_wide_programs_trials_and_leaves_them_alone():
    config = {"data": {"ensemble": "mixture", "samples": 60}, "problem": "svm", "m": 60}
    plain = run(config | {"trials": 30})
    found = run(config | {"trials": 30, "metrics": [{"name": "forecast", "draws": 8, "every": 3}]})
    assert found["ratio"].tolist() == plain["ratio"].tolist()
    assert found["forecast"].notna().tolist() == [True, False, False] * 10
    assert found["forecast"].mean() - 1 == pytest.approx(found["ratio"].mean() - 1, rel=0.25)
    assert found["forecast_error"].mean() == pytest.approx(found["error"].mean(), rel=0.25)


def test_the_command_forecasts_each_radius_at_the_configs_sizes(cli, monkeypatch):
    monkeypatch.setattr(level, "PRECISION", 1.0)
    outcome = cli("forecast", write_config(m=[30]), "--json")
    curve = json.loads(outcome.out)["curve"]
    assert [(row["radius"], row["m"]) for row in curve] == [(1, 30), (2, 30)]
    assert 1 < curve[0]["ratio"] < curve[1]["ratio"]


def test_the_command_takes_a_data_file_and_overwrites_only_its_own(cli):
    pd.DataFrame(A).add_prefix("a").assign(price=y).to_csv("houses.csv", index=False)
    words = "forecast", "houses.csv", "--target", "price", "--delta", 0.05, "--out"
    outcome = cli(*words, "out")
    assert outcome.code == 0 and " 131 " in outcome.out and "gaussian" in outcome.err
    table = pd.read_csv("out/forecast.csv")
    np.testing.assert_allclose(table["ratio"], 1 + 12 / (table["m"] - 13))
    assert Path("out/forecast.png").stat().st_size
    write("mine/forecast.csv", "rain\n")
    assert cli(*words, "mine").code == 2 and Path("mine/forecast.csv").read_text() == "rain\n"
