"""The estimators with cross-validation against scikit-learn's, tightly converged."""

from functools import partial

import dask.array as da
import numpy as np
import pytest
import sklearn
from scipy import sparse
from sklearn import linear_model, metrics
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, ShuffleSplit, TimeSeriesSplit

from sketchrun import estimators
from sketchrun.core.errors import InputError

pytestmark = [
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]

_rng = np.random.default_rng(0)
X = (_rng.normal(size=(90, 6)) + 0.5) * (_rng.random((90, 6)) < 0.6)
WIDE = np.hstack([X, _rng.normal(size=(90, 100))])
Y = X[:, :3] @ _rng.normal(size=(3, 3)) + _rng.normal(size=(90, 3)) * [1, 0.1, 5]
WEIGHTS = _rng.integers(1, 5, size=90) / 2
LABELS = {2: np.where(Y[:, 0] > 0, "a", "B"), 3: 10 - 3 * Y.argmax(axis=1)}
ALPHAS = [3.0, 0.01, 30.0, 0.3, 3.0]
VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))
COUNT = {"alphas" if VERSION >= (1, 7) else "n_alphas": 8}
TIGHT = {"tol": 1e-12, "max_iter": 100_000}
# Where every coefficient is 0, saga stops before its intercept has converged: hence these Cs.
SAGA = {"solver": "saga", "random_state": 0, "Cs": [0.5, 2], "cv": 2}
SAGA |= {"penalty": "elasticnet"} if VERSION < (1, 10) else {}
FORMS = {"sparse": sparse.csr_array, "dask": lambda A: da.from_array(A, chunks=(40, -1))}
needs_1_9 = pytest.mark.skipif(VERSION < (1, 9), reason="its scores and grids differed before")


def compared(name, settings, y, weights=None, A=X, form=np.asarray, **params):
    tight = {"RidgeCV": {}, "LogisticRegressionCV": TIGHT | {"solver": "newton-cg"}}
    theirs = getattr(linear_model, name)(**tight.get(name, TIGHT) | settings)
    ours = getattr(estimators, name)(**settings).fit(form(A), y, weights, **params)
    theirs.fit(A, y, weights, **params)
    assert ours.status_ == "optimal"
    for key, expected in vars(theirs).items():
        is_compared = key.endswith("_") and not key.startswith("_") and key != "solver_"
        found = getattr(ours, key) if is_compared else None
        if isinstance(found, dict):
            assert list(found) == list(expected)
            found, expected = list(found.values()), list(expected.values())
        if key in ("coefs_paths_", "intercept_") and len(getattr(ours, "classes_", ())) > 2:
            axis = 3 if np.ndim(found) == 5 else 0  # only the classes' differences are determined
            found, expected = np.diff(found, axis=axis), np.diff(expected, axis=axis)
        if found is not None:
            assert np.shape(found) == np.shape(expected), key
            if np.asarray(expected).dtype.kind != "f" and key != "n_iter_":
                np.testing.assert_array_equal(found, expected, key)
            elif key not in ("n_iter_", "dual_gap_"):
                np.testing.assert_allclose(found, expected, 1e-6, 1e-6, err_msg=key)
    return ours, theirs


def _by_size(model, A, y):
    return -np.abs(model.coef_).sum() + model.score(A, y)


@pytest.mark.parametrize(
    ("settings", "y", "weights", "A"),
    [
        ({"store_cv_results": True}, Y[:, 0], None, X),
        ({"store_cv_results": True, "alpha_per_target": True}, Y, WEIGHTS, X),
        ({"store_cv_results": True, "fit_intercept": False}, Y[:, :1], WEIGHTS, WIDE),
        ({"store_cv_results": True, "scoring": "neg_mean_absolute_error"}, Y, WEIGHTS, WIDE),
        ({"alpha_per_target": True, "scoring": "r2"}, Y, None, X),
        pytest.param({"cv": 3}, Y, WEIGHTS, X, marks=needs_1_9),
        ({"cv": TimeSeriesSplit(3), "scoring": "neg_median_absolute_error"}, Y[:, 0], None, WIDE),
        ({"cv": 3, "scoring": _by_size}, Y[:, 0], None, X),
    ],
)
def test_ridge(settings, y, weights, A):
    compared("RidgeCV", {"alphas": ALPHAS} | settings, y, weights, A)


