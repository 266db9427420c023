"""Weights whose scale does not matter, and errors that are blank where the data has none."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import sketchrun
from sketchrun import solve

RNG = np.random.default_rng(0)
N = 240
A = RNG.normal(size=(N, 2))
X = np.column_stack([A, np.ones(N)])
Y = A @ [0.5, 0] + RNG.normal(size=N)
COUNTS = RNG.poisson(np.exp(1 + A[:, 0] / 3))
WEIGHTS = RNG.integers(100, 3000, N) * (np.arange(N) % 11 > 0)
KEPT = WEIGHTS > 0
FIRM, YEAR = np.divmod(np.arange(N), 6)
FRAME = pd.DataFrame(A, columns=["a", "b"])
TARGETS = {
    "least_squares": Y,
    "poisson": COUNTS,
    "gamma": COUNTS + 1,
    "logistic": Y > 0,
    "multinomial": np.digitize(Y, [-0.5, 0.5]),
}
KINDS = {
    "nonrobust": {"errors": "classical"},
    "HC1": {"errors": "robust"},
    "HC3": {"errors": "hc3"},
    "cluster": {"cluster": FIRM},
}


def stderr(rows, y, *problem, **options):
    return solve(rows, y, *problem, **{"intercept": True} | options).table.stderr


def blanks(*arguments, **options):
    errors = stderr(*arguments, **options)
    return list(errors.index[errors.isna()])


def on_dask(rows):
    return pytest.importorskip("dask.dataframe").from_pandas(rows, 2)


def fitted(model, kind):
    groups = {"groups": FIRM[KEPT]} if kind == "cluster" else None
    return model.fit(cov_type=kind, cov_kwds=groups, use_t=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["large", "small", "sparse", "dask"])
def test_weighted_least_squares_is_statsmodels(kind, form):
    rows = on_dask(FRAME) if form == "dask" else sparse.csr_array(A) if form == "sparse" else A
    weights = WEIGHTS * (1e-9 if form == "small" else 1)
    table = solve(rows, Y, intercept=True, weights=weights, **KINDS[kind]).table
    peer = fitted(sm.WLS(Y[KEPT], X[KEPT], WEIGHTS[KEPT]), kind)
    assert_allclose(table[["stderr", "p"]].T, [peer.bse, peer.pvalues], rtol=1e-7)


@pytest.mark.parametrize("kind", ["nonrobust", "HC1", "cluster"])
def test_weights_beside_absorbed_factors(kind):
    found = solve(A, Y, weights=WEIGHTS, absorb=YEAR, **KINDS[kind]).table.stderr
    whole = np.column_stack([A, YEAR[:, None] == np.arange(6)])
    peer = fitted(sm.WLS(Y[KEPT], whole[KEPT], WEIGHTS[KEPT]), kind)
    assert_allclose(found, peer.bse[:2], rtol=1e-7)


def test_a_heavy_singleton_is_a_singleton():
    fit = solve(A, Y, weights=WEIGHTS + 1, absorb=np.r_[99, YEAR[1:]], errors="robust")
    rest = solve(A[1:], Y[1:], weights=WEIGHTS[1:] + 1, absorb=YEAR[1:], errors="robust")
    pd.testing.assert_frame_equal(fit.table, rest.table, rtol=1e-8)


@pytest.mark.parametrize("problem", TARGETS)
@pytest.mark.parametrize("kind", ["nonrobust", "HC1", "cluster"])
def test_the_scale_of_the_weights_does_not_matter(problem, kind):
    def errors(weights):
        return stderr(A, TARGETS[problem], problem, weights=weights, **KINDS[kind])

    assert_allclose(errors(WEIGHTS), errors(WEIGHTS * 1e-7), rtol=1e-6)
    assert_allclose(errors(np.full(N, 1000.1)), errors(None), rtol=1e-6)


def test_the_scale_does_not_matter_to_a_sketch():
    large, small = (stderr(A, Y, weights=WEIGHTS * c, m=40, errors="sketch", rng=0) for c in (1, 4))
    assert_allclose(large, small, rtol=1e-8)


@pytest.mark.parametrize("kind", ["classical", "robust"])
def test_rates_weighted_by_exposure_have_the_errors_of_their_counts(kind):
    exposure = (WEIGHTS + 100) / 1e5
    counts = np.random.default_rng(1).poisson(exposure * np.exp(5 + A[:, 0] / 3))
    peer = sm.GLM(counts, X, sm.families.Poisson(), exposure=exposure)
    peer = peer.fit(scale="X2") if kind == "classical" else peer.fit(cov_type="HC0")
    found = stderr(A, counts / exposure, "poisson", weights=exposure, errors=kind)
    assert_allclose(found, peer.bse, rtol=1e-5)


def test_the_weights_of_labels_are_sampling_weights():
    fit = solve(A, Y > 0, "logistic", intercept=True, weights=WEIGHTS, errors="classical")
    p = 1 / (1 + np.exp(-X @ fit.table.coefficient.to_numpy()))
    influence = X @ np.linalg.inv(X.T * (WEIGHTS * p * (1 - p)) @ X) * WEIGHTS[:, None]
    assert_allclose(fit.table.stderr, np.sqrt(p * (1 - p) @ influence**2), rtol=1e-8)


@pytest.mark.parametrize("errors", ["robust", "hc3"])
@pytest.mark.parametrize("problem", ["least_squares", "poisson"])
def test_a_level_of_one_row_has_no_error(errors, problem):
    levels = np.where(YEAR < 3, "common", "usual")
    y = COUNTS + 1
    rest = stderr(FRAME.assign(g=levels)[1:], y[1:], problem, errors=errors)
    found = stderr(FRAME.assign(g=["zebra", *levels[1:]]), y, problem, errors=errors)
    assert np.isnan(found["g=zebra"])
    assert_allclose(found[rest.index], rest, rtol=3e-3)  # HC1's factor counts the row
    as_base = blanks(FRAME.assign(g=["aardvark", *levels[1:]]), y, problem, errors=errors)
    assert as_base == ["g=common", "g=usual", "(intercept)"]


def test_a_far_outlier_gets_no_tiny_error():
    frame = FRAME.assign(a=np.r_[1e4, A[1:, 0]])
    assert blanks(frame, Y, errors="robust") == ["a"]
    assert_allclose(stderr(frame, Y, errors="hc3"), sm.OLS(Y, frame.assign(c=1)).fit().HC3_se, 1e-6)


@pytest.mark.parametrize("form", ["frame", "dask", "weighted"])
def test_a_level_within_one_cluster_has_no_error(form):
    frame = FRAME.assign(treated=1.0 * ((FIRM == 3) & (YEAR > 2)))
    rows = on_dask(frame) if form == "dask" else frame
    weights = WEIGHTS + 1 if form == "weighted" else np.ones(N)
    found = stderr(rows, Y, weights=weights, cluster=FIRM)
    peer = sm.WLS(Y, frame.assign(c=1), weights).fit(cov_type="cluster", cov_kwds={"groups": FIRM})
    assert_allclose(found, peer.bse.mask(peer.bse.index == "treated"), rtol=1e-8)
    assert blanks(rows, Y, cluster=[YEAR, FIRM]) == ["treated"]


def test_indicators_of_the_clusters_leave_the_slopes_their_errors():
    found = stderr(FRAME.assign(firm=[f"f{k}" for k in FIRM]), Y, cluster=FIRM)
    assert list(found.dropna().index) == ["a", "b"]


def test_a_level_within_one_cluster_for_each_class():
    frame = FRAME.assign(first=1.0 * (FIRM < 5))
    found = blanks(frame, TARGETS["multinomial"], "multinomial", cluster=np.maximum(FIRM, 4))
    assert [name for _, name in found] == ["first"] * 3


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (np.arange(N) == 7, {"errors": "robust"}),
        ((FIRM == 3) & (YEAR > 2), {"cluster": FIRM}),
        (FIRM + ((FIRM == 3) & (YEAR > 2)), {"cluster": FIRM}),
    ],
)
def test_absorbed_factors_hide_no_lone_row_or_cluster(column, options):
    frame = FRAME.assign(lone=1.0 * column)
    assert blanks(frame, Y, absorb=[FIRM, YEAR], **options) == ["lone"]


@pytest.mark.parametrize(
    ("rows", "options", "why"),
    [
        (3, {"errors": "classical"}, "no degrees of freedom"),
        (3, {"errors": "robust"}, "no degrees of freedom"),
        (N, {"cluster": 0 * FIRM}, "one cluster only"),
        (N, {"cluster": 0 * FIRM, "absorb": YEAR}, "one cluster only"),
    ],
)
def test_a_fit_without_any_error_keeps_its_coefficients(rows, options, why, tmp_path):
    fit = solve(FRAME[:rows], Y[:rows], **options)
    assert why in " ".join(fit.notes)
    fit.save(tmp_path / "model.json")
    table = sketchrun.load(tmp_path / "model.json").table
    assert table.coefficient.notna().all() and table.loc[:, "stderr":].isna().all(axis=None)


def test_factors_that_fit_every_row():
    assert blanks(FRAME, Y, absorb=np.arange(N), errors="robust") == ["a", "b"]


def test_a_negative_two_way_variance_is_blank():
    checkered = (-1.0) ** (FIRM + YEAR)  # which sums to 0 in each firm and in each year
    assert blanks(np.ones((N, 1)), checkered, intercept=False, cluster=[FIRM, YEAR]) == ["x1"]


def test_levels_whose_targets_are_all_alike_get_no_tiny_error():
    frame = pd.DataFrame({"g": np.where(FIRM == 0, "a", "b")})
    assert blanks(frame, np.where(FIRM == 0, 0.1, Y), errors="robust") == ["(intercept)"]
