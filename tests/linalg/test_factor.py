import numpy as np
import pytest
from numpy.testing import assert_allclose

from sketchrun.linalg import factor as factors, matrix
from sketchrun.linalg.matrix import Dense


def of_rank(n, d, rank):
    rng = np.random.default_rng(0)
    return rng.standard_normal((n, rank)) @ rng.standard_normal((rank, d)), rng.standard_normal(n)


def test_compression_keeps_every_residual(monkeypatch):
    monkeypatch.setattr(matrix, "BLOCK_ENTRIES", 50)
    A, y = of_rank(100, 4, 4)
    R, z = factors.compress(Dense(A), y)
    before, after = np.column_stack([A, y]), np.column_stack([R, z])
    assert len(R) == 5
    assert_allclose(after.T @ after, before.T @ before)


@pytest.mark.parametrize(
    "shape", [(30, 8, 8), (30, 8, 3), (5, 8, 5), (5, 8, 2), (1, 8, 1), (4, 3, 0)]
)
def test_least_norm_solution_and_rank(shape):
    A, y = of_rank(*shape)
    x = factors.least_norm_solution(Dense(A), y)
    assert_allclose(x, np.linalg.pinv(A, rcond=1e-10) @ y, atol=1e-10)
    assert factors.numerical_rank(Dense(A)) == shape[2]


def test_units_change_neither_rank_nor_solution():
    (A, y), units = of_rank(30, 4, 4), np.array([1e-10, 1, 1e5, 1e10])
    assert factors.numerical_rank(Dense(A * units)) == 4
    assert_allclose(
        factors.least_norm_solution(Dense(A * units), y) * units, np.linalg.lstsq(A, y)[0]
    )


def test_leading_cholesky_stops_at_the_first_dependent_column():
    A, _ = of_rank(30, 8, 5)
    gram, b = A.T @ A, np.arange(5.0)
    factor, size = factors.leading_cholesky(gram)
    assert size == 5
    for right in (b, b[:, None]):
        assert_allclose(
            gram[:5, :5] @ factors.cholesky_solve(factor[:5, :5], right), right, atol=1e-8
        )


@pytest.mark.parametrize("shape", [(30, 8, 8), (30, 8, 3), (5, 8, 5)])
def test_orthonormal_basis_spans_the_columns_and_no_more(shape):
    A, _ = of_rank(*shape)
    Q = factors.orthonormal_basis(A)
    assert_allclose(Q.T @ Q, np.eye(shape[2]), atol=1e-12)
    assert_allclose(Q @ (Q.T @ A), A, atol=1e-12)


@pytest.mark.parametrize("scale", [0, 1e-150, 1, 1e150])
def test_spectral_norm(scale):
    A, _ = of_rank(90, 70, 70)
    assert_allclose(factors.spectral_norm(scale * A), scale * np.linalg.norm(A, 2), rtol=1e-6)
