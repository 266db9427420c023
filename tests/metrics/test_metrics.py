"""Theory against closed forms and against the measurements. Tolerances are four standard errors."""

import numpy as np
import pytest
from helpers import run
from scipy import stats
from scipy.special import gamma

from sketchrun import Gaussian
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import Instance
from sketchrun.methods import METHODS, Draw
from sketchrun.metrics import METRICS, Trial
from sketchrun.objective import PROBLEMS
from sketchrun.solvers import Auto

TALL = {"ensemble": "regression", "n": 80, "d": 6}
SPARSE = {"ensemble": "sparse_signal", "d": 200, "sparsity": 20}
SPECTRUM = {"ensemble": "spectrum", "n": 40, "d": 60, "rate": 0.3}


def sweep(data, problem, m, metrics=(), trials=1, **rest):
    config = {"data": data, "problem": problem, "m": m, "metrics": list(metrics)}
    table = run(config | rest, trials=trials)
    assert set(table["status"]) == {"optimal"}
    return table


def agrees(values, expected):
    return abs(np.mean(values) - expected) < 4 * stats.sem(values)


def test_gaussian_least_squares_follows_its_exact_law():
    table = sweep(TALL | {"rank": 4}, "least_squares", 20, ["gaussian_law"], 500)
    assert set(table["gaussian_law"]) == {1 + 4 / 15}
    # The excess is a ratio of χ² variables with 4 and m − 4 + 1 degrees of freedom.
    assert stats.kstest(table["ratio"] - 1, stats.betaprime(2, 8.5).cdf).pvalue > 1e-4
    assert agrees(table["ratio"], 1 + 4 / 15)


def test_lemma_1_holds_in_every_trial_of_every_sketch():
    sketches = ["gaussian", "hadamard", "countsketch", "uniform"]
    table = sweep(TALL, "least_squares", [12, 60], ["lemma1"], 20, sketch=sketches)
    assert (table["ratio"] <= table["lemma1_bound"]).all()
    np.testing.assert_allclose(table["lemma1_bound"], (1 + 2 * table["z2"] / table["z1"]) ** 2)
    assert table.query("m == 60")["lemma1_bound"].median() < 10


def test_the_widths_of_a_subspace():
    metrics = [{"name": name, "samples": 300} for name in METRICS.classes if "width" in name]
    row = sweep(TALL, "least_squares", 200, metrics).iloc[0]
    chi_mean = np.sqrt(2) * gamma(3.5) / gamma(3)
    assert abs(row["statistical_dimension"] - 6) < 4 * row["statistical_dimension_stderr"]
    for name in ("width", "rademacher_width", "sketch_width"):
        assert abs(row[name] - chi_mean) < 4 * row[f"{name}_stderr"] < 0.2
    assert row["width_bound"] == np.sqrt(6)


def test_the_statistical_dimension_of_the_l1_cone_is_where_recovery_sets_in():
    lasso = {"kind": "lasso", "radius": "planted"}
    row = sweep(SPARSE, lasso, "width ** 2", [{"name": "width", "samples": 100}]).iloc[0]
    assert abs(row["statistical_dimension"] - 65.8) < 4 * row["statistical_dimension_stderr"] < 6
    assert row["m"] == np.ceil(row["width"] ** 2)
    table = sweep(SPARSE, lasso, [50, 82], trials=20)
    too_few, enough = table.groupby("m")["recovered"].mean()
    assert too_few <= 0.15 and enough >= 0.85
    assert table["ratio"].isna().all()


