"""The kernel form at sizes that allow neither double precision nor an eigendecomposition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import rbf_kernel

from sketchrun import Gaussian, InputError
from sketchrun.core import memory
from sketchrun.data.dataset import Dataset
from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.linalg.matrix import Dense
from sketchrun.methods import METHODS, Draw
from sketchrun.objective import PROBLEMS, kernel
from sketchrun.solvers import Auto
from sketchrun.solvers.kernel.newton import kernel_newton

RNG = np.random.default_rng(0)
A, LABELS = RNG.normal(size=(90, 6)), RNG.integers(3, size=90)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(kernel, "LARGE", 100)
    monkeypatch.setattr(kernel, "_TILE", 8)


def solve_kernel(program):
    return kernel_newton(program).judged(program)


def program(kind, data):
    return PROBLEMS[kind](lambda_=1e-4, kernel="gaussian", kernel_gamma=0.1).program(data)


def test_single_precision_tiles_make_the_kernel_even_far_from_the_origin(as_if_large):
    samples = Dense((A + 1000).astype(np.float32))
    for rows in (samples, Dense(A[:11] * 2 + 1000)):
        K = kernel.kernel_matrix(rows, samples, 0.1).array
        assert K.dtype == np.float32
        assert_allclose(K, rbf_kernel(rows.toarray(), samples.toarray(), gamma=0.1), atol=1e-6)


def test_newton_in_the_rkhs_agrees_with_scikit_learn():
    found = solve_kernel(program("square", Dataset(A, A[:, 0] ** 2)))
    peer = KernelRidge(alpha=90e-4, kernel="rbf", gamma=0.1).fit(A, A[:, 0] ** 2)
    assert_allclose(found.x[:, 0], peer.dual_coef_, atol=1e-4)


@pytest.mark.parametrize("columns", [1, 6])  # with one, K is numerically singular
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("kind", ["logistic", "squared_hinge"])
def test_newton_in_the_rkhs_agrees_with_the_eigendecomposition(kind, intercept, columns):
    full = program(kind, Dataset(A[:, :columns], LABELS, ("a", "b", "c"), intercept=intercept))
    found, exact = solve_kernel(full), solve_as_planned(full, Auto())
    assert found.status == "optimal"
    assert_allclose(full.predictions(found.x), full.predictions(exact.x), atol=1e-5)


@pytest.mark.parametrize("method", ["adaptive", "nystrom"])
def test_a_single_precision_kernel_gives_the_same_solutions(as_if_large, method):
    single, double = (
        program("logistic", Dataset(A.astype(precision), LABELS, ("a", "b", "c")))
        for precision in (np.float32, np.float64)
    )
    assert (single.A.array.dtype, solve_kernel(single).status) == (np.float32, "optimal")
    sketched = METHODS[method](power=1, line_search=True, iterations=2)
    one, other = (
        sketched.solve(full, 20, sketched.init(Draw(Gaussian(), 0)), Auto()).x
        for full in (single, double)
    )
    assert double.norm(one - other) < 1e-4 * double.norm(other)


def test_a_kernel_that_does_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "total_memory", lambda: 8 * 10**9)
    with pytest.raises(InputError, match=r"50,000 samples needs about 10 GB.*`train`"):
        program("l1", Dataset(np.zeros((50_000, 1), np.float32), np.zeros(50_000)))
