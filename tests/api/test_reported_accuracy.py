"""What `solve(m=…)` says of its accuracy, against the true optimum."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from sketchrun import Box, NonNegative, Unconstrained, solve

rng = np.random.default_rng(0)
A = rng.standard_normal((2000, 10))
y = A @ rng.standard_normal(10) + rng.standard_normal(2000)


def assert_honest(result, truth):
    assert truth > 1e-4, "the sketch is too large to tell a false claim from a true one"
    assert result.accuracy >= (truth if result.accuracy_kind == "bound" else truth / 3)
    assert result.accuracy < 20 * truth


@pytest.mark.parametrize("m", [60, 400])
@pytest.mark.parametrize(
    ("constraint", "bounds"),
    [
        (Unconstrained(), (-np.inf, np.inf)),
        (NonNegative(), (0, np.inf)),
        (Box(lower=-1, upper=1), (-1, 1)),
    ],
)
def test_least_squares(constraint, bounds, m):
    least = np.linalg.norm(lsq_linear(A, y, bounds, "bvls").fun)
    for seed in range(3):
        result = solve(A, y, constraint, m=m, rng=seed)
        assert_honest(result, np.linalg.norm(A @ result.coefficients - y) / least - 1)


def test_ridge():
    exact = np.linalg.solve(A.T @ A / 2000 + 9 * np.eye(10), A.T @ y / 2000)
    result = solve(A, y, {"kind": "square", "lambda": 9}, m=5, method="adaptive", rng=0)
    assert_honest(result, np.linalg.norm(result.coefficients - exact) / np.linalg.norm(exact))
