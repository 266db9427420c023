"""Answers that were once wrong, uncertified or silent, each with others of its kind."""

import gc
import weakref
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model

import sketchrun
from sketchrun import InputError, estimators, solve


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("problem", ["least_squares", "square"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_wide_fit_with_an_intercept_has_the_least_norm(weighted, problem, form, rng):
    for _ in range(4):
        Z, y = rng.normal(size=(15, 60)), rng.normal(size=15)
        weights = rng.uniform(0.5, 2, 15) if weighted else None
        A = form(Z + 10 ** rng.uniform(0, 3, 60))
        fit = solve(A, y, problem, intercept=True, weights=weights)
        assert fit.status == "optimal"
        assert_allclose(fit.coefficients, np.linalg.pinv(Z - Z.mean(0), 1e-10) @ y, atol=1e-8)
        assert "15 rows cannot determine 61 coefficients" in fit.notes[-1]
        assert fit.notes[-1].endswith("least norm")


@pytest.mark.parametrize("options", [{}, {"method": "full"}, {"intercept": True}], ids=str)
def test_the_svm_certifies_the_weights_that_it_returns(options, rng):
    A = rng.normal(size=(40, 200))
    A[:, 0], y = (1.7e9 + rng.uniform(0, 3e7, 40)).round(), np.sign(A[:, 1])

    def primal(fit):
        violations = np.maximum(1 - y * fit.decision_function(A), 0)
        return (fit.coefficients @ fit.coefficients + violations @ violations) / 2

    fit = solve(A, y, "svm", **options)
    twin = solve(A, y, {"kind": "squared_hinge", "lambda": 1 / 40}, **options)
    assert (fit.status, twin.status) == ("optimal", "optimal")
    assert primal(fit) == pytest.approx(primal(twin), rel=1e-6)
    assert fit.objective == pytest.approx(1 / (2 * primal(twin)), rel=1e-6)


@pytest.mark.parametrize("problem", ["least_squares", "nonnegative", "poisson", "quantile"])
def test_dependent_columns_are_named(problem, rng):
    person = np.repeat(np.arange(30), 5)
    columns = {"schooling": rng.integers(8, 18, 30)[person], "hours": rng.normal(size=150)}
    table, y = pd.DataFrame(columns | {"person": pd.Categorical(person)}), rng.uniform(1, 9, 150)
    note = solve(table, y, problem, intercept=True).notes[0]
    assert "does not determine" in note and "'schooling'" in note and "hours" not in note
    assert "determine" not in solve(table.drop(columns="schooling"), y, problem).notes[0]


def test_a_constant_column_is_named_and_a_nearly_dependent_one_is_not(rng):
    A = rng.normal(size=(200, 4))
    A[:, 1], A[:, 3] = A[:, 0] + 1e-9 * A[:, 1], 7
    (note,) = solve(A, rng.normal(size=200), intercept=True).notes
    assert "of 'x4': the column is constant" in note
    assert not solve(A, A[:, 0], {"kind": "ridge", "lambda": 1}, intercept=True).notes


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
@pytest.mark.parametrize("sketch", ["gaussian", "countsketch"])
def test_a_sketch_replaces_the_data_term_alone(sketch, l1_ratio, rng):
    class Fixed(sketchrun.Sketch):
        def matrix(self, m, n, _):
            return S

    A, y = rng.normal(size=(300, 12)), rng.normal(size=300)
    S = {"gaussian": sketchrun.Gaussian, "countsketch": sketchrun.CountSketch}[sketch]().matrix(
        20, 300, rng
    )
    fit = solve(
        A, y, {"kind": "elastic_net", "lambda": 0.1, "l1_ratio": l1_ratio}, m=20, sketch=Fixed()
    )
    peer = linear_model.ElasticNet(
        0.1 * 300 / 20, l1_ratio=l1_ratio, fit_intercept=False, tol=1e-14
    )
    peer = peer if l1_ratio else linear_model.Ridge(0.1 * 300, fit_intercept=False)
    assert_allclose(fit.coefficients, peer.fit(S @ A, S @ y).coef_, atol=1e-8)


def test_the_heads_of_a_nested_sketch_keep_the_whole_penalty(rng):
    A = rng.normal(size=(600, 30)) * np.exp(-0.2 * np.arange(30))
    config = {"problem": {"kind": "elastic_net", "lambda": 0.05, "l1_ratio": 0.1}, "trials": 3}
    options = {"A": A, "y": A @ rng.normal(size=30) + rng.normal(size=600), "jobs": 1}
    alone, beside = (sketchrun.sweep(config | {"m": m}, **options) for m in ([30], [30, 200]))
    assert_allclose(beside["ratio"][beside["m"] == 30], alone["ratio"], rtol=1e-9)
    assert alone["ratio"].median() < 1.5


def test_a_sparse_lasso_in_raw_units(rng):
    n = 8000
    levels = ((k * rng.random(n) ** 3).astype(np.int32) for k in (2200, 100))
    raw = np.c_[rng.lognormal(11, 0.6, n), rng.integers(1950, 2025, n), rng.integers(18, 80, n)]
    X = sparse.hstack([*(sparse.csr_array((np.ones(n), (np.arange(n), j))) for j in levels), raw])
    X = sparse.csr_matrix(X)
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    y = X[:, :-3] @ rng.normal(size=X.shape[1] - 3) + (raw / raw.std(0)).sum(1) + rng.normal(size=n)
    ours, peer = estimators.Lasso(1e-4).fit(X, y), linear_model.Lasso(1e-4, max_iter=9999).fit(X, y)

    def cost(model):
        return np.mean((model.predict(X) - y) ** 2) / 2 + 1e-4 * np.abs(model.coef_).sum()

    assert ours.status_ == "optimal" and cost(ours) <= cost(peer) * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["hinge", "l1", "quantile", "linf"])
def test_a_kink_beside_a_column_near_1e8(kind, rng):
    for _ in range(3):
        A = rng.normal(size=(300, 5))
        A[:, 0], y = rng.lognormal(18.4, 1, 300).round(), A[:, 1] + rng.normal(size=300)
        y, problem = y > 0 if kind == "hinge" else y, {"kind": kind, "lambda": 0.01}
        fit = solve(A, y, problem, intercept=True)
        twin = solve(
            A / [1e8, 1, 1, 1, 1], y, problem | {"penalty_weights": {"x1": 0}}, intercept=True
        )
        assert fit.status == "optimal" and fit.objective == pytest.approx(twin.objective, rel=1e-7)


@pytest.mark.parametrize("options", [{}, {"standardize": True}], ids=str)
@pytest.mark.parametrize("problem", ["least_squares", "nonnegative", "square", "l1"])
def test_values_at_the_ends_of_double_precision_are_fitted_or_refused(problem, options, rng):
    A = rng.normal(size=(20, 2))
    for size in (1e-140, 1e-100, 1e100, 1e140):
        try:
            fit = solve(A * size, A @ [3, 1] * size, problem, intercept=True, **options)
        except InputError as error:
            assert problem != "least_squares" and "double precision" in str(error)
        else:
            assert_allclose(fit.coefficients, [3, 1])
    for size in (1e-300, 1e-170, 1e160, 1e300):
        with pytest.raises(InputError, match="the column 'x2' reaches"):
            solve(A * [1, size], A @ [3, 1], problem, intercept=True, **options)
        with pytest.raises(InputError, match="the target reaches"):
            solve(A, A @ [3, 1] * size, problem, intercept=True, **options)


@pytest.mark.parametrize("size", [1e-170, 1e170])
def test_so_is_one_such_value_in_a_late_row(size, rng):
    A = np.column_stack([rng.normal(size=3000), np.zeros(3000)])
    A[2900, 1] = size
    with pytest.raises(InputError, match="the column 'x2' reaches"):
        solve(A, rng.normal(size=3000))


@pytest.mark.parametrize("keys", [{}, {"max_weight": 0.5}, {"min_return": -1e-3}], ids=str)
def test_a_portfolio_tracks_its_target(keys, rng):
    returns = 0.01 * rng.normal(size=(300, 6)) * np.arange(1, 7) + 0.01
    fit = solve(returns, returns.mean(axis=1) - 0.02, sketchrun.Portfolio(**keys))
    assert_allclose(fit.coefficients, 1 / 6)


def test_prices_get_a_note_and_returns_none(rng):
    returns = 0.01 * rng.normal(size=(300, 6))
    prices = 50 * np.cumprod(1 + returns, axis=0)
    for rows, is_noted in (
        (prices, True),
        (rng.permutation(prices), True),
        (returns, False),
        (1 + returns, False),
    ):
        assert ("prices" in " ".join(solve(rows, None, "portfolio").notes)) == is_noted


@pytest.mark.parametrize(
    "keys", [{"max_weight": 0.05}, {"max_weight": 0.1, "min_return": 0}], ids=str
)
def test_excluded_assets_have_the_weight_zero(keys, rng):
    for _ in range(10):
        market = rng.normal(size=(250, 1)) * rng.uniform(0.3, 2, 60)
        returns = 0.01 * (rng.normal(size=(250, 60)) + market - market.mean(axis=0))
        weights = solve(returns, None, sketchrun.Portfolio(**keys)).coefficients
        assert not ((weights != 0) & (np.abs(weights) < 1e-12)).any()


def test_prices_among_returns_or_as_the_target_get_a_note(rng):
    prices = 50 * np.cumprod(1 + 0.01 * rng.normal(size=(300, 6)), axis=0)
    returns, index = prices[1:] / prices[:-1] - 1, prices[1:, 0]
    assert "the target's values look like prices" in solve(returns, index, "portfolio").notes[0]
    assert "'x7' look like prices" in solve(np.c_[returns, index], None, "portfolio").notes[0]
    assert not solve(np.c_[returns, np.full(299, 1e-4)], returns[:, 0], "portfolio").notes


def test_the_best_assets_return_is_reachable_whatever_its_last_digit(rng):
    returns = 0.01 * rng.normal(size=(250, 5)) + 0.001
    best = returns.mean(axis=0)
    fit = solve(returns, None, sketchrun.Portfolio(min_return=best.max() * (1 + 1e-15)))
    assert_allclose(fit.coefficients, best == best.max(), atol=1e-9)


@pytest.mark.parametrize("kind", ["quantile", "linf", {"kind": "cvar", "share": 0.2}])
def test_a_kink_whose_coefficients_have_no_square_is_fitted_or_refused(kind, rng):
    A, y = rng.normal(size=(40, 3)), rng.normal(size=40)
    plain = solve(A, y, kind, intercept=True).coefficients
    assert_allclose(solve(1e-100 * A, 1e100 * y, kind, intercept=True).coefficients, 1e200 * plain)
    with pytest.raises(InputError, match=r"'x1' reaches .* too small"):
        solve(1e-120 * A, 1e120 * y, kind, intercept=True)


@pytest.mark.parametrize("lambda_", [0, 1])
@pytest.mark.parametrize(
    ("kind", "classes", "kept"),
    [("logistic", 2, 1), ("logistic", 3, 2), ("multinomial", 3, 2), ("multinomial", 5, 2)],
)
def test_a_class_without_weight_leaves_the_intercept_no_optimum(kind, classes, kept, lambda_, rng):
    A, labels = rng.normal(size=(150, 3)), rng.integers(0, classes, 150)
    problem = {"kind": kind, "lambda": lambda_}
    fit = partial(solve, A, labels, problem, intercept=True)
    if lambda_:
        assert f"'{classes - 1}' have no weight" in fit(weights=1.0 * (labels < kept)).notes[-1]
    else:
        with pytest.raises(InputError, match="all rows of a class have the weight 0"):
            fit(weights=1.0 * (labels < kept))
    assert not fit(weights=np.where(labels < kept, 1, 1e-6)).notes


@pytest.mark.parametrize("kind", ["poisson", "gamma"])
def test_an_exposure_in_place_of_its_logarithm_is_refused(kind, rng):
    A, exposure = rng.normal(size=(40, 3)), rng.uniform(1, 2000, 40)
    with pytest.raises(InputError, match="give the logarithm of an exposure"):
        solve(A, exposure / 100, kind, offset=exposure)


def test_a_sketch_too_small_to_judge_gets_a_note(rng):
    A = rng.normal(size=(300, 40))
    problem, counts = {"kind": "poisson", "lambda": 0.01}, rng.poisson(np.exp(A[:, 0]))
    fit = solve(A, counts, problem, intercept=True, m=10, method="adaptive", rng=0)
    assert "too small" in fit.notes[-1]


@pytest.mark.parametrize(
    ("problem", "m"),
    [
        ("least_squares", 20),
        ("nonnegative", 20),
        ("poisson", None),
        ({"kind": "l1", "lambda": 1}, None),
    ],
)
def test_the_matrix_is_freed_without_a_garbage_collection(problem, m, rng):
    """A sweep's workers would otherwise grow by one instance after another."""
    A, y = rng.normal(size=(200, 3)), rng.poisson(2, 200)
    is_held = weakref.ref(A)
    gc.disable()
    try:
        solve(A, y, problem, m=m, intercept=m is None, rng=0)
        del A
        assert is_held() is None
    finally:
        gc.enable()
