"""Weights, several targets, penalties, classes and caps, through `solve` and through configs."""

import json
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import write
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model
from sklearn.metrics import r2_score

import sketchrun
from sketchrun.objective import PROBLEMS

_rng = np.random.default_rng(0)
A = (_rng.normal(size=(90, 6)) + 0.5) * (_rng.random((90, 6)) < 0.6) * [1, 2, 0.5, 1, 3, 1]
Y = A @ _rng.normal(size=(6, 3)) + _rng.normal(size=(90, 3)) + 1
COUNTS = _rng.integers(4, size=90)
NAMES = np.array(["ant", "bee", "cat"])[(Y - Y.mean(axis=0)).argmax(axis=1)]
KEYS = {
    **{kind: {"radius": 1.5} for kind in ("lasso", "l2_ball")},
    "box": {"lower": [-0.5, -1, 0, -np.inf, -1, -1], "upper": 0.5},
    "group_lasso": {"radius": 1.5, "group_size": 2},
    "nuclear": {"radius": 1.5, "matrix_rows": 2},
    "huber": {"threshold": 1.5},
    "tweedie": {"power": 1.5},
    "cvar": {"share": 0.3},
    "portfolio": {"max_weight": 0.3},
}
REGRESSIONS = ["least_squares", "nonnegative", "lasso", "penalized_lasso", "elastic_net", "square"]


def posed(kind):
    """The problem, and a target that suits it."""
    penalty = {"lambda": 0.1} if "lambda_" in PROBLEMS[kind].model_fields else {}
    labels = NAMES if kind == "multinomial" else Y[:, 0] > np.quantile(Y[:, 0], 0.2)
    y = {"number": Y[:, 0], "label": labels, "none": None}[PROBLEMS[kind].target]
    y = np.abs(y) if kind in ("poisson", "gamma", "tweedie") else y
    return y, {"kind": kind} | penalty | KEYS.get(kind, {})


def assert_model(result, coefficients, intercept, tolerance=1e-7, status="optimal"):
    assert result.status == status
    assert_allclose(result.coefficients, coefficients, rtol=0, atol=tolerance)
    assert_allclose(0 if result.intercept is None else result.intercept, intercept, atol=tolerance)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("prepared", ["as given", "intercept", "standardize"])
@pytest.mark.parametrize("kind", sorted(set(PROBLEMS.classes) - {"linf"}))
def test_weights_are_repeated_rows(kind, prepared, form):
    counts = COUNTS + (kind == "svm")  # which takes no weight of 0
    (y, problem), rows = posed(kind), np.repeat(np.arange(len(A)), counts)
    options = {
        "intercept": prepared != "as given" and kind != "portfolio",
        "standardize": prepared == "standardize" and kind not in ("portfolio", "simplex"),
    }
    found = sketchrun.solve(form(A), y, problem, weights=counts, **options)
    repeated = sketchrun.solve(A[rows], None if y is None else y[rows], problem, **options)
    assert (found.status, repeated.status) == ("optimal", "optimal")
    assert found.objective == pytest.approx(repeated.objective, rel=2e-8)
    assert_allclose(found.coefficients, repeated.coefficients, atol=1e-6)
    assert found.score == pytest.approx(repeated.score, abs=1e-5)


def test_the_largest_residual_takes_no_weights():
    with pytest.raises(sketchrun.InputError, match="weights"):
        sketchrun.solve(A, *posed("linf"), weights=COUNTS)


def test_weighted_fits_agree_with_statsmodels():
    weights, design = COUNTS / 3, sm.add_constant(A)
    peer = sm.WLS(Y[:, 0], design, weights).fit()
    found = sketchrun.solve(A, Y[:, 0], weights=weights, intercept=True, standardize=True)
    assert_model(found, peer.params[1:], peer.params[0], 1e-10)
    assert found.score == pytest.approx(peer.rsquared, abs=1e-12)
    y, problem = Y[:, 0] + 3 * Y[::-1, 1] > 0, {"kind": "logistic", "lambda": 1e-12}
    peer = sm.GLM(y, design, sm.families.Binomial(), freq_weights=weights).fit(tol=1e-12)
    found = sketchrun.solve(A, y, problem, weights=weights, intercept=True)
    assert_model(found, peer.params[1:], peer.params[0])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("sketch", ["gaussian", "countsketch", "hadamard"])
