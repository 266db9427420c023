"""Standard errors against statsmodels on real data, and against exact arithmetic."""

import json
import pickle
from fractions import Fraction
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

import sketchrun
from sketchrun import InputError, solve
from sketchrun.inference import sandwich

RAND = sm.datasets.randhie.load_pandas().data[::7].reset_index(drop=True)
A, VISITS = RAND.drop(columns="mdvis"), RAND.mdvis.to_numpy(float)
X = A.assign(one=1.0).to_numpy()
ONE, TWO = np.arange(len(A)) // 40, np.arange(len(A)) % 37
KINDS = {
    "classical": ({"errors": "classical"}, {}),
    "robust": ({"errors": "robust"}, {"cov_type": "HC1"}),
    "hc3": ({"errors": "hc3"}, {"cov_type": "HC3"}),
    "one way": ({"cluster": ONE}, {"cov_type": "cluster", "cov_kwds": {"groups": ONE}}),
    "two ways": (
        {"cluster": [ONE, TWO]},
        {"cov_type": "cluster", "cov_kwds": {"groups": np.column_stack([ONE, TWO])}},
    ),
}
UNPENALIZED = {"kind": "ridge", "lambda": 0}
LOG = sm.families.links.Log()
FAMILIES = {
    "poisson": ("poisson", VISITS, sm.families.Poisson()),
    "logistic": ("logistic", VISITS > 1, sm.families.Binomial()),
    "gamma": ("gamma", VISITS + 1, sm.families.Gamma(LOG)),
    "tweedie": ({"kind": "tweedie", "power": 1.5}, VISITS, sm.families.Tweedie(LOG, 1.5)),
}


def stderr(*arguments, intercept=True, **options):
    return solve(*arguments, intercept=intercept, **options).table.stderr.to_numpy()


def require_alike(result, peer):
    theirs = np.column_stack([peer.params, peer.bse, peer.tvalues, peer.pvalues, peer.conf_int()])
    np.testing.assert_allclose(result.table.iloc[:, :2], theirs[:, :2], rtol=1e-8)
    np.testing.assert_allclose(result.table, theirs, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["frame", "sparse", "standardized", "dask", "ridge", "origin"])
def test_least_squares(kind, form):
    ours, theirs = KINDS[kind]
    rows = sparse.csr_array(A.to_numpy()) if form == "sparse" else A
    rows = pytest.importorskip("dask.dataframe").from_pandas(A, 3) if form == "dask" else rows
    problem = UNPENALIZED if form == "ridge" else "least_squares"
    intercept = form != "origin"
    result = solve(
        rows, VISITS, problem, intercept=intercept, standardize=form == "standardized", **ours
    )
    require_alike(result, sm.OLS(VISITS, X[:, : 9 + intercept]).fit(use_t=True, **theirs))
    assert (result.rank, result.unidentified) == (9 + intercept, ())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", ["classical", "robust", "one way", "two ways"])
def test_families(family, kind):
    (problem, y, law), (ours, theirs) = FAMILIES[family], KINDS[kind]
    theirs, offset = {"cov_type": "HC0"} if kind == "robust" else theirs, np.sin(ONE) / 4
    peer = sm.GLM(y * 1.0, X, law, offset=offset).fit(atol=1e-13, tol_criterion="params", **theirs)
    require_alike(solve(A, y, problem, intercept=True, offset=offset, **ours), peer)


def test_a_family_on_dask_and_clusters_in_several_passes(monkeypatch):
    rows, options = pytest.importorskip("dask.dataframe").from_pandas(A, 2), KINDS["two ways"][0]
    expected = stderr(A, VISITS, "poisson", **options)
    monkeypatch.setattr(sandwich, "_HELD_SUMS", 10_000)
    np.testing.assert_allclose(stderr(rows, VISITS, "poisson", **options), expected, rtol=1e-8)


def test_hc3_of_a_family_divides_by_the_hat_matrix():
    fit = solve(A, VISITS, "poisson", intercept=True, errors="hc3")
    mean = fit.predict(A)
    influence = X @ np.linalg.inv(X.T * mean @ X)
    scores = (VISITS - mean) / (1 - mean * (influence * X).sum(axis=1))
    np.testing.assert_allclose(fit.table.stderr, np.sqrt(scores**2 @ influence**2), rtol=1e-8)


