"""The routes for wide data, many targets, levels, text and tall kinked losses."""

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model

import sketchrun
from sketchrun.linalg.arrow import Arrow, columns_apart
from sketchrun.linalg.matrix import Dense
from sketchrun.methods.left.one_shot import _has_others
from sketchrun.objective import LeastSquares
from sketchrun.planning import costs
from sketchrun.solvers import Auto
from sketchrun.solvers.cvxpy_backend import CVXPY
from sketchrun.solvers.nonsmooth import interior


def levels(n, rng, sizes=(300, 20)):
    codes = [(k * rng.random(n) ** 2).astype(int) for k in sizes]
    hot = [sparse.csr_array((np.ones(n), (np.arange(n), own))) for own in codes]
    numbers = np.column_stack([rng.normal(size=n), 2000 + rng.normal(size=n)])
    A = sparse.hstack([*hot, sparse.csr_array(numbers)], format="csr")
    return A, A @ np.append(rng.normal(size=A.shape[1] - 1), 0) + rng.normal(size=n)


def words(n, d, rng):
    """Many of the columns are proportional, since they have one entry, in the same row."""
    rows = np.arange(n).repeat(12)
    A = sparse.csr_array((rng.random(len(rows)), (rows, (d ** rng.random(len(rows))).astype(int))))
    return A, A @ rng.normal(size=A.shape[1]) + rng.normal(size=n)


def same_as_cvxpy(A, y, problem, **options):
    found, truth = (sketchrun.solve(A, y, problem, solver=s, **options) for s in ("auto", "cvxpy"))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(truth.objective, rel=1e-7)
    return found


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("shape", [(30, 400), (300, 20), (40, 40)])
def test_many_targets_get_the_solution_of_least_norm(shape, intercept):
    rng = np.random.default_rng(0)
    A, Y = rng.normal(size=shape) + 3, rng.normal(size=(shape[0], 40))
    A[:, 1], A[1] = A[:, 0], A[0]
    centred = [M - intercept * M.mean(axis=0) for M in (A, Y)]
    found = sketchrun.solve(A, Y, intercept=intercept)
    assert found.status == "optimal"
    np.testing.assert_allclose(found.coefficients, np.linalg.lstsq(*centred, 1e-11)[0], atol=1e-9)
    ridge = {"kind": "square", "lambda": 0.5, "reduction": "sum"}
    expected = linear_model.Ridge(0.5, fit_intercept=intercept, solver="svd").fit(A, Y).coef_.T
    found = sketchrun.solve(A, Y, ridge, intercept=intercept)
    assert found.status == "optimal"
    np.testing.assert_allclose(found.coefficients, expected, atol=1e-9)


def test_many_targets_of_a_sparse_matrix_are_solved_in_groups():
    rng = np.random.default_rng(0)
    A, Y = words(2100, 4000, rng)[0], rng.normal(size=(2100, 11))
    found = sketchrun.solve(A, Y, {"kind": "square", "lambda": 1, "reduction": "sum"})
    assert found.status == "optimal"
    assert "diagonal" in found.route
    expected = A.T @ np.linalg.solve((A @ A.T).toarray() + np.eye(2100), Y)
    np.testing.assert_allclose(found.coefficients, expected, atol=1e-7)


def test_wide_multinomial_is_solved_in_its_row_space(monkeypatch):
    monkeypatch.delattr(CVXPY, "minimize")
    rng = np.random.default_rng(0)
    A, y = 2 * rng.normal(size=(40, 300)) + 8, np.arange(40) % 4
    problem = {"kind": "multinomial", "lambda": 1 / 40}
    found = sketchrun.solve(A, y, problem, intercept=True)
    theirs = linear_model.LogisticRegression(solver="newton-cg", tol=1e-12).fit(A, y)
    assert (found.status, found.route) == ("optimal", "in a basis of the rows")
    np.testing.assert_allclose(found.coefficients, theirs.coef_.T, atol=1e-7)


def test_an_arrow_inverts_the_weighted_gram_matrix():
    rng = np.random.default_rng(0)
    A = levels(500, rng)[0][:, :-1]
    apart = columns_apart(A)
    assert apart.sum() > 250
    assert np.diff(A[:, apart].indptr).max() == 1
    weights, (ridge, b) = rng.random(500), rng.random((2, A.shape[1]))
    H = A.T @ (weights[:, None] * A.toarray()) + np.diag(ridge)
    np.testing.assert_allclose(Arrow(A).inverse(weights, ridge)(b), np.linalg.solve(H, b), 1e-9)
    assert Arrow(A).inverse(0 * weights, 0 * ridge) is None


