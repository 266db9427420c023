"""The estimators against scikit-learn's, tightly converged, and against its own checks."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from scipy.optimize import lsq_linear
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import sketchrun
from sketchrun import estimators
from sketchrun.certify import Certificate
from sketchrun.estimators.parameters import NOT_NEGATIVE

pytestmark = [
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning"),
    pytest.mark.filterwarnings("ignore:.*deprecated in version 1.10:FutureWarning"),
]

_rng = np.random.default_rng(0)
X = (_rng.normal(size=(150, 6)) + 0.5) * (_rng.random((150, 6)) < 0.6)
Y = X @ _rng.normal(size=(6, 3)) + _rng.normal(size=(150, 3))
WEIGHTS = _rng.integers(4, size=150) / 2
LABELS = {2: np.where(Y[:, 0] > 0, "a", "B"), 3: 10 - 3 * Y.argmax(axis=1)}
AMOUNTS = np.exp(Y[:, 0] / 4)
COUNTS = _rng.poisson(AMOUNTS)
NEWTON = {"tol": 1e-13, "solver": "newton-cholesky"}
SAGA = {"solver": "saga", "tol": 1e-11, "max_iter": 10_000, "random_state": 0}
HAS_PENALTY = "penalty" in linear_model.LogisticRegression().get_params()
BY_RATIO = linear_model.LogisticRegression().l1_ratio is not None  # from version 1.8
needs_alpha = pytest.mark.skipif(HAS_PENALTY, reason="from version 1.10")
TIGHT = {
    "LinearRegression": {},
    "Ridge": {"tol": 1e-14},
    "Lasso": {"tol": 1e-13, "max_iter": 10_000},
    "ElasticNet": {"tol": 1e-13, "max_iter": 10_000},
    "LogisticRegression": {"tol": 1e-12, "solver": "newton-cg"},
    "PoissonRegressor": NEWTON,
    "GammaRegressor": NEWTON,
    "TweedieRegressor": NEWTON,
    "QuantileRegressor": {},
}


def assert_same(ours, theirs):
    assert ours.status_ == "optimal"
    for name in ("coef_", "intercept_"):
        found, expected = getattr(ours, name), getattr(theirs, name)
        assert np.shape(found) == np.shape(expected)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


def compared(name, settings, y, weights=None, form=np.asarray):
    ours = getattr(estimators, name)(**settings).fit(form(X), y, weights)
    theirs = getattr(linear_model, name)(**TIGHT[name] | settings).fit(X, y, weights)
    assert_same(ours, theirs)
    return ours, theirs


@pytest.mark.parametrize("name", estimators.__all__)
def test_scikit_learns_own_checks(name):
    settings = {"constraint": sketchrun.L1Ball(radius=50)} if "Constrained" in name else {}
    short = {"Cs": [1.0]} if "Logistic" in name else {"alphas": [0.01]}  # for a quick suite
    settings |= short | {"cv": 2} if name.endswith("CV") and name != "RidgeCV" else {}
    check_estimator(getattr(estimators, name)(**settings))


@pytest.mark.parametrize("name", TIGHT)
def test_the_parameters_and_defaults_are_scikit_learns(name):
    assert getattr(estimators, name)().get_params() == getattr(linear_model, name)().get_params()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("LinearRegression", {}),
        ("LinearRegression", {"positive": True}),
        ("Ridge", {"alpha": 30}),
        ("Ridge", {"alpha": 0}),
        ("Lasso", {"alpha": 0.1}),
        ("Lasso", {"alpha": 0.1, "positive": True}),
        ("Lasso", {"alpha": 100}),
        ("ElasticNet", {"alpha": 0.2, "l1_ratio": 0.3}),
    ],
    ids=str,
)
def test_regressions(name, settings):
    compared(name, settings, Y[:, 0])
    compared(name, settings, Y[:, :1], 2.5)
    compared(name, settings, Y, WEIGHTS, sparse.csc_matrix)
    ours, theirs = compared(name, settings | {"fit_intercept": False}, Y, WEIGHTS)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-7)


def test_penalties_at_their_limits_and_for_each_target():
    compared("Ridge", {"alpha": np.array([0, 1, 50])}, Y, WEIGHTS)
    assert_same(estimators.Lasso(0).fit(X, Y), linear_model.LinearRegression().fit(X, Y))
    ridge = linear_model.Ridge(0.1 * len(X)).fit(X, Y)
    assert_same(estimators.ElasticNet(0.1, l1_ratio=0).fit(X, Y), ridge)
    positive = estimators.Ridge(9, positive=True, fit_intercept=False).fit(X, Y[:, 0], WEIGHTS)
    roots = np.sqrt(WEIGHTS)
    stacked = np.vstack([roots[:, None] * X, 3 * np.eye(6)]), np.pad(roots * Y[:, 0], (0, 6))
    expected = lsq_linear(*stacked, (0, np.inf), "bvls").x
    assert not expected.all()
    np.testing.assert_allclose(positive.coef_, expected, atol=1e-9)


@pytest.mark.parametrize("rows", [150, 5])
def test_dependent_columns_give_the_least_norm_and_the_rank(rows):
    A, y = np.column_stack([X, X[:, 0] - X[:, 1]])[:rows], Y[:rows, 0]
    ours, centred = estimators.LinearRegression().fit(A, y), A - A.mean(axis=0)
    x, _, rank, values = np.linalg.lstsq(centred, y - y.mean(), rcond=1e-10)
    assert ours.rank_ == rank < min(A.shape)
    np.testing.assert_allclose(ours.coef_, x, atol=1e-9)
    np.testing.assert_allclose(ours.singular_, values, atol=1e-9)
    assert not hasattr(ours.fit(sparse.csr_array(A), y), "rank_")


def test_the_lassos_other_attributes():
    ours, theirs = compared("Lasso", {"alpha": 0.3}, Y[:, 0])
    assert ours.sparse_coef_.nnz == theirs.sparse_coef_.nnz < 6
    assert 0 <= ours.dual_gap_ < 1e-9 and ours.n_iter_ >= 1
    assert ours.fit(X, Y).dual_gap_.shape == np.shape(ours.n_iter_) == (3,)


@pytest.mark.parametrize("classes", LABELS)
@pytest.mark.parametrize(
    "settings",
    [{}, {"C": 0.05, "fit_intercept": False}, {"class_weight": "balanced"}, {"C": np.inf}],
    ids=str,
)
def test_logistic_regression(classes, settings):
    compared("LogisticRegression", settings, LABELS[classes], None, sparse.coo_array)
    if settings.get("class_weight") == "balanced":
        # From 1.9 on it balances the rows' weights, and not their counts.
        pytest.importorskip("sklearn", "1.9")
    ours, theirs = compared("LogisticRegression", settings, LABELS[classes], WEIGHTS)
    assert np.array_equal(ours.predict(X), theirs.predict(X))
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-7)


def share_of_l1(ratio):
    """In the words of the installed version."""
    if BY_RATIO:
        return {"l1_ratio": ratio}
    return {"penalty": "l1"} if ratio == 1 else {"penalty": "elasticnet", "l1_ratio": ratio}


@pytest.mark.parametrize("classes", LABELS)
@pytest.mark.parametrize("ratio", [0.4, 1])
def test_logistic_regression_with_a_share_of_l1(classes, ratio):
    settings = {"C": 0.1, **share_of_l1(ratio), **SAGA}
    compared("LogisticRegression", settings | {"fit_intercept": False}, LABELS[classes])
    ours, theirs = compared(
        "LogisticRegression", settings, LABELS[classes], WEIGHTS, sparse.csr_array
    )
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0) and not ours.coef_.all()


@pytest.mark.skipif(not HAS_PENALTY, reason="until version 1.10")
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*l1_ratio:UserWarning")
@pytest.mark.parametrize("penalty", ["l1", "l2", "elasticnet", None])
def test_a_penalty_by_name_comes_before_the_ratio(penalty):
    settings = {"penalty": penalty, "l1_ratio": 0.4, "C": 0.1, **SAGA}
    compared("LogisticRegression", settings, LABELS[2])


@pytest.mark.skipif(not HAS_PENALTY, reason="until version 1.10")
def test_an_elastic_net_needs_its_ratio():
    with pytest.raises(ValueError, match="needs an l1_ratio"):
        estimators.LogisticRegression(penalty="elasticnet", l1_ratio=None).fit(X, LABELS[2])


@pytest.mark.parametrize(
    ("name", "settings", "y"),
    [
        ("PoissonRegressor", {}, COUNTS),
        ("PoissonRegressor", {"alpha": 0}, COUNTS),
        ("GammaRegressor", {"alpha": 0.1}, AMOUNTS),
        ("TweedieRegressor", {"alpha": 0.1}, Y[:, 0]),
        ("TweedieRegressor", {"alpha": 0, "link": "identity"}, Y[:, 0]),
        ("TweedieRegressor", {"alpha": 0.1, "power": 1.5}, COUNTS),
        ("TweedieRegressor", {"alpha": 0, "power": 2, "link": "log"}, AMOUNTS),
        ("QuantileRegressor", {"alpha": 0, "solver_options": {"presolve": False}}, Y[:, 0]),
        ("QuantileRegressor", {"alpha": 0.03, "quantile": 0.83}, Y[:, 0]),
    ],
    ids=lambda value: "" if isinstance(value, np.ndarray) else str(value),
)
def test_other_losses(name, settings, y):
    compared(name, settings | {"fit_intercept": False}, y)
    ours, theirs = compared(name, settings, y, WEIGHTS, sparse.csc_array)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    assert ours.score(X, y, WEIGHTS) == pytest.approx(theirs.score(X, y, WEIGHTS))
    assert isinstance(ours.n_iter_, int)


@needs_alpha
@pytest.mark.parametrize("alpha", [0, 20])
def test_a_logistic_penalty_by_alpha(alpha):
    compared("LogisticRegression", {"alpha": alpha}, LABELS[3], WEIGHTS)


@needs_alpha
def test_a_penalty_and_its_inverse_together_are_refused():
    with pytest.raises(ValueError, match="'alpha' or its inverse 'C', but not both"):
        estimators.LogisticRegression(alpha=2, C=2).fit(X, LABELS[2])
    with pytest.raises(ValueError, match="'alphas' or its inverse 'Cs', but not both"):
        estimators.LogisticRegressionCV(alphas=[1, 2], Cs=2).fit(X, LABELS[2])


@needs_alpha
@pytest.mark.parametrize(("power", "y"), [(0, Y[:, 0]), (1, COUNTS), (2, AMOUNTS)], ids="012")
def test_a_deviance_with_a_share_of_l1(power, y):
    settings = {"power": power, "alpha": 0.2, "l1_ratio": 0.7, "solver": "newton-cd-gram"}
    assert not compared("TweedieRegressor", settings, y, WEIGHTS)[0].coef_.all()


@needs_alpha
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("LogisticRegression", {"penalty": "l1", "l1_ratio": None}, {"l1_ratio": 1}),
        ("LogisticRegression", {"penalty": None}, {"C": np.inf}),
        ("LogisticRegressionCV", {"penalty": "l1", "l1_ratios": None}, {"l1_ratios": (1,)}),
    ],
)
def test_a_pickle_with_a_penalty_by_name_keeps_its_meaning(name, old, new):
    model = getattr(estimators, name)()
    vars(model).pop("alphas" if name.endswith("CV") else "alpha")
    vars(model).update(old, **{"Cs" if name.endswith("CV") else "C": 1})
    assert new.items() <= clone(pickle.loads(pickle.dumps(model))).get_params().items()


def test_the_link_is_that_of_the_last_fit():
    model = estimators.TweedieRegressor(power=1.5).fit(X, COUNTS)
    means = model.predict(X)
    assert np.array_equal(model.set_params(power=0).predict(X), means)
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(X), means)


def test_class_weights_and_liblinears_penalised_intercept():
    compared("LogisticRegression", {"class_weight": {4: 3.0, 10: 0.5}}, LABELS[3], WEIGHTS)
    for form in (np.asarray, sparse.csr_array):
        settings = {"solver": "liblinear", "intercept_scaling": 0.3, "C": 0.1}
        compared("LogisticRegression", settings, LABELS[2], WEIGHTS, form)
    settings |= {"intercept_scaling": 5, "tol": 1e-9, "random_state": 0, **share_of_l1(1)}
    assert compared("LogisticRegression", settings, Y[:, 0] > 2, WEIGHTS)[0].intercept_


def test_no_penalty_is_none_in_any_units():
    units, y = np.logspace(-7, 7, 6), Y[:, 0] > 0
    ours = estimators.LogisticRegression(C=np.inf).fit(X * units, y)
    expected = sm.Logit(y, sm.add_constant(X)).fit(disp=0).params
    np.testing.assert_allclose(np.append(ours.intercept_, ours.coef_ * units), expected, atol=1e-7)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("model", "y", "rows", "words"),
    [
        (estimators.LogisticRegression(C=np.inf), Y[:, 0] > 0, Y[:, 0] > 0, "separable by 'g',"),
        (estimators.LogisticRegression(C=np.inf), LABELS[3], LABELS[3] == 4, "separable by 'g',"),
        (estimators.PoissonRegressor(alpha=0), COUNTS, COUNTS == 0, ": 'g' singles out"),
    ],
    ids=["logistic", "multinomial", "poisson"],
)
def test_without_an_optimum_it_warns_and_names_the_column(model, y, rows, words, lazy):
    import dask.dataframe as dd

    frame = pd.DataFrame(X, columns=list("abcdef")).assign(g=1.0 * (rows & (X[:, 0] > 0.5)))
    with pytest.warns(ConvergenceWarning, match=words) as caught:
        model.fit(dd.from_pandas(frame, npartitions=2) if lazy else frame, y)
    assert (model.status_, caught[0].filename) == ("uncertified", __file__)
    told = frame.g == 1
    assert model.predict(frame)[told] == pytest.approx(y[told], abs=1e-3)


def test_a_solve_that_is_not_certified_warns(monkeypatch):
    monkeypatch.setattr("sketchrun.certify.certify_squares", lambda *_: Certificate(0.01))
    with pytest.warns(ConvergenceWarning, match="not certified.*1.0e-02") as caught:
        assert estimators.LinearRegression().fit(X, Y[:, 0]).status_ == "uncertified"
    assert caught[0].filename == __file__


def test_constraints_by_part_name_or_mapping():
    upper, y = [0.1, 0.2, 0.3, np.inf, 0.5, 0.6], Y[:, 0]
    expected = lsq_linear(X - X.mean(axis=0), y - y.mean(), (-0.4, upper), "bvls").x
    model = estimators.ConstrainedRegression(sketchrun.Box(lower=-0.4, upper=upper)).fit(X, y)
    np.testing.assert_allclose(model.coef_, expected, atol=1e-9)
    assert model.predict(X).mean() == pytest.approx(y.mean())
    lasso = linear_model.Lasso(0.1, tol=1e-13).fit(X, y, WEIGHTS)
    ball = {"kind": "lasso", "radius": np.abs(lasso.coef_).sum()}
    assert_same(estimators.ConstrainedRegression(ball).fit(X, y, WEIGHTS), lasso)
    simplex = estimators.ConstrainedRegression("simplex").fit(X, Y)
    assert simplex.coef_.sum(axis=1) == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("name", "settings", "y", "words"),
    [
        ("LogisticRegression", {"solver": "liblinear"}, LABELS[3], "two classes"),
        ("LogisticRegression", {"class_weight": {"a": -1}}, LABELS[2], "class_weight"),
        ("LogisticRegression", {"C": 0}, LABELS[2], "'C' parameter"),
        ("LogisticRegression", {"solver": "liblinar"}, LABELS[2], "'solver' parameter"),
        ("ElasticNet", {"l1_ratio": 2}, Y, "'l1_ratio' parameter.*from 0 to 1"),
        ("KernelRidge", {"kernel": "gaussian"}, Y, "'kernel' parameter.*'rbf'"),
        ("Lasso", {"positive": "no"}, Y, "True or False"),
        ("LassoCV", {"alphas": 0.1}, Y[:, 0], "'alphas' parameter.*a list"),
        ("LogisticRegression", {}, np.ones(150), "one class"),
        ("PoissonRegressor", {}, np.where(np.arange(150) == 6, -1, 2), "y, row 7: -1 is outside"),
        ("PoissonRegressor", {}, np.zeros(150), "0 in every row"),
        ("GammaRegressor", {}, COUNTS, "must be above 0"),
        ("QuantileRegressor", {}, Y, "1d array"),
        ("TweedieRegressor", {"power": 3}, AMOUNTS, "power=3 with link='auto'.*convex"),
        ("TweedieRegressor", {"power": -1}, AMOUNTS, "power=-1"),
        ("TweedieRegressor", {"power": 0.5}, AMOUNTS, "power=0.5"),
        ("TweedieRegressor", {"link": "log"}, AMOUNTS, "link='log'"),
        ("TweedieRegressor", {"power": 1, "link": "identity"}, AMOUNTS, "link='identity'"),
        ("Ridge", {"alpha": np.ones(2)}, Y, "2 penalties, and y has 3"),
        ("Ridge", {"alpha": np.array([1, -2, 3])}, Y, "at least 0"),
        ("Lasso", {"alpha": -1}, Y, "'alpha' parameter"),
        ("ConstrainedRegression", {"constraint": "portfolio"}, Y, "not a constraint"),
        ("ConstrainedRegression", {"constraint": "simplx"}, Y, "did you mean 'simplex'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_honoured_is_refused(name, settings, y, words):
    with pytest.raises(ValueError, match=words):
        getattr(estimators, name)(**settings).fit(X, y)


@pytest.mark.skipif(not BY_RATIO, reason="from version 1.8")
def test_so_is_a_cutoff_that_bites():
    with pytest.raises(ValueError, match="cut off singular values"):
        estimators.LinearRegression(tol=1e-3).fit(X * np.logspace(0, 5, 6), Y)


def test_so_are_several_targets_of_dask_data():
    import dask.array as da

    with pytest.raises(ValueError, match="QuantileRegressor has one target"):
        estimators.QuantileRegressor().fit(da.from_array(X), Y)


def test_so_is_a_parameter_of_another_version(monkeypatch):
    monkeypatch.setattr(estimators.Ridge, "_honoured", {"alpha": NOT_NEGATIVE})
    estimators.Ridge().fit(X, Y)
    with pytest.raises(ValueError, match="positive=True"):
        estimators.Ridge(positive=True).fit(X, Y)


def test_in_a_pipeline_a_search_and_a_pickle():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    searches = [
        GridSearchCV(
            make_pipeline(StandardScaler().set_output(transform="pandas"), home.Lasso(tol=1e-12)),
            {"lasso__alpha": [0.01, 0.1, 1]},
            cv=3,
        ).fit(frame, Y[:, 0])
        for home in (estimators, linear_model)
    ]
    ours, theirs = (search.cv_results_["mean_test_score"] for search in searches)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
    restored = pickle.loads(pickle.dumps(searches[0]))
    assert list(restored.best_estimator_[-1].feature_names_in_) == list("abcdef")
    assert np.array_equal(restored.predict(frame), searches[0].predict(frame))


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    ("name", "settings", "y", "scalar"),
    [
        ("LinearRegression", {}, Y, None),
        ("Ridge", {"alpha": np.array([0, 1, 50])}, Y, 3),
        ("ElasticNet", {"alpha": 0.1}, Y[:, 0], None),
        ("ConstrainedRegression", {"constraint": "simplex"}, Y[:, 0], None),
        ("LogisticRegression", {"class_weight": "balanced"}, LABELS[2], None),
        ("LogisticRegression", {}, LABELS[3], None),
        ("LogisticRegression", {"C": 0.1, **share_of_l1(1)}, LABELS[2], None),
        ("PoissonRegressor", {"alpha": 0}, COUNTS, None),
        ("GammaRegressor", {}, AMOUNTS, 3),
        ("TweedieRegressor", {}, Y[:, 0], None),
        ("TweedieRegressor", {"power": 1.5}, COUNTS, None),
        ("QuantileRegressor", {"alpha": 0.03, "quantile": 0.83}, Y[:, 0], None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_dask_data_stays_lazy(name, settings, y, scalar, as_frame, monkeypatch):
    import dask.array as da
    import dask.dataframe as dd

    def spread(values):
        if not as_frame:
            return da.from_array(values, chunks=(80, -1)[: values.ndim])
        table = pd.DataFrame(values).add_prefix("c") if values.ndim == 2 else pd.Series(values)
        return dd.from_pandas(table, npartitions=2)

    local = getattr(estimators, name)(**settings).fit(X, y, scalar or WEIGHTS)
    with monkeypatch.context() as patch:
        for kind in (da.Array, dd.DataFrame):
            patch.setattr(kind, "__array__", lambda *_, **__: pytest.fail("gathered"))
        model = getattr(estimators, name)(**settings)
        lazy = model.fit(spread(X), spread(y), scalar or spread(WEIGHTS)).predict(spread(X))
    assert_same(model, local)
    assert model.n_features_in_ == 6 and hasattr(model, "feature_names_in_") == as_frame
    assert lazy.compute().tolist() == pytest.approx(local.predict(X), abs=1e-7)
    assert model.score(spread(X), spread(y)) == pytest.approx(local.score(X, y))


@pytest.mark.skipif(not HAS_PENALTY, reason="this scikit-learn has no `penalty`")
@pytest.mark.parametrize(
    ("name", "settings", "ignored"),
    [
        ("LogisticRegression", {"penalty": None, "C": 4}, "ignore the C"),
        ("LogisticRegression", {"penalty": "l1", "l1_ratio": 0.5}, "l1_ratio parameter"),
        ("LogisticRegression", {"penalty": "l2", "l1_ratio": 1}, "l1_ratio parameter"),
        ("LogisticRegressionCV", {"penalty": "l2", "l1_ratios": [0.5], "Cs": 2}, "l1_ratios"),
    ],
)
def test_a_setting_that_the_penalty_overrides_gets_a_warning(name, settings, ignored):
    with pytest.warns(UserWarning, match=ignored):
        getattr(estimators, name)(**settings).fit(X, Y[:, 1] > 0)


def test_a_scorer_with_a_state_of_its_own_is_called_itself():
    class Counting:
        calls = 0

        def __call__(self, model, X, y):
            self.calls += 1
            return 0.0

    scorer = Counting()
    estimators.LogisticRegressionCV(Cs=3, cv=2, scoring=scorer).fit(X, Y[:, 1] > 0)
    assert scorer.calls == 6