def test_a_sketch_of_weighted_rows_is_one_of_scaled_rows(sketch, form):
    roots, options = np.sqrt(COUNTS)[:, None], {"m": 30, "sketch": sketch, "rng": 1}
    table = np.column_stack([A, Y[:, 0]])
    means = np.average(table, axis=0, weights=COUNTS)
    scaled = roots * (table - means)
    x = sketchrun.solve(scaled[:, :-1], scaled[:, -1], **options).coefficients
    found = sketchrun.solve(form(A), Y[:, 0], weights=COUNTS, intercept=True, **options)
    assert found.m == 30
    assert_model(found, x, means[-1] - means[:-1] @ x, 1e-9, "approximate")


@pytest.mark.parametrize("method", ["adaptive", "newton_sketch"])
def test_a_sketch_that_loses_nothing_solves_a_weighted_loss(method):
    y, problem = posed("logistic")
    options = {"weights": COUNTS, "intercept": True}
    exact = sketchrun.solve(A, y, problem, **options)
    way = {"name": method} | ({"iterations": 40} if method == "newton_sketch" else {})
    found = sketchrun.solve(A, y, problem, m=60, method=way, rng=0, **options)
    assert_allclose(found.coefficients, exact.coefficients, atol=1e-6)


@pytest.mark.parametrize("m", [None, 30])
@pytest.mark.parametrize("kind", REGRESSIONS)
def test_several_targets_are_fitted_as_each_would_be_by_the_same_sketch(kind, m):
    problem, options = posed(kind)[1], {"intercept": True, "weights": COUNTS, "m": m, "rng": 3}
    found = sketchrun.solve(A, pd.DataFrame(Y, columns=list("uvw")), problem, **options)
    each = [sketchrun.solve(A, y, problem, **options) for y in Y.T]
    assert found.targets == ("u", "v", "w")
    coefficients = np.array([e.coefficients for e in each]).T
    assert_model(found, coefficients, [e.intercept for e in each], status=each[0].status)
    assert found.objective == pytest.approx(sum(one.objective for one in each))
    assert found.score == pytest.approx(r2_score(Y, found.predict(A), sample_weight=COUNTS))


def shaped(shape):
    rng = np.random.default_rng(1)
    B = rng.normal(size=(30, 120) if shape == "wide" else (200, 30)) + 1
    if shape == "sparse":
        B *= rng.random(B.shape) < 0.05
    if shape == "collinear":
        B[:, 1], B[:, 3] = B[:, 0], B[:, 2] - 2 * B[:, 4]
    y = B[:, :5] @ [3, -2, 1, 1, -1] + rng.normal(size=len(B))
    return B * np.logspace(-6, 6, 30)[::-1] if shape == "odd units" else B, y


@pytest.mark.parametrize("shape", ["tall", "wide", "sparse", "collinear", "odd units"])
@pytest.mark.parametrize(("ratio", "positive"), [(1, False), (1, True), (0.4, False), (0.4, True)])
def test_the_penalised_lasso_and_the_elastic_net(shape, ratio, positive):
    (B, y), keys = shaped(shape), {"lambda": 0.03, "positive": positive}
    kind = {"kind": "penalized_lasso"} if ratio == 1 else {"kind": "elastic_net", "l1_ratio": ratio}
    given = sparse.csr_array(B) if shape == "sparse" else B
    found = sketchrun.solve(given, y, kind | keys, intercept=True)
    tight = {"tol": 1e-12, "max_iter": 20_000, "positive": positive}
    peer = linear_model.ElasticNet(0.03, l1_ratio=ratio, **tight).fit(B, y)
    penalty = ratio * np.abs(peer.coef_).sum() + (1 - ratio) * peer.coef_ @ peer.coef_ / 2
    optimum = np.sum((peer.predict(B) - y) ** 2) + 2 * len(y) * 0.03 * penalty
    assert found.status == "optimal"
    assert found.objective == pytest.approx(optimum, rel=1e-9)
    assert_allclose(found.predict(B), peer.predict(B), atol=1e-6)
    if shape != "collinear":
        assert np.array_equal(found.coefficients != 0, peer.coef_ != 0)


