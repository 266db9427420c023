"""What a fit does for someone who names no method, and what it then says of itself."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier

import sketchrun
from sketchrun import InputError, solve
from sketchrun.fitting.score import RunningScore
from sketchrun.model.recipe import Measure

LOGISTIC = {"kind": "logistic", "lambda": 1e-4}
TALL, WIDE = (90, 8), (20, 40)


def sample(shape):
    """A matrix, and a target of each sort."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=shape)
    y = A[:, :4].sum(axis=1) + rng.normal(size=len(A))
    return A, {"number": y, "label": y > 0, "class": np.digitize(y, [-1, 1]), "count": y**2}


AT_ZERO = [
    ("ridge", "number", lambda y: np.mean(y**2) / 2),
    ("logistic", "label", lambda y: np.log(2)),
    ("multinomial", "class", lambda y: np.log(3)),
    ("poisson", "count", lambda y: np.mean(y * np.log(y) - y + 1)),
    ("hinge", "class", lambda y: 3 * len(y)),
    ("quantile", "number", lambda y: np.abs(y).mean() / 2),
    ("linf", "number", lambda y: np.abs(y).max()),
]


@pytest.mark.parametrize(("kind", "target", "at_zero"), AT_ZERO, ids=[row[0] for row in AT_ZERO])
@pytest.mark.parametrize("form", ["tall", "wide", "kernel"])
def test_a_sketched_loss_is_better_than_no_fit(kind, target, at_zero, form):
    A, targets = sample(TALL if form == "tall" else WIDE)
    problem = {"kind": kind, "lambda": 1e-4}
    if form == "kernel":
        problem |= {"kernel": "gaussian", "kernel_gamma": 0.01}
    fit = solve(A, targets[target], problem, m=4, rng=0)
    assert fit.objective < at_zero(targets[target])
    is_newton = form == "tall" and kind not in ("hinge", "quantile", "linf")
    assert fit.status == ("optimal" if is_newton else "approximate")


@pytest.mark.parametrize(("kind", "target"), [("hinge", "label"), ("multinomial", "class")])
@pytest.mark.parametrize("penalty", [1e-3, 100])
def test_the_line_search_is_no_worse_than_either_end(kind, target, penalty):
    A, targets = sample(WIDE)
    problem = {"kind": kind, "lambda": penalty}

    def objective(**keys):
        method = {"name": "adaptive", **keys}
        return solve(A, targets[target], problem, m=4, method=method, rng=0).objective

    ends = objective(estimator="zero_order"), objective(estimator="projected")
    assert objective(line_search=True) <= min(ends) * (1 + 1e-12)


@pytest.mark.parametrize("flags", [["--m", 4], ["--set", "m=4", "--set", "iterations=2"]])
def test_the_command_descends_too_unless_the_method_is_named(cli, flags):
    A, targets = sample(WIDE)
    pd.DataFrame(A).add_prefix("x").assign(y=targets["label"]).to_csv("t.csv", index=False)
    words = "solve", "t.csv", "--target", "y", "--problem", "logistic", "--json", *flags
    words += "--set", "problem.lambda=1e-4"
    code, out, _ = cli(*words)
    fit = json.loads(out)
    assert (code, fit["status"]) == (0, "approximate")
    assert fit["objective"] < np.log(2)
    named = json.loads(cli(*words, "--set", "method=adaptive").out)
    assert named["objective"] > np.log(2)


def test_a_named_solver_is_used_and_loses_no_ground():
    A, targets = sample(TALL)
    problem = {"kind": "multinomial", "lambda": 1e-4}
    fit = solve(A, targets["class"], problem, m=4, solver={"name": "sgd", "step": 1e3}, rng=0)
    assert fit.route.startswith("adaptive")
    assert fit.objective < np.log(3)


def test_a_sweep_keeps_the_papers_estimator_and_its_status():
    data = {"ensemble": "regression", "n": 90, "d": 8}
    table = sketchrun.sweep({"data": data, "problem": LOGISTIC, "m": 2, "trials": 1}, jobs=1)
    assert (table["method"].item(), table["status"].item()) == ("adaptive", "optimal")
    assert table["error"].item() > 1


def test_only_the_full_problems_optimum_is_optimal():
    A, targets = sample(TALL)
    y = targets["number"]
    assert solve(A, y, m=40, rng=0).status == "approximate"
    assert solve(A, targets["label"], "svm", m=40, rng=0).status == "approximate"
    assert solve(A, y, m=40, method="preconditioned", rng=0).status == "optimal"
    exact = A @ np.arange(8)  # which every sketch solves
    assert solve(A, exact, m=40, rng=0).status == "optimal"
    assert solve(A, np.column_stack([exact, y]), m=40, rng=0).status == "approximate"
    median = {"kind": "quantile", "lambda": 0.01}
    whole_space = solve(A, y, median, m=40, rng=0)
    assert whole_space.status == "optimal"
    assert whole_space.objective == pytest.approx(solve(A, y, median).objective, rel=1e-8)


@pytest.mark.parametrize(
    ("problem", "missing"),
    [
        ("ridge", "lambda"),
        ({"kind": "ridge", "constraint": "nonnegative"}, "lambda"),
        ({"kind": "logistic", "l1_ratio": 1}, "lambda"),
        ({"kind": "square", "penalty_weights": {"x1": 0}}, "lambda"),
    ],
)
def test_a_penalty_or_a_set_that_would_do_nothing_is_refused(problem, missing):
    A, targets = sample(TALL)
    with pytest.raises(InputError, match=missing):
        solve(A, targets["label"], problem)


def test_ridge_at_lambda_zero_is_least_squares():
    A, targets = sample(TALL)
    fit = solve(A, targets["number"], {"kind": "ridge", "lambda": 0})
    np.testing.assert_allclose(fit.coefficients, np.linalg.lstsq(A, targets["number"])[0])


def test_tune_supplies_the_lambda_of_a_name_or_an_object():
    A, targets = sample(TALL)
    lasso = sketchrun.objective.PROBLEMS["square"](l1_ratio=1)
    for problem in ("ridge", lasso):
        assert sketchrun.tune(A, targets["number"], problem, folds=2).best.score > 0.5


@pytest.mark.parametrize(("problem", "target"), [(LOGISTIC, "label"), ("multinomial", "class")])
@pytest.mark.parametrize("weights", [None, np.arange(90.0) ** 2])
def test_the_baseline_is_that_of_guessing_the_largest_class(problem, target, weights):
    A, targets = sample(TALL)
    y = targets[target]
    right = DummyClassifier().fit(A, y, weights).score(A, y, weights)
    assert solve(A, y, problem, weights=weights).baseline_score == pytest.approx(right)

    running = RunningScore(Measure("accuracy"), io.BytesIO())
    for rows in np.split(np.arange(90), [2, 50]):
        counts = 1.0 if weights is None else weights[rows]
        running.add(A[rows, 0], y[rows].astype(float), counts, 0.0)
    assert running.baseline() == pytest.approx(right)


def test_the_summary_has_a_baseline_only_for_a_classifier(cli):
    table = pd.DataFrame({"x": np.arange(20) % 7, "y": np.arange(20) % 4 > 0})
    table.to_csv("t.csv", index=False)
    words = "solve", "t.csv", "--target", "y", "--problem"
    assert "(75.0% by always guessing the largest class)" in cli(*words, "logistic").out
    assert solve(table[["x"]], np.arange(20)).baseline_score is None
