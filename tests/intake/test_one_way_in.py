"""A table is the same table from any library or format, and stays as it was."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sketchrun
from sketchrun import InputError, estimators

LEVELS = [["EU", "NA", "SA"], ["250.1", "250.10", "01", "1"], ["Average", "Good", "Zürich, Ost"]]


class Stream:
    """A frame that has nothing but Arrow's interface, and can be read once."""

    def __init__(self, table):
        self.reader = table.to_reader()

    def __arrow_c_stream__(self, requested_schema=None):
        return self.reader.__arrow_c_stream__(requested_schema)


@pytest.fixture
def solved(cli):
    def solved(file, *keys, flags=()):
        sets = [word for key in keys for word in ("--set", f"data.{key}")]
        code, out, err = cli("solve", file, "--target", "y", "--json", *sets, *flags)
        assert code == 0, err
        return json.loads(out)["coefficients"]

    return solved


def write_folder(*frames, folder="parts"):
    Path(folder).mkdir(parents=True)
    for k, frame in enumerate(frames):
        table = pa.table(frame) if isinstance(frame, dict) else pa.Table.from_pandas(frame)
        pq.write_table(table, f"{folder}/{k}.parquet")
    return folder


def line(n=40, dtype=float):
    """y = 2a − 3b."""
    frame = pd.DataFrame(np.random.default_rng(1).integers(-9, 9, (n, 2)), columns=["a", "b"])
    return frame.assign(y=2 * frame.a - 3 * frame.b).astype(dtype)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_table_gives_one_fit_from_every_source(solved, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(80, 200))
    columns = {f"x{j}": rng.normal(size=n) * 10.0 ** rng.integers(-2, 3) for j in range(2)}
    columns |= {f"g{j}": rng.choice(levels, n) for j, levels in enumerate(LEVELS)}
    columns |= {"count": rng.integers(0, 9, n), "flag": rng.random(n) < 0.5}
    whole = pd.DataFrame(columns)[rng.permutation(list(columns))]
    features = list(whole)
    whole = whole.assign(w=rng.uniform(0.1, 3, n), y=rng.normal(size=n))
    gappy = whole.copy()
    for name in ("x0", "g0", "g2", "w", "y"):
        gappy[name] = gappy[name].mask(rng.random(n) < 0.04)
    frame = whole.loc[gappy.dropna().index].reset_index(drop=True).astype({"g1": "category"})

    truth = pd.get_dummies(frame[features], prefix_sep="=", drop_first=True, dtype=float)
    roots = np.sqrt(frame.w.to_numpy())
    design = roots[:, None] * np.c_[truth.to_numpy(float), np.ones(len(frame))]
    right = dict(zip(truth, np.linalg.lstsq(design, roots * frame.y)[0], strict=False))

    def of_frame(A, y):
        fit = sketchrun.solve(A, y, weights="w", intercept=True)
        return dict(zip(fit.names, fit.coefficients, strict=True))

    used, before = [*features, "w"], frame.copy(deep=True)
    arrow, polars, far = pa.table(frame), pl.from_pandas(frame), dd.from_pandas(frame, 3)
    fits = {
        "pandas": of_frame(frame[used], frame.y),
        "polars": of_frame(polars[used], polars["y"]),
        "Arrow": of_frame(arrow.select(used), arrow["y"]),
        "stream": of_frame(Stream(arrow.select(used)), Stream(arrow.select(["y"]))),
        "Dask": of_frame(far[used], far.y),
    }
    gappy.to_csv("t.csv", index=False)
    gappy.to_parquet("t.parquet")
    cuts = [0, *np.sort(rng.choice(np.arange(1, n), 2, replace=False)), n]
    write_folder(*(gappy[cuts[k] : cuts[k + 1]] for k in range(3)))
    files = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for name in ("t.csv", "t.parquet", "parts"):
        fits[name] = solved(name, "weights=w", "drop_missing=true", "categorical=[g0, g1]")

    for source, fit in fits.items():
        assert list(fit) == list(fits["pandas"]), source
        assert fit == pytest.approx(right, rel=1e-8, abs=1e-10), source
    for after in (frame, far.compute(), arrow.to_pandas(), polars.to_pandas()):
        assert after.astype(object).equals(before.astype(object))
    assert all(path.read_bytes() == content for path, content in files.items())
    for A in (gappy, pl.from_pandas(gappy), pa.table(gappy), dd.from_pandas(gappy, 3)):
        with pytest.raises(InputError, match="the value is missing"):
            sketchrun.solve(A, whole.y)


@pytest.mark.parametrize("kind", [pl.from_pandas, pa.table, lambda f: Stream(pa.table(f))])
def test_any_frame_is_matched_by_name(kind):
    frame = line()
    fit = sketchrun.solve(kind(frame[["a", "b"]]), frame.y)
    assert fit.predict(kind(frame[["b", "y", "a"]])) == pytest.approx(frame.y, abs=1e-9)
    model = estimators.LinearRegression().fit(kind(frame[["a", "b"]]), frame.y)
    assert model.predict(kind(frame[["a", "b"]])) == pytest.approx(frame.y, abs=1e-9)
    config = {"problem": "least_squares", "m": [20]}
    assert len(sketchrun.sweep(config, A=kind(frame), y=frame.a**2, trials=2, jobs=1)) == 2


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, lambda f: dd.from_pandas(f, 2)])
def test_twins_are_refused_or_kept_apart_everywhere(kind):
    frame, y = pd.DataFrame({"c": ["Red", "red", "blue"] * 4}), np.resize([1.0, 2, 3], 12)
    with pytest.raises(InputError, match="'red' and 'Red' differ only in case"):
        sketchrun.solve(kind(frame), y)
    fit = sketchrun.solve(kind(frame.astype("category")), y, intercept=False)
    assert dict(zip(fit.names, fit.coefficients.round(9), strict=True)) == {
        "c=Red": 1,
        "c=red": 2,
        "c=blue": 3,
    }


