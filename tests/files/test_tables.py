"""Text files, workbooks and Parquet: the clean file's numbers, or an error with its place."""

import gzip
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sketchrun.core.errors import InputError
from sketchrun.files import DataFile

CLEAN = "größe,tax,price\n85.5,-0.25,250\n120.25,1234.5,410\n64,0.125,180\n"
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
A = [[85.5, -0.25], [120.25, 1234.5], [64, 0.125]]
Y = [250, 410, 180]


def load(path, need="number", **options):
    return DataFile(file=path, **options).read(np.random.default_rng(0), need)


@pytest.fixture
def read(tmp_path):
    def read(content, need="number", **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, need, **options)

    return read


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "stray byte": "# für Köln\n".encode() + b"# \xe9\n" + CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234,5", "1.234,5"),
    "quoted thousands": CLEAN.replace("1234.5", '"$1,234.50"'),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Houses, 2024\n\n" + CLEAN,
    "padded title": "Houses;;\nYear;2024;\n;;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces and case": CLEAN.replace(",", " , ").replace("price", "PRICE"),
    "aligned": "# " + CLEAN.replace(",", "   "),
    "savetxt": "# " + CLEAN,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "row names": "," + CLEAN.replace("\n", "\n7,", 3),
    "minus sign": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_numbers(read, form):
    data = read(SAVED[form], target="price")
    assert (data.A.tolist(), data.y.tolist(), data.names) == (A, Y, ("größe", "tax"))
    assert data.A.dtype == np.float64 and data.A.flags.c_contiguous


@pytest.mark.parametrize("body", [BODY, GERMAN.partition("\n")[2], "Houses\n\n" + BODY])
@pytest.mark.parametrize("target", [3, -1, "x3"])
def test_no_header(read, body, target):
    data = read(body, target=target)
    assert (data.A.tolist(), data.y.tolist(), data.names) == (A, Y, ("x1", "x2"))


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_floats_are_correctly_rounded(read, delimiter, mark):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((300, 3)) * 10.0 ** rng.integers(-200, 200, (300, 3))
    text = "\n".join(delimiter.join(map(repr, row)) for row in values.tolist())
    assert np.array_equal(read(text.replace(".", mark), "none").A, values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("T\n\na,y\n1,2\n\n,4\n", "row 6, column 'a': the value is missing.*drop_missing"),
        ("a,y\n1,2\n3,NA\n", "row 3, column 'y': the value is missing"),
        ("a,y\n1,2\nfew,4\n5,6\n", "row 3, column 'a': 'few' is not a number"),
        ("a,y\n1,2\n-inf,4\n", "row 3, column 'a': -inf is not finite"),
        ("a,y\n1,2\n1e999,4\n", "row 3, column 'a': inf is not finite"),
        ("a,y\n1,2\n12%,4\n", "row 3, column 'a': '12%'"),
        ("a,y\n$1,2\n€3,4\n", "row 3, column 'a': is not in"),
        ("a,y\n1,2\n3\n5,6\n", "row 3: has 1 cell where"),
        ("a,y\n1,5,2\n3,5,4\n", "row 2: has 3 cells where"),
        ('a,y\n1,2\n3,"4\n5,6\n', "row 3: a quote is never closed"),
        ("a;y\n1,234;2\n5;6\n", "row 2, column 'a': '1,234' may have.*decimal"),
        ("a;y\n1.234;2\n5;6\n", "row 2, column 'a': '1.234' may have.*decimal"),
        ("a;y\n1,5;2,5\n1.5;6\n", "row 3, column 'a': '1.5' is not a number with"),
        (
            "n,a,y\np,1,2\nq,3,4\nTotal,9,9\n",
            "'Total' in row 4 may be data or a summary.*last_row: 3",
        ),
        ("a,y,y\n1,2,3\n", "columns 2 and 3 are each named 'y'"),
        ("a,yy\n1,2\n", "unknown column 'y'; did you mean 'yy'"),
        ("y\n1\n2\n", "no column is left"),
        ("a,y\n", "holds no rows"),
        ("", "holds no data"),
        (b"\x1f\x8b\x08broken", "cannot be read"),
        (b"\xff\xfea", "cannot be decoded"),
    ],
)
def test_unusable_tables_name_the_place(read, content, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read(content, target="y")


@pytest.mark.parametrize("first", ["0,1,2", "1.5,oops,2", "2021,2022,2023", "price"])
def test_a_doubtful_first_row_needs_the_header_option(read, first):
    with pytest.raises(InputError, match=r"row 1: .*`header: false`"):
        read(f"{first}\n{BODY}", target=3)


def test_options_settle_what_is_ambiguous(read):
    assert read("0,1,2\n" + BODY, header=True, target="2").A.tolist() == A
    assert read("a;b\n1,234;2\n", "none", decimal=",").A.tolist() == [[1.234, 2]]
    assert read("a;b\n1,234;2\n", "none", decimal=".").A.tolist() == [[1234, 2]]
    assert (
        read("ц:b\n1:2\n".encode("cp1251"), "none", encoding="cp1251", delimiter=":").names[0]
        == "ц"
    )
    assert read("9,9,9\n" + CLEAN, skip_rows=1, target="price").A.tolist() == A


def test_choosing_columns(read):
    assert read(CLEAN, "none", columns=["price", 1]).names == ("price", "größe")
    assert read(CLEAN, target="price", drop="Tax").names == ("größe",)
    data = read(CLEAN, "none", target="price")
    assert (data.A.tolist(), data.y.tolist()) == (A, Y)
    with pytest.raises(InputError, match=r"needs a target.*'price'"):
        read(CLEAN)


def test_dropping_gaps_counts_only_columns_in_use(read):
    data = read("a,b,y\n1,,2\n,1,3\n4,1,n/a\n5,1,6\n", target="y", drop="b", drop_missing=True)
    assert (data.A.tolist(), data.y.tolist()) == ([[1], [5]], [2, 6])
    assert data.notes[0] == "dropped 2 rows with gaps, of 4: rows 3–4"


def labelled(labels):
    return "a,y\n" + "".join(f"{i}.5,{label}\n" for i, label in enumerate(labels.split()))


@pytest.mark.parametrize(
    ("labels", "classes", "y"),
    [
        ("1 0 1.0", ("0", "1"), [1, 0, 1]),
        ("+1 -1 1", ("-1", "1"), [1, 0, 1]),
        ("10 9 2", ("2", "9", "10"), [2, 1, 0]),
        ("Spam ham Spam", ("ham", "Spam"), [1, 0, 1]),
        ("none some none", ("none", "some"), [0, 1, 0]),
    ],
)
def test_labels(read, labels, classes, y):
    data = read(labelled(labels), "label", target="y")
    assert (data.classes, data.y.tolist()) == (classes, y)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("a a", "column 'y': has one class only"),
        ("0.1 0.2 0.3", "column 'y': .*continuous"),
        ("1 3 5 7 9 11 13", "column 'y': .*continuous"),
        ("0 1 l 0", "row 4, column 'y': 'l' is not a number"),
        ("yes no Yes", "row 4, column 'y': .*differ only in case"),
        ("yes NA no", "row 3, column 'y': the value is missing"),
    ],
)
def test_unusable_labels(read, labels, message):
    with pytest.raises(InputError, match=message):
        read(labelled(labels), "label", target="y")


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "days",
    [
        "2024-01-30 2024-01-31 2024-02-01",
        "30.01.2024 31.01.2024 01.02.2024",
        "1/2/24 1/3/24 1/4/24",
        "30-Jan-24 31-Jan-24 1-Feb-24",
        "20240130 20240131 20240201",
        "45321 45322 45323",
    ],
)
def test_returns_run_forward_in_time(read, days, step):
    rows = [f"{day},{p}" for day, p in zip(days.split(), ["4,8", "5,4", "10,5"], strict=True)]
    data = read("\n".join(["Date,a,b", *rows[::step]]), returns=True, target="b")
    assert (data.A.tolist(), data.y.tolist()) == ([[0.25], [1]], [-0.5, 0.25])
    assert "left out column 'Date'" in data.notes[0]


