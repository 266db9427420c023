"""Workbooks, Stata, ARFF, MATLAB 7.3 and Harwell–Boeing, and the limits on what is read."""

import gzip
import re
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file

from sketchrun.core.errors import InputError
from sketchrun.files import DataFile, limits
from sketchrun.files.formats import libsvm

HERE = Path(__file__).parent
ROWS = [["a", "kind", "y"], [1.5, "u", 3], [2, "v", 5], [4, "u", 9]]
A, Y = [[1.5, 1, 0], [2, 0, 1], [4, 1, 0]], [3, 5, 9]
OFFICE = "urn:oasis:names:tc:opendocument:xmlns"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(path, need="number", **options):
    source = DataFile(file=path, **{"intercept": False} | options)
    return source.read(np.random.default_rng(0), need)


def is_the_table(data):
    return (data.A.tolist(), data.y.tolist(), data.names) == (A, Y, ("a", "kind=u", "kind=v"))


def write_ods(rows, more=""):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        number = f'office:value="{value}"' * (kind == "float")
        return f'<table:table-cell office:value-type="{kind}" {number}><text:p>{value}</text:p></table:table-cell>'  # noqa: E501

    body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
    spaces = " ".join(f'xmlns:{name}="{OFFICE}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}{more}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return "t.ods"


def write_xlsx(rows, change=lambda xml: xml):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("t.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            new.writestr(name, change(xml) if "sheet1" in name else xml)
    return "t.xlsx"


def test_xls_and_ods():
    assert is_the_table(load(write_ods(ROWS), target="y"))
    data = load(HERE / "titled.xls", target="y")  # the same rows, from cell B3 on
    assert is_the_table(data) and "took row 3 as the header" in " ".join(data.notes)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"pip install 'sketchrun\[sheets\]'"):
        load(write_ods(ROWS), target="y")


@pytest.mark.parametrize("value", ["", "<v>0</v>"])
def test_formulas_that_were_never_calculated(value):
    rows = [[*row, "twice" if i == 0 else f"=2*A{i + 1}"] for i, row in enumerate(ROWS)]

    def saved_as(cached):
        return write_xlsx(rows, lambda xml: re.sub(r"<v ?/>|<v></v>", cached, xml))

    with pytest.raises(InputError, match="row 2, column 'twice': is a formula whose value"):
        load(saved_as(value), target="y", drop_missing=True)
    assert is_the_table(load(saved_as(value), target="y", drop="twice"))
    assert load(saved_as("<v>7</v>"), target="y").A[:, -1].tolist() == [7, 7, 7]


def test_a_cell_far_from_the_table(monkeypatch):
    monkeypatch.setattr(limits, "SHEET_ROWS", 1000)
    monkeypatch.setattr(limits, "SHEET_CELLS", 10_000)
    for row, at in [(2 * 10**9, "A"), (5, "XFD")]:
        far = f'<row r="{row}"><c r="{at}{row}"><v>1</v></c></row></sheetData>'
        with pytest.raises(InputError, match="far from the table"):
            load(write_xlsx(ROWS, lambda xml, far=far: xml.replace("</sheetData>", far)), target=3)
    far = '<table:table-row table:number-rows-repeated="2000000000">'
    far += '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    with pytest.raises(InputError, match="far from the table"):
        load(write_ods(ROWS, far), target="y")


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("COLUMNS", 2, "has 3 columns"), ("LINE_BYTES", 5, "row 2: exceeds the limit")],
)
def test_limits_of_text(monkeypatch, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    Path("t.csv").write_text("a,b,y\n10,20,30\n1,2,3\n")
    with pytest.raises(InputError, match=message):
        load("t.csv", target="y")


def test_only_what_expands_absurdly_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "FREELY_EXPANDED_BYTES", 1000)
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**5))
    with pytest.raises(InputError, match="expands to more than"):
        load("bomb.csv.gz", target=2)
    values = np.random.default_rng(0).normal(size=(200, 2))
    np.savetxt("t.csv.gz", values, delimiter=",")
    assert np.array_equal(load("t.csv.gz", "none").A, values)


