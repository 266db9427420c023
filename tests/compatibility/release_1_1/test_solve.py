"""The solvers, methods, kinds and arguments of `solve`."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sketchrun
from sketchrun import solve

LASSO = {"kind": "lasso", "radius": 2}
CAPPED = {"kind": "portfolio", "max_weight": 0.2}
PENALIZED = {"kind": "penalized_lasso", "lambda": 0.2}
NET = {"kind": "elastic_net", "lambda": 0.3, "l1_ratio": 0.4}
LOGISTIC = {"kind": "logistic", "lambda": 0.1}
MULTINOMIAL = {"kind": "multinomial", "lambda": 0.1}
BOX = {"kind": "box", "lower": -0.2, "upper": 1}
L2_BALL = {"kind": "l2_ball", "radius": 1}
GROUPS = {"kind": "group_lasso", "radius": 2, "group_size": 2}
NUCLEAR = {"kind": "nuclear", "radius": 2, "matrix_rows": 2}
NONSMOOTH = [{"kind": kind, "lambda": 2} for kind in ("l1", "hinge", "linf")]

TAKES = {
    "direct": ["least_squares"],
    "lsqr": ["least_squares"],
    "working_set": [LASSO, "simplex", "svm", "portfolio"],
    "pivoting": ["nonnegative", BOX],
    "secular": [L2_BALL],
    "active_set": [PENALIZED, NET],
    "refined": ["least_squares", LASSO, BOX, "simplex", PENALIZED],
    "barrier": [LASSO, L2_BALL, GROUPS, NUCLEAR],
    "faces": [CAPPED],
    "apg": [LASSO, GROUPS, NUCLEAR, CAPPED, PENALIZED],
    "newton": [LOGISTIC],
    "newton_cg": [LOGISTIC],
    "quasi_newton": [LOGISTIC, MULTINOMIAL],
    "lbfgs": [LOGISTIC, MULTINOMIAL],
    "proximal_dual": NONSMOOTH,
    "interior_point": NONSMOOTH,
    "cvxpy": [LASSO, CAPPED, NET, LOGISTIC],
}
BUDGETED = {
    "sgd": {"epochs": 2, "batch": 8, "step": 0.1},
    "svrg": {"epochs": 3, "batch": 8, "step": 0.1, "refresh": 5},
    "subsampled_newton": {"epochs": 3, "batch": 40},
    "rough_newton": {"epochs": 2, "batch": 40},
}
WEIGHTS = np.arange(600) % 3


def posed(data, problem, rows=None):
    """A, the kind of target that the problem takes, and the problem."""
    A, y = data[0][:rows], data[1][:rows]
    kind = problem["kind"] if isinstance(problem, dict) else problem
    labels = {"multinomial": np.digitize(y, [0, 2]), "portfolio": None}
    labels |= dict.fromkeys(["logistic", "hinge", "svm"], np.sign(y))
    return A, labels.get(kind, y), problem


def numbers(result, status="optimal"):
    assert result.status == status
    found = {"coefficients": result.coefficients, "objective": result.objective, "m": result.m}
    return found | {"intercept": result.intercept, "score": result.score}


def test_the_new_names_are_exported():
    assert {"Method", "Metric", "forecast"} <= set(sketchrun.__all__) & set(dir(sketchrun))


@pytest.mark.parametrize("name", TAKES)
def test_a_solver(name, data, pinned):
    found = {}
    for i, problem in enumerate(TAKES[name]):
        result = solve(*posed(data, problem, 80), solver=name, rng=0)
        assert (result.status, result.exact) == ("optimal", True), problem
        found |= {f"coefficients {i}": result.coefficients, f"objective {i}": result.objective}
    pinned(found, 1e-4)  # √gap, on a curved set and where f is not smooth


@pytest.mark.parametrize("name", BUDGETED)
def test_a_budgeted_solver(name, data, pinned):
    given = {"solver": {"name": name} | BUDGETED[name], "rng": 0}
    full = solve(*posed(data, LOGISTIC, 80), method="full", intercept=True, **given)
    sketched = solve(*posed(data, LOGISTIC, 80), m=4, method="adaptive", **given)
    pinned(numbers(full, "stopped") | {"sketched": sketched.coefficients})


PRECISE = {
    "least squares": ("least_squares", {"intercept": True}),
    "multinomial": (MULTINOMIAL, {"intercept": True}),
    "penalized_lasso": (PENALIZED, {"intercept": True, "standardize": True}),
    "positive lasso": (PENALIZED | {"positive": True}, {}),
    "elastic_net": (NET, {"intercept": True}),
    "positive net": ({"kind": "elastic_net", "lambda": 0.3, "positive": True}, {}),
    "max_weight": (CAPPED | {"min_return": 0.195}, {}),
    "box for each column": ({"kind": "box", "lower": [0, 0, 0.1, -np.inf, -1, 0], "upper": 1}, {}),
    "bounds": ({"kind": "box", "bounds": [(None, 0.5), (0, None), *[(-1, 1)] * 4]}, {}),
    "weighted least squares": ("least_squares", {"weights": WEIGHTS, "intercept": True}),
    "weighted ball": (LASSO, {"weights": WEIGHTS, "intercept": True, "standardize": True}),
    "weighted net": (NET, {"weights": WEIGHTS}),
    "weighted logistic": (LOGISTIC, {"weights": WEIGHTS, "intercept": True}),
    "weighted multinomial": (MULTINOMIAL, {"weights": WEIGHTS}),
    "weighted portfolio": (CAPPED, {"weights": WEIGHTS}),
    "preconditioned": ("least_squares", {"method": "preconditioned", "intercept": True}),
    "preconditioned ball": (LASSO, {"method": "preconditioned", "m": 100}),
    "preconditioned penalty": (PENALIZED, {"method": "preconditioned", "sketch": "gaussian"}),
    "newton_sketch": (LOGISTIC, {"method": "newton_sketch", "intercept": True}),
    "newton_sketch of a size": (LOGISTIC, {"method": "newton_sketch", "m": 60}),
}


@pytest.mark.parametrize("case", PRECISE)
def test_a_precise_fit(case, data, pinned):
    problem, given = PRECISE[case]
    result = solve(*posed(data, problem), rng=0, **given)
    assert result.accuracy < 1e-6
    pinned(numbers(result))


@pytest.mark.parametrize("iterations", [1, 2])
@pytest.mark.parametrize("method", ["preconditioned", "newton_sketch"])
def test_a_precise_method_that_is_cut_short(method, iterations, data, pinned):
    problem = posed(data, LOGISTIC if method == "newton_sketch" else "least_squares")
    keys = {"name": method, "iterations": iterations}
    if method == "newton_sketch":
        keys["refresh"] = "auto"
    result = solve(*problem, method=keys, m=40, rng=0)
    pinned(numbers(result, "stopped"))


SKETCHED = {
    "penalized_lasso": (PENALIZED, {"m": 60}),
    "max_weight": (CAPPED, {"m": 60}),
    "weights": ("least_squares", {"m": 60, "weights": WEIGHTS, "intercept": True}),
    "weighted loss": (LOGISTIC, {"m": 3, "weights": WEIGHTS, "method": "adaptive"}),
    "multinomial": (MULTINOMIAL, {"m": 3, "method": "adaptive"}),
    "projected": (LOGISTIC, {"m": 3, "method": {"name": "adaptive", "estimator": "projected"}}),
    "line_search": (
        LOGISTIC,
        {"m": 2, "method": {"name": "nystrom", "line_search": True, "iterations": 2}},
    ),
}


@pytest.mark.parametrize("case", SKETCHED)
def test_a_sketched_fit(case, data, pinned):
    problem, given = SKETCHED[case]
    pinned(numbers(solve(*posed(data, problem), rng=0, **given), "approximate"), 1e-5)


@pytest.mark.parametrize("m", [None, 60])
def test_several_targets(m, data, pinned):
    A, Y = data[0], pd.DataFrame({"y": data[1], "square": data[1] ** 2})
    result = solve(sparse.csr_array(A), Y, LASSO, m=m, intercept=True, rng=0)
    assert (result.targets, result.coefficients.shape) == (("y", "square"), (6, 2))
    status = "approximate" if m else "optimal"
    pinned(numbers(result, status) | {"predicted": result.predict(A[:3])})


def test_a_frame_with_text_and_weights(data, pinned):
    frame = pd.DataFrame(data[0][:, :2], columns=["a", "b"]).assign(count=WEIGHTS)
    frame["side"] = np.where(data[0][:, 5] > 0, "right", "left")
    result = solve(frame, data[1], weights="count", intercept=True)
    assert result.names == ("a", "b", "side=right")
    assert isinstance(result.route, str) and np.isnan(result.coefficient_error)
    new = frame[["side", "b", "a"]][:3]
    np.testing.assert_array_equal(result.predict(new), result.decision_function(new))
    pinned(numbers(result) | {"predicted": result.predict(new)})


def test_a_data_file_in_place_of_a_config(command, pinned):
    command("example")
    flags = "--target", "body_mass_g", "--target", "bill_depth_mm", "--no-intercept"
    both = json.loads(command("solve", "penguins.csv", *flags, "--json").out)
    assert (both["targets"], both["intercept"]) == (["body_mass_g", "bill_depth_mm"], None)
    flags = "--target", "sex", "--problem", "logistic", "--set", "problem.lambda=1e-2"
    flags += "--set", "data.weights=bill_length_mm", "--intercept"
    sex = json.loads(command("solve", "penguins.csv", *flags, "--json").out)
    assert set(sex) >= {"score", "route", "coefficient_error"}
    found = {"both": list(both["coefficients"].values()), "score": sex["score"]}
    pinned(found | {"sex": list(sex["coefficients"].values())})
