"""Every kind of matrix against the array that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sketchrun.linalg import matrix
from sketchrun.linalg.matrix import Dense, Sparse, as_array, as_matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.linalg.views import Shifted
from sketchrun.sketches.explicit import operator_of

RNG = np.random.default_rng(0)
X = RNG.standard_normal((300, 6)) * (RNG.random((300, 6)) < 0.4)
VALUES, MEAN, SCALE = RNG.uniform(1, 2, (3, 6))
KINDS = {
    "dense": (Dense(X), X),
    "float32": (Dense(X.astype(np.float32)), X.astype(np.float32).astype(float)),
    "integer": (as_matrix((9 * X).astype(np.int8)), np.trunc(9 * X)),
    "sparse": (as_matrix(sparse.coo_matrix(X)), X),
    "diagonal": (Diagonal(VALUES), np.diag(VALUES)),
    "diagonal rows": (Diagonal(VALUES).rows(slice(1, 6)), np.diag(VALUES)[1:]),
    "stacked": (Stacked(Dense(X[:3]), Diagonal(VALUES)), np.vstack([X[:3], np.diag(VALUES)])),
    "stacked sparse": (Stacked(Sparse(X[:3]), Sparse(X[3:])), X),
    "shifted dense": (Shifted(Dense(X), MEAN, SCALE), (X - MEAN) / SCALE),
    "shifted sparse": (Shifted(Sparse(X), MEAN, SCALE), (X - MEAN) / SCALE),
}
every_kind = pytest.mark.parametrize(("A", "array"), KINDS.values(), ids=KINDS)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(matrix, "BLOCK_ENTRIES", 100)


@every_kind
def test_products(A, array):
    rng, (n, d) = np.random.default_rng(1), array.shape
    for models in [(), (2,), (d,)]:
        x, r = rng.standard_normal((d, *models)), rng.standard_normal((n, *models))
        assert_allclose(A.dot(x), array @ x, atol=1e-11)
        assert_allclose(A.tdot(r), array.T @ r, atol=1e-11)
    S = rng.standard_normal((4, n))
    for form in (np.asarray, sparse.csr_array, sparse.csc_array):
        assert_allclose(as_array(operator_of(form(S)).times(A)), S @ array, atol=1e-11)
    assert_allclose(A.gram(), array.T @ array, atol=1e-10)
    assert_allclose(A.column_norms, np.linalg.norm(array, axis=0), atol=1e-11)


@every_kind
def test_pieces(A, array):
    assert A.shape == array.shape
    assert_allclose(as_array(A.explicit()), array)
    assert_allclose(np.vstack([block for _, block in A.blocks()]), array)
    for which in (slice(0, 2), slice(1, 5), slice(4, None), slice(2, 999), np.array([4, 0, 4])):
        assert_allclose(A.rows(which).toarray(), array[which])
        assert_allclose(A.columns(which), array[:, which])


def test_rough_products_are_single_precision_only_for_single_precision_data():
    A, array = KINDS["float32"]
    assert 1e-12 < np.abs(A.as_stored.dot(VALUES) - array @ VALUES).max() < 1e-5
    assert_allclose(Dense(X).as_stored.dot(VALUES), X @ VALUES, atol=1e-14)


def test_centring_a_sparse_column_with_a_large_mean_keeps_its_norm():
    column = 1e8 + np.arange(10.0)[:, None]
    centred = Shifted(Sparse(column), column.mean(axis=0), np.ones(1))
    assert_allclose(centred.column_norms, np.sqrt(82.5))
    assert_allclose(centred.gram(), 82.5)
