"""`fill_missing`, `drop_missing` and `exposure`, against the same work done by hand."""

import json
from io import StringIO
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import sketchrun
from sketchrun import InputError, solve

N = 240
rng = np.random.default_rng(0)
WHOLE = pd.DataFrame(
    {"area": rng.normal(50, 9, N), "zone": rng.choice(list("abc"), N), "age": rng.normal(size=N)}
)
GAPPY = WHOLE.assign(
    area=WHOLE.area.mask(rng.random(N) < 0.2), zone=WHOLE.zone.mask(rng.random(N) < 0.1)
)
y = (WHOLE.area + 5 * (WHOLE.zone == "c") + WHOLE.age + rng.normal(size=N)).to_numpy()
YEARS = rng.uniform(1, 5, N)
CLAIMS = rng.poisson(YEARS * np.exp(0.3 * WHOLE.age))


def indicators(table, levels):
    columns = {level: (table.zone == level).where(table.zone.isin(levels)) for level in levels}
    return pd.DataFrame(columns).astype(float)


def filled_by_hand(rows, training, weights, has_intercept):
    levels = sorted(training.zone.dropna().unique())

    def encoded(table):
        zones = indicators(table, levels).iloc[:, int(has_intercept) :]
        return pd.concat([table.area, zones, table.age], axis=1)

    known = encoded(training)
    means = known.mul(weights, axis=0).sum() / known.notna().mul(weights, axis=0).sum()
    columns = [encoded(rows).fillna(means), rows.area.isna(), rows.zone.isna()]
    return np.column_stack(columns + [np.ones(len(rows))] * has_intercept).astype(float)


@pytest.mark.parametrize("levels", [3, 70], ids=["dense", "sparse"])
@pytest.mark.parametrize("has_intercept", [True, False])
@pytest.mark.parametrize("is_dask", [False, True])
def test_a_gap_takes_its_columns_mean_and_gains_an_indicator(
    levels, has_intercept, is_dask, tmp_path
):
    zones = pd.Series([f"z{i % levels:02}" for i in range(N)])
    training = GAPPY.assign(zone=zones.where(GAPPY.zone.notna()))
    weights = 1 + np.arange(N) % 3
    given = dd.from_pandas(training, 3) if is_dask else training
    fit = solve(given, y, fill_missing=True, intercept=has_intercept, weights=weights)
    assert fit.names[-3:] == ("age", "area=missing", "zone=missing")
    X = filled_by_hand(training, training, weights, has_intercept)
    right = sm.WLS(y, X, weights).fit().params
    assert_allclose(fit.coefficients, right[: len(fit.names)], atol=1e-8)

    new = pd.DataFrame(
        {"area": [np.nan, 40, 41], "zone": ["z01", "unseen", None], "age": [0, np.nan, 1]}
    )
    wanted = filled_by_hand(new, training, weights, has_intercept) @ right
    fit.save(tmp_path / "m.json")
    assert_allclose(sketchrun.load(tmp_path / "m.json").predict(new), wanted)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_matrix_is_filled_and_left_as_it_was(form):
    numbers = GAPPY[["area", "age"]]
    A = form(numbers.to_numpy())
    fit = solve(A, y, fill_missing=True)
    X = np.column_stack([numbers.fillna(numbers.mean()), numbers.area.isna()]).astype(float)
    assert fit.names == ("x1", "x2", "x1=missing")
    assert_allclose(fit.coefficients, np.linalg.lstsq(X, y)[0])
    assert np.isnan(A.sum())


def test_the_command_fills_as_python_does(cli):
    GAPPY.assign(y=y).to_csv("t.csv", index=False)
    assert "--set data.fill_missing=true" in cli("solve", "t.csv", "--target", "y").err
    cli("solve", "t.csv", "--target", "y", "--set", "data.fill_missing=true", "--save", "m.json")
    assert json.loads(Path("m.json").read_bytes())["requires"] == ["fill_missing"]
    predicted = pd.read_csv(StringIO(cli("predict", "m.json", "t.csv").out))
    assert_allclose(predicted["prediction"], solve(GAPPY, y, fill_missing=True).predict(GAPPY))