@pytest.mark.parametrize("kind", ["classical", "robust"])
def test_multinomial_is_that_of_the_differences_from_the_mean_class(kind):
    y = np.minimum(VISITS, 2).astype(int)
    peer = sm.MNLogit(y, X).fit(disp=0, cov_type="HC0" if kind == "robust" else "nonrobust")
    centring = np.kron((np.eye(3) - 1 / 3)[:, 1:], np.eye(10))
    table = solve(A, y, "multinomial", intercept=True, errors=kind).table
    np.testing.assert_allclose(table.coefficient, centring @ peer.params.T.ravel(), rtol=1e-7)
    variances = np.diag(centring @ peer.cov_params() @ centring.T)
    np.testing.assert_allclose(table.stderr, np.sqrt(variances), rtol=1e-8)


@pytest.mark.parametrize("problem", ["least_squares", "poisson", UNPENALIZED])
def test_several_targets(problem):
    Y = pd.DataFrame({"all": VISITS, "few": np.minimum(VISITS, 3)})
    table = solve(A, Y, problem, intercept=True, cluster=ONE).table
    for name in Y:
        alone = solve(A, Y[name], problem, intercept=True, cluster=ONE).table
        pd.testing.assert_frame_equal(table.loc[name], alone, rtol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("problem", ["least_squares", "gamma"])
def test_a_frequency_weight_repeats_its_row(kind, problem):
    weights, options = (np.arange(len(A)) % 4) * (ONE != 3), KINDS[kind][0]
    rows = np.arange(len(A)).repeat(weights)
    repeated = {k: np.array(v).T[rows] if k == "cluster" else v for k, v in options.items()}
    np.testing.assert_allclose(
        stderr(A, VISITS + 1, problem, weights=weights, frequency_weights=True, **options),
        stderr(A.iloc[rows], VISITS[rows] + 1, problem, **repeated),
        rtol=1e-8,
    )


def exact_errors(rows, y):
    """The classical and the HC1 errors, in rational arithmetic."""
    rows, y = (np.vectorize(Fraction, [object])(v) for v in (rows, y))
    n, d = rows.shape
    both = np.hstack([rows.T @ rows, np.eye(d, dtype=int).astype(object)])
    for j in range(d):
        pivot = both[j] / both[j, j]
        both = both - np.outer(both[:, j], pivot)
        both[j] = pivot
    influence = rows @ both[:, d:]
    squares = ((y - rows @ (y @ influence)) ** 2).astype(float) / (n - d)
    influence = influence.astype(float) ** 2
    return np.sqrt(squares.sum() * influence.sum(axis=0)), np.sqrt(n * squares @ influence)


@pytest.mark.parametrize("case", ["longley", "polynomial"])
@pytest.mark.parametrize("intercept", [True, False])
def test_where_the_gram_matrix_is_singular(case, intercept):
    longley, t = sm.datasets.longley.load(), np.linspace(-9, -3, 40)  # the range of NIST's Filip
    rows, y = np.asarray(longley.exog), np.asarray(longley.endog)
    if case == "polynomial":
        rows, y = t[:, None] ** np.arange(1, 11), np.tanh(t + 6) + np.cos(40 * t) / 100
    whole = np.column_stack([rows, np.ones(len(y))])
    assert np.linalg.cond(whole) ** 2 > 1e18
    for kind, exact in zip(("classical", "robust"), exact_errors(whole, y), strict=True):
        found = stderr(rows if intercept else whole, y, intercept=intercept, errors=kind)
        np.testing.assert_allclose(found, exact, rtol=1e-10 if case == "longley" else 1e-6)


@pytest.mark.parametrize("problem", ["least_squares", "poisson"])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(
    ("extra", "lost"),
    [
        (A.lpi - 1e3 * A.disea, ("lpi", "disea", "extra")),
        (1 - A.idp, ("idp", "extra", "(intercept)")),
        (0 * A.idp + 0.1, ("extra", "(intercept)")),
        (0 * A.idp, ("extra",)),
    ],
)
def test_the_undetermined_are_named_and_the_others_keep_theirs(problem, standardize, extra, lost):
    wide, options = A.assign(extra=extra), {"intercept": True, "standardize": standardize}
    for errors in (None, "robust"):
        fit = solve(wide, VISITS, problem, errors=errors, **options)
        assert (fit.rank, fit.unidentified) == (10, lost)
    expected = solve(A, VISITS, problem, errors="robust", **options).table
    assert fit.table.loc[list(lost), "stderr":].isna().all(axis=None)
    kept = fit.table.drop(list(lost))
    pd.testing.assert_frame_equal(kept, expected.loc[kept.index], rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"problem": {"kind": "ridge", "lambda": 0.1}}, "a penalty"),
        ({"problem": {"kind": "penalized_lasso", "lambda": 0.1}}, "a penalty"),
        ({"problem": "nonnegative"}, "constraint is active"),
        ({"problem": "simplex"}, "constraint is active"),
        ({"problem": {"kind": "poisson", "constraint": "nonnegative"}}, "constraint is active"),
        ({"problem": "quantile"}, "has kinks"),
        ({"problem": {"kind": "huber", "threshold": 1}, "errors": "classical"}, "likelihood"),
        ({"m": 100}, "exact solution"),
        ({"delta": 0.1}, "exact solution"),
        ({"errors": "sketch"}, "give m"),
        ({"errors": "sketch", "m": 9}, "above the 9 columns"),
        ({"errors": "sketch", "m": 99, "problem": "nonnegative"}, "under a constraint"),
        ({"errors": "robst"}, "did you mean 'robust'"),
        ({"errors": "hc3", "cluster": ONE}, "not hc3"),
        ({"cluster": [ONE, TWO, ONE]}, "one or two"),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(InputError, match=reason):
        solve(A, VISITS, **{"errors": "robust", "intercept": True} | options)


