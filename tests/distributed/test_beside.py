"""What lies beside a distributed matrix, as the readers in memory deliver it."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sketchrun import solve
from sketchrun.core.errors import InputError
from sketchrun.files import DataFile
from sketchrun.files.formats import parquet
from sketchrun.intake.memory import InMemory, from_python
from sketchrun.linalg.distributed import Lazy
from sketchrun.model.encoder import Encoding

OFFSET = np.cos(np.arange(1500))


def gathered(lazy):
    assert isinstance(lazy, Lazy)
    recipe = lazy.recipe
    return np.concatenate(lazy.rows.total(lambda piece, _: [recipe(piece)]))


@pytest.fixture
def table(frame):
    return frame[["a", "b", "town", "w", "y"]].assign(o=OFFSET)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Writes a table as two files of several shards and batches, and reads it in place."""
    monkeypatch.setattr(parquet, "_BATCH_ENTRIES", 1)
    monkeypatch.setattr(parquet, "_LEAST_BATCH", 170)
    monkeypatch.setattr(parquet, "_SHARD_ENTRIES", 2000)

    def read(table, need="number", **options):
        for number, rows in enumerate([table[:600], table[600:]]):
            rows.to_parquet(tmp_path / f"{number}.parquet", index=False, row_group_size=200)
        return DataFile(file=tmp_path, **options).read_in_place(need)

    return read


@pytest.mark.parametrize("offset", [OFFSET, da.from_array(OFFSET, 333), 2])
def test_an_offset_beside_a_dask_array(rows, offset):
    source = InMemory(
        A=da.from_array(rows[0], (400, 6)), y=rows[1], offset=offset, standardize=True
    )
    data = source.load(None, "number")
    assert (data.offset.shape, data.offset_name) == ((1500,), None)
    assert_array_equal(gathered(data.offset), np.zeros(1500) + np.asarray(offset), strict=True)


def test_an_offset_in_a_dask_frame(table):
    lazy = dd.from_pandas(table, 4)
    A = lazy.drop(columns="y")
    data = from_python(A, lazy["y"], "number", "w", intercept=True, offset="O")
    assert (data.names, data.offset_name) == (("a", "b", "town=Bern", "town=Oslo"), "o")
    assert_array_equal(gathered(data.offset), OFFSET)
    assert_array_equal(gathered(data.weights), table["w"])
    assert from_python(A, lazy["y"], "number", offset=lazy["o"]).offset_name is None
    with pytest.raises(InputError, match="column 'w': is named twice"):
        from_python(A, lazy["y"], "number", "w", offset="w")


@pytest.mark.parametrize(
    ("offset", "message"),
    [
        (OFFSET[1:], "offset: has 1,499 values, but A has 1,500 rows"),
        (np.where(np.arange(1500) == 900, np.nan, 0), "offset, row 901: the value is missing"),
        (np.c_[OFFSET, OFFSET], "the offset is one column"),
        (np.inf, "offset: inf is not finite"),
        ("o", "offset: only a frame's column has a name"),
    ],
)
def test_a_bad_offset_beside_a_dask_array(rows, offset, message):
    A = da.from_array(rows[0], (400, 6))
    with pytest.raises(InputError, match=message):
        from_python(A, rows[1], "number", offset=offset)
    with pytest.raises(InputError, match=message):
        Encoding(from_python(A, rows[1], "number", offset=0).schema).offsets(A, offset)


def test_an_offset_in_parquet_files(table, folder):
    table.loc[[3, 700], "o"] = np.nan
    with pytest.raises(InputError, match=r"0\.parquet, row 4, column 'o': the value is missing"):
        folder(table, target="y", offset="o")
    data = folder(table, target="y", weights="w", offset=-1, drop_missing=True)
    assert (data.offset_name, data.names[:3]) == ("o", ("a", "b", "town=Bern"))
    assert_array_equal(gathered(data.offset), table["o"].dropna())


@pytest.mark.parametrize("kind", ["frame", "array", "unknown lengths"])
def test_the_offsets_of_dask_rows_can_be_added_to_their_predictions(table, kind):
    lazy, A = dd.from_pandas(table, 4), table[["a", "b"]]
    fit, data = solve(A, table["y"]), from_python(lazy[["a", "b", "o"]], None, "none", offset="o")
    new = lazy if kind == "frame" else lazy[["a", "b"]].to_dask_array(kind == "array" or None)
    ways = [OFFSET, da.from_array(OFFSET, 333), dd.from_pandas(table["o"], 7), lazy["o"].values]
    for given in ways + [None, "o"] * (kind == "frame"):
        found = fit.predict(new) + Encoding(data.schema).offsets(new, given)
        assert_allclose(found.compute(), fit.predict(A) + OFFSET)
    assert_allclose(
        (fit.predict(new) + Encoding(data.schema).offsets(new, 2)).compute(), fit.predict(A) + 2
    )


def test_a_targets_place_beside_dask_rows(table):
    lazy = dd.from_pandas(table, 4)
    data = from_python(lazy[["a"]].to_dask_array(), table["y"].to_numpy(), "number")
    assert str(data.target_error(900, "no")) == "y, row 901: no"
    second = from_python(lazy[["a"]], lazy[["y", "w"]], "number").each_target()[1]
    assert str(second.target_error(900, "no")) == "y, row 901, column 'w': no"


def test_a_targets_place_in_parquet_files(table, folder, tmp_path):
    table.loc[[0, 3, 599, 601, *range(1000, 1400)], "a"] = np.nan
    data, kept = folder(table, targets=["y", "w"], drop_missing=True), table.dropna().index
    for row in (0, 2, 596, 597, 598, 800, 995, 996, len(kept) - 1):
        number, within = (0, kept[row]) if kept[row] < 600 else (1, kept[row] - 600)
        expected = f"{tmp_path / f'{number}.parquet'}, row {within + 1}, column 'w': no"
        assert str(data.target_error(row, "no", 1)) == expected


def test_a_problem_that_needs_no_target_gets_the_one_that_was_given(table, folder):
    table = table[["a", "b", "y"]]
    lazy = dd.from_pandas(table, 4)
    for data in (
        from_python(lazy[["a", "b"]], lazy["y"], "none"),
        folder(table, "none", target="y"),
    ):
        assert (data.names, data.y_mean) == (("a", "b"), pytest.approx(table["y"].mean()))
        assert_array_equal(gathered(data.y), table["y"])
    for data in (from_python(lazy, None, "none"), folder(table, "none")):
        assert (data.names, data.y) == (("a", "b", "y"), None)