def test_a_dictionary_of_numbers_is_levels(solved):
    codes = np.resize([7, 2**60 + 1, 2**60 + 2], 12)
    right = {f"k={2**60 + 1}": 1, f"k={2**60 + 2}": 2}
    y, frame = np.resize([0.0, 1, 2], 12), pd.DataFrame({"k": pd.Categorical(codes)})
    for A in (frame, pa.table({"k": pa.array(codes.astype(str)).dictionary_encode()})):
        fit = sketchrun.solve(A, y, intercept=True)
        assert dict(zip(fit.names, fit.coefficients, strict=True)) == pytest.approx(right)
    assert solved(write_folder(frame.assign(y=y))) == pytest.approx(right)


@pytest.mark.parametrize(
    "labels", [["007", "7"], ["1.10", "1.1"], [False, True], [2**60, 2**60 + 1], [0.5, 1.0]]
)
def test_labels_come_back_as_they_were_given(labels):
    x, y = np.arange(10.0)[:, None], np.repeat(labels, 5)
    for given in (y, pl.Series(y), pd.Series(y, dtype="category")):
        fit = sketchrun.solve(x, given, {"kind": "logistic", "lambda": 1e-3}, intercept=True)
        assert repr(fit.predict(x[[0, 9]]).tolist()) == repr(labels)


def test_na_is_a_level_where_the_format_has_a_null(solved):
    pd.DataFrame({"c": ["EU", "NA"] * 3, "y": [1, 4] * 3}).to_parquet("t.parquet")
    assert solved("t.parquet") == pytest.approx({"c=NA": 3})


def test_a_code_for_a_gap_is_found_in_single_precision(solved):
    frame = line(dtype="float32")
    frame.loc[:2, "b"] = -99.99
    frame.to_parquet("t.parquet")
    frame.to_stata("t.dta", write_index=False)
    for name in ("t.parquet", "t.dta", write_folder(frame)):
        assert solved(name, "missing=-99.99", "drop_missing=1") == pytest.approx({"a": 2, "b": -3})


def test_a_pattern_skips_what_a_writer_has_not_finished(solved):
    write_folder(line(), folder="out")
    write_folder(line().assign(y=0.0), folder="out/_temporary/0")
    assert solved("out/**/*.parquet") == pytest.approx({"a": 2, "b": -3})


@pytest.mark.parametrize("first", [{}, {"k": [None] * 2}, {"k": [np.nan] * 2}])
@pytest.mark.parametrize("step", [1, -1])
def test_a_column_that_some_files_lack_is_gaps_there(cli, solved, first, step):
    full = {"a": [1.0, 2, 4, 8], "y": [2.0, 9, 8, 21], "k": list("uvuv")}
    write_folder(*[{"a": [1.0, 2], "y": [50.0, 0]} | first, full][::step])
    assert "column 'k': the value is missing" in cli("solve", "parts", "--target", "y").err
    assert solved("parts", "drop_missing=true") == pytest.approx({"a": 2, "k=v": 5})


def test_one_message_names_every_column_and_its_advice_is_right(cli, solved):
    rare = np.where(np.arange(40) < 2, 1.0, np.nan)
    line().assign(p=np.nan, q=rare, r=np.nan).to_csv("t.csv", index=False)
    said = cli("solve", "t.csv", "--target", "y").err
    advice = shlex.split(said[said.index("--set") :])
    assert solved("t.csv", flags=advice) == pytest.approx({"a": 2, "b": -3})
    said = cli("solve", "t.csv", "--target", "y", "--set", "data.drop=[one, two]").err
    assert "'one'" in said and "'two'" in said


def test_a_code_may_be_typed_with_a_plain_space(solved):
    text = line().to_csv(index=False) + "<\u202f2,1,50\n"
    Path("t.csv").write_text(text, "utf-8")
    assert solved("t.csv", 'missing="< 2"', "drop_missing=1") == pytest.approx({"a": 2, "b": -3})


def test_arrays_need_no_reader():
    code = """
import sys, numpy as np, sketchrun
A = np.random.default_rng(0).normal(size=(50, 2))
sketchrun.solve(A, A[:, 0], weights=A[:, 1] ** 2).predict(A)
assert not {"pyarrow", "pandas"} & set(sys.modules)
sketchrun.forecast(A, A[:, 0] ** 2, m=20)
sketchrun.estimators.Ridge().fit(A, A[:, 0])
assert "sketchrun.files" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_numbers_need_no_code_for_words_or_dates():
    code = """
import sys, numpy as np, scipy.sparse, sketchrun
A = np.random.default_rng(0).normal(size=(50, 2))
for rows in (A, scipy.sparse.csr_array(A)):
    sketchrun.solve(rows, A[:, 0], weights=A[:, 1] ** 2).predict(rows)
needless = ["intake.describing", "intake.words", "tables.dates", "tables.arrow", "files"]
assert not {f"sketchrun.{name}" for name in needless} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("role", ["y", "weights", "offset"])
def test_unusable_values_beside_a_matrix_are_refused(role):
    given = {"y": np.arange(4.0), role: np.array([1, 2j, 3, 4], object)}
    with pytest.raises(InputError, match=f"{role}, column .x1.: holds complex numbers"):
        sketchrun.solve(np.eye(4, 2), **given)
