"""What every built-in sketch must do."""

import numpy as np
import pytest
from helpers import peak_bytes
from scipy import sparse, stats

from sketchrun.core.errors import InputError
from sketchrun.linalg.matrix import Columns, Dense, Sparse, as_array
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.linalg.views import Shifted, Weighted
from sketchrun.sketches import SKETCHES
from sketchrun.sketches.sampling import Uniform, leverage_scores
from sketchrun.sketches.sparse import SparseSign

BUILT_IN = [cls() for cls in SKETCHES.classes.values() if cls.__module__.startswith("sketchrun.")]
ALL = [s for s in BUILT_IN if not s.looks_at_data] + [
    Uniform(replace=False),
    SparseSign(nonzeros=3),
]
LOOKING = [sketch for sketch in BUILT_IN if sketch.looks_at_data]
FALSE_ALARM = 1e-6
"""The chance that a correct sketch fails the isotropy test, by the normal approximation."""


def each(sketches):
    return pytest.mark.parametrize("sketch", sketches, ids=lambda sketch: repr(sketch))


def explicit(sketch, m, n, seed=0):
    return as_array(sketch.matrix(m, n, np.random.default_rng(seed)))


def isotropy_score(draw, n, draws=500):
    """The largest error of the mean of SᵀS, as a share of what chance allows."""
    grams = np.array([S.T @ S for S in (draw() for _ in range(draws))])
    limit = stats.t.isf(FALSE_ALARM / (n * (n + 1)), draws - 1)  # two sides, each distinct entry
    allowed = limit * grams.std(axis=0, ddof=1) / np.sqrt(draws) + 1e-12
    return np.max(np.abs(grams.mean(axis=0) - np.eye(n)) / allowed)


@each(ALL)
def test_the_mean_of_the_gram_matrix_is_the_identity(sketch):
    rng = np.random.default_rng(0)
    assert isotropy_score(lambda: as_array(sketch.matrix(11, 5, rng)), 5) < 1


@each(LOOKING)
def test_so_it_is_for_a_sketch_that_looks_at_the_data(sketch):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((5, 2)) * np.arange(1, 6)[:, None]
    assert isotropy_score(lambda: as_array(sketch.matrix_for(A, 11, rng)), 5) < 1


@each(LOOKING)
def test_such_a_sketch_sees_the_same_in_each_kind_of_matrix(sketch):
    for A, same in inputs(37):
        S = sketch.matrix_for(as_array(same), 9, np.random.default_rng(0))
        np.testing.assert_allclose(as_array(sketch.apply(A, 9, 0)), as_array(S @ same), atol=1e-9)
    assert not sketch.apply(np.zeros((6, 2)), 3, 0).any()


@pytest.mark.parametrize(("n", "d", "rank"), [(60, 5, 5), (60, 8, 3), (6, 20, 6)])
def test_leverage_scores_hold_in_any_units_and_at_any_rank(n, d, rank):
    rng = np.random.default_rng(0)
    U = np.linalg.qr(rng.standard_t(1, (n, rank)))[0]
    A = U @ rng.standard_normal((rank, d)) * np.geomspace(1e-4, 1e4, d)
    np.testing.assert_allclose(leverage_scores(A), (U**2).sum(axis=1), atol=1e-6)


@pytest.mark.parametrize("name", ["leverage", "row_norm"])
def test_rows_are_sampled_by_their_scores(name):
    A = np.random.default_rng(0).standard_normal((6, 2)) * [1, 30]
    scores = ((np.linalg.qr(A)[0] if name == "leverage" else A) ** 2).sum(axis=1)
    S = SKETCHES[name]().matrix_for(A, 20_000, np.random.default_rng(0))
    counts = np.bincount(S.indices, minlength=6)
    assert stats.chisquare(counts, 20_000 * scores / scores.sum()).pvalue > 1e-4


def test_the_isotropy_test_sees_a_wrong_scale():
    rng = np.random.default_rng(0)
    assert isotropy_score(lambda: 1.1 * rng.standard_normal((11, 5)) / np.sqrt(11), 5) > 1