@pytest.mark.parametrize("unit", [1e-140, 1e140])
def test_extreme_units(unit):
    found = stderr(X * unit, VISITS * unit, intercept=False, errors="robust")
    np.testing.assert_allclose(found, stderr(A, VISITS, errors="robust"), rtol=1e-9)


def test_a_constraint_that_does_not_bind_changes_nothing():
    found = stderr(A, VISITS, sketchrun.L1Ball(radius=100), errors="robust")
    np.testing.assert_allclose(found, stderr(A, VISITS, errors="robust"), rtol=1e-7)


def test_notes():
    assert "only 4 clusters" in solve(A, VISITS, cluster=ONE % 4).notes[0]
    assert "leverage 1" in solve(A.assign(one=A.index == 5), VISITS, errors="hc3").notes[0]


def test_a_saved_model_keeps_its_table(tmp_path):
    fit, path = solve(A.assign(twin=A.lpi), VISITS, "poisson", cluster=ONE), tmp_path / "m.json"
    fit.save(path)
    for again in (sketchrun.load(path), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(again.table, fit.table, check_exact=True)
        assert (again.rank, again.unidentified) == (10, ("lpi", "twin"))
    members = json.loads(path.read_text())
    assert members["requires"] == []
    members["errors"]["stderr"] = [1.0]
    path.write_text(json.dumps(members))
    with pytest.raises(InputError, match=r"errors\.stderr: has the shape"):
        sketchrun.load(path)


@pytest.mark.parametrize("sketch", ["gaussian", "countsketch"])
def test_a_sketch_covers_the_full_solution(sketch):
    """On 250 sketches, whose ten coefficients each give the share a standard error near 0.005."""
    rows, y = A.to_numpy()[::4], VISITS[::4]
    full, covered = solve(rows, y, intercept=True).table.coefficient.to_numpy(), []
    for seed in range(250):
        fit = solve(rows, y, intercept=True, m=60, sketch=sketch, errors="sketch", rng=seed)
        columns = fit._columns()[2]
        covered.append((columns["low"][:, 0] <= full) & (full <= columns["high"][:, 0]))
    assert 0.935 < np.mean(covered) < 0.965
    assert np.mean(covered, axis=0).min() > 0.9


@pytest.mark.parametrize(("sketch", "law"), [("gaussian", "nonrobust"), ("uniform", "HC3")])
def test_a_sketch_has_the_errors_of_its_own_regression(sketch, law):
    S = np.random.default_rng(0).normal(size=(200, len(A)))
    S = S if sketch == "gaussian" else np.eye(len(A))[::9]

    class Fixed(sketchrun.Sketch):
        name: ClassVar[str] = sketch

        def matrix(self, m, n, rng):
            return S

    fit = solve(X, VISITS, m=len(S), sketch=Fixed(), errors="sketch")
    require_alike(fit, sm.OLS(S @ VISITS, S @ X).fit(cov_type=law, use_t=True))