@pytest.mark.parametrize(
    ("name", "settings", "weights", "A"),
    [
        ("LassoCV", COUNT, None, X),
        ("LassoCV", COUNT | {"eps": 0.05, "cv": ShuffleSplit(3, random_state=0)}, WEIGHTS, WIDE),
        pytest.param(
            "LassoCV", COUNT | {"positive": True, "fit_intercept": False}, None, X, marks=needs_1_9
        ),
        ("LassoCV", {"alphas": [50, 100, 70]}, None, X),  # a tie: every model is 0
        ("ElasticNetCV", COUNT | {"l1_ratio": [0.2, 1, 0.7]}, WEIGHTS, X),
        ("ElasticNetCV", {"alphas": ALPHAS, "l1_ratio": [0.5, 0.1]}, None, X),
        ("ElasticNetCV", COUNT | {"cv": [(np.r_[:60, :20], np.r_[50:90])]}, None, X),
    ],
)
def test_lasso_and_elastic_net(name, settings, weights, A):
    ours, _ = compared(name, settings, Y[:, 0], weights, A)
    assert 0 <= ours.dual_gap_ < 1e-7


@needs_1_9
@pytest.mark.parametrize(
    ("settings", "classes", "weights"),
    [
        ({}, 2, None),
        ({"scoring": "neg_log_loss", "class_weight": "balanced"}, 3, WEIGHTS),
        ({"scoring": "f1", "class_weight": {"a": 3}, "fit_intercept": False}, 2, WEIGHTS),
        ({"refit": False, "use_legacy_attributes": False, "scoring": "roc_auc_ovr"}, 3, None),
        ({"solver": "liblinear", "scoring": _by_size}, 2, None),
        (SAGA | {"l1_ratios": np.array([0.3, 1]), "refit": False}, 2, None),
        (SAGA | {"l1_ratios": [0.3, 1], "use_legacy_attributes": False}, 2, WEIGHTS),
    ],
)
def test_logistic(settings, classes, weights):
    settings = {"Cs": [1, 0.01, 10, 0.1], "cv": 3} | settings
    ours, theirs = compared("LogisticRegressionCV", settings, LABELS[classes], weights)
    np.testing.assert_allclose(ours.C_, theirs.C_, strict=True)
    np.testing.assert_allclose(ours.Cs_, theirs.Cs_)


@pytest.mark.skipif(VERSION < (1, 10), reason="from version 1.10")
@pytest.mark.parametrize(
    "settings",
    [{"alphas": 3}, {"alphas": [0.1, 30, 3], "refit": False, "use_legacy_attributes": True}],
)
def test_logistic_by_alphas(settings):
    settings = settings | {"cv": 3, "scoring": "neg_log_loss"}
    ours, theirs = compared("LogisticRegressionCV", settings, LABELS[3], WEIGHTS)
    np.testing.assert_allclose(ours.C_, theirs.C_, strict=True)


def _score_on(rows, y, scoring, weights=None):
    """The score that a fold of these rows gets, and the model of the other rows."""
    rest = np.setdiff1d(np.arange(len(y)), rows)
    tuned = estimators.LogisticRegressionCV(Cs=[1], cv=[(rest, rows)], scoring=scoring)
    scores = tuned.fit(X, y, weights).scores_
    scores = list(scores.values()) if isinstance(scores, dict) else scores
    return np.ravel(scores)[0], estimators.LogisticRegression().fit(X[rest], y[rest])


