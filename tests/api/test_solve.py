"""`sketchrun.solve` against NumPy and scikit-learn, on the data that troubles other tools."""

import numpy as np
import pandas as pd
import pytest
from helpers import peak_bytes
from scipy import sparse
from sklearn.linear_model import LinearRegression, LogisticRegression

import sketchrun
from sketchrun.sketches import SKETCHES


def regression(n, d, tail=None):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(n, d))
    if tail:
        A /= np.sqrt(rng.chisquare(tail, (n, 1)) / tail)
    return A, A @ rng.normal(size=d) + rng.normal(size=n)


def cost(A, y, x):
    return np.sum((A @ x - y) ** 2)


def test_numpy_sparse_and_pandas_input_give_one_answer():
    A, y = regression(999, 4)
    frame = pd.DataFrame(A, columns=list("abcd"))
    inputs = [(A, y), (sparse.csc_matrix(A), list(y)), (frame, pd.Series(y))]
    first, *others = (sketchrun.solve(*data, m=60, intercept=True, rng=3) for data in inputs)
    for other in others:
        np.testing.assert_allclose(other.coefficients, first.coefficients)
    assert others[-1].names == tuple("abcd")
    assert sketchrun.solve(A, y, m=60, intercept=True, rng=4).objective != first.objective


@pytest.mark.parametrize("tail", [None, 1.5])
@pytest.mark.parametrize("problem", [sketchrun.Unconstrained(), sketchrun.L1Ball(radius=3)])
def test_delta_is_met(problem, tail):
    """Were 3% of the runs to miss, more than 5 of 40 would once in a thousand times."""
    A, y = regression(6000, 12, tail)
    optimum = sketchrun.solve(A, y, problem, method="full", solver="cvxpy").objective
    runs = [sketchrun.solve(A, y, problem, sketch="countsketch", rng=seed) for seed in range(40)]
    assert sum(cost(A, y, run.coefficients) > 1.05**2 * optimum for run in runs) <= 5
    assert np.median([run.m for run in runs]) < 600


TROUBLES = {
    "tall": lambda A: A,
    "tiny": lambda A: 1e-5 * A,
    "units": lambda A: A * np.logspace(-4, 4, 10),
    "collinear": lambda A: np.column_stack([A, A[:, 0] + A[:, 1], A[:, 2]]),
    "constant": lambda A: np.column_stack([A, np.full(len(A), 3.0), np.zeros(len(A))]),
}


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_awkward_columns(trouble, intercept):
    A, y = regression(200_000 if trouble == "tall" else 5001, 10)
    best = LinearRegression(fit_intercept=intercept).fit(A, y).predict(A)
    found = sketchrun.solve(TROUBLES[trouble](A), y, method="one_shot", intercept=intercept, rng=0)
    assert (found.status, found.exact) == ("approximate", False)
    achieved = cost(TROUBLES[trouble](A), y - (found.intercept or 0), found.coefficients)
    assert found.objective == pytest.approx(achieved)
    assert achieved <= 1.05**2 * np.sum((best - y) ** 2)


def test_an_intercept_is_not_constrained():
    A, y = regression(500, 3)
    found = sketchrun.solve(A, y + 1000, sketchrun.L1Ball(radius=0.1), m=99, intercept=True, rng=0)
    assert np.abs(found.coefficients).sum() == pytest.approx(0.1)
    assert found.intercept == pytest.approx(np.mean(y + 1000 - A @ found.coefficients))


@pytest.mark.parametrize("delta", [1e-2, 1e-6])
def test_a_right_sketch_reaches_a_recovery_error_that_it_bounds(delta):
    A, y = regression(400, 300)
    A, labels = A * 0.9 ** np.arange(300), np.where(y > 0, "yes", "no")
    peer = LogisticRegression(C=1 / 0.4, fit_intercept=False, solver="newton-cholesky", tol=1e-14)
    exact = peer.fit(A, labels).coef_[0]
    found = sketchrun.solve(
        A, labels, {"kind": "logistic", "lambda": 1e-3}, delta=delta, method="adaptive", rng=0
    )
    error = np.linalg.norm(found.coefficients - exact) / np.linalg.norm(exact)
    assert (found.exact, found.accuracy_kind, found.classes) == (False, "bound", ("no", "yes"))
    assert error - 1e-10 <= found.accuracy <= delta


@pytest.mark.parametrize("options", [{}, {"intercept": True, "standardize": True}])
def test_a_memory_map_is_streamed(tmp_path, options):
    def peak(n):
        for name, array in zip("Ay", regression(n, 8), strict=True):
            np.save(tmp_path / f"{name}{n}.npy", array)
        A, y = (np.load(tmp_path / f"{name}{n}.npy", mmap_mode="r") for name in "Ay")
        return peak_bytes(lambda: sketchrun.solve(A, y, delta=0.05, rng=0, **options))

    peak(1000)  # a first call also builds what later ones find cached
    assert peak(1_500_000) < 1.2 * peak(300_000)


@pytest.mark.parametrize("sketch", sorted(set(SKETCHES.classes) - {"leverage", "less"}))
def test_a_large_sparse_matrix_stays_sparse(sketch):
    rng = np.random.default_rng(0)
    A = sparse.random_array((40_000, 5000), density=2e-4, rng=rng)
    y, ball = rng.normal(size=40_000), sketchrun.L1Ball(radius=1)
    peak = peak_bytes(lambda: sketchrun.solve(A, y, ball, m=50, sketch=sketch, rng=0))
    assert peak < 0.05 * 8 * 40_000 * 5000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"y": np.ones(5)}, "5"),
        ({"y": None}, "y"),
        ({"y": np.full(20, np.nan)}, "row"),
        ({"problem": "laso"}, "did you mean 'lasso'"),
        ({"m": 0}, "greater than or equal to 1"),
        ({"rng": -1}, "rng"),
    ],
)
def test_bad_arguments_raise_input_errors(arguments, cause):
    A, y = regression(20, 2)
    with pytest.raises(sketchrun.InputError, match=cause):
        sketchrun.solve(A, **{"y": y} | arguments)