@pytest.mark.parametrize("end", ["", "Source: the office\n"])
def test_a_large_file_is_read_in_parts_exactly(monkeypatch, end):
    monkeypatch.setattr("pyarrow.cpu_count", lambda: 3)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 3)), columns=list("aby"))
    frame["kind"] = np.where(frame.a > 0, "u, v", "w")
    frame["name"], frame["day"] = "n" + frame.index.astype(str), "2024-01-31"
    Path("t.csv").write_text(frame.to_csv(index=False) + end)
    data = load("t.csv", target="y", intercept=True)
    assert np.array_equal(np.c_[data.A, data.y], np.c_[frame.a, frame.b, frame.a <= 0, frame.y])


def test_stata():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"kind": "category"})
    frame.to_stata("t.dta", write_index=False)
    assert is_the_table(load("t.dta", target="y"))


def test_arff_under_any_name():
    Path("t.csv").write_text(
        "% made up\n@RELATION t\n@attribute a real\n@attribute 'kind' {u, v}\n"
        "@attribute y numeric\n@DATA\n1.5,u,3\n% late\n2, 'v', 5\n4,u,9\n?,v,1\n"
    )
    assert is_the_table(load("t.csv", target="y", drop_missing=True))


def test_arff_has_comments_anywhere_and_gaps_of_its_own():
    Path("t.arff").write_text(
        "@relation t\n@attribute a real % size\n@attribute k {NA, '5%, or so', \"it's\"}\n"
        "@attribute y real\n@data % follows\n1.5,NA,3 % one, isn't it\n  % two\n"
        "2,'5%, or so',5%\n7,?,1\n4 \"it's\" 9\n"
    )
    data = load("t.arff", target="y", drop_missing=True)
    assert data.names == ("a", "k=5%, or so", "k=NA", "k=it's") and data.y.tolist() == Y
    assert data.A.tolist() == [[1.5, 0, 1, 0], [2, 1, 0, 0], [4, 0, 0, 1]]


def test_stata_labels_name_numbers():
    codes = np.array([0, 1, 1, 0, 2, 3], "int8")
    frame = pd.DataFrame({"kids": codes, "k": codes, "y": codes % 2})
    labels = {
        "kids": {0: "none"},
        "k": {0: "low", 1: "low", 2: "mid", 3: "high"},
        "y": {0: "well", 1: "ill"},
    }
    frame.to_stata("t.dta", write_index=False, value_labels=labels)
    data = load("t.dta", target="y")
    assert data.names == ("kids", "k=low (0)", "k=low (1)", "k=mid", "k=high")
    assert np.array_equal(data.A, np.c_[codes, np.eye(4)[codes]])
    classified = load("t.dta", "label", target="y")
    assert classified.classes == ("well", "ill")
    assert data.y.tolist() == classified.y.tolist() == frame.y.tolist()
    assert len(load("t.dta", target="y", missing="none", drop_missing=True).y) == 4


@pytest.mark.parametrize(
    ("form", "fields", "values"),
    [
        ("(3F6.2)", "   150  -2.5     7", [1.5, -2.5, 0.07]),
        ("(3E8.2)", "  150E+1 1.0-100 2.0D+ 1", [15, 1e-100, 20]),
        ("(1P,3E8.1)", "    15.0     150  1.5E+0", [1.5, 1.5, 1.5]),
        ("(3I3)", "  1 20300", [1, 20, 300]),
    ],
)
def test_fortran_implies_decimals_and_a_scale(form, fields, values):
    Path("t.rra").write_text(
        f"T\n 3 1 1 1\nRRA 3 1 3 0\n(2I2) (3I2) {form}\n 1 4\n 1 2 3\n{fields}\n"
    )
    assert load("t.rra", "none").A.toarray().ravel().tolist() == values


