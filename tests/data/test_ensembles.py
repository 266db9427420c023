"""Each ensemble against its stated law. Statistical limits are five or more standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from sketchrun.data.ensembles import ENSEMBLES
from sketchrun.data.ensembles.base import haar

SMALL = {"n": 12, "d": 8, "samples": 12, "sparsity": 3, "rows": 3, "columns": 4, "rank": 2}
BUILT_IN = [cls for cls in ENSEMBLES.classes.values() if cls.__module__.startswith("sketchrun.")]


def load(name, **settings):
    return ENSEMBLES[name](**settings).load(np.random.default_rng(0), "number")


def noise(data):
    return data.y - data.matrix.dot(data.planted)


@pytest.mark.parametrize("cls", BUILT_IN, ids=lambda cls: cls.name)
def test_an_instance_has_the_announced_size_and_depends_on_the_generator_alone(cls):
    ensemble = cls(**{key: SMALL[key] for key, f in cls.model_fields.items() if f.is_required()})
    one, same, other = (ensemble.load(np.random.default_rng(s), "number") for s in (0, 0, 1))
    assert (one.matrix.shape, one.matrix.stored) == (ensemble.shape(), ensemble.stored())
    assert one.y.shape == ensemble.shape()[:1]
    assert_array_equal(one.matrix.toarray(), same.matrix.toarray())
    assert_array_equal(one.y, same.y)
    assert not np.array_equal(one.y, other.y)
    bare = ensemble.load(np.random.default_rng(0), "none")
    assert bare.y is None
    assert_array_equal(bare.matrix.toarray(), one.matrix.toarray())


def test_regression_is_gaussian_with_the_stated_noise_variance():
    data = load("regression", n=4000, d=10, sparsity=4, noise_variance=0.2)
    assert stats.kstest(data.A.ravel(), "norm").pvalue > 1e-6
    assert stats.kstest(noise(data) / np.sqrt(0.2), "norm").pvalue > 1e-6
    assert sorted(np.abs(data.planted)) == [0] * 6 + [1] * 4


@pytest.mark.parametrize(("family", "power"), [("poisson", 1), ("gamma", 2), ("tweedie", 1.5)])
def test_a_glm_has_the_stated_mean_and_variance(family, power):
    data = load("glm", n=100_000, d=6, family=family, correlation=0.8)
    w = data.A @ data.planted
    assert_allclose(w.var(), 1, atol=0.03)
    pearson = (data.y - np.exp(w)) / np.exp(w * power / 2)
    for half in (pearson[w < 0], pearson[w > 0]):
        assert_allclose(half.mean(), 0, atol=0.025)
        assert_allclose(half.var(), 1, atol=0.07)
    assert data.y.min() >= 0
    assert ((data.y == 0).any(), (data.y % 1).any()) == (family != "gamma", family != "poisson")


def test_a_logistic_glm_has_the_stated_odds():
    data = load("glm", n=100_000, d=6, family="logistic", sparsity=4)
    assert_allclose(sorted(np.abs(data.planted)), [0] * 2 + [0.5] * 4)
    assert set(data.y) == {-1, 1}
    assert_allclose((data.y - np.tanh(data.A @ data.planted / 2)) @ data.A / 100_000, 0, atol=0.016)


def test_regression_variants():
    correlated = load("regression", n=20_000, d=4, correlation=-0.7).A
    assert_allclose(np.cov(correlated.T), linalg.toeplitz((-0.7) ** np.arange(4)), atol=0.05)
    heavy = load("regression", n=20_000, d=4, tail=3).A
    assert stats.kstest((heavy**2).mean(axis=1), stats.f(4, 3).cdf).pvalue > 1e-6
    assert np.linalg.matrix_rank(load("regression", n=30, d=9, rank=4).A) == 4
    runs = load("regression", n=5, d=20, sparsity=2, run_length=4).planted.reshape(5, 4)
    assert sorted(np.abs(runs).sum(axis=1)) == [0, 0, 0, 4, 4]


def test_sparse_signal_is_the_identity_and_is_never_formed():
    data = load("sparse_signal", d=200_000, sparsity=20)
    assert_array_equal(data.y, data.planted)
    assert_array_equal(data.matrix.dot(np.arange(200_000.0)), np.arange(200_000))
    assert np.count_nonzero(data.y) == np.abs(data.y).sum() == 20


def test_mixture_has_two_even_classes_of_unit_covariance():
    data = load("mixture", samples=8000, features=10)
    assert abs(data.y.mean()) < 5 / np.sqrt(8000)
    for label in (-1, 1):
        samples = data.A[data.y == label]
        assert 1.5 < np.abs(samples.mean(axis=0)).max() < 3.1
        assert_allclose(np.cov(samples.T), np.eye(10), atol=0.12)


@pytest.mark.parametrize(
    ("settings", "law"),
    [
        ({}, lambda j: 4 * np.exp(-0.05 * j)),
        ({"decay": "polynomial"}, lambda j: 4 / j),
        ({"rate": 0, "scale": 2, "rank": 3}, lambda j: 2 * (j <= 3)),
    ],
)
def test_spectrum_has_its_singular_values(settings, law):
    values = linalg.svdvals(load("spectrum", n=16, d=25, **settings).A)
    assert_allclose(values, law(np.arange(1, 17)), atol=1e-12)


def test_haar_columns_favour_no_sign():
    rng = np.random.default_rng(0)
    assert np.abs(np.mean([haar(rng, 3, 2) for _ in range(400)], axis=0)).max() < 0.15


def test_matrix_ensembles_plant_a_matrix_of_their_rank():
    shape = {"rows": 40, "columns": 30, "rank": 2, "noise_variance": 0.25}
    weighted, sensed = load("weighted_matrix", **shape), load("matrix_sensing", n=500, **shape)
    weights = weighted.matrix.column_norms
    assert_allclose(weights.reshape(40, 30), np.tile(np.linspace(1, 2, 30), (40, 1)))
    for data, errors in ((weighted, noise(weighted) / weights), (sensed, noise(sensed))):
        assert np.linalg.matrix_rank(data.planted.reshape(data.matrix_rows, -1)) == 2
        assert abs(errors.std() - 0.5) < 0.08


def test_returns_have_their_means():
    assert_allclose(load("returns", n=50, d=3).column_means, [0, 0.001, 0.002], atol=1e-15)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("regression", {"n": 5, "d": 8, "sparsity": 3, "run_length": 4}),
        ("regression", {"n": 5, "d": 8, "rank": 6}),
        ("sparse_signal", {"d": 8, "sparsity": 9}),
        ("spectrum", {"n": 5, "d": 8, "rank": 6}),
        ("weighted_matrix", {"rows": 2, "columns": 8, "rank": 3}),
    ],
)
def test_impossible_sizes_are_refused(name, settings):
    with pytest.raises(ValueError, match="exceeds"):
        ENSEMBLES[name](**settings)
