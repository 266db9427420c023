import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.preprocessing import StandardScaler

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.data.prepare import prepare

RNG = np.random.default_rng(0)
TRAIN, TEST = RNG.normal(3, 2, (37, 5)), RNG.normal(1, 1, (9, 5))
TRAIN[:, 1], TRAIN[:, 2], TRAIN[::2, 3] = 0.7, 0, 0


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_standardising_agrees_with_scikit_learn_on_training_and_test_rows(form):
    data = prepare(Dataset(form(TRAIN), test=Dataset(form(TEST))), standardize=True)
    scaler = StandardScaler().fit(TRAIN)
    assert_allclose(data.matrix.toarray(), scaler.transform(TRAIN), atol=1e-12)
    assert_allclose(data.test.matrix.toarray(), scaler.transform(TEST), atol=1e-12)
    assert_allclose(data.standardized_by, [scaler.mean_, scaler.scale_])


def test_standardising_keeps_sparse_data_sparse():
    data = prepare(Dataset(sparse.eye_array(50_000, format="csr")), standardize=True)
    assert data.matrix.stored == 50_000
    assert_allclose(data.matrix.column_norms, np.sqrt(50_000))


def test_the_planted_vector_follows_the_new_units():
    x0 = np.arange(5.0)
    data = prepare(Dataset(TRAIN, TRAIN @ x0, planted=x0), intercept=True, standardize=True)
    assert data.intercept
    assert_allclose(data.matrix.dot(data.planted), data.centred_y, atol=1e-12)


def test_random_features_approximate_the_gaussian_kernel_across_training_and_test_rows():
    data = prepare(Dataset(TRAIN, test=Dataset(TEST)), features=(10_000, 0.03), rng=0)
    kernel = np.exp(-0.03 * cdist(TEST, TRAIN, "sqeuclidean"))
    assert_allclose(data.test.A @ data.A.T, kernel, atol=0.06)  # six standard errors


def test_too_many_features_are_refused():
    with pytest.raises(InputError, match="memory"):
        prepare(Dataset(TRAIN), features=(10**12, 1.0))


def test_labels_become_signs():
    assert Dataset(TEST, np.array([0, 1]), ("no", "yes")).signs().tolist() == [[-1], [1]]
    three = Dataset(TEST, np.array([2, 0]), ("a", "b", "c"))
    assert three.signs().tolist() == [[-1, -1, 1], [1, -1, -1]]
