"""What the reader cannot be sure of is refused, and the key that it names settles it."""

import gzip
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sketchrun
from sketchrun.core.errors import InputError
from sketchrun.files import DataFile
from sketchrun.files.formats.parquet import Files

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder
NAMES = [f"place {a}{b}" for a in "abcd" for b in "uvwxyz"]


def read(file="t.csv", kind="number", **options):
    data = DataFile(file=file, **{"target": "y", "intercept": False} | options)
    return data.read(np.random.default_rng(0), kind)


def regions():
    rng = np.random.default_rng(0)
    size, rate = rng.integers(100, 900, 24), rng.uniform(2, 9, 24).round(1)
    columns = {"size": size, "rate": rate, "age": rng.integers(30, 50, 24), "y": size + 20 * rate}
    return pd.DataFrame(columns, index=pd.Index(NAMES, name="name"))


def total_of(table, label):
    """Sums beside weighted means."""
    means = {key: np.average(table[key], weights=table["size"]) for key in ("rate", "age")}
    return table.sum().to_frame(label).T.assign(**means)


@pytest.mark.parametrize("label", ["Total", "World", "All regions", "Total 2024", ""])
@pytest.mark.parametrize("at", [0, 11, 24])
def test_a_total_with_rates_is_refused_wherever_it_stands(label, at):
    table = regions()
    pd.concat([table[:at], total_of(table, label), table[at:]]).to_csv("t.csv", index_label="name")
    with pytest.raises(InputError, match=f"in row {at + 2} may be data.*`summaries: true`"):
        read()
    assert np.allclose(read(summaries=True).y, table.y)
    assert len(read(summaries=False, drop="name").y) == 25


def test_subtotals_with_rates_are_refused_together():
    table = regions()
    groups = [table[start : start + 6] for start in range(0, 24, 6)]
    parts = [part for group in groups for part in (group, total_of(group, "Subtotal"))]
    pd.concat(parts).to_csv("t.csv", index_label="name")
    with pytest.raises(InputError, match=r"row 8 .* rows 15, 22, 29"):
        read()
    assert np.allclose(read(summaries=True).y, table.y)


def test_last_row_does_not_settle_a_total_on_top():
    pd.concat([total_of(regions(), "Total"), regions()]).to_csv("t.csv", index_label="name")
    with pytest.raises(InputError, match="'Total' in row 2"):
        read(last_row=20)


@pytest.mark.parametrize("films", [{"Max": 1}, {"Min": 0, "Max": 1}])
def test_a_film_that_equals_the_maxima_is_not_dropped(films):
    table = pd.DataFrame(np.resize([[0, 0, 0], [1, 1, 1], [0, 1, 0]], (24, 3)), NAMES, [*"aby"])
    for title, value in films.items():
        table.loc[title] = value
    table.to_csv("t.csv", index_label="title")
    with pytest.raises(InputError, match="in row 26 may be data"):
        read()
    assert np.array_equal(read(summaries=False).y, table.y)


def test_what_pandas_describes_is_left_out():
    pd.concat([regions(), regions().describe()]).to_csv("t.csv", index_label="name")
    assert np.allclose(read().y, regions().y)


@pytest.mark.parametrize("title", ["Total Recall", "Mean Girls", "Max", "All About Eve"])
def test_a_title_among_others_is_data(title):
    regions().rename({NAMES[9]: title}).to_csv("t.csv")
    assert np.allclose(read().y, regions().y)


@pytest.mark.parametrize("mark", ["#", "# ", "//", "%"])
@pytest.mark.parametrize(("header", "at"), [("x,y\n", 2), ("x,y\n", 0), ("", 0)])
def test_a_marked_row_that_could_be_data_is_refused(mark, header, at):
    rows = [f"{x},{x * x % 7}.5\n" for x in (3, 1, 4, 15, 9, 2, 6)]
    rows[at] = mark + rows[at]
    Path("t.csv").write_text(header + "".join(rows))
    with pytest.raises(InputError, match=f"row {at + 1 + bool(header)}: .*`comments: true`"):
        read(target=2)
    assert len(read(target=2, comments=True).y) == 6


# the file, and its predictions with `drop_missing`, or part of the refusal
NEW_ROWS = {
    "an order with #": ("order,x\n1,1\n#2,2\n3,3\n4,4\n", "row 3: .*comments"),
    "an order with # and a gap": ("order,x\n1,1\n#2,\n3,3\n4,4\n", "row 3: .*comments"),
    "prose": ("order,x\n1,1\n# moved here\n3,3\n", [1, 3]),
    "an empty line": ("order,x\n1,1\n\n3,3\n\n", [1, 3]),
    "gaps": ("order,x\n,\n1,1\n,\n3,3\n,\n", [None, 1, None, 3, None]),
    "gaps in one column": ('x\n1\n\n3\n""\n\n', [1, None, 3, None]),
    "gaps and no header": ('""\n1\n3\n', [None, 1, 3]),
    "a total": ("order,x\na,1\nb,2\nc,4\nTotal,7\n", [1, 2, 4, 7]),
    "a source": ("order,x\na,1\nb,2\n\nSource: the office\n", [1, 2]),
    "a name alone": ("order,x\na,1\nb,2\nc,3\nKim\n", "row 5: 'Kim' may be a row.*last_row=4"),
    "a name apart": ("order,x\na,1\nb,2\nc,3\n\nKim,\n", "row 6: 'Kim' may be a row"),
}