@pytest.mark.parametrize(
    ("scoring", "metric", "method"),
    [
        ("neg_log_loss", metrics.log_loss, "predict_proba"),
        ("f1_macro", partial(metrics.f1_score, average="macro", zero_division=0), "predict"),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_a_fold_that_lacks_a_class_is_scored_on_all_classes(scoring, metric, method):
    y = LABELS[3]
    rows = np.flatnonzero(y != 7)[:15]
    score, model = _score_on(rows, y, scoring)
    expected = metric(y[rows], getattr(model, method)(X[rows]), labels=[4, 7, 10])
    assert abs(score) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scoring", "labels", "positive"),
    [
        ("recall", [1, 2], 2),
        ("recall", ["no", "yes"], "yes"),
        (metrics.make_scorer(metrics.recall_score), ["no", "yes"], "yes"),
        (metrics.make_scorer(metrics.recall_score, pos_label="no"), ["no", "yes"], "no"),
    ],
)
def test_the_positive_class_is_the_second_unless_the_scorer_names_one(scoring, labels, positive):
    y, rows = np.take(labels, Y[:, 0] > 0), np.arange(40)
    score, model = _score_on(rows, y, scoring)
    assert score == metrics.recall_score(y[rows], model.predict(X[rows]), pos_label=positive)


def test_a_metric_without_weights_counts_its_rows_alike():
    y, rows = LABELS[3], np.flatnonzero(LABELS[3] != 7)[:15]
    scorer = metrics.make_scorer(lambda true, predicted: np.mean(true == predicted))
    with pytest.warns(UserWarning, match="takes no sample_weight"):
        score, model = _score_on(rows, y, scorer, np.ones(90))
    assert score == model.score(X[rows], y[rows])


@needs_1_9
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(
    ("name", "settings", "y"),
    [
        ("RidgeCV", {"store_cv_results": True}, Y),
        ("RidgeCV", {"cv": 3}, Y[:, 0]),
        ("LassoCV", COUNT, Y[:, 0]),
        ("LogisticRegressionCV", {"Cs": [0.1, 1], "cv": 2, "scoring": "roc_auc"}, LABELS[2]),
    ],
)
def test_sparse_and_dask(name, settings, y, form):
    ours, theirs = compared(name, settings, y, WEIGHTS, form=form)
    assert ours.score(form(X), y) == pytest.approx(theirs.score(X, y))


@pytest.mark.parametrize(
    ("name", "settings", "y"),
    [
        ("RidgeCV", {}, Y),
        ("LassoCV", COUNT, Y[:, 0]),
        ("LogisticRegressionCV", {"Cs": [0.1, 1]}, LABELS[2]),
    ],
)
def test_groups_reach_the_splitter_by_metadata_routing(name, settings, y):
    settings, groups = settings | {"cv": GroupKFold(3)}, np.arange(90) % 7
    with pytest.raises(InputError, match="enable_metadata_routing"):
        getattr(estimators, name)(**settings).fit(X, y, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        compared(name, settings, y, groups=groups)


def test_a_point_without_an_optimum_is_never_passed_over_in_silence():
    model = estimators.LogisticRegressionCV(Cs=[1, np.inf], cv=2)
    with pytest.warns(ConvergenceWarning, match="at 1 of the 2 values"):
        assert model.fit(X, X[:, 0] > 0.3).status_ == "uncertified"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (estimators.RidgeCV([1, 0]), "must be > 0"),
        (estimators.RidgeCV([1, np.nan]), "alphas should be"),
        (estimators.RidgeCV(cv=3, store_cv_results=True), "incompatible"),
        (estimators.LassoCV(alphas=[-1]), "at least 0"),
        (estimators.ElasticNetCV(l1_ratio=0), "list the alphas"),
        (estimators.ElasticNetCV(l1_ratio=[0.5, 2]), "from 0 to 1"),
        (estimators.LogisticRegressionCV(Cs=[0, 1]), "above 0"),
    ],
)
def test_bad_grids_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        model.fit(X, Y[:, 0] > 0)
