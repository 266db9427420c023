"""A schema is plain data, and new rows are encoded from it alone."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sketchrun.core.errors import InputError
from sketchrun.files.formats import delimited, parquet
from sketchrun.files.new_rows import read_new_rows
from sketchrun.files.options import FileOptions
from sketchrun.model.encoder import encode
from sketchrun.model.schema import Schema

SCHEMA = Schema(("x", "code"), {1: ("01", "250.1", "250.10")}, True, ("-999",), ("y",))
NEW = pd.DataFrame({"code": ["250.10", "01", None, "7", "250.1"], "x": [1.5, -999, 2, 3, 4]})


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def batches(file, schema=SCHEMA, **options):
    return list(read_new_rows(FileOptions(file=file, **options), schema))


def test_the_round_trip_keeps_every_type():
    levels = {0: (2**60 + 1, 2**60 + 2), 1: (1.0, 2.5), 2: ("1", "1.0", "true")}
    schema = Schema(tuple("abc"), levels, classes=(False, True), offset="o", has_offset=True)
    again = Schema.from_data(json.loads(json.dumps(schema.to_data())))
    assert repr(again) == repr(schema)


@pytest.mark.parametrize(
    "change",
    [
        {"columns": "ab"},
        {"columns": []},
        {"levels": {"2": ["a"]}},
        {"levels": {"1": []}},
        {"levels": {"1": ["a", "a"]}},
        {"levels": {"1": [["a"]]}},
        {"levels": {"1": [float("nan"), 1.0]}},
        {"classes": ["one"]},
        {"intercept": "yes"},
        {"offset": "o"},
        {"other": 1},
        {"missing": {1}},
    ],
)
def test_what_is_no_schema_is_refused(change):
    with pytest.raises(InputError, match=r"^schema"):
        Schema.from_data(SCHEMA.to_data() | change)


def test_rows_with_a_gap_or_an_unseen_level_are_refused_or_marked():
    with pytest.raises(InputError, match="row 4, column 'code': unknown level '7'"):
        encode(SCHEMA, NEW)
    matrix, offset, usable, (note,) = encode(SCHEMA, NEW, drop_missing=True)
    assert matrix.toarray().tolist() == [[1.5, 0, 1], [4, 1, 0]] and offset is None
    assert usable.tolist() == [True, False, False, False, True]
    assert "rows 2–4" in note and "'7' in 'code'" in note and "a gap in 'x'" in note
    assert encode(SCHEMA, NEW[1:3], drop_missing=True).matrix.shape == (0, 3)
    with pytest.raises(InputError, match="'big' is not a number"):
        encode(SCHEMA, NEW.assign(x="big"), drop_missing=True)


def test_an_offset_follows_the_usable_rows():
    schema, rows = replace(SCHEMA, offset="o", has_offset=True), NEW.assign(o=[1, 2, 3, 4, None])
    assert encode(schema, rows, drop_missing=True).offset.tolist() == [1]
    assert encode(schema, rows, offset=7, drop_missing=True).offset.tolist() == [7, 7]


def test_a_number_is_the_one_level_that_spells_it():
    assert encode(SCHEMA, [[5, 1]]).matrix.toarray().tolist() == [[5, 0, 0]]
    for cell in (250.1, "1", "250.100"):
        with pytest.raises(InputError, match="unknown level"):
            encode(SCHEMA, pd.DataFrame({"x": [5], "code": [cell]}))


@pytest.mark.parametrize("large", [False, True])
def test_a_text_file_gives_a_row_for_each_of_its_rows(monkeypatch, large):
    monkeypatch.setattr(delimited, "_LARGE", 0 if large else 2**20)
    text = "id;Code;y;x\na;250.10;1;1,5\n\n;;;\nb;01;;2\nc;01;3;3\nd;01;4;4\n"
    Path("t.csv").write_text(text + "Total;250.1;8;10,5\nKim;;;\n")
    ((rows, y, weights, _),) = batches("t.csv")
    matrix, _, usable, (note,) = encode(SCHEMA, rows, drop_missing=True)
    assert usable.tolist() == [True, False, True, True, True, True, False] and "rows 4, 9" in note
    assert matrix.toarray()[[0, 1, 4]].tolist() == [[1.5, 0, 1], [2, 0, 0], [10.5, 1, 0]]
    assert np.nan_to_num(y, nan=-1).tolist() == [1, -1, -1, 3, 4, 8, -1] and weights is None


def test_empty_rows_at_the_end_are_rows_with_gaps():
    Path("t.csv").write_text("x,code\n1,01\n2,01\n,\n,\n")
    (batch,) = batches("t.csv")
    with pytest.raises(InputError, match="row 4"):
        encode(SCHEMA, batch.rows)
    (batch,) = batches("t.csv", drop_missing=True)
    usable = encode(SCHEMA, batch.rows, drop_missing=True).usable
    assert usable.tolist() == [True, True, False, False]


@pytest.mark.parametrize("levels", [1, 3, 90])
def test_indicators_stand_between_converted_numbers(monkeypatch, levels):
    """Dense or sparse, and with a gap in a category that has no indicator."""
    monkeypatch.setattr(delimited, "_LARGE", 0)
    codes, x = np.arange(300) % levels, np.arange(300) / 4
    lines = [f"{v},{'' if i == 7 else f'g{codes[i]}'},{-v}" for i, v in enumerate(x)]
    Path("t.csv").write_text("\n".join(["a,g,b", *lines]))
    schema = Schema(tuple("agb"), {1: tuple(f"g{k}" for k in range(levels))}, intercept=True)
    (batch,) = batches("t.csv", schema)
    matrix = encode(schema, batch.rows, drop_missing=True).matrix.toarray()
    assert (matrix == np.delete(np.c_[x, np.eye(levels)[codes, 1:], -x], 7, axis=0)).all()


def test_an_empty_line_is_a_row_of_a_file_with_one_column():
    Path("t.csv").write_text("x\n1\n\n3\n\n")
    schema = Schema(("x",))
    (batch,) = batches("t.csv", schema)
    assert encode(schema, batch.rows, drop_missing=True).usable.tolist() == [True, False, True]


def test_parquet_files_come_in_batches(monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_ENTRIES", 1)
    monkeypatch.setattr(parquet, "_LEAST_BATCH", 2)
    Path("parts").mkdir()
    for k in range(2):
        NEW.assign(y=["u", "v", "w", None, "u"], z=[[1]] * 5).to_parquet(f"parts/{k}.parquet")
    found = batches("parts", replace(SCHEMA, classes=("u", "v")))
    assert [len(batch.rows) for batch in found] == [2, 2, 1] * 2
    y = np.concatenate([batch.y for batch in found[3:]])
    assert np.nan_to_num(y, nan=-1).tolist() == [0, 1, -1, -1, 0]
    with pytest.raises(InputError, match=r"1\.parquet, row 4, column 'code'.*`drop_missing: true`"):
        encode(SCHEMA, found[4].rows)


@pytest.mark.parametrize(
    "file", ["whole.npy", "features.npy", "whole.csv", "features.csv", "t.svm"]
)
def test_columns_without_names(file):
    """The model's target was the second of three columns."""
    schema, whole = Schema(("x1", "x3"), targets=("x2",)), np.array([[1.5, 7, 0], [2.5, 8, 0]])
    for name, values in {"whole": whole, "features": whole[:, ::2]}.items():
        np.save(name, values)
        np.savetxt(f"{name}.csv", values, delimiter=",")
    Path("t.svm").write_text("7 1:1.5 2:4\n8 1:2.5\n")
    (batch,) = batches(file, schema)
    assert encode(schema, batch.rows).matrix.toarray().tolist() == [[1.5, 0], [2.5, 0]]
    assert batch.y is None if file.startswith("features") else batch.y.tolist() == [7, 8]
