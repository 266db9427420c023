"""New rows meet the right columns and levels, and a model's file holds no more than it needs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write
from numpy.testing import assert_allclose
from scipy import sparse

from sketchrun import InputError, load, solve

NUMBERS = np.random.default_rng(0).normal(size=(12, 2))


def test_a_column_that_is_spelt_like_two_serves_only_its_namesake():
    table = pd.DataFrame(NUMBERS, columns=["q1_1", "q11"])
    fit = solve(table, 10 * table.q1_1 + table.q11)
    with pytest.raises(InputError, match="lacks the column 'q1_1'"):
        fit.predict(table[["q11"]])
    with pytest.raises(InputError, match="lacks the columns"):
        fit.predict(pd.DataFrame({"Q 11": [1.0]}))
    assert_allclose(fit.predict(table.set_axis(["Q1 1", "q11"], axis=1)), fit.predict(table))


def test_the_target_never_stands_in_for_a_feature():
    table = pd.DataFrame(NUMBERS, columns=["price", "Price"])
    fit = solve(table[["price"]], table["Price"])
    with pytest.raises(InputError, match="lacks the column 'price'"):
        fit.predict(table[["Price"]])


def effects_fit(levels):
    return solve(
        pd.DataFrame({"g": pd.Categorical(levels * 2)}), np.tile(np.arange(len(levels)), 2)
    )


DAYS = list(pd.date_range("2021-03-01", periods=2))


@pytest.mark.parametrize(
    ("levels", "spelt"),
    [
        (["2009", "2010"], ["2009.0", "2010.00"]),
        (["2009.0", "2010.0"], ["2009", "2010"]),
        ([2009, 2010], ["2009.0", "2010"]),
        (["0.5", "1"], ["0.50", "1.00"]),
        (["0.50", "1.00"], ["0.5", "1"]),
        (DAYS, ["2021-03-01", "2021-03-02T00:00"]),
        (DAYS, ["01.03.2021", "2021/3/2"]),
        (["2021-03-01", "2021-03-02"], DAYS),
        (DAYS, [day.date() for day in DAYS]),
    ],
    ids=str,
)
def test_a_level_is_known_however_its_number_or_date_is_spelt(levels, spelt):
    assert_allclose(effects_fit(levels).predict(pd.DataFrame({"g": spelt})), [0, 1], atol=1e-12)


@pytest.mark.parametrize(
    ("levels", "other"),
    [
        (["250.1", "V10"], "250.10"),
        (["7", "8"], "007"),
        (["1", "2"], "1.000"),
        (DAYS, "03/01/2021"),
    ],
    ids=str,
)
def test_a_code_or_an_ambiguous_spelling_is_no_such_level(levels, other):
    with pytest.raises(InputError, match="unknown level"):
        effects_fit(levels).predict(pd.DataFrame({"g": [other]}))


def test_a_saved_model_quotes_nothing_of_its_file(cli):
    rows = [f'{20 + i * 7 % 40},"{50_000 + 1_237 * i:,}.50"' for i in range(30)]
    rows.insert(7, "# subject 17 withdrew: illness")
    write("s.csv", "\n".join(["age,salary", *rows, ""]))
    assert cli("solve", "s.csv", "--target", "salary", "--save", "m.json").code == 0
    saved = Path("m.json").read_text("utf-8")
    assert "subject 17" not in saved
    assert "50,000.50" not in saved


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_kernel_model_holds_no_row_of_weight_zero(form, standardize, tmp_path):
    A = NUMBERS.copy()
    A[0, 0] = 1.23456789
    weights = np.arange(12) > 0
    kernel = {"kind": "ridge", "lambda": 0.1, "kernel": "gaussian"}
    solve(form(A), A[:, 1], kernel, weights=weights, standardize=standardize).save(
        tmp_path / "m.json"
    )
    model = load(tmp_path / "m.json")
    without = solve(A[1:], A[1:, 1], kernel, standardize=standardize)
    assert_allclose(model.predict(A), without.predict(A), atol=1e-7)
    held = model._recipe.maps[-1].samples.toarray()
    assert len(np.unique(held.round(9), axis=0)) == 11


def test_a_model_without_the_names_of_its_classes_is_refused(tmp_path):
    path = tmp_path / "m.json"
    solve(NUMBERS, np.arange(12) % 3, {"kind": "multinomial", "lambda": 0.1}).save(path)
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"classes": []}))
    with pytest.raises(InputError, match="classes: does not agree"):
        load(path)