@pytest.mark.parametrize(
    "problem",
    [
        {"kind": "hinge", "lambda": 1},
        {"kind": "l1", "lambda": 0.3},
        {"kind": "quantile", "level": 0.8, "lambda": 1e-3, "l1_ratio": 1},
    ],
    ids=str,
)
def test_kinked_losses_on_levels(problem):
    rng = np.random.default_rng(0)
    A, y = levels(1200, rng)
    y, weights = y > 0 if problem["kind"] == "hinge" else y, rng.integers(3, size=1200)
    assert "interior" in same_as_cvxpy(A, y, problem, intercept=True, weights=weights).route


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_the_hinge_on_text_by_inexact_newton_steps(seed, monkeypatch):
    monkeypatch.setattr("sketchrun.linalg.arrow._MOST_DENSE", 0)
    monkeypatch.setattr("sketchrun.solvers.nonsmooth.proximal_dual.dual_cg", lambda _: None)
    A, y = words(600, 800, np.random.default_rng(seed))
    found = same_as_cvxpy(A, y > 0, {"kind": "hinge", "lambda": 1}, intercept=True)
    assert "proximal" in found.route


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("problem", [{"kind": "hinge"}, {"kind": "quantile", "level": 0.8}])
def test_a_kinked_loss_on_text_through_its_dual(problem, intercept, monkeypatch):
    monkeypatch.setattr("sketchrun.solvers.smooth.newton._QUICK", 0)
    rng = np.random.default_rng(0)
    A, y = words(400, 3000, rng)
    A = sparse.diags_array(1.0 * (np.arange(400) > 0)) @ A  # an empty document
    y, problem = y > 0 if problem["kind"] == "hinge" else y, problem | {"reduction": "sum"}
    beside = {"weights": rng.integers(3, size=400), "offset": rng.normal(size=400) / 3}
    posed = A, y, problem | {"lambda": 3}
    truth = sketchrun.solve(*posed, solver="cvxpy", intercept=intercept, **beside)
    monkeypatch.delattr("sketchrun.solvers.nonsmooth.proximal_dual.proximal_steps")
    found = sketchrun.solve(*posed, solver="proximal_dual", intercept=intercept, **beside)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(truth.objective, rel=1e-7)


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "logistic", "l1_ratio": 1},
        {"kind": "logistic", "l1_ratio": 0.5},
        {"kind": "poisson", "l1_ratio": 1},
        {"kind": "square", "l1_ratio": 1, "penalty_weights": {"x2": 0, "x3": 5}},
    ],
    ids=str,
)
@pytest.mark.parametrize("intercept", [False, True])
def test_an_l1_term_on_text(keys, intercept, monkeypatch):
    monkeypatch.setattr(costs, "gram", lambda A: 500 * costs.step(A))  # as of a larger matrix
    rng = np.random.default_rng(0)
    A, y = words(300, 900, rng)
    y = {"logistic": y > 0, "poisson": rng.poisson(np.exp(y / 4))}.get(keys["kind"], y)
    options = {"intercept": intercept, "weights": rng.integers(3, size=300)}
    found = same_as_cvxpy(A, y, keys | {"lambda": 1e-3}, **options)
    assert "diagonal" in found.route
    assert 20 < np.count_nonzero(found.coefficients) < 400


@pytest.mark.parametrize(
    "problem",
    [
        {"kind": "quantile"},
        {"kind": "quantile", "level": 0.95, "lambda": 1e-2, "l1_ratio": 1},
        {"kind": "hinge", "lambda": 1},
    ],
    ids=str,
)
def test_a_band_of_rows_gives_the_whole_solution(problem, monkeypatch):
    rng = np.random.default_rng(0)
    A = rng.standard_t(4, size=(8000, 5))
    y, rows = A @ np.arange(5) + rng.standard_t(2, 8000) * (1 + abs(A[:, 0])), []
    options = {"intercept": True, "weights": rng.integers(3, size=8000), "offset": A[:, 1] ** 2 / 9}
    y, exactly = y > 1 if problem["kind"] == "hinge" else y, interior._exactly
    monkeypatch.setattr(interior, "_exactly", lambda p, x: rows.append(len(p.y)) or exactly(p, x))
    found = sketchrun.solve(A, y, problem, **options)
    assert found.status == "optimal"
    assert max(rows) < 4000
    monkeypatch.setattr(interior, "on_a_band", lambda *_: None)
    whole = sketchrun.solve(A, y, problem, **options)
    np.testing.assert_allclose(found.coefficients, whole.coefficients, atol=1e-7)


def test_ties_on_the_kink_leave_the_band_for_all_rows():
    rng = np.random.default_rng(0)
    A, y = rng.integers(2, size=(7000, 2)), rng.choice([0, 1, 5], 7000, p=[0.2, 0.6, 0.2])
    found = sketchrun.solve(A, y, "quantile", intercept=True)
    assert found.status == "optimal"
    np.testing.assert_allclose([*found.coefficients, found.intercept], [0, 0, 1], atol=1e-9)


@pytest.mark.parametrize("has_ties", [False, True])
def test_a_face_of_solutions_is_not_unique(has_ties):
    """Only the sum of x can fall short of its target, so a whole facet of the ball is optimal."""
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(5, 60)), rng.dirichlet(np.ones(60))
    A[0] = 1 if has_ties else 1 + rng.random(60) / 9
    small = LeastSquares(Dense(A), A @ x + 9 * np.eye(5)[0], sketchrun.L1Ball(radius=1))
    assert _has_others(small, Auto().solve(small).x) == has_ties


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("strength", "route"), [(1.0, "rows' Gram"), (1e-4, "basis of the rows")])
def test_wide_ridge_takes_the_rows_gram_matrix_only_where_it_keeps_its_digits(
    strength, route, intercept
):
    rng = np.random.default_rng(0)
    A, Y, weights = rng.normal(size=(60, 900)) + 1, rng.normal(size=(60, 30)), rng.random(60)
    A[1], weights[2] = A[0], 0
    problem = {"kind": "ridge", "lambda": strength, "reduction": "sum"}
    found = sketchrun.solve(A, Y, problem, intercept=intercept, weights=weights)
    truth = linear_model.Ridge(strength, fit_intercept=intercept, solver="svd").fit(A, Y, weights)
    assert found.status == "optimal" and route in found.route
    np.testing.assert_allclose(found.coefficients, truth.coef_.T, atol=1e-7)