def inputs(n):
    """Each kind of matrix with n rows, and the same as a NumPy or SciPy array."""
    rng = np.random.default_rng(n)
    dense, values = rng.standard_normal((n, 3)), rng.uniform(1, 2, n)
    single, mean, scale = dense.astype(np.float32), np.array([1.0, -2, 0]), np.array([1.0, 2, 3])
    narrow = sparse.csr_array(dense * (dense > 1))
    wide = sparse.random_array((n, 40), density=0.02, format="csr", rng=rng)
    yield Dense(dense), dense
    yield Dense(np.asfortranarray(dense)), dense
    yield Dense(single), single.astype(float)
    yield Sparse(narrow), narrow
    yield Sparse(wide), wide
    yield Shifted(Sparse(narrow), mean, scale), (narrow.toarray() - mean) / scale
    far = dense + np.array([1e6, 0, 0])
    yield Shifted(Dense(far), far.mean(axis=0), scale, True), (far - far.mean(axis=0)) / scale
    with_ones = np.column_stack([narrow.toarray(), np.ones(n)])
    yield Weighted(Sparse(narrow), values, ones=True), values[:, None] * with_ones
    yield (
        Weighted(Shifted(Dense(dense), mean, scale), values),
        values[:, None] * (dense - mean) / scale,
    )
    yield Weighted(Sparse(wide.tocsr()), values), sparse.diags_array(values) @ wide
    yield Columns(Dense(dense), np.array([2, 0])), dense[:, [2, 0]]
    yield Diagonal(values), sparse.diags_array(values)
    if n > 3:
        top = rng.standard_normal((2, n - 2))
        stacked = sparse.vstack([sparse.csr_array(top), sparse.diags_array(values[2:])])
        yield Stacked(Dense(top), Diagonal(values[2:])), stacked


@each(ALL)
@pytest.mark.parametrize(
    ("m", "n"), [(1, 1), (5, 1), (1, 37), (300, 37), (16, 64), (3, 8200), (2, 65_600)]
)
def test_products_equal_the_explicit_matrix(sketch, m, n):
    S = explicit(sketch, m, n)
    assert S.shape == (m, n)
    for A, same in inputs(n):
        np.testing.assert_allclose(as_array(sketch.apply(A, m, 0)), S @ same, atol=1e-9)


@each(ALL)
def test_several_matrices_share_one_draw(sketch):
    m, n = 260, 8200  # more than one tile in each direction
    S, pairs = explicit(sketch, m, n), list(inputs(n))[:-2]
    products = sketch.operator(m, n, 0).products([A for A, _ in pairs])
    for product, (_, same) in zip(products, pairs, strict=True):
        np.testing.assert_allclose(as_array(product), S @ same, atol=1e-9)


@each(ALL)
def test_apply_takes_vectors_and_integers_and_leaves_them_alone(sketch):
    counts, A = np.arange(16), np.arange(32.0).reshape(16, 2)
    S = explicit(sketch, 4, 16)
    np.testing.assert_allclose(sketch.apply(counts, 4, 0), S @ counts, atol=1e-12)
    np.testing.assert_allclose(sketch.apply(A, 4, 0), S @ A, atol=1e-12)
    np.testing.assert_array_equal(A.ravel(), np.arange(32))
    with pytest.raises(InputError, match="at least one row"):
        sketch.apply(A, 0)


@each([sketch for sketch in ALL + LOOKING if sketch.nested])
@pytest.mark.parametrize(("few", "many", "n"), [(7, 300, 37), (3, 260, 8200), (2, 5, 65_600)])
def test_a_nested_sketch_keeps_its_first_rows(sketch, few, many, n):
    A = np.random.default_rng(1).standard_normal((n, 2))
    head = sketch.apply(A, many, 0)[:few] * np.sqrt(many / few)
    np.testing.assert_allclose(sketch.apply(A, few, 0), head, atol=1e-9)


@each([sketch for sketch in BUILT_IN if sketch.name not in ("leverage", "less")])  # d × d factors
def test_a_large_sparse_matrix_is_never_made_dense(sketch):
    n, d = 16_384, 500
    A = sparse.random_array((n, d), density=1e-3, format="csr", rng=0)
    sketch.apply(A[:8], 2, 0)  # imports are not part of the measurement
    assert peak_bytes(lambda: sketch.apply(A, 16, 0)) < 8 * n * d / 8
