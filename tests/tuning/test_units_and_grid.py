"""At its defaults `tune` finds the signal, whatever the columns' units."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import LeaveOneOut, PredefinedSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from sketchrun import tune

RNG = np.random.default_rng(0)
B = RNG.normal(size=(120, 3))
Y = B @ [1, 3, 0] + RNG.normal(size=120)
FRAME = pd.DataFrame((B + 2) * [1e6, 1, 1e-2], columns=["revenue", "rate", "share"])
FOLDS = np.arange(120) % 3


def is_standardized(notes):
    return any("were standardised" in note for note in notes)


def held_out(model, A, y, folds):
    return -cross_val_score(model, A, y, cv=folds, scoring="neg_mean_squared_error").mean()


def test_a_frame_is_standardised_in_each_fold():
    tuning = tune(FRAME, Y, values=10, folds=FOLDS)
    peer = make_pipeline(StandardScaler(), Lasso(tuning.best_value, tol=1e-12))
    assert is_standardized(tuning.notes)
    assert_allclose(tuning.table["loss"].min(), held_out(peer, FRAME, Y, PredefinedSplit(FOLDS)))
    assert_allclose(tuning.best.predict(FRAME), peer.fit(FRAME, Y).predict(FRAME), atol=1e-7)


@pytest.mark.parametrize(
    ("source", "words", "expected"),
    [
        ("t.csv", [], True),
        ("t.parquet", [], True),
        ("c.yaml", [], True),
        ("t.npy", ["--target", "-1"], False),
        ("t.csv", ["--set", "data.standardize=false"], False),
    ],
)
def test_the_command_standardises_a_table(cli, tmp_path, source, words, expected):
    table = FRAME.assign(y=Y)
    table.to_csv("t.csv", index=False)
    table.to_parquet("t.parquet")
    np.save("t.npy", table.to_numpy())
    (tmp_path / "c.yaml").write_text("data: {file: t.csv, target: y}\nproblem: penalized_lasso")
    target = ["--target", "y"] * source.endswith(("csv", "parquet"))
    found = json.loads(cli("tune", source, *target, *words, "--values", 10, "--json").out)
    assert is_standardized(found["notes"]) == expected and found["best"]["score"] > 0.85


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"problem": {"kind": "penalized_lasso", "positive": True}}, True),
        ({"problem": "lasso"}, True),
        ({"values": [1, 0.1]}, False),
        ({"standardize": False}, False),
        ({"intercept": False}, False),
        ({"problem": {"kind": "ridge", "constraint": "simplex"}}, False),
        ({"problem": {"kind": "ridge", "constraint": {"kind": "box", "upper": 1}}}, False),
        ({"problem": {"kind": "ridge", "kernel": "gaussian", "kernel_gamma": 0.1}}, False),
    ],
)
def test_what_is_stated_in_the_columns_units_keeps_its_meaning(keys, expected):
    tuning = tune(pd.DataFrame(B, columns=FRAME.columns), Y, **{"values": 1, "folds": 2} | keys)
    assert is_standardized(tuning.notes) == expected


def test_a_gaussian_kernel_sees_standardised_columns():
    problem, keys = {"kind": "ridge", "kernel": "gaussian"}, {"values": 5, "folds": FOLDS}
    found, expected = tune(FRAME, Y, problem, **keys), tune(scale(FRAME), Y, problem, **keys)
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-6)
    assert_allclose(found.best.predict(FRAME), expected.best.predict(scale(FRAME)), atol=1e-6)


def test_a_constant_column_does_not_cost_the_intercept():
    frame = FRAME.assign(group=np.where(FOLDS, "a", "b"))
    found, expected = (tune(own, Y + 50, values=10).best for own in (frame.assign(one=1), frame))
    assert_allclose(found.predict(frame.assign(one=1)), expected.predict(frame))


@pytest.mark.parametrize("rows", [20, 4])
def test_leave_one_out_of_a_frame_keeps_the_scales_of_all_rows(rows):
    frame, y = FRAME[:rows], Y[:rows]
    tuning = tune(frame, y, {"kind": "ridge", "reduction": "sum"}, values=4, folds="loo")
    value, loss = tuning.table.loc[1, ["value", "loss"]]
    assert_allclose(loss, held_out(Ridge(value), scale(frame), y, LeaveOneOut()))


@pytest.mark.parametrize("unit", [1e5, 1e12])
@pytest.mark.parametrize("signal", [1, 0])
def test_the_grid_reaches_a_column_in_small_units(unit, signal):
    tuning = tune(B * [unit, 1, unit], Y + (signal - 1) * B[:, 0], values=20)
    assert tuning.best.score > 0.85 and not is_standardized(tuning.notes)


def test_so_does_that_of_a_loss_and_of_leave_one_out():
    A = B * [1e6, 1, 1e6]
    assert tune(A, Y > 0, {"kind": "logistic", "l1_ratio": 1}, values=10).best.score > 0.85
    assert tune(A[:15], Y[:15], values=5, folds="loo").best.score > 0.8


@pytest.mark.parametrize("problem", ["penalized_lasso", "ridge", "lasso"])
def test_without_noise_the_grid_ends_where_the_fit_is_exact(problem):
    tuning = tune(B, B @ [1, 3, 1e-4], problem, values=10)
    assert_allclose(tuning.best.coefficients, [1, 3, 1e-4], atol=1e-6)
    assert "no longer change the fit" in tuning.notes[-1]


@pytest.mark.parametrize("problem", ["ridge", "lasso"])
@pytest.mark.parametrize("folds", [FOLDS[:30], "loo"], ids=["folds", "loo"])
def test_without_signal_it_ends_where_no_fit_is_left(problem, folds):
    A = B[:30]
    y = Y[:30] - Ridge(1e-3).fit(A, Y[:30]).predict(A) + 0.01 * A[:, 0]
    tuning = tune(A, y, problem, values=4, folds=folds)
    assert "no longer change the fit" in tuning.notes[-1]
    assert np.abs(tuning.best.coefficients).max() < 1e-5


def test_further_values_are_scored_as_listed_ones_are_and_a_list_stays_as_it_is():
    A = B * [1e6, 1, 1]
    grown = tune(A, Y, values=10)
    listed = tune(A, Y, values=grown.table["value"])
    assert len(grown.table) > 10 and len(tune(A, Y, values=[1e5, 1e4]).table) == 2
    pd.testing.assert_frame_equal(grown.table, listed.table)
    assert_allclose(grown.coefficients, listed.coefficients, atol=1e-9)
