"""LinearSVC against liblinear, tightly converged, and against CVXPY."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from sklearn import svm

from sketchrun import InputError
from sketchrun.estimators import LinearSVC

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

_rng = np.random.default_rng(0)
X = (_rng.normal(size=(80, 5)) + 0.5) * (_rng.random((80, 5)) < 0.7)
SCORES = X @ _rng.normal(size=(5, 3)) + _rng.normal(size=(80, 3))
WEIGHTS = _rng.integers(4, size=80) / 2
LABELS = {2: np.where(SCORES[:, 0] > 0.5, "a", "B"), 3: 10 - 3 * SCORES.argmax(axis=1)}
TIGHT = {"tol": 1e-10, "max_iter": 1_000_000, "random_state": 0}
KINDS = [{}, {"loss": "hinge"}, {"penalty": "l1"}]


def compared(settings, y, weights=None, form=np.asarray):
    ours = LinearSVC(**settings).fit(form(X), y, weights)
    # liblinear's dual solver is the one that reaches so tight a tolerance.
    dual = settings.get("penalty") != "l1"
    theirs = svm.LinearSVC(**settings, **TIGHT, dual=dual).fit(X, y, weights)
    assert ours.status_ == "optimal"
    for name in ("coef_", "intercept_"):
        found, expected = getattr(ours, name), getattr(theirs, name)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6, strict=True)
    assert np.array_equal(ours.predict(form(X)), theirs.predict(X))


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("classes", LABELS)
def test_it_has_liblinears_optimum(kind, classes):
    y = LABELS[classes]
    compared(kind, y)
    compared(kind | {"C": 0.1, "fit_intercept": False, "class_weight": "balanced"}, y)
    weighted = {"C": 0.3, "intercept_scaling": 4, "class_weight": {y[0]: 3}}
    compared(kind | weighted, y, WEIGHTS, sparse.csc_array)


def test_on_dask_data():
    settings = {"intercept_scaling": 0.5, "class_weight": {4: 2}}
    compared(settings, LABELS[3], WEIGHTS, lambda A: da.from_array(A, chunks=(50, -1)))


def test_the_hinge_with_the_l1_penalty_which_liblinear_lacks():
    model = LinearSVC("l1", "hinge", C=0.4).fit(X, LABELS[2])
    signs = np.where(LABELS[2] == "a", 1, -1)
    w = cp.Variable(6)
    objective = 0.4 * cp.pos(1 - cp.multiply(signs, X @ w[:5] + w[5])).sum() + cp.norm1(w)
    least = cp.Problem(cp.Minimize(objective)).solve()
    w.value = np.append(model.coef_, model.intercept_)
    assert model.status_ == "optimal"
    assert objective.value == pytest.approx(least, rel=1e-7)


def test_the_parameters_are_scikit_learns():
    assert LinearSVC().get_params() == svm.LinearSVC().get_params()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"multi_class": "crammer_singer"}, "crammer_singer.*use 'ovr'"),
        ({"loss": "log"}, "'loss' parameter.*'hinge'"),
        ({"C": np.inf}, "'C' parameter.*finite"),
        ({"intercept_scaling": 0}, "'intercept_scaling' parameter"),
        ({"fit_intercept": "no"}, "True or False"),
        ({"class_weight": {4: -1}}, "not negative"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        LinearSVC(**settings).fit(X, LABELS[3])
