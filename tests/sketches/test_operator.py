"""Every product of an operator equals that with its matrix."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import peak_bytes
from hypothesis import given, settings, strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from threadpoolctl import threadpool_limits

import sketchrun
from sketchrun import InputError
from sketchrun.linalg.matrix import as_array


class DenseByHand(sketchrun.Sketch):
    def matrix(self, m, n, rng):
        return rng.integers(-1, 2, (m, n))


class SparseByHand(sketchrun.Sketch):
    def matrix(self, m, n, rng):
        return sparse.coo_matrix((rng.normal(size=n), (rng.integers(m, size=n), range(n))), (m, n))


class OperatorByHand(sketchrun.Sketch):
    def operator(self, m, n, rng=None):
        return aslinearoperator(np.random.default_rng(rng).normal(size=(m, n)))


class Doubled(sketchrun.SRHT):
    def matrix(self, m, n, rng):
        return 2 * super().matrix(m, n, rng)


OBLIVIOUS = [
    sketchrun.Gaussian(),
    sketchrun.Rademacher(),
    sketchrun.Sphere(),
    sketchrun.Hadamard(),
    sketchrun.SRHT(),
    sketchrun.Fourier(),
    sketchrun.CountSketch(),
    sketchrun.SparseSign(),
    sketchrun.SparseSign(nonzeros=5),
    sketchrun.Uniform(),
    sketchrun.Uniform(replace=False),
]
LOOKING = [sketchrun.Leverage(), sketchrun.RowNorm(), sketchrun.LESS(nonzeros=7)]
FAMILIES = [
    sketchrun.Gaussian(),
    sketchrun.Rademacher(),
    sketchrun.SRHT(),
    sketchrun.Fourier(),
    sketchrun.CountSketch(),
    sketchrun.SparseSign(),
    sketchrun.Uniform(),
]
"""One for each way to multiply."""
ALL = [*OBLIVIOUS, *LOOKING, DenseByHand(), SparseByHand(), Doubled()]


def each(sketches):
    return pytest.mark.parametrize("sketch", sketches, ids=repr)


def read_only(A):
    A = A.copy()
    A.flags.writeable = False
    return A


LAYOUTS = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "some columns": lambda A: np.hstack([A, A])[:, : A.shape[1]],
    "every other entry": lambda A: A.repeat(2, axis=0).repeat(2, axis=1)[::2, ::2],
    "reversed": lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
    "read only": read_only,
    "big-endian": lambda A: A.astype(A.dtype.newbyteorder(">")),
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
}
PRODUCT_TYPES = {
    np.float64: np.float64,
    np.float32: np.float32,
    np.complex128: np.complex128,
    np.complex64: np.complex64,
    np.int64: np.float64,
}


def random_matrix(rng, n, d, dtype=np.float64):
    """A third of the entries are zero, so that it serves as a sparse matrix too."""
    A = 4 * rng.standard_normal((n, d))
    if np.issubdtype(dtype, np.complexfloating):
        A = A + 1j * rng.standard_normal((n, d))
    return (A * (rng.random((n, d)) < 0.67)).astype(dtype)


def assert_close(found, wanted, dtype=np.float64):
    assert found.shape == wanted.shape
    assert found.dtype == dtype
    tolerance = 1e-12 if np.finfo(dtype).bits == 64 else 2e-5
    slack = tolerance * np.abs(wanted).max(initial=1)
    np.testing.assert_allclose(as_array(found), wanted, rtol=0, atol=slack)


# Sizes on either side of a panel of 8 columns, and of the kernels' blocks of rows.
ROWS = st.integers(1, 80) | st.integers(500, 530) | st.sampled_from([4096, 4099, 8191, 8200, 9001])
COLUMNS = st.sampled_from([1, 2, 7, 8, 9, 16, 21])


@each(ALL)
@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    m=st.integers(1, 40),
    n=ROWS,
    d=COLUMNS,
    layout=st.sampled_from(list(LAYOUTS)),
    dtype=st.sampled_from(list(PRODUCT_TYPES)),
    cuts=st.lists(st.floats(0, 1), max_size=3),
    seed=st.integers(0, 2**32),
)
def test_each_product_equals_that_with_the_matrix(sketch, m, n, d, layout, dtype, cuts, seed):
    rng = np.random.default_rng(seed)
    A = random_matrix(rng, n, d, dtype)
    B = random_matrix(rng, m, d, dtype)
    S = sketch.operator_for(A.real, m, seed)
    matrix = S.toarray()
    stored = LAYOUTS[layout]
    result_type = PRODUCT_TYPES[dtype]

    assert_close(S @ stored(A), matrix @ A, result_type)
    assert_close(S @ A[:, 0], matrix @ A[:, 0], result_type)
    assert_close(stored(A.T) @ S.T, A.T @ matrix.T, result_type)
    assert_close(S.T @ stored(B), matrix.T @ B, result_type)
    assert_close(B[:, 0] @ S, B[:, 0] @ matrix, result_type)

    edges = [0, *sorted(round(cut * n) for cut in cuts), n]
    for i in rng.permutation(len(edges) - 1):
        a, b = edges[i], edges[i + 1]
        assert_close(S[:, a:b].toarray(), matrix[:, a:b])
        assert_close(S[:, a:b] @ stored(A[a:b]), matrix[:, a:b] @ A[a:b], result_type)
        assert_close(S[:, a:b].T @ B, matrix[:, a:b].T @ B, result_type)


@each(FAMILIES)
@pytest.mark.parametrize("layout", ["by rows", "by columns", "csr", "csc"])
@pytest.mark.parametrize(("m", "n", "d"), [(9, 70_001, 19), (300, 2500, 530)])
def test_threads_share_a_large_product(sketch, layout, m, n, d):
    A = random_matrix(np.random.default_rng(0), n, d)
    S = sketch.operator(m, n + 11, 0)[:, 5 : n + 5]
    stored = LAYOUTS[layout](A)
    alone = S @ stored
    with threadpool_limits(3):
        shared = S @ stored
    assert_close(shared, S.toarray() @ A)
    if sketch.name not in ("gaussian", "rademacher") and layout.startswith("by"):
        np.testing.assert_array_equal(shared, alone)  # no BLAS takes part


@each(ALL)
def test_operator_apply_and_matrix_give_one_sketch_for_a_seed(sketch):
    A = random_matrix(np.random.default_rng(0), 50, 3)
    S = sketch.operator_for(A, 6, 4)
    assert isinstance(S, LinearOperator)
    assert_close(sketch.apply(A, 6, 4), S.toarray() @ A)
    assert sketch.apply(A.astype(np.float32), 6, 4).dtype == np.float64
    assert_close(S.toarray(), as_array(sketch.matrix_for(A, 6, np.random.default_rng(4))))
    if not sketch.looks_at_data:
        assert_close(sketch.operator(6, 50, 4).toarray(), S.toarray())


@each(ALL)
def test_an_operator_owes_nothing_to_its_generator_once_it_is_drawn(sketch):
    rng = np.random.default_rng(0)
    A = random_matrix(rng, 50, 3)
    S = sketch.operator_for(A, 6, rng)
    first = S @ A
    second = sketch.operator_for(A, 6, rng)
    S.toarray()[:] = 0
    np.testing.assert_array_equal(S @ A, first)
    assert not np.allclose(second @ A, first)


@each(OBLIVIOUS)
def test_an_operator_is_small_and_pickles(sketch):
    m, n = 300, 20_000
    S = sketch.operator(m, n, 0)
    x = np.cos(np.arange(n))
    assert len(pickle.dumps(S)) < 5 * 8 * (m + n)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(S)) @ x, S @ x)
    # Dask hands a worker its arrays read-only.
    buffers = []
    packed = pickle.dumps(S, 5, buffer_callback=buffers.append)
    shipped = pickle.loads(packed, buffers=[bytes(buffer.raw()) for buffer in buffers])
    np.testing.assert_array_equal(shipped @ x, S @ x)
    block = pickle.loads(pickle.dumps(S[:, 100:][:, -50:].T))
    assert_close(block.toarray(), S.toarray()[:, -50:].T)


@each(FAMILIES)
@pytest.mark.parametrize(("order", "dtype"), [("C", "f8"), ("F", "f8"), ("C", "f4"), ("C", "i4")])
def test_a_memory_map_is_not_copied(sketch, order, dtype, tmp_path):
    n, d = 40_000, 300
    path = tmp_path / "A.npy"
    np.lib.format.open_memmap(path, "w+", dtype, (n, d), order == "F")[::97] = 1
    A = np.load(path, mmap_mode="r")
    S = sketch.operator(16, n, 0)
    product = S @ A
    assert type(product) is np.ndarray
    assert_close(product[:, -1], S.toarray() @ A[:, -1], product.dtype)
    assert peak_bytes(lambda: S @ A) < 8 * n * d / 4


def test_a_sketch_may_be_defined_by_its_operator():
    A = random_matrix(np.random.default_rng(0), 200, 3)
    sketch = OperatorByHand()
    matrix = np.random.default_rng(1).normal(size=(20, 200))
    assert_close(sketch.matrix(20, 200, 1), matrix)
    assert_close(sketch.apply(sparse.csr_array(A), 20, 1), matrix @ A)
    assert_close(sketch.operator_for(A, 20, 1)[:, 30:70] @ A[30:70], matrix[:, 30:70] @ A[30:70])
    result = sketchrun.solve(A, A @ [1, 2, 3] + 4, intercept=True, m=20, sketch=sketch)
    np.testing.assert_allclose(result.coefficients, [1, 2, 3])


def test_scipys_algebra_of_operators_works():
    rng = np.random.default_rng(0)
    A = random_matrix(rng, 30, 4, complex)
    S = sketchrun.SRHT().operator(8, 30, 0)
    matrix = S.toarray()
    b = rng.normal(size=8)
    assert_close((S @ aslinearoperator(A)) @ np.eye(4), matrix @ A, complex)
    assert_close((2 * S - S * 0.5) @ A, 1.5 * matrix @ A, complex)
    assert_close((S @ aslinearoperator(A)).H @ b, (matrix @ A).conj().T @ b, complex)
    assert_close(S.rmatvec(b), matrix.T @ b)
    assert_close(S.matmat(A.real), matrix @ A.real)
    assert S.T.T is S


@each([sketchrun.Gaussian(), sketchrun.SRHT(), sketchrun.CountSketch(), sketchrun.Fourier()])
def test_a_column_that_is_not_finite_or_huge_spoils_no_other(sketch):
    A = random_matrix(np.random.default_rng(0), 1009, 11)
    S = sketch.operator(9, 1009, 0)
    wanted = S.toarray() @ A
    A[5, 2] = np.nan
    A[:, 9] *= 1e200
    product = S @ A
    assert np.isnan(product[:, 2]).any()
    assert_close(np.delete(product, [2, 9], axis=1), np.delete(wanted, [2, 9], axis=1))


def test_lists_and_frames_of_numbers_are_multiplied():
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [True, False, True], "c": pd.array([0.5, 1, 2])})
    S = sketchrun.Gaussian().operator(2, 3, 0)
    assert_close(S @ frame, S.toarray() @ frame.to_numpy(float))
    assert_close(S @ frame["b"], S.toarray() @ [1, 0, 1])
    assert_close(S @ [[1j], [2], [3]], S.toarray() @ [[1j], [2], [3]], complex)


BAD_OPERANDS = {
    "column 'name' holds 'x'": pd.DataFrame({"a": [1, 2, 3], "name": list("xyz")}),
    "row 1 holds '1.5'": ["1.5", "2", "3"],
    "row 2, column 'a' holds '<NA>'": pd.DataFrame({"a": pd.array([1, None, 3]), "b": True}),
    "holds '2020-01-01'": np.array(["2020-01-01"] * 3, "M8[D]"),
    "3 dimensions": np.ones((3, 2, 2)),
    "the same length": [[1], [1, 2], [3]],
    "masked entries": np.ma.array([1.0, 2, 3], mask=[0, 1, 0]),
    "not 2.0": 2.0,
    "not None": None,
}


@pytest.mark.parametrize(("words", "A"), BAD_OPERANDS.items(), ids=BAD_OPERANDS)
def test_what_is_no_matrix_of_numbers_is_refused(words, A):
    sketch = sketchrun.CountSketch()
    for multiply in (lambda: sketch.apply(A, 2), lambda: sketch.operator(2, 3) @ A):
        with pytest.raises(InputError, match=words):
            multiply()


SRHT = sketchrun.SRHT()
BAD_CALLS = {
    "m should be a whole number, not 2.5": lambda: SRHT.apply(np.ones(4), 2.5),
    "m should be a whole number, not '2'": lambda: SRHT.operator("2", 4),
    "n should be a whole number, not nan": lambda: SRHT.matrix(2, np.nan),
    "at least one row": lambda: SRHT.operator(0, 4),
    "at least one column": lambda: SRHT.apply(np.ones((0, 2)), 2),
    "rng should be": lambda: SRHT.operator(2, 4, rng=-1),
    "of memory": lambda: SRHT.operator(10**15, 4),
    "4 columns cannot multiply 5 rows": lambda: SRHT.operator(2, 4) @ np.ones(5),
    "have no product": lambda: SRHT.operator(2, 4) @ SRHT.operator(2, 4),
    "no rows to read": lambda: SRHT.apply(aslinearoperator(np.eye(4)), 2),
    "adjacent columns, as": lambda: SRHT.operator(2, 4)[:, ::2],
    "adjacent columns": lambda: SRHT.operator(2, 4)[0],
    "call operator_for": lambda: sketchrun.Leverage().operator(2, 4),
    "must then be real": lambda: sketchrun.Leverage().apply(np.ones(4, complex), 2),
    "must be finite": lambda: sketchrun.Leverage().apply([1, np.nan], 2),
    "be finite": lambda: sketchrun.RowNorm().apply([1, np.inf], 2),
}


@pytest.mark.parametrize(("words", "call"), BAD_CALLS.items(), ids=BAD_CALLS)
def test_a_bad_call_says_what_is_wrong(words, call):
    with pytest.raises(InputError, match=words):
        call()
