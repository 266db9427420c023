"""Absorbed factors against their indicators as columns, and against pyfixest's numbers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.linalg import orth

import sketchrun
from sketchrun import InputError, solve
from sketchrun.inference import absorbed, factors

FACTORS = ["worker", "firm", "year"]


def panel(workers=150, firms=12, moving=0.4, years=5):
    """Workers who move between neighbouring firms on a ring. Some are seen once."""
    rng = np.random.RandomState(0)  # whose stream never changes
    moves = (rng.rand(workers, years) < moving) * rng.choice([-1, 1], (workers, years))
    firm = ((rng.randint(firms, size=(workers, 1)) + moves.cumsum(axis=1)) % firms).ravel()
    worker, year = np.divmod(np.arange(workers * years), years)
    effect = rng.randn(workers)[worker] + rng.randn(firms)[firm] + year / 5
    a, b, noise = rng.randn(3, len(firm))
    frame = pd.DataFrame({"a": a + effect, "b": b, "worker": worker, "firm": firm, "year": year})
    frame["y"] = a - b + effect + noise * (1 + b**2)
    frame["count"] = rng.poisson(np.exp(a / 3 - b / 4 + effect / 2))
    return frame[(worker % 20 > 0) | (year == 2)].reset_index(drop=True)


PANEL = panel()


def fit(frame=PANEL, target="y", absorb=FACTORS, columns=("a", "b"), **options):
    problem = options.pop("problem", "poisson" if target == "count" else "least_squares")
    return solve(frame[[*columns, *absorb]], frame[target], problem, absorb=absorb, **options)


def with_indicators(frame, absorb=FACTORS):
    levels = [pd.get_dummies(frame[name]) for name in absorb]
    # A basis of them: statsmodels' cutoff can take a dependent column's rounding for a direction.
    return np.column_stack([frame.a, frame.b, orth(np.column_stack(levels).astype(float))])


# By pyfixest 0.60.0, at its defaults but for tolerances of 1e-12: a, b, and their errors.
PYFIXEST = [
    ("y", "classical", [0.9817104893, -0.714693432, 0.09545536472, 0.1006628695]),
    ("y", "robust", [0.9817104893, -0.714693432, 0.1072823916, 0.1460293927]),
    ("y", ["worker"], [0.9817104893, -0.714693432, 0.09818539143, 0.1432738871]),
    ("y", ["firm"], [0.9817104893, -0.714693432, 0.1338980183, 0.1156319293]),
    ("y", ["worker", "year"], [0.9817104893, -0.714693432, 0.06179795384, 0.1013290245]),
    ("y", ["firm", "year"], [0.9817104893, -0.714693432, 0.06053887109, 0.03221396017]),
    ("count", ["firm"], [0.3842060584, -0.2579224263, 0.02572310035, 0.03871035562]),
    ("count", ["worker"], [0.3842060584, -0.2579224263, 0.04018889043, 0.04051667509]),
]


@pytest.mark.parametrize(("target", "errors", "expected"), PYFIXEST)
def test_pyfixest(target, errors, expected):
    asked = {"errors": errors} if isinstance(errors, str) else {"cluster": errors}
    result = fit(target=target, **asked)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.table.iloc[:, :2].T.to_numpy().ravel(), expected, rtol=1e-7)


def test_real_data():
    grunfeld = sm.datasets.grunfeld.load_pandas().data.rename(
        columns={"value": "a", "capital": "b"}
    )
    result = fit(grunfeld, "invest", ["firm", "year"], errors="robust")
    peer = sm.OLS(grunfeld.invest, with_indicators(grunfeld, ["firm", "year"])).fit(cov_type="HC1")
    np.testing.assert_allclose(result.table.iloc[:, :2].T, [peer.params[:2], peer.bse[:2]], 1e-8)


@pytest.mark.parametrize(
    "absorb", [["worker"], ["firm", "worker"], FACTORS, [*FACTORS, "age"], [*FACTORS, "region"]]
)
@pytest.mark.parametrize("moving", [0.01, 0.4])
def test_the_degrees_of_freedom_are_those_of_the_indicators(absorb, moving):
    """With several connected groups, a factor within another, and age = year − birth."""
    frame = panel(moving=moving).eval("age = year - worker % 7").eval("region = firm // 4")
    result = fit(frame, absorb=absorb, errors="classical")
    peer = sm.OLS(frame.y, with_indicators(frame, absorb)).fit()
    np.testing.assert_allclose(result.table.iloc[:, :2].T, [peer.params[:2], peer.bse[:2]], 1e-8)
    np.testing.assert_allclose(result.predict(frame), peer.fittedvalues, atol=1e-9)
    assert (result.objective, result.score) == pytest.approx((peer.ssr, peer.rsquared))
    assert (result.accuracy_kind, result.intercept) == ("bound", None)


@pytest.mark.parametrize("target", ["y", "count"])
@pytest.mark.parametrize("route", ["factor", "formed", "plain"])
def test_the_routes_of_many_levels(monkeypatch, target, route):
    frame = panel(1500, 150, 0.1)
    expected = fit(frame, target, cluster="firm")
    monkeypatch.setattr(factors, "QUICK_TO_FACTOR", 0)
    monkeypatch.setattr(factors, "_FILL", 16 * (route == "factor"))
    monkeypatch.setattr(factors, "_PRODUCTS", 64 * (route != "plain"))
    result = fit(frame, target, cluster="firm")
    assert (result.status, result.accuracy_kind) == ("optimal", "estimate")
    pd.testing.assert_frame_equal(result.table, expected.table, rtol=1e-7)


@pytest.mark.parametrize("part", ["x", "effects"])
def test_the_bound_holds_at_a_wrong_point(monkeypatch, part):
    least, predictions = fit().objective, absorbed.Absorbed.predictions

    def spoiled(self):
        getattr(self, part)[-1] += 0.1
        return predictions(self)

    monkeypatch.setattr(absorbed.Absorbed, "predictions", spoiled)
    result = fit()
    truth = np.sqrt(((result.predict(PANEL) - PANEL.y) ** 2).sum() / least) - 1
    assert (result.status, result.accuracy_kind) == ("uncertified", "bound")
    assert truth <= result.accuracy < 2 * truth


def test_a_solve_that_falls_short_is_not_certified(monkeypatch):
    monkeypatch.setattr(factors, "QUICK_TO_FACTOR", 0)
    monkeypatch.setattr(factors, "_MOST_STEPS", 2)
    result = fit(panel(1500, 150, 0.1), errors="robust")
    assert (result.status, list(result.table)) == ("uncertified", ["coefficient"])


@pytest.mark.parametrize("target", ["y", "count"])
def test_weights_offsets_and_units(target):
    weights, offset = PANEL.index.to_numpy() % 3, np.cos(PANEL.index.to_numpy())
    rows, far = PANEL.index.repeat(weights), PANEL.assign(b=PANEL.b * 1e-6 + 1)
    expected = fit(PANEL.loc[rows], target, offset=offset[rows], cluster="firm").table
    keys = {"weights": weights, "frequency_weights": True, "standardize": True}
    result = fit(far, target, offset=offset, cluster="firm", **keys)
    np.testing.assert_allclose(result.table.statistic, expected.statistic, rtol=1e-7)
    errors = result.predict(far.loc[rows], offset[rows]) - PANEL[target][rows]
    assert np.abs(errors.groupby(PANEL.firm[rows]).sum()).max() < 1e-6


@pytest.mark.parametrize("target", ["y", "count"])
def test_what_the_factors_explain_is_named(target):
    frame = PANEL.eval("born = 1950 + worker % 9 / 7 + year").eval("twin = a * 3 + firm")
    result = fit(frame, target, columns=["born", "a", "b", "twin"], errors="robust")
    assert (result.rank, result.unidentified) == (2, ("born", "a", "twin"))
    assert any("the absorbed factors explain" in note for note in result.notes)
    expected = fit(target=target, errors="robust").table.loc[["b"]]
    pd.testing.assert_frame_equal(result.table.dropna(), expected, rtol=1e-7)
    assert fit(frame, target, columns=["born"], errors="robust").table.stderr.isna().all()


def test_counts_that_are_always_zero():
    result, zero = fit(target="count"), PANEL.groupby("worker")["count"].transform("sum") == 0
    assert zero.any()
    assert ((result.predict(PANEL) == 0) == zero).all()
    singled = (PANEL["count"] == 0) & (PANEL.index % 5 == 0) & ~zero
    result = fit(PANEL.assign(flag=singled), "count", columns=["a", "b", "flag"])
    assert (result.status, result.unidentified) == ("optimal", ("flag",))
    assert any(f"left out {singled.sum()} rows" in note for note in result.notes)
    expected = fit(PANEL[~singled], "count").coefficients
    np.testing.assert_allclose(result.coefficients[:2], expected, rtol=1e-8)


def test_a_category_among_the_columns_loses_a_level():
    result = fit(PANEL.assign(sign=np.where(PANEL.b > 0, "up", "down")), columns=["a", "sign"])
    assert (result.names, result.unidentified) == (("a", "sign=up"), ())


def test_predictions_of_a_saved_model(tmp_path):
    arrays = [PANEL.worker.to_numpy(), PANEL.firm.map("f{}".format).to_numpy()]
    rows = PANEL[["a", "b"]].to_numpy()
    result = solve(rows, PANEL["count"], "poisson", absorb=arrays)
    result.save(tmp_path / "model.json")
    assert '"requires": ["effects"]' in (tmp_path / "model.json").read_text()
    model, (workers, firms) = sketchrun.load(tmp_path / "model.json"), result.effects.values()
    by_hand = rows @ result.coefficients + workers[arrays[0]].values + firms[arrays[1]].values
    np.testing.assert_allclose(model.predict(rows, absorb=arrays), np.exp(by_hand))
    with pytest.raises(InputError, match="give the factors with `absorb=`"):
        model.predict(rows)
    with pytest.raises(InputError, match="row 1: unknown level '-1'"):
        model.predict(rows, absorb=[arrays[0] - 1, arrays[1]])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"problem": "nonnegative"}, "a penalty or a constraint"),
        ({"problem": "quantile"}, "not for quantile"),
        ({"problem": "poisson"}, "outside the domain"),
        ({"frame": PANEL.assign(count=0), "target": "count"}, "0 in every row"),
        ({"m": 50}, "leave out m"),
        ({"errors": "hc3"}, "leverage"),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(InputError, match=reason):
        fit(**options)
