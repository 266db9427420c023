"""Models that release 1.1.0 pickled must load, and predict what they did.

`python test_pickles.py` writes the pickles that are missing. Run it on that release only.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

import sketchrun
from sketchrun import estimators, solve

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

PICKLES = Path(__file__).with_name("pickles")
A = np.random.default_rng(0).standard_normal((16, 4)).round(2) * [1, 2, 1, 3] + 0.5
y = A @ [1.0, -0.5, 0, 0.3] + np.cos(np.arange(16))
Y = pd.DataFrame({"y": y, "square": y**2})
TWO, THREE = np.where(y > 0, "yes", "no"), np.digitize(y, [0, 1]) * 10
NUMBERS = pd.DataFrame(A, columns=list("abcd"))
TEXT = NUMBERS.assign(colour=["red", "green", "blue", "red"] * 4, size=pd.Categorical([1, 2] * 8))
SPARSE = sparse.csr_array(A * (A > 0))
LOGISTIC = {"kind": "logistic", "lambda": 0.1}
KERNEL = {"kind": "square", "lambda": 0.1, "kernel": "gaussian", "kernel_gamma": 0.2}
BOTH = {"intercept": True, "standardize": True}

RESULTS = {
    "arrays": (A, y, "least_squares", {"intercept": True}),
    "sketched": (A, y, "nonnegative", {"m": 10, "rng": 0}),
    "text": (TEXT, y, "least_squares", {"intercept": True}),
    "weights": (NUMBERS, y, "least_squares", {"weights": np.arange(16) % 3}),
    "two_labels": (TEXT, TWO, LOGISTIC, {"intercept": True}),
    "three_labels": (A, THREE, LOGISTIC, {}),
    "multinomial": (A, THREE, {"kind": "multinomial", "lambda": 0.1}, {"intercept": True}),
    "svm": (A, TWO, "svm", {}),
    "portfolio": (A, None, "portfolio", {}),
    "standardize": (NUMBERS, y, {"kind": "lasso", "radius": 1}, BOTH),
    "kernel": (A, y, KERNEL, {}),
    "kernel_standardize": (TEXT, TWO, KERNEL | LOGISTIC, BOTH),
    "kernel_sparse": (SPARSE, y, KERNEL, {}),
    "kernel_sparse_standardize": (SPARSE, y, KERNEL, BOTH),
    "kernel_precomputed": (A @ A.T, y, KERNEL | {"kernel": "precomputed"}, {}),
    "targets": (A, Y, "least_squares", {"intercept": True}),
}
SETS = [
    sketchrun.Unconstrained(),
    sketchrun.L1Ball(radius=1),
    sketchrun.L2Ball(radius=0.5),
    sketchrun.NonNegative(),
    sketchrun.Box(lower=[0, -0.2, 0, 0], upper=0.6),
    sketchrun.GroupBall(radius=1, groups=[1, 3]),
    sketchrun.NuclearBall(radius=1, matrix_rows=2),
    sketchrun.Simplex(),
]
ESTIMATORS = {
    "LinearRegression": (estimators.LinearRegression(), NUMBERS, y),
    "Ridge": (estimators.Ridge(2), A, Y),
    "Lasso": (estimators.Lasso(0.1), SPARSE, y),
    "ElasticNet": (estimators.ElasticNet(0.1), A, y),
    "LogisticRegression": (estimators.LogisticRegression(), A, TWO),
    "LogisticRegression_three": (estimators.LogisticRegression(), NUMBERS, THREE),
} | {type(each).__name__: (estimators.ConstrainedRegression(each), A, y) for each in SETS}
UNFITTED = [sketchrun.SVM(C=2), sketchrun.Portfolio(min_return=0.1, max_weight=0.5)]


def loaded(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result(name, pinned):
    result, (rows, target, *_) = loaded(name), RESULTS[name]
    new = rows[:4] * 1.1 if not isinstance(rows, pd.DataFrame) else rows.iloc[:4, ::-1]
    assert isinstance(result, sketchrun.Result) and "Result" in repr(result)
    assert (result.status, result.exact) == ("optimal", name != "sketched")
    assert len(result.names) == len(result.coefficients)
    assert result.targets == (("y", "square") if target is Y else ())
    predicted = result.predict(new)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).predict(new), predicted)
    found = {"predicted": predicted == "yes" if target is TWO else predicted}
    found |= {"values": result.decision_function(new), "coefficients": result.coefficients}
    pinned(found | {"intercept": result.intercept, "score": result.score})


def test_a_pickled_result_still_checks_new_rows():
    with pytest.raises(sketchrun.InputError, match="purple"):
        loaded("text").predict(TEXT.assign(colour="purple"))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_pickled_estimator(name, pinned):
    if name.startswith("LogisticRegression"):  # no scikit-learn reads a newer one's attributes
        pytest.importorskip("sklearn", "1.9")
    model, (unfitted, rows, target) = loaded(name), ESTIMATORS[name]
    assert (type(model), model.status_) == (type(unfitted), "optimal")
    predicted = getattr(model, "predict_proba", model.predict)(rows[:4])
    pinned({"predicted": predicted, "score": model.score(rows, target)})
    if isinstance(model, estimators.ConstrainedRegression):  # its set still works
        assert type(model.constraint) is type(unfitted.constraint)
        np.testing.assert_allclose(clone(model).fit(rows, target).coef_, model.coef_, atol=1e-5)


def test_pickled_problems_that_no_estimator_takes():
    for then, now, target in zip(loaded("problems"), UNFITTED, [TWO, None], strict=True):
        assert type(then) is type(now)
        np.testing.assert_allclose(*(solve(A, target, each).coefficients for each in (then, now)))


if __name__ == "__main__":
    assert sketchrun.__version__ == "1.1.0"
    models = {name: solve(*given, **options) for name, (*given, options) in RESULTS.items()}
    models |= {name: model.fit(*given) for name, (model, *given) in ESTIMATORS.items()}
    PICKLES.mkdir(exist_ok=True)
    for name, model in (models | {"problems": UNFITTED}).items():
        if not (path := PICKLES / f"{name}.pickle").exists():
            path.write_bytes(pickle.dumps(model))