@pytest.mark.parametrize("name", NEW_ROWS)
def test_predict_writes_a_row_for_each_row_or_refuses(cli, name):
    text, expected = NEW_ROWS[name]
    sketchrun.solve(pd.DataFrame({"x": [1.0, 2.0]}), [1.0, 2.0]).save("m.json")
    Path("n.csv").write_text(text)
    done = cli("predict", "m.json", "n.csv", "--set", "data.drop_missing=true")
    if isinstance(expected, str):
        assert done.code == 2 and pd.Series([done.err]).str.contains(expected).all()
    else:
        found = [float(cell.strip('"') or "nan") for cell in done.out.split()[1:]]
        np.testing.assert_allclose(found, np.array(expected, float))


def test_predict_refuses_a_last_row_of_gaps(cli):
    sketchrun.solve(pd.DataFrame({"x": [1.0, 2.0]}), [1.0, 2.0]).save("m.json")
    Path("n.csv").write_text("order,x\n1,1\n2,3\n,\n")
    done = cli("predict", "m.json", "n.csv")
    assert done.code == 2 and "row 4" in done.err


@pytest.mark.parametrize("version", [114, 117, 118])
def test_a_labelled_code_among_numbers_is_refused(version):
    table = pd.DataFrame({"y": [1.0, 2, 4, 3], "age": np.array([30, 999, 41, 52], "i4")})
    labels = {"age": {999: "Refused"}}
    table.assign(x=table.y).to_stata(
        "t.dta", write_index=False, value_labels=labels, version=version
    )
    with pytest.raises(
        InputError, match=r"row 2, column 'age'.*`missing: Refused`.*`numeric: age`"
    ):
        read("t.dta")
    assert read("t.dta", missing="Refused", drop_missing=True).A[:, 0].tolist() == [30, 41, 52]
    assert read("t.dta", numeric="age").A[:, 0].tolist() == [30, 999, 41, 52]
    assert read("t.dta", categorical=2).names[3] == "age=Refused"
    assert read("t.dta", drop="age").names == ("x",)


def test_a_labelled_target_is_a_number_only_if_it_is_a_scale():
    table = pd.DataFrame({"x": [1.0, 2, 4, 3], "y": np.array([1, 2, 9, 3], "i4")})
    labels = {"y": {1: "poor", 2: "fair", 3: "good", 9: "Keine Angabe"}}
    table.to_stata("t.dta", write_index=False, value_labels=labels)
    with pytest.raises(InputError, match="9 is 'Keine Angabe'"):
        read("t.dta")
    assert read("t.dta", missing=9, drop_missing=True).y.tolist() == [1, 2, 3]
    assert len(read("t.dta", "label").classes) == 4


def test_a_duration_is_its_seconds():
    seconds = [90.0, 5, 200_000, 61]
    table = pd.DataFrame({"time": pd.to_timedelta(seconds, "s"), "y": np.multiply(seconds, 2)})
    table.astype({"time": "m8[ms]"}).to_parquet("t.parquet")
    table.to_csv("t.csv", index=False)
    book = openpyxl.Workbook()
    for row in [("time", "y"), *((timedelta(seconds=s), 2 * s) for s in seconds)]:
        book.active.append(row)
    book.save("t.xlsx")
    for file in ("t.parquet", "t.csv", "t.xlsx"):
        assert read(file).A[:, 0].tolist() == seconds
    for kind in ("m8[s]", "m8[ns]", "duration[us][pyarrow]", object):
        fit = sketchrun.solve(table[["time"]].astype(kind), table.y)
        assert np.allclose(fit.coefficients, [2])


def test_dates_that_lost_their_format_are_still_dates():
    Path("t.csv").write_text("Date,x,y\n45321,1,2\n45300,3,4\n45400,4,9\n")
    assert read().names == ("x",)
    assert read(columns=["Date", "x"]).A[:, 0].tolist() == [45321, 45300, 45400]


def write_part(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"x": [1.0, 2.0], "y": [2.0, 5.0]}).to_parquet(path)


def test_a_folder_is_read_whole_whatever_its_files_are_called():
    names = ["a.parquet", "b.parquet.gzip", "c.snappy", "d", "e/part.0"]
    for name in names:
        write_part(f"f/{name}")
    Path("f/README.md").write_text("x and y\n")
    assert list(Files(DataFile(file="f")).groups) == [Path("f", name) for name in names]


@pytest.mark.parametrize("name", ["b.csv", "b.parquet.gz"])
def test_rows_in_another_format_are_not_skipped(name):
    write_part("f/a.parquet")
    packed = gzip.compress(Path("f/a.parquet").read_bytes())
    Path("f", name).write_bytes(b"x,y\n3,4\n" if name == "b.csv" else packed)
    with pytest.raises(InputError, match=f"{name} seems to hold rows"):
        Files(DataFile(file="f"))
    assert len(Files(DataFile(file="f/*.parquet")).groups) == 1


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json", ".hoodie/a"])
@pytest.mark.parametrize("source", ["lake", "lake/t", "lake/t/data/k=1", "lake/**/*.parquet"])
def test_a_table_with_a_log_is_refused(log, source):
    write_part("lake/t/data/k=1/a.parquet")
    Path("lake/t", log).parent.mkdir()
    Path("lake/t", log).touch()
    with pytest.raises(InputError, match=r"(Delta Lake|Iceberg|Hudi) table"):
        Files(DataFile(file=source))