def test_no_return_spans_a_gap(read):
    data = read("t,a\n1,1\n2,2\n3,\n4,8\n5,4\n", "none", returns=True, drop_missing=True)
    assert data.A.tolist() == [[1], [-0.5]]
    assert "left out 2 returns" in data.notes[-2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2024-01-01,1\n2024-01-02,0", "row 3, column 'a': 0 is not a price"),
        ("2024-01-01,1\n2024-01-01,2", "row 3, column 'day': .*occurs twice"),
        ("2024-01-01,1\nsoon,2", "row 3, column 'day': 'soon' is not a date"),
        ("01/02/2024,1\n02/01/2024,2", "day and month cannot be told apart"),
        ("5.5,1\n7.5,2\n6.5,3", "row 2, column 'day': '5.5' is not a date"),
        ("2024-01-01,1", "two successive rows"),
    ],
)
def test_unusable_prices(read, rows, message):
    with pytest.raises(InputError, match=message):
        read("day,a\n" + rows, "none", returns=True)


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (
        ["Houses"],
        [],
        ["a", "b", "Price"],
        ["85,5", -0.25, 250],
        [*A[1], 410],
        [*A[2], 180],
    ):
        sheet.append([None, *row])
    book.save(path)
    data = load(path, target="price")
    assert (data.A.tolist(), data.y.tolist(), data.names) == (A, Y, ("a", "b"))

    book.copy_worksheet(sheet)["C5"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(InputError, match="set `sheet: Data`"):
        load(path, target="price")
    assert load(path, target="price", sheet="data").A.tolist() == A
    with pytest.raises(InputError, match="sheet 'Data Copy', row 5, column 'b'"):
        load(path, target="price", sheet=3)


def test_parquet(tmp_path):
    days = pd.to_datetime(["2024-01-03", "2024-01-02", "2024-01-01"])
    columns = {"a": [10, 5, 4], "b": [1.0, None, 2.0], "kind": pd.Categorical(["up", "down", "up"])}
    path = tmp_path / "t.parquet"
    pd.DataFrame(columns, index=days).to_parquet(path)
    data = load(path, "label", target="kind", drop="b", returns=True)
    assert (data.A.tolist(), data.y.tolist(), data.names) == ([[0.25], [1]], [0, 1], ("a",))
    with pytest.raises(InputError, match="row 2, column 'b': the value is missing"):
        load(path, "label", target="kind")


def test_importing_the_readers_is_cheap():
    code = "import sys, sketchrun.files, sketchrun.files.named; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "pyarrow", "sklearn", "openpyxl", "scipy.io"} & set(loaded)