def test_hidden_rows_are_used_with_a_note():
    xlsx = write_xlsx(ROWS, lambda xml: xml.replace('<row r="3"', '<row r="3" hidden="1"'))
    cells = '<table:table-cell office:value-type="float" office:value="4"/>' * 2
    row = f'<table:table-row table:visibility="filter">{cells}</table:table-row>'
    for path in (xlsx, write_ods([["a", "y"], [1, 2]], row)):
        data = load(path, target="y")
        assert len(data.y) == 2 + (path == xlsx) and "used row 3, which the sheet" in data.notes[0]


def test_parquet_decimals_and_categories():
    frame = pd.DataFrame({"a": [Decimal("1.234"), Decimal("2")], "k": pd.Categorical([7, 5])})
    frame.assign(y=1).to_parquet("t.parquet")
    data = load("t.parquet", target="y", decimal=",")
    assert data.A.tolist() == [[1.234, 0, 1], [2, 1, 0]] and data.names == ("a", "k=5", "k=7")


def test_matlab_in_hdf5():
    columns = sparse.csc_array(A)
    with h5py.File("t.mat", "w", userblock_size=512) as file:
        file["X"], file["P/b"] = np.transpose(A), [Y]
        file["S/data"], file["S/ir"], file["S/jc"] = columns.data, columns.indices, columns.indptr
        file["S"].attrs["MATLAB_sparse"] = 3
        for name in ("X", "P", "P/b", "S"):
            file[name].attrs["MATLAB_class"] = np.bytes_("struct" if name == "P" else "double")
    with Path("t.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    dense, thin = load("t.mat", variable="X"), load("t.mat", "none", variable="S", weights="P.b")
    assert dense.A.tolist() == thin.A.toarray().tolist() == A
    assert dense.y.tolist() == thin.weights.tolist() == Y


def test_harwell_boeing():
    io.hb_write("square.txt", sparse.csc_array(A))
    assert load("square.txt", "none").A.toarray().tolist() == A
    Path("t.rsa").write_text(
        "Symmetric, with a right-hand side\n 4 1 1 1 1\nRSA 2 2 2 0\n"
        "(3I1) (2I1) (1P,2D8.1) (2F4.1)\nF 1 0\n133\n12\n 1.5D+00-2.0D+01\n 3.0 4.0\n"
    )
    data = load("t.rsa")
    assert data.A.toarray().tolist() == [[1.5, -20], [-20, 0]] and data.y.tolist() == [3, 4]


def test_a_truncated_symmetric_matrix():
    text = "%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n"
    Path("t.mtx").write_text(text)
    with pytest.raises(InputError, match="has 2 of its 3 entries"):
        load("t.mtx", "none")
    Path("t.mtx").write_text(text + "3\n")
    assert load("t.mtx", "none").A.tolist() == [[1, 2], [2, 3]]


@pytest.mark.parametrize("line_end", [b"\n", b" \r\n"])
def test_libsvm_in_many_blocks(monkeypatch, line_end):
    monkeypatch.setattr(libsvm, "_BLOCK_BYTES", 301)
    rng = np.random.default_rng(0)
    matrix, y = rng.integers(-9, 9, (200, 8)) * (rng.random((200, 8)) < 0.3) / 4, np.arange(200)
    dump_svmlight_file(matrix, y, "t.svm", zero_based=False)
    text = Path("t.svm").read_bytes().replace(b"\n", line_end)
    Path("t.svm").write_bytes(text)
    data = load("t.svm")
    assert np.array_equal(data.A.toarray(), matrix) and np.array_equal(data.y, y)
    Path("t.svm").write_bytes(text + b"1,2 1:1\n")
    with pytest.raises(InputError, match=r"row 201: .*multi-label"):
        load("t.svm")


def test_codes_categories_and_weights_in_an_array():
    np.save("t.npy", [[7, 1, 2, 3], [5, -999, 1, 4], [5, 2, 3, 5]])
    data = load("t.npy", target=4, weights=3, categorical=1, missing=-999, drop_missing=True)
    assert data.A.tolist() == [[0, 1, 1], [1, 0, 2]] and data.names == ("x1=5", "x1=7", "x2")
    assert (data.y.tolist(), data.weights.tolist()) == ([3, 5], [2, 3])