@pytest.mark.parametrize("rows", [90, 5], ids=["tall", "wide"])
@pytest.mark.parametrize("intercept", [False, True])
def test_multinomial_regression(rows, intercept):
    B, y = A[:rows], NAMES if rows > 5 else NAMES[[*np.unique(NAMES, True)[1], 0, 1]]
    problem = {"kind": "multinomial", "lambda": 0.5, "reduction": "sum"}
    found = sketchrun.solve(B, y, problem, intercept=intercept)
    tight = {"solver": "newton-cg", "tol": 1e-12, "fit_intercept": intercept}
    peer = linear_model.LogisticRegression(C=2, **tight).fit(B, y)
    assert_model(found, peer.coef_.T, peer.intercept_)
    assert found.classes == ("ant", "bee", "cat")
    assert np.array_equal(found.predict(A), peer.predict(A))
    assert found.score == peer.score(B, y)


@pytest.mark.parametrize("periods", [120, 8])
@pytest.mark.parametrize("floored", [False, True])
def test_a_capped_portfolio(periods, floored):
    rng = np.random.default_rng(2)
    returns = (rng.normal(size=(periods, 12)) + rng.normal(size=(periods, 1))) * rng.random(12)
    mean, x = returns.mean(axis=0), cp.Variable(12)
    floor = np.sort(mean)[-7:].mean() if floored else None
    limits = [x >= 0, x <= 0.2, cp.sum(x) == 1] + ([mean @ x >= floor] if floored else [])
    peer = cp.Problem(cp.Minimize(cp.sum_squares((returns - mean) @ x)), limits)
    problem = sketchrun.Portfolio(max_weight=0.2, min_return=floor)
    found = sketchrun.solve(returns, None, problem)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(peer.solve("CLARABEL"), rel=1e-6, abs=1e-8)
    assert found.coefficients.max() == pytest.approx(0.2, abs=1e-12)
    assert found.coefficients.sum() == pytest.approx(1, abs=1e-12)
    assert not floored or mean @ found.coefficients >= floor - 1e-12


@pytest.mark.parametrize("kind", ["elastic_net", "multinomial", "svm"])
def test_a_pickled_result_predicts_new_rows_without_holding_the_old(kind):
    (y, problem), frame = posed(kind), pd.DataFrame(A, columns=list("abcdef"))
    frame["g"] = np.array(["p", "q", "r", "s"])[COUNTS]
    found = sketchrun.solve(frame, y, problem, intercept=True, standardize=True)
    restored = pickle.loads(stored := pickle.dumps(found))
    design = np.column_stack([A, COUNTS[:, None] == [1, 2, 3]])[:3]
    scores = restored.decision_function(frame.iloc[:3, ::-1])
    assert_allclose(scores, design @ found.coefficients + found.intercept, atol=1e-12)
    predicted = restored.predict(frame)
    score = np.mean(predicted == y) if found.classes else r2_score(y, predicted)
    assert found.score == pytest.approx(score)
    assert len(stored) < A.nbytes


@pytest.mark.parametrize(
    ("kind", "target", "y"),
    [
        ("least_squares", "targets: [u, v], drop: [name]", Y[:, :2]),
        ("elastic_net", "target: u, drop: [v, name]", Y[:, 0]),
        ("multinomial", "target: name, drop: [u, v]", NAMES),
        ("portfolio", "drop: [u, v, name]", None),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_a_config_poses_the_same_problems(cli, kind, target, y):
    frame = pd.DataFrame(A, columns=list("abcdef"))
    frame.assign(u=Y[:, 0], v=Y[:, 1], name=NAMES, count=COUNTS).to_csv("t.csv", index=False)
    problem = posed(kind)[1]
    data = f"{{file: t.csv, weights: count, intercept: false, {target}}}"
    outcome = cli("solve", write("c.yaml", f"data: {data}\nproblem: {problem}"), "--out", "x.npy")
    assert outcome.code == 0, outcome.err
    expected = sketchrun.solve(A, y, problem, weights=COUNTS)
    assert_allclose(np.load("x.npy"), expected.coefficients, atol=1e-9)
    printed = json.loads(cli("solve", "c.yaml", "--json").out)
    assert printed["objective"] == pytest.approx(expected.objective)
