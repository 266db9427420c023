import numpy as np
import pytest

from sketchrun.linalg.matrix import Dense
from sketchrun.objective import PROBLEMS, LeastSquares
from sketchrun.solvers.loops.proximal import Accelerated


@pytest.mark.parametrize(
    "constraint",
    [
        PROBLEMS["nuclear"](radius=3, matrix_rows=4),
        PROBLEMS["group_lasso"](radius=30, group_size=4),
    ],
)
def test_an_exact_fit_inside_the_set_is_noticed_at_once(constraint):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 1000))
    y = A[:, :10] @ rng.standard_normal(10) + rng.standard_normal(100)
    found = Accelerated(max_iterations=2000).solve(LeastSquares(Dense(A), y, constraint))
    assert found.status == "optimal"
    assert found.iterations < 500
    np.testing.assert_allclose(A @ found.x, y, atol=1e-10)
