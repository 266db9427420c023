"""Matrix formats, and arrays from Python."""

import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import peak_bytes
from scipy import io, sparse

from sketchrun.core.errors import InputError
from sketchrun.files import DataFile
from sketchrun.intake.memory import from_python
from sketchrun.tables import table as tables

A = np.array([[1.5, 0, 2], [0, -3, 0], [4, 0, 0.25], [0, 5, 6]])
Y = np.array([1.0, -1, -1, 1])
WORDS = ["yes", "no", "no", "yes"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(path, need="number", **options):
    return DataFile(file=path, **options).read(np.random.default_rng(0), need)


def same(data, kind=np.ndarray):
    dense = data.A.toarray() if sparse.issparse(data.A) else data.A
    return isinstance(data.A, kind) and np.array_equal(dense, A) and np.array_equal(data.y, Y)


@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8", "f2"])
@pytest.mark.parametrize(("target", "table"), [(1, np.c_[Y, A]), (4, np.c_[A, Y])])
def test_npy_is_a_read_only_map(dtype, target, table):
    np.save("t.npy", table.astype(dtype))
    data = load("t.npy", target=target)
    assert same(data, np.memmap) and data.A.dtype == dtype and not data.A.flags.writeable
    assert data.y.dtype == np.float64


def test_npy_is_checked_in_small_blocks():
    table = np.ones((200_000, 11))
    np.save("good.npy", table)
    table[150_000, 4] = np.nan
    np.save("bad.npy", table)
    assert peak_bytes(lambda: load("good.npy", target=-1)) < 2**20
    with pytest.raises(InputError, match=r"bad\.npy, row 150001, column 'x5'"):
        load("bad.npy", target=-1)


def test_only_a_small_map_is_copied(monkeypatch):
    np.save("t.npy", np.insert(A, 1, Y, axis=1))
    data = load("t.npy", target=2)
    assert same(data) and data.A.flags.c_contiguous and data.names == ("x1", "x3", "x4")
    monkeypatch.setattr(tables, "COPY_LIMIT", 10)
    with pytest.raises(InputError, match="into memory"):
        load("t.npy", target=2)


def test_target_file(tmp_path):
    np.save("A.npy", A)
    np.save("y.npy", Y)
    np.save("short.npy", Y[:3])
    np.savetxt("y.txt", Y)
    (tmp_path / "y.csv").write_text("\n".join(["kind", *WORDS]), "utf-8")
    assert same(load("A.npy", target_file="y.npy")) and same(load("A.npy", target_file="y.txt"))
    assert load("A.npy", "label", target_file="y.csv").y.tolist() == [1, 0, 0, 1]
    assert [p.name for p in DataFile(file="A.npy", target_file="y.npy").files()] == [
        "A.npy",
        "y.npy",
    ]
    with pytest.raises(InputError, match=r"short\.npy: has 3 values, but A\.npy has 4 rows"):
        load("A.npy", target_file="short.npy")


@pytest.mark.parametrize("name", ["t.npz", "t.mat"])
def test_variables(name):
    def save(**variables):
        np.savez(name, **variables) if name == "t.npz" else io.savemat(name, variables)

    save(X=np.asfortranarray(A), y=Y, kind=WORDS)
    assert same(load(name)) and load(name).A.flags.c_contiguous
    assert load(name, "label", target="kind").classes == ("no", "yes")
    with pytest.raises(InputError, match="unknown variable 'kinds'; did you mean 'kind'"):
        load(name, target="kinds")
    save(X=A, other=2 * A, price=Y)
    with pytest.raises(InputError, match="name the matrix with `variable`"):
        load(name, target="price")
    assert same(load(name, target="price", variable="X"))


def test_sparse_formats_stay_sparse():
    sparse.save_npz("t.npz", sparse.csc_matrix(np.c_[A, Y]))
    io.savemat("t.mat", {"Problem": {"A": sparse.csc_matrix(A), "b": Y}})
    io.mmwrite("A.mtx", sparse.coo_array(A))
    io.mmwrite("y.mtx", Y[:, None])
    for data in (load("t.npz", target=4), load("t.mat"), load("A.mtx", target_file="y.mtx")):
        assert same(data, sparse.csr_array)


def test_pickles_are_refused():
    objects = np.array([[{}, 1], [2, 3]], dtype=object)
    np.save("t.npy", objects)
    np.savez("t.npz", A=objects)
    for name in ("t.npy", "t.npz"):
        with pytest.raises(InputError, match="pickles"):
            load(name, "none")


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "mtx", "xlsx", "parquet", "svm", "xls"])
def test_missing_and_damaged_files(tmp_path, suffix):
    path = tmp_path / f"t.{suffix}"
    for content in (None, b"", b"not what its name says\n" * 20):
        if content is not None:
            path.write_bytes(content)
        with pytest.raises(InputError, match=rf"t\.{suffix}"):
            load(path, "none")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("2 2 2\n1 1 1\n2 2 1,5", "row 4: '2 2 1,5' is not an entry"),
        ("2 2 1\n2 1 inf", "row 2, column 'x1': inf is not finite"),
        ("2 2 1\n3 1 1", "Line 3"),
        ("2 99999999999 1\n1 1 1", "with only 1 entries"),
    ],
)
def test_unusable_matrix_market(tmp_path, body, message):
    (tmp_path / "t.mtx").write_text(
        f"%%MatrixMarket matrix coordinate real general\n{body}", "utf-8"
    )
    with pytest.raises(InputError, match=message):
        load("t.mtx", "none")


