"""The two Newton methods that work from a sample of the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from sketchrun.data.dataset import Dataset
from sketchrun.objective import PROBLEMS
from sketchrun.solvers import SOLVERS

RNG = np.random.default_rng(0)
A = RNG.normal(size=(600, 50)) * 0.9 ** np.arange(50)
LABELS = (A[:, :3] + 0.3 * RNG.normal(size=(600, 3))).argmax(axis=1)


def program(rows, intercept):
    data = Dataset(rows, LABELS[: rows.shape[0]], ("a", "b", "c"), intercept=intercept)
    return PROBLEMS["logistic"](lambda_=1e-3).program(data)


@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("intercept", [False, True])
def test_rough_newton_is_close_after_five_steps_and_then_converges(form, intercept):
    peer = LogisticRegression(C=1 / 0.6, fit_intercept=intercept, solver="newton-cg", tol=1e-12)
    exact = peer.fit(A, LABELS == 2).coef_[0]
    for steps, error in {5: 0.05, 25: 1e-5}.items():
        found = SOLVERS["rough_newton"](epochs=steps, batch=150).solve(program(form(A), intercept))
        assert np.linalg.norm(found.x[:50, 2] - exact) < error * np.linalg.norm(exact)


@pytest.mark.parametrize("intercept", [False, True])
def test_classes_that_share_a_wide_batch_take_the_steps_that_each_would_alone(intercept):
    wide = program(np.vstack([A[:12], A[:3]]), intercept)  # repeated rows lower the rank
    solver = SOLVERS["subsampled_newton"](epochs=3, batch=14)
    alone = [solver.solve(wide.column(j)).x for j in range(3)]
    assert_allclose(solver.solve(wide).x, np.hstack(alone), atol=1e-9)


def test_rough_newton_counts_a_row_as_often_as_its_weight():
    counts, problem = np.arange(600) % 4, PROBLEMS["logistic"](lambda_=1e-3)
    weighted = Dataset(A, LABELS, ("a", "b", "c"), weights=counts.astype(float))
    repeated = Dataset(A.repeat(counts, axis=0), LABELS.repeat(counts), ("a", "b", "c"))
    solver = SOLVERS["rough_newton"](epochs=15)
    one, other = (solver.solve(problem.program(data)).x for data in (weighted, repeated))
    assert_allclose(one, other, atol=1e-6)
