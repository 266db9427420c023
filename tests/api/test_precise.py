"""With nothing asked for, `solve` gives the full problem's solution, by every route."""

import numpy as np
import pandas as pd
import pytest
from helpers import peak_bytes
from scipy import linalg, sparse
from scipy.optimize import nnls
from sklearn.linear_model import Lasso, LogisticRegression
from threadpoolctl import threadpool_limits

import sketchrun
from sketchrun.core.progress import heard_by
from sketchrun.data.ensembles.base import haar
from sketchrun.linalg import matrix

EPOCH = 1.7e9


def error(x, truth):
    return float(np.linalg.norm(x - truth) / np.linalg.norm(truth))


def cost(A, x, y):
    return float(np.sum((A.astype(np.longdouble) @ x - y) ** 2))


def regression(n, d, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, d))
    return A, A[:, :5] @ rng.normal(size=min(d, 5)) + rng.normal(size=n)


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes small matrices take the path of large ones: many blocks, on two threads."""
    monkeypatch.setattr(matrix, "ONE_BLOCK", 2**10)
    monkeypatch.setattr(matrix, "CACHED_ENTRIES", 2**12)
    with threadpool_limits(2):
        yield


@pytest.mark.parametrize("residual", [0, 1e-6, 1])
@pytest.mark.parametrize("condition", [1, 1e4, 1e8, 1e11])
def test_as_many_digits_as_lapack_less_one(condition, residual):
    rng, (n, d) = np.random.default_rng(0), (2000, 40)
    U = haar(rng, n, d + 1)
    A = U[:, :d] * np.geomspace(1, 1 / condition, d) @ haar(rng, d, d)
    y = A @ rng.normal(size=d) + residual * U[:, d]
    R, lapack = linalg.qr(A, mode="r")[0][:d], linalg.lstsq(A, y)[0]
    truth = lapack.astype(np.longdouble)
    for _ in range(8):
        truth += linalg.cho_solve((R, False), ((y - A @ truth) @ A).astype(float))
    for method in (None, "preconditioned"):
        fit = sketchrun.solve(A, y, method=method, rng=0)
        assert (fit.status, fit.m, fit.exact) == ("optimal", None, True)
        assert error(fit.coefficients, truth) <= 10 * error(lapack, truth)


@pytest.mark.parametrize("method", [None, "preconditioned"])
def test_of_many_solutions_the_one_of_least_norm(method):
    A, y = regression(3000, 6)
    levels = np.eye(4)[np.arange(3000) % 4]
    A = np.column_stack([A, 100 * A[:, 0] - A[:, 1], levels, np.ones(3000), np.zeros(3000)])
    fit = sketchrun.solve(A, y, method=method, rng=0)
    assert error(fit.coefficients, np.linalg.pinv(A, 1e-12) @ y) < 1e-11


def stored_as(kind, A, folder):
    if kind == "mapped":
        np.save(folder / "A.npy", A)
        return np.load(folder / "A.npy", mmap_mode="r")
    return {"float32": np.float32, "columns": np.asfortranarray, "sparse": sparse.csr_array}[kind](
        A
    )


@pytest.mark.parametrize("method", [None, "sketched"])
@pytest.mark.parametrize("kind", ["float32", "columns", "sparse", "mapped"])
def test_every_kind_of_matrix_gives_one_answer(small_blocks, tmp_path, kind, method):
    A, y = regression(3000, 12)
    A[:, 3] += 4096
    A = (A * (np.abs(A) > 0.5)).astype(np.float32).astype(float)
    B, centred = stored_as(kind, A, tmp_path), A - A.mean(axis=0)
    fit = sketchrun.solve(B, y, intercept=True, method=method and "preconditioned", rng=0)
    assert error(fit.coefficients, np.linalg.lstsq(centred, y)[0]) < 1e-12
    problem, sketched = {"kind": "logistic", "lambda": 1e-3}, method and "newton_sketch"
    fit = sketchrun.solve(B, y > 0, problem, intercept=True, method=sketched, rng=0)
    peer = LogisticRegression(C=1 / 3, solver="newton-cholesky", tol=1e-14).fit(centred, y > 0)
    assert fit.status == "optimal"
    assert error(fit.coefficients, peer.coef_[0]) < 1e-8


@pytest.mark.parametrize("kind", ["float32", "columns", "mapped"])
def test_no_copy_is_made(tmp_path, kind):
    A, y = regression(400_000, 40)
    B = stored_as(kind, A, tmp_path)
    for method in (None, "preconditioned"):
        peak = peak_bytes(lambda: sketchrun.solve(B, y, intercept=True, method=method))  # noqa: B023
        assert peak < A.nbytes / 3


def test_a_sparse_solution_is_found_among_a_few_columns():
    A, y = regression(3000, 300)
    peer = Lasso(alpha=0.05, fit_intercept=False, tol=1e-14).fit(A, y).coef_
    for problem in (
        {"kind": "penalized_lasso", "lambda": 0.05},
        sketchrun.L1Ball(radius=np.abs(peer).sum()),
    ):
        fit = sketchrun.solve(A, y, problem)
        assert "a few columns" in fit.route
        assert error(fit.coefficients, peer) < 1e-10
        for m in (100, 1500):  # a sketch with fewer rows than columns serves too
            fit = sketchrun.solve(A, y, problem, method="preconditioned", m=m, rng=0)
            assert (fit.status, fit.m) == ("optimal", m)
            assert error(fit.coefficients, peer) < 1e-8


def test_the_newton_sketch_solves_a_wide_problem():
    A, y = regression(60, 400)
    A *= 0.95 ** np.arange(400)
    exact = A.T @ np.linalg.solve(A @ A.T + 0.06 * np.eye(60), y)
    fit = sketchrun.solve(A, y, {"kind": "square", "lambda": 1e-3}, method="newton_sketch", rng=0)
    assert "sketches" in fit.route
    assert error(fit.coefficients, exact) < 1e-9


def test_a_long_solve_says_how_it_goes():
    heard = []
    with heard_by(heard.append):
        sketchrun.solve(*regression(500, 5), method="preconditioned")
    assert heard[0].startswith("sketching 500 rows")
    assert heard[-1].startswith("step")


def test_an_approximate_answer_says_how_far_its_coefficients_are_off():
    A, y = regression(20_000, 8)
    fits = [sketchrun.solve(A, 0.1 * y + A[::-1, 0], sketch="srht", rng=seed) for seed in range(9)]
    exact = np.linalg.lstsq(A, 0.1 * y + A[::-1, 0])[0]
    for fit in fits:
        assert fit.coefficient_error == pytest.approx(error(fit.coefficients, exact), rel=0.6)
        assert "coefficients are approximate" in fit.notes[0]


def test_a_time_stamp_in_a_box_that_does_not_bind():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 100, 2000)
    A, y = np.c_[EPOCH + t, np.ones(2000)], 0.2 * t + rng.normal(size=2000)
    fit = sketchrun.solve(A, y, sketchrun.Box(lower=-1e12, upper=1e12), method="full")
    assert fit.status == "optimal"
    assert cost(A, fit.coefficients, y) == pytest.approx(np.polyfit(t, y, 1, full=True)[1][0])


def test_a_target_near_the_epoch_does_not_make_the_optimum_zero():
    A, y = regression(2000, 5)
    A = np.c_[A, np.ones(2000)]
    fit = sketchrun.solve(A, y + EPOCH, m=40, sketch="gaussian", rng=1)
    true = np.sqrt(cost(A, fit.coefficients, y + EPOCH) / np.linalg.lstsq(A, y)[1][0]) - 1
    assert 0.01 < true < 2 * fit.accuracy < 10 * true


@pytest.mark.parametrize("problem", ["least_squares", "nonnegative"])
@pytest.mark.parametrize("sketch", ["countsketch", "uniform"])
def test_a_sketch_that_loses_rare_columns_does_not_hide_it(sketch, problem):
    rng = np.random.default_rng(0)
    common, rare = rng.normal(size=(4000, 3)), np.eye(2000, 20).repeat(2, axis=0)
    y = common.sum(axis=1) + rng.normal(size=4000) + rare @ rng.uniform(150, 450, 20)
    A, best = np.c_[common, 1e-9 * rare], np.linalg.lstsq(np.c_[common, rare], y)[1][0]
    for seed in range(6):
        fit = sketchrun.solve(A, y, problem, m=100, sketch=sketch, rng=seed)
        assert fit.accuracy > (np.sqrt(cost(A, fit.coefficients, y) / best) - 1) / 3


@pytest.mark.parametrize("way", [{}, {"method": "full"}, {"m": 50}])
@pytest.mark.parametrize("kind", ["lasso", "l2_ball", "group_lasso", "box", "nonnegative"])
def test_a_column_that_carries_nothing_gets_zero(kind, way):
    A, y = regression(300, 4)
    A[:, 3] = 7
    keys = {"box": {"lower": -9, "upper": 5}, "nonnegative": {}, "group_lasso": {"group_size": 2}}
    problem = (
        {"kind": kind}
        | keys.get(kind, {})
        | ({} if kind in ("box", "nonnegative") else {"radius": 100})
    )
    assert sketchrun.solve(A, y, problem, intercept=True, rng=0, **way).coefficients[3] == 0


def test_standardising_never_changes_the_problem_silently():
    A, y = regression(200, 3)
    for problem in ("portfolio", "simplex"):
        with pytest.raises(sketchrun.InputError, match="standardize"):
            sketchrun.solve(A, y, problem, standardize=True)
    fit = sketchrun.solve(A + 5, y + 9, standardize=True, intercept=False)
    assert "no intercept was fitted" in fit.notes[0]
    assert fit.objective == pytest.approx(np.sum((fit.predict(A + 5) - y - 9) ** 2))
    fit = sketchrun.solve(A, y, sketchrun.Box(upper=0.1), standardize=True, intercept=True)
    assert "standardised columns" in fit.notes[0]


def test_less_accuracy_takes_the_precise_route_where_that_is_cheap():
    A, y = regression(1000, 10)
    assert sketchrun.solve(A, np.sign(y), "svm", delta=0.05).exact
    groups = sparse.csr_array((np.ones(9000), (np.arange(9000), np.arange(9000) % 3000)))
    y = np.random.default_rng(0).normal(size=9000)
    fit = sketchrun.solve(groups, y, delta=0.05)
    assert (fit.status, fit.route) == ("optimal", "LSQR on the sparse matrix")
    np.testing.assert_allclose(fit.coefficients, y.reshape(3, -1).mean(axis=0), atol=1e-12)


def test_a_floor_on_the_return_lists_no_pairs_of_assets():
    rng = np.random.default_rng(0)
    returns = 0.01 * rng.normal(size=(40, 6000)) + 0.02 * rng.normal(size=(40, 1))
    problem = sketchrun.Portfolio(min_return=float(np.quantile(returns.mean(axis=0), 0.9)))
    assert peak_bytes(lambda: sketchrun.solve(returns, None, problem)) < 20 * returns.nbytes
    fit = sketchrun.solve(returns, None, problem)
    assert fit.status == "optimal"
    assert returns.mean(axis=0) @ fit.coefficients >= problem.min_return - 1e-12


def test_a_box_takes_a_bound_for_each_column():
    A, y = regression(100, 3)
    for box in (
        sketchrun.Box(lower=np.zeros(3), upper=np.full(3, np.inf)),
        sketchrun.Box(lower=pd.Series([0, 0, 0])),
        {"kind": "box", "lower": [0, 0, 0]},
        {"kind": "box", "bounds": [[0, None]] * 3},
    ):
        np.testing.assert_allclose(sketchrun.solve(A, y, box).coefficients, nnls(A, y)[0])
    pinned = sketchrun.solve(A, y, sketchrun.Box(lower=[-9, 2, -9], upper=[9, 2, 9])).coefficients
    np.testing.assert_allclose(pinned[::2], np.linalg.lstsq(A[:, ::2], y - 2 * A[:, 1])[0])
    with pytest.raises(sketchrun.InputError, match="bounds for 2 columns, and the data has 3"):
        sketchrun.solve(A, y, sketchrun.Box(lower=[0, 0]))
