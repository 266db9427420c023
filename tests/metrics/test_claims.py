"""The verdicts of the reproduction page, from the committed summaries."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx


def curves(name, x, *keys, column="mean"):
    summary = pd.read_csv(ROOT / "results" / name / "summary.csv")
    return summary.pivot(index=x, columns=list(keys) if keys[1:] else keys[0], values=column)


def slope(curve):
    return np.polyfit(np.log(curve.index), np.log(curve), 1)[0]


def test_the_orders_of_cost():
    rows, columns = (
        curves(f"cost_{s}", x, "case", column="median")
        for s, x in zip(("rows", "columns"), "nd", strict=True)
    )
    for case in ("exact solve", "Gaussian"):
        assert slope(rows[case][-3:]) == approx(1, abs=0.15)
        assert slope(columns[case][-3:]) == approx(1.85, abs=0.1)  # a little below the order of 2
    assert slope(rows["Hadamard"][-3:]) < 1
    gain = rows["exact solve"] / rows["Hadamard"]
    assert gain.is_monotonic_increasing and gain.iloc[-1] == approx(4.4, abs=0.05)
    assert (columns["Gaussian"] > 4 * columns["exact solve"]).all()
    assert columns.index[columns["Hadamard"] < columns["exact solve"]].min() == 64


def test_the_wide_lasso_is_far_better_than_its_eigenvalue():
    table = pd.read_csv(ROOT / "results/wide_lasso/summary.csv")
    floor, ceiling = table["restricted_eigenvalue_bound"], table["restricted_eigenvalue"]
    assert ((floor > 0) & (floor < ceiling) & (table["high"] < table["excess_bound"])).all()
    assert floor.iloc[0] / ceiling.iloc[-1] > 3 * table["mean"].iloc[-1] / table["mean"].iloc[0]


@pytest.mark.parametrize(("nu", "stated"), [(1, -1), (3, -2)])
def test_table_1(nu, stated):
    errors = curves("decay_rates", "m", "case", "method")[f"polynomial, ν = {nu}"].loc[16:]
    assert slope(errors["adaptive"]) == approx(2 * stated, rel=0.1)
    assert slope(errors["oblivious"]) == approx(-0.5, abs=0.1)


def test_the_plain_dual_recovers_under_cvar():
    last = curves("cvar", "m", "case", "share").loc[512]
    assert (last["plain dual (57)"] < 1e-6 * last["arbitrary subgradient"]).all()


def test_a_left_sketch_is_not_minimax():
    risks = curves("left_and_right", "m", "case").loc[34] / (17 * 0.00005)
    assert risks.filter(like="right").max() < 1.5 and risks.filter(like="left").min() > 15


def test_averaging():
    mean, stderr = (curves("averaging", "copies", "sketch", column=c) for c in ("mean", "stderr"))
    assert (abs(mean["gaussian"] - 10 / (29 * mean.index)) < 2 * stderr["gaussian"]).all()
    assert slope(mean["uniform"][-2:]) > -0.5


def test_momentum():
    for m, errors in curves("momentum", "iterations", "m", column="median").items():
        assert np.exp(2 * np.polyfit(errors.index, np.log(errors), 1)[0]) == approx(
            200 / m, rel=0.01
        )


def test_the_coverage_of_a_sketchs_intervals():
    shares = curves("coverage", "sketch", "coherence", "m")
    mixing = shares.drop(["srht", "less", "leverage", "row_norm", "uniform"]).mean(axis=1)
    assert mixing.tolist() == approx([0.95] * 7, abs=0.005)
    assert (shares.loc[["leverage", "row_norm"], (0.99, 160)] < 0.82).all()


def test_sampling_on_coherent_data():
    excess = curves("coherence", "m", "coherence", "sketch")[0.99]
    law = 20 / (excess.index.to_numpy() - 21)
    assert excess["less"].to_numpy() == approx(law, rel=0.1)
    assert excess["leverage"].loc[160:].to_numpy() == approx(law[2:], rel=0.2)
    assert (excess["uniform"] > 50 * law).all()


def test_the_two_sketches_of_ridge():
    spread, bias = (
        curves("ridge_sketches", "alpha", "case", column=c) for c in ("mean", "noise_bias")
    )
    spread, bias = (t.iloc[1:] / t["no sketch"].max() for t in (spread, bias))
    assert spread["data sketch"].to_numpy() == approx(1 / spread.index.to_numpy(), rel=0.4)
    assert spread["Hessian sketch"].max() < 2 and bias["data sketch"].max() < 2.2
    assert bias["Hessian sketch"].min() > 6000


def test_only_refinement_is_backward_stable():
    last = curves("stability", "iterations", "case", "residual", column="median").loc[40]
    assert last["from zero"].min() > 1e-12 and last["from the sketched solution"].max() > 1e-12
    assert last["and with refinement"].max() < 2e-16
