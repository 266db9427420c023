"""A table gets its intercept in the same way from Python, from a config and from the command."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import run, write
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import sketchrun
from sketchrun import solve

rng = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": rng.normal(20, 3, 90), "z": rng.normal(size=90)})
y = 10 - 0.2 * TABLE.x + TABLE.z + rng.normal(size=90)
TRUTH = LinearRegression().fit(TABLE, y)
THROUGH_ORIGIN = np.linalg.lstsq(TABLE, y)[0]
FRAMES = {"pandas": pd.DataFrame, "polars": pl.from_pandas, "dask": lambda f: dd.from_pandas(f, 3)}
each_frame = pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)


@each_frame
def test_a_frame_has_one_unless_told_otherwise(frame):
    fit = solve(frame(TABLE), y.to_numpy())
    assert_allclose([*fit.coefficients, fit.intercept], [*TRUTH.coef_, TRUTH.intercept_])
    assert_allclose(solve(frame(TABLE), y.to_numpy(), intercept=False).coefficients, THROUGH_ORIGIN)


def test_a_bare_matrix_has_one_only_if_it_is_standardised_or_tuned():
    A = TABLE.to_numpy()
    assert_allclose(solve(A, y).coefficients, THROUGH_ORIGIN)
    assert_allclose(solve(A, y, standardize=True).coefficients, TRUTH.coef_)
    assert_allclose(sketchrun.tune(A, y, values=[1e-9]).best.coefficients, TRUTH.coef_, 1e-6)


@each_frame
def test_a_constant_column_takes_its_place(frame):
    table = TABLE.assign(two=2.0, town=["a", "b", "c"] * 30)
    fit = solve(frame(table), y.to_numpy())
    assert fit.intercept is None
    assert fit.names[2:] == ("two", "town=a", "town=b", "town=c")
    assert_allclose(fit.predict(table), solve(table.drop(columns="two"), y).predict(table))


def test_only_a_constant_in_every_row_that_counts_does():
    long = pd.concat([TABLE] * 20, ignore_index=True)
    targets = np.tile(y, 20)
    is_last = long.index == len(long) - 1
    assert solve(long.assign(zero=0.0, nearly=1.0 + is_last), targets).intercept is not None
    assert solve(long.assign(nearly=1.0 + is_last), targets, weights=~is_last).intercept is None
    assert solve(TABLE.assign(one=1), y, standardize=True).score == pytest.approx(
        TRUTH.score(TABLE, y)
    )


@pytest.mark.parametrize("has_header", [True, False])
def test_a_config_and_the_command_agree_with_python(cli, has_header):
    TABLE.assign(y=y).to_csv("t.csv", index=False, header=has_header)
    write("c.yaml", "{data: {file: t.csv, target: 3}, problem: least_squares}")
    for words in (["c.yaml"], ["t.csv", "--target", 3]):
        printed = json.loads(cli("solve", *words, "--json").out)
        assert_allclose(list(printed["coefficients"].values()), TRUTH.coef_)


def test_a_sweep_of_a_frame_has_one():
    trials = run({"problem": "least_squares", "method": "full"}, A=TABLE, y=y, trials=1)
    assert trials["optimum"].item() == pytest.approx(np.sum((TRUTH.predict(TABLE) - y) ** 2))


def test_saying_no_to_an_ensembles_intercept_draws_the_same_data():
    data = {"ensemble": "regression", "n": 30, "d": 3}
    config = {"problem": "least_squares", "m": 10, "trials": 1}
    silent = run(config | {"data": data})
    explicit = run(config | {"data": data | {"intercept": False}})
    assert explicit["objective"].item() == silent["objective"].item()


def test_a_portfolio_has_none():
    assert solve(TABLE - TABLE.mean(), problem="portfolio").intercept is None
