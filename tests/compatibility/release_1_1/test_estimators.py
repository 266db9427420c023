"""The estimators for scikit-learn, with their parameters and fitted attributes."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone

import sketchrun
from sketchrun import estimators

REGRESSIONS = {
    "plain": ("LinearRegression", {}),
    "positive": ("LinearRegression", {"positive": True, "fit_intercept": False}),
    "ridge": ("Ridge", {"alpha": 50}),
    "ridge for each target": ("Ridge", {"alpha": [0, 90], "positive": True}),
    "lasso": ("Lasso", {"alpha": 0.2, "tol": 1, "max_iter": 1}),
    "positive lasso": ("Lasso", {"alpha": 0.2, "positive": True, "fit_intercept": False}),
    "elastic net": ("ElasticNet", {"alpha": 0.3, "l1_ratio": 0.4}),
    "unconstrained": ("ConstrainedRegression", {}),
    "by name": ("ConstrainedRegression", {"constraint": "simplex", "fit_intercept": False}),
    "by mapping": ("ConstrainedRegression", {"constraint": {"kind": "box", "upper": 0.5}}),
    "by object": ("ConstrainedRegression", {"constraint": sketchrun.L1Ball(radius=2)}),
}
CLASSIFIERS = {
    "two classes": ([1], {"C": 0.1}),
    "three classes": ([0, 2], {"C": 0.1}),
    "no penalty": ([1], {"C": np.inf, "fit_intercept": False}),
    "balanced": ([-1, 2], {"class_weight": "balanced"}),
    "class weights": ([1], {"class_weight": {"a": 3, "b": 1}}),
    "liblinear": ([1], {"C": 0.01, "solver": "liblinear", "intercept_scaling": 2}),
}
WEIGHTS = np.arange(600) % 3


@pytest.mark.parametrize("case", REGRESSIONS)
def test_a_regression(case, data, pinned):
    (A, y), (name, parameters) = data, REGRESSIONS[case]
    if isinstance(parameters.get("alpha"), list):  # which scikit-learn 1.6 refuses
        pytest.importorskip("sklearn", "1.9")
    model = clone(getattr(estimators, name)(**parameters))
    both = clone(model).fit(sparse.csr_array(A), np.column_stack([y, y**2]), sample_weight=WEIGHTS)
    assert (both.coef_.shape, both.status_) == ((2, 6), "optimal")
    found = {"both": both.coef_, "intercepts": both.intercept_}
    if not np.ndim(parameters.get("alpha")):
        frame = pd.DataFrame(A, columns=list("abcdef"))
        assert model.fit(frame, y) is model
        assert (list(model.feature_names_in_), model.n_features_in_) == (list("abcdef"), 6)
        found |= {"coef": model.coef_, "intercept": model.intercept_}
        found |= {"predicted": model.predict(frame[:3]), "score": model.score(frame, y)}
    pinned(found)


@pytest.mark.parametrize("case", CLASSIFIERS)
def test_a_logistic_regression(case, data, pinned):
    A, (cuts, parameters) = data[0], CLASSIFIERS[case]
    labels = np.array(list("abc"))[np.digitize(data[1], cuts)]
    model = estimators.LogisticRegression(**parameters).fit(A, labels, sample_weight=WEIGHTS)
    assert (model.status_, list(model.classes_)) == ("optimal", sorted(set(labels)))
    chances = model.predict_proba(A[:3])
    assert list(model.predict(A[:3])) == list(model.classes_[chances.argmax(axis=1)])
    found = {"coef": model.coef_, "intercept": model.intercept_, "chances": chances}
    pinned(found | {"score": model.score(A, labels)}, 1e-5)


def test_the_other_attributes_of_the_estimators(data, pinned):
    for name in ("LinearRegression", "Ridge", "Lasso", "ElasticNet", "LogisticRegression"):
        assert issubclass(getattr(sketchrun.estimators, name), getattr(linear_model, name))
    plain, ridge = estimators.LinearRegression().fit(*data), estimators.Ridge().fit(*data)
    assert isinstance(ridge.solver_, str) and np.size(ridge.n_iter_) == 1
    lasso = estimators.Lasso(0.2).fit(*data)
    assert 0 <= lasso.dual_gap_ < 1e-6 and lasso.n_iter_ >= 0
    np.testing.assert_array_equal(lasso.sparse_coef_.toarray(), [lasso.coef_])
    assert estimators.LogisticRegression().fit(data[0], data[1] > 0).n_iter_.shape == (1,)
    pinned({"rank": plain.rank_, "singular": plain.singular_})
