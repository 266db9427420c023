"""The estimators against scikit-learn's, tightly converged, and against its own checks."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from scipy.optimize import lsq_linear
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import sketchrun
from sketchrun import estimators
from sketchrun.certify import Certificate

pytestmark = [
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning"),
]

_rng = np.random.default_rng(0)
X = (_rng.normal(size=(150, 6)) + 0.5) * (_rng.random((150, 6)) < 0.6)
Y = X @ _rng.normal(size=(6, 3)) + _rng.normal(size=(150, 3))
WEIGHTS = _rng.integers(4, size=150) / 2
LABELS = {2: np.where(Y[:, 0] > 0, "a", "B"), 3: 10 - 3 * Y.argmax(axis=1)}
TIGHT = {
    "LinearRegression": {},
    "Ridge": {"tol": 1e-14},
    "Lasso": {"tol": 1e-13, "max_iter": 10_000},
    "ElasticNet": {"tol": 1e-13, "max_iter": 10_000},
    "LogisticRegression": {"tol": 1e-12, "solver": "newton-cg"},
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
    ours, theirs = compared("LogisticRegression", settings, LABELS[classes], WEIGHTS)
    assert np.array_equal(ours.predict(X), theirs.predict(X))
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-7)


def test_class_weights_and_liblinears_penalised_intercept():
    compared("LogisticRegression", {"class_weight": {4: 3.0, 10: 0.5}}, LABELS[3], WEIGHTS)
    for form in (np.asarray, sparse.csr_array):
        settings = {"solver": "liblinear", "intercept_scaling": 0.3, "C": 0.1}
        compared("LogisticRegression", settings, LABELS[2], WEIGHTS, form)


def test_no_penalty_is_none_in_any_units():
    units, y = np.logspace(-7, 7, 6), Y[:, 0] > 0
    ours = estimators.LogisticRegression(C=np.inf).fit(X * units, y)
    expected = sm.Logit(y, sm.add_constant(X)).fit(disp=0).params
    np.testing.assert_allclose(np.append(ours.intercept_, ours.coef_ * units), expected, atol=1e-7)


def test_a_separable_class_without_a_penalty_warns():
    y = Y[:, 0] > 0
    telling = np.column_stack([X, y & (X[:, 0] > 1)])
    with pytest.warns(ConvergenceWarning, match="separable"):
        assert estimators.LogisticRegression(C=np.inf).fit(telling, y).status_ == "uncertified"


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
        ("LogisticRegression", {"penalty": "l1", "solver": "saga"}, LABELS[2], "penalty='l1'"),
        ("LogisticRegression", {"penalty": "elasticnet", "l1_ratio": 0.5}, LABELS[2], "penalty"),
        ("LogisticRegression", {"solver": "liblinear"}, LABELS[3], "two classes"),
        ("LogisticRegression", {"class_weight": {"a": -1}}, LABELS[2], "class_weight"),
        ("LogisticRegression", {"C": 0}, LABELS[2], "'C' parameter"),
        ("LogisticRegression", {}, np.ones(150), "one class"),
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


@pytest.mark.skipif(linear_model.LogisticRegression().l1_ratio is None, reason="from version 1.8")
def test_so_are_a_share_of_l1_and_a_cutoff_that_bites():
    with pytest.raises(ValueError, match=r"l1_ratio=0\.5"):
        estimators.LogisticRegression(l1_ratio=0.5, solver="saga").fit(X, LABELS[2])
    with pytest.raises(ValueError, match="cut off singular values"):
        estimators.LinearRegression(tol=1e-3).fit(X * np.logspace(0, 5, 6), Y)


def test_so_is_a_parameter_of_another_version(monkeypatch):
    monkeypatch.setattr(estimators.Ridge, "_honoured", ("alpha",))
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
