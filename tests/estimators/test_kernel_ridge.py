"""Kernel ridge by each of its routes, against a plain solve of the linear system."""

import numpy as np
import pytest
from helpers import peak_bytes
from scipy import sparse
from sklearn import kernel_ridge
from sklearn.metrics.pairwise import rbf_kernel

import sketchrun
from sketchrun.certify import certify
from sketchrun.estimators import KernelRidge
from sketchrun.fitting import attempts
from sketchrun.linalg import tiled
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import Penalty
from sketchrun.objective.kernel import KernelProgram
from sketchrun.objective.losses.smooth import Square
from sketchrun.solvers.kernel import ridge as routes

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

_rng = np.random.default_rng(0)
X, NEW = _rng.random((1700, 4)), _rng.random((9, 4))
Y = np.sin(X @ _rng.normal(size=(4, 3))) + _rng.normal(size=(1700, 3)) / 5
WEIGHTS = _rng.integers(4, size=1700) / 2


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"kernel": "rbf", "gamma": 3, "alpha": 1e-4},
        {"kernel": "rbf", "alpha": np.array([0.1, 2, 0.1])},
        {"kernel": "poly", "degree": 2, "coef0": 0.5},
        {"kernel": "laplacian", "alpha": 0},
        {"kernel": "sigmoid", "gamma": 2, "coef0": -2, "alpha": 0.01},
        {"kernel": lambda a, b, shift: a @ b + shift, "kernel_params": {"shift": 2}},
    ],
    ids=["linear", "rbf", "each", "poly", "interpolating", "indefinite", "callable"],
)
@pytest.mark.filterwarnings("ignore:Singular matrix")
def test_it_is_scikit_learns_model(settings):
    for weights in (None, WEIGHTS[:60] + 0.5):
        ours, theirs = (
            model(**settings).fit(X[:60], Y[:60], weights)
            for model in (KernelRidge, kernel_ridge.KernelRidge)
        )
        assert ours.status_ == "optimal"
        np.testing.assert_allclose(ours.dual_coef_, theirs.dual_coef_, rtol=1e-6, atol=1e-8)
        np.testing.assert_allclose(ours.predict(NEW), theirs.predict(NEW), atol=1e-7)


def test_sparse_and_precomputed_data_give_the_same_model():
    K, y = rbf_kernel(X[:900], gamma=2), Y[:900, 0]
    expected = np.linalg.solve(K + np.eye(900), y)
    for model, given in (
        (KernelRidge(kernel="rbf", gamma=2), sparse.csr_matrix(X[:900])),
        (KernelRidge(kernel="precomputed"), K),
    ):
        np.testing.assert_allclose(model.fit(given, y).dual_coef_, expected, atol=1e-9)
    np.testing.assert_array_equal(K, rbf_kernel(X[:900], gamma=2))


def system(K, intercept, alpha):
    """Weighted, with the intercept's equation last."""
    W, n = WEIGHTS[:, None], len(K)
    left = np.block([[W * K + alpha * np.eye(n), W], [np.ones((1, n)), np.zeros((1, 1))]])
    size = n + intercept
    return np.linalg.solve(left[:size, :size], np.vstack([W * Y, np.zeros(3)])[:size])


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    "preconditioner", [None, routes.by_few_columns, routes.in_single_precision]
)
def test_each_route_solves_the_system(preconditioner, intercept):
    K = tiled.Tiled(lambda down, across: rbf_kernel(X[down], X[across], 2), len(X))
    posed = {"intercept": intercept, "counts": WEIGHTS[:, None]}
    program = KernelProgram(K, Y, Square(), Penalty(l2=0.01), **posed)
    if preconditioner:
        found = preconditioner(program, 40)
        assert found.iterations < 25
    else:
        found = routes.by_cholesky(program)
    expected = system(rbf_kernel(X, gamma=2), intercept, 0.01)
    np.testing.assert_allclose(found.x, expected, atol=1e-5 * np.abs(expected).max())
    assert found.judged(program).status == "optimal"


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("alpha", [1e-5, 1.0])
def test_the_gap_is_never_below_the_truth(alpha, intercept):
    K, posed = rbf_kernel(X, gamma=2), {"intercept": intercept, "counts": WEIGHTS[:, None]}
    program = KernelProgram(Dense(K), Y, Square(), Penalty(l2=alpha), **posed)
    best, rng = system(K, intercept, alpha), np.random.default_rng(1)
    counted = np.append(WEIGHTS > 0, True)[: len(best), None]
    best *= counted
    for move in (rng.normal(size=best.shape) * counted, best, np.eye(len(best))[:, -3:] * counted):
        x = best + 1e-3 * move
        value = program.objective(x)
        assert certify(program, x).gap * value >= (value - program.objective(best)) * (1 - 1e-4)


def test_it_needs_no_room_for_the_kernel(monkeypatch):
    n = 4000
    rows = np.random.default_rng(1).random((n, 2))
    y, model = np.sin(5 * rows[:, 0]), KernelRidge(0.1, kernel="rbf").fit(X[:9], Y[:9])
    for module in (tiled, attempts):
        monkeypatch.setattr(module, "total_memory", lambda: 2 * n * n)
    assert peak_bytes(lambda: model.fit(rows, y)) < 8 * n * n / 2
    assert model.status_ == "optimal"
    np.testing.assert_allclose(model.predict(rows) + 0.1 * model.dual_coef_, y, atol=1e-6)


def test_solve_takes_the_same_routes():
    rows = np.random.default_rng(1).random((2100, 2))
    y, problem = np.sin(5 * rows[:, 0]), {"kind": "square", "lambda": 1e-4, "kernel": "gaussian"}
    found = sketchrun.solve(rows, y, problem)
    assert (found.status, found.route) == ("optimal", "the kernel's Cholesky factor")
    np.testing.assert_allclose(found.predict(rows) + 0.21 * found.coefficients, y, atol=1e-9)


def test_an_indefinite_matrix_is_no_kernel_even_if_the_penalty_outweighs_it():
    problem = {"kind": "square", "lambda": 5, "kernel": "precomputed"}
    with pytest.raises(sketchrun.InputError, match="positive semidefinite"):
        sketchrun.solve([[1, 2], [2, 1]], [1, 3], problem)