def test_mutual_information_of_standard_normal_entries():
    table = sweep(TALL | {"n": 4000}, "least_squares", 40, ["mutual_information"])
    expected = 40 / 4000 * stats.norm.entropy()
    assert table["mutual_information"][0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("kind", ["logistic", "square", "relu", "squared_hinge"])
def test_the_smooth_bounds_hold_where_their_condition_does(kind):
    problem = {"kind": kind, "lambda": 1e-3}
    config = {"data": SPECTRUM, "problem": problem, "m": [2, 24], "iterations": [1, 2]}
    table = run(config | {"metrics": ["recovery_bound"]}, trials=3)
    bounded = table.dropna(subset="recovery_bound")
    assert set(bounded["m"]) == {24}
    assert (bounded["error"] <= bounded["recovery_bound"]).all()


@pytest.mark.parametrize("kind", ["l1", "linf", "hinge"])
def test_the_non_smooth_bound_holds(kind):
    table = sweep(SPECTRUM, {"kind": kind, "lambda": 0.1}, [8, 32], ["recovery_bound"], 2)
    assert (table["absolute_error"] <= table["absolute_recovery_bound"]).all()


def test_an_oblivious_zero_order_estimate_meets_its_floor_when_the_penalty_dominates():
    options = {"method": "oblivious_whitened", "estimator": "zero_order"}
    problem = {"kind": "square", "lambda": 1e4}  # then x̂ is a random projection of x*
    table = sweep(SPECTRUM, problem, 15, ["zero_order_floor"], 60, **options)
    assert set(table["zero_order_floor"]) == {0.75}
    assert agrees(table["squared_error"], 0.75)


def test_dual_random_projection_lies_below_its_bound_and_the_naive_solution_above_its_floor():
    options = {"method": "oblivious", "estimator": ["first_order", "zero_order"]}
    data, problem = SPECTRUM | {"d": 2000, "rank": 1}, {"kind": "logistic", "lambda": 0.1}
    table = sweep(data, problem, 400, ["projection_bound"], 3, **options)
    recovered, naive = (rows for _, rows in table.groupby("estimator"))
    assert (recovered["error"] < recovered["projection_bound"]).all()
    assert (naive["error"] > naive["naive_floor"]).all()


def test_spectral_metrics_and_the_risk_against_explicit_matrices():
    rng = np.random.default_rng(0)
    A, noise = rng.normal(size=(20, 30)) * 0.7 ** np.arange(30), 0.01
    problem, method = PROBLEMS["square"](lambda_=0.3, reduction="sum"), METHODS["adaptive"]()

    def outcome(y):
        instance = Instance(Dataset(A, y, noise_variance=noise), problem, Auto())
        draw = Draw(Gaussian(), "test")
        return Trial(
            instance, method, 5, draw, method.solve(instance.program, 5, method.init(draw), Auto())
        )

    outcomes = [outcome(y) for y in np.eye(20)]
    H = np.hstack([A @ one.solution.x for one in outcomes])  # the fit is linear in y
    Q, D = outcomes[0].solution.embedding.Q, A @ np.linalg.solve(0.3 * np.eye(30) + A.T @ A, A.T)
    expected = {
        "spectral_residual": np.linalg.norm(A.T - Q @ Q.T @ A.T, 2),
        "effective_dimension": np.trace(D) / np.linalg.norm(D, 2),
        "risk": np.linalg.norm(H @ A - A, 2) ** 2 + noise * np.sum(H**2),
    }
    for name, value in expected.items():
        assert METRICS[name]().measure(outcomes[0])[name] == pytest.approx(value)


@pytest.mark.parametrize(
    ("problem", "dimension"),
    [
        ({"kind": "nonnegative"}, 3 + 5 / 2),  # a line for each free entry, a ray for the others
        ({"kind": "box", "lower": -9, "upper": 0.5}, 5 + 3 / 2),
        ({"kind": "l2_ball", "radius": 1}, 7 + 1 / 2),  # a half-space
        ({"kind": "group_lasso", "radius": 1, "group_size": 8}, 7 + 1 / 2),
        ({"kind": "nuclear", "radius": 1, "matrix_rows": 1}, 7 + 1 / 2),
    ],
)
def test_the_statistical_dimension_of_known_cones(problem, dimension):
    config = {"problem": problem, "m": 8, "metrics": [{"name": "width", "samples": 300}]}
    row = run(config, A=np.eye(8), y=np.r_[np.ones(3), -np.ones(5)], trials=1).iloc[0]
    assert abs(row["statistical_dimension"] - dimension) < 4 * row["statistical_dimension_stderr"]