def test_what_filling_cannot_mend_is_refused_or_dropped():
    targets = np.where(np.arange(N) == 7, np.nan, y)
    with pytest.raises(InputError, match=r"y, row 8.*drop_missing=True"):
        solve(GAPPY, targets, fill_missing=True)
    both = solve(GAPPY, targets, fill_missing=True, drop_missing=True)
    by_hand = solve(GAPPY.drop(7), np.delete(y, 7), fill_missing=True)
    assert_allclose(both.coefficients, by_hand.coefficients)
    with pytest.raises(InputError, match="every value of 'lost' is missing"):
        solve(GAPPY.assign(lost=np.nan), y, fill_missing=True)
    with pytest.raises(InputError, match="inf is not finite"):
        solve(GAPPY.assign(age=np.inf), y, fill_missing=True)


def test_drop_missing_leaves_rows_out_of_a_fit_and_blank_in_a_prediction():
    kept = GAPPY.notna().all(axis=1).to_numpy()
    fit = solve(GAPPY, y, drop_missing=True)
    assert_allclose(fit.coefficients, solve(WHOLE[kept], y[kept]).coefficients)
    with pytest.raises(InputError, match="drop_missing=True"):
        fit.predict(GAPPY)
    wanted = np.where(kept, fit.predict(WHOLE), np.nan)
    assert_allclose(fit.predict(GAPPY, drop_missing=True), wanted)
    assert_allclose(fit.predict(dd.from_pandas(GAPPY, 2), drop_missing=True).compute(), wanted)

    labels = solve(WHOLE, np.where(y > 50, "dear", "cheap"), {"kind": "logistic", "lambda": 0.1})
    wanted = np.where(kept, labels.predict(WHOLE), None)
    assert labels.predict(GAPPY, drop_missing=True).tolist() == wanted.tolist()
    assert (np.isnan(labels.predict_proba(GAPPY, drop_missing=True)).all(axis=1) == ~kept).all()


def test_tune_drops_a_folds_label_with_its_row():
    kept = GAPPY.notna().all(axis=1).to_numpy()
    folds = np.arange(N) % 3
    dropped = sketchrun.tune(GAPPY, y, values=[1, 0.1], folds=folds, drop_missing=True)
    by_hand = sketchrun.tune(WHOLE[kept], y[kept], values=[1, 0.1], folds=folds[kept])
    assert_allclose(dropped.table["loss"], by_hand.table["loss"])


def test_an_exposure_is_an_offset_of_its_logarithm(cli):
    table = WHOLE[["age"]]
    shift = np.cos(np.arange(N))
    truth = sm.GLM(CLAIMS, table.assign(one=1), sm.families.Poisson(), shift, YEARS).fit()
    both = table.assign(years=YEARS, shift=shift)
    fits = [
        solve(table, CLAIMS, "poisson", exposure=YEARS, offset=shift),
        solve(dd.from_pandas(both, 2), CLAIMS, "poisson", exposure="years", offset="shift"),
    ]
    for fit in fits:
        assert_allclose([*fit.coefficients, fit.intercept], truth.params, rtol=1e-6)
        assert_allclose(fit.predict(table, shift, exposure=YEARS), truth.fittedvalues, rtol=1e-6)
    assert_allclose(fits[1].predict(both, exposure=2), fits[1].predict(both) * 2 / YEARS)

    both.assign(claims=CLAIMS).to_csv("t.csv", index=False)
    keys = "--set", "data.exposure=years", "--set", "data.offset=shift"
    cli("solve", "t.csv", "--target", "claims", "--problem", "poisson", *keys, "--save", "m.json")
    predicted = pd.read_csv(StringIO(cli("predict", "m.json", "t.csv").out))
    assert_allclose(predicted["prediction"], truth.fittedvalues, rtol=1e-6)


def test_a_bad_or_missing_exposure_is_named():
    table = WHOLE[["age"]]
    with pytest.raises(InputError, match="row 3: the exposure 0 is not positive"):
        solve(table, CLAIMS, "poisson", exposure=np.where(np.arange(N) == 2, 0, YEARS))
    with pytest.raises(InputError, match="`exposure=` is needed"):
        solve(table, CLAIMS, "poisson", exposure=YEARS).predict(table)
    with pytest.raises(InputError, match="exposure: the model was fitted without one"):
        solve(table, CLAIMS, "poisson").predict(table, exposure=YEARS)
