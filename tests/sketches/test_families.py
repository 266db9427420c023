"""What sets each sketch apart."""

import numpy as np
import pytest
from scipy import fft, linalg, sparse, stats

from sketchrun import kernels
from sketchrun.sketches import Sketch
from sketchrun.sketches.dense import Gaussian, Rademacher, Sphere
from sketchrun.sketches.fourier import Fourier
from sketchrun.sketches.hadamard import SRHT, Hadamard
from sketchrun.sketches.sampling import Uniform
from sketchrun.sketches.sparse import CountSketch, SparseSign


def draw(sketch, m, n):
    return sketch.matrix(m, n, np.random.default_rng(0))


@pytest.mark.parametrize("n", [1, 2, 16, 32, 512, 1024])
def test_the_fast_transform_is_scipys_hadamard_matrix(n):
    S = SRHT().operator(n, n, 0)
    unsigned = (S @ np.eye(n) * np.sqrt(n))[np.argsort(S.rows)]
    np.testing.assert_allclose(unsigned * unsigned[0], linalg.hadamard(n), atol=1e-11)


def test_the_largest_block_of_the_transform_gives_an_orthogonal_matrix():
    n = 2**16
    x = np.cos(np.arange(n))
    S = SRHT().operator(n, n, 0)
    np.testing.assert_allclose(S.T @ (S @ x), x, atol=1e-11)


def test_the_compiled_normal_numbers_are_numpys():
    bit_generator = np.random.SFC64(5)
    stream = bit_generator.state["state"]["state"]
    drawn = np.empty((1000, 1000))
    kernels.fill_normal(stream, drawn[:400])
    kernels.fill_normal(stream, drawn[400:])
    wanted = np.random.Generator(bit_generator).standard_normal(drawn.shape)
    assert np.abs(wanted).max() > 4  # the tail has its own method
    np.testing.assert_allclose(drawn, wanted, rtol=1e-15)


def test_hadamard_rows_are_rows_of_the_padded_matrix_with_shared_signs():
    S = draw(Hadamard(), 25, 200) * 5
    unsigned = S * S[0]  # the signs cancel, and a product of two rows of H is a row of H
    np.testing.assert_allclose((unsigned @ linalg.hadamard(256)[:200]).max(axis=1), 200)
    assert (S @ linalg.hadamard(256)[:200]).max() < 100


def test_hadamard_rows_repeat_as_independent_draws_do():
    distinct = len(np.unique(draw(Hadamard(), 750, 1024), axis=0))
    assert abs(distinct - 1024 * (1 - (1 - 1 / 1024) ** 750)) < 45  # five standard deviations


def test_srht_has_no_repeats():
    S = draw(SRHT(), 200, 256)
    np.testing.assert_allclose(S @ S.T, np.eye(200) * 256 / 200, atol=1e-12)


def test_fourier_rows_are_signed_rows_of_the_cosine_transform():
    S, basis = draw(Fourier(), 40, 15) * np.sqrt(40 / 15), fft.dct(np.eye(15), norm="ortho", axis=0)
    distances = np.abs(np.abs(S)[:, None] - np.abs(basis)).max(axis=2)
    assert distances.min(axis=1).max() < 1e-12


def test_dense_entries_follow_their_laws():
    assert stats.kstest(draw(Gaussian(), 100, 200).ravel() * 10, "norm").pvalue > 1e-6
    assert set(np.unique(draw(Rademacher(), 16, 70))) == {-0.25, 0.25}
    np.testing.assert_allclose(np.linalg.norm(draw(Sphere(), 4, 36), axis=1), 3)


@pytest.mark.parametrize("sketch", [Gaussian(), Rademacher(), Hadamard()], ids=repr)
def test_bands_of_columns_are_independent(sketch):
    S = draw(sketch, 1, 2 * 8192)
    assert abs(np.mean(S[0, :8192] * S[0, 8192:])) < 5 / np.sqrt(8192)


@pytest.mark.parametrize(
    ("sketch", "m", "count"), [(CountSketch(), 20, 1), (SparseSign(), 20, 8), (SparseSign(), 3, 3)]
)
def test_sparse_sketches_have_their_entries_in_each_column(sketch, m, count):
    S = draw(sketch, m, 500).toarray()
    assert (np.count_nonzero(S, axis=0) == count).all()
    np.testing.assert_allclose(np.abs(S[S != 0]), count**-0.5)
    assert S.any(axis=1).all()


def test_uniform_without_replacement_takes_each_row_once():
    rows = Uniform(replace=False).apply(np.arange(50.0), 50, 0)
    np.testing.assert_allclose(np.sort(rows), np.arange(50))


@pytest.mark.parametrize("sketch", [CountSketch(), SparseSign(), Uniform()], ids=repr)
def test_a_sparse_sketch_of_a_sparse_matrix_is_sparse(sketch):
    assert sparse.issparse(sketch.apply(sparse.eye_array(70_000), 10, 0))


def test_a_sketch_needs_only_its_matrix():
    class FirstRows(Sketch):
        def matrix(self, m, n, rng):
            return np.eye(m, n)

    np.testing.assert_array_equal(FirstRows().apply(np.arange(5.0), 2), [0, 1])
    with pytest.raises(NotImplementedError, match="must define matrix"):
        Sketch().apply(np.ones(3), 2)