@pytest.mark.parametrize("indices", [(1, 2, 3), (0, 1, 2), (1, 7, 10**15)])
def test_libsvm(tmp_path, indices):
    text = "# made up\n+1 {2}:2 {0}:1.5\n-1 qid:3 {1}:-3 # odd\n\n-1 {0}:4 {2}:.25\n1 {1}:5 {2}:6e0"
    (tmp_path / "train.gz").write_bytes(gzip.compress(text.format(*indices).encode()))
    data = load("train.gz")
    assert same(data, sparse.csr_array) and data.names == tuple(f"x{j}" for j in indices)
    assert bool(data.notes) == (indices != (1, 2, 3))
    assert load("train.gz", "label").classes == ("-1", "1")


@pytest.mark.parametrize(
    "line", ["1 2:x", "1 2:1 2:3", "1 -2:1", "1 2:nan", "1,2 1:1", "x 1:1", f"1 {10**30}:1", "2:1"]
)
def test_libsvm_names_the_bad_line(tmp_path, line):
    (tmp_path / "t.svm").write_text(f"1 1:1\n\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=r"t\.svm, row 3"):
        load("t.svm")


def test_arrays_are_not_copied():
    np.save("A.npy", A.astype(np.float32))
    for matrix in (A, np.asfortranarray(A), np.load("A.npy", mmap_mode="r")):
        assert from_python(matrix, Y, "number").A is matrix


def test_other_input_from_python():
    assert same(from_python(A.tolist(), Y[:, None].astype(int), "number"))
    assert same(from_python(sparse.coo_matrix(A), list(Y), "number"), sparse.csr_array)
    assert from_python(np.full((2, 2), 1e308), None, "none").y is None  # the sums overflow
    frame = pd.DataFrame(A, columns=["a", "b", "c"]).convert_dtypes()
    data = from_python(frame, pd.Series(WORDS), "label")
    assert np.array_equal(data.A, A) and data.y.tolist() == [1, 0, 0, 1]
    assert (data.names, data.classes) == (("a", "b", "c"), ("no", "yes"))


@pytest.mark.parametrize(
    ("matrix", "y", "message"),
    [
        (
            np.where(A == 5, np.nan, A),
            Y,
            "A, row 4, column 'x2': the value is missing; keep such rows with fill_missing=True",
        ),
        (np.ma.masked_equal(A, 5), Y, "A, row 4, column 'x2': the value is missing"),
        (sparse.csr_array(np.where(A == 5, np.inf, A)), Y, "A, row 4, column 'x2': inf"),
        (A, WORDS, "y.*holds words such as 'no'.*problem='logistic'"),
        (pd.DataFrame(A), pd.Series(Y)[::-1], "different orders"),
        (A * 1j, Y, "real numbers"),
        ([[1, 2], [3]], Y, "A: is not an array"),
        (A[:0], Y, "A: has shape"),
        (A, None, "y is missing"),
        (A, Y[:3], "y: has 3 values, but A has 4 rows"),
        (A, [1, None, 2, 3], "y, row 2"),
        (A, A[None], "a target has a row per sample"),
    ],
)
def test_unusable_arrays(matrix, y, message):
    with pytest.raises(InputError, match=message):
        from_python(matrix, y, "number")
