"""Fits that release 1.2.0 pickled must load whole, and predict what they did.

`python test_pickled_fits.py` writes the pickles that are missing. Run it on that release only.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sketchrun
from sketchrun import estimators

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

PICKLES = Path(__file__).with_name("pickles")
A = np.random.default_rng(0).standard_normal((24, 3)).round(2) * [1, 2, 3] + 0.5
y = A @ [1.0, -0.5, 0.3] + 2 * np.cos(np.arange(24))
COUNTS = np.round(np.exp(y / 3))
TWO = np.where(np.sin(np.arange(24)) + y / 4 > 0, "yes", "no")
THREE = np.digitize(y, [-1, 1.5]) * 10
TARGETS = pd.DataFrame({"y": y, "square": y**2})
NUMBERS = pd.DataFrame(A, columns=list("abc"))
TEXT = NUMBERS.assign(colour=["red", "green", "blue"] * 8, size=pd.Categorical([1, 1, 2, 2] * 6))
EXPOSED = NUMBERS.assign(log_years=np.log(1 + np.arange(24) % 4))
SPARSE = sparse.csr_array(A * (A > 0))
LOGISTIC = {"kind": "logistic", "lambda": 0.1}
KERNEL = {"kind": "square", "lambda": 0.1, "kernel": "gaussian", "kernel_gamma": 0.2}
INTERCEPT = {"intercept": True}
STANDARDIZED = {"intercept": True, "standardize": True}

RESULTS = {
    "arrays": (A, y, "least_squares", {}),
    "table_without_intercept": (TEXT, y, "least_squares", {}),
    "sketched": (A, y, "least_squares", {"m": 12, "rng": 0, "errors": "sketch"}),
    "robust_errors": (TEXT, y, "least_squares", INTERCEPT | {"errors": "robust"}),
    "weighted_errors": (A, y, "least_squares", {"weights": np.arange(24) % 3, "errors": "hc3"}),
    "clustered": (TEXT, y, "least_squares", INTERCEPT | {"cluster": "colour"}),
    "absorbed": (TEXT, y, "least_squares", {"absorb": ["colour", "size"], "errors": "classical"}),
    "absorbed_counts": (TEXT, COUNTS, "poisson", {"absorb": "colour"}),
    "offset": (EXPOSED, COUNTS, "poisson", INTERCEPT | {"offset": "log_years"}),
    "quantile": (NUMBERS, y, "quantile", INTERCEPT),
    "two_labels": (TEXT, TWO, LOGISTIC, STANDARDIZED),
    "multinomial": (A, THREE, {"kind": "multinomial", "lambda": 0.1}, INTERCEPT),
    "svm": (A, TWO, "svm", {}),
    "lasso": (SPARSE, y, {"kind": "lasso", "radius": 1}, STANDARDIZED),
    "kernel": (TEXT, y, KERNEL, STANDARDIZED),
    "kernel_sparse": (SPARSE, y, KERNEL, STANDARDIZED),
    "targets": (NUMBERS, TARGETS, "least_squares", INTERCEPT | {"errors": "robust"}),
}
TUNINGS = {
    "lasso": (TEXT, y, "penalized_lasso", STANDARDIZED | {"values": 5, "folds": 3}),
    "radius": (A, y, "lasso", {"values": [0.5, 1, 2], "folds": 3}),
    "labels": (NUMBERS, TWO, "logistic", INTERCEPT | {"values": [1, 0.1], "folds": 3}),
    "path": (A, y, "ridge", {"values": 4, "folds": None}),
}
ESTIMATORS = {
    "LinearRegression": ({}, NUMBERS, y),
    "Ridge": ({"alpha": 2}, A, TARGETS),
    "Lasso": ({"alpha": 0.1}, SPARSE, y),
    "ElasticNet": ({"alpha": 0.1}, A, y),
    "LogisticRegression": ({}, NUMBERS, THREE),
    "PoissonRegressor": ({}, A, COUNTS),
    "GammaRegressor": ({}, A, COUNTS + 1),
    "TweedieRegressor": ({"power": 1.5}, A, COUNTS),
    "QuantileRegressor": ({"alpha": 0.01}, A, y),
    "KernelRidge": ({"kernel": "rbf"}, A, y),
    "ConstrainedRegression": ({"constraint": sketchrun.L1Ball(radius=1)}, A, y),
    "RidgeCV": ({}, A, y),
    "LassoCV": ({"cv": 3}, NUMBERS, y),
    "ElasticNetCV": ({"cv": 3, "l1_ratio": [0.5, 1]}, A, y),
    "LogisticRegressionCV": ({"cv": 3, "Cs": 3}, A, TWO),
}


def loaded(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


def numbers_of(result, rows):
    """All that a user can read off a result, by name."""
    predicted = result.predict(rows[:4])
    numbers = {
        "predicted": predicted == "yes" if "yes" in result.classes else predicted,
        "values": result.decision_function(rows[:4]),
        "coefficients": result.coefficients,
        "intercept": result.intercept,
        "objective": result.objective,
        "score": result.score,
        "rank": result.rank,
    }
    numbers |= {f"table {name}": cells for name, cells in result.table.select_dtypes(float).items()}
    return numbers | {f"effects {name}": effects for name, effects in result.effects.items()}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_of_1_2(name, pinned, tmp_path):
    result = loaded(f"result_{name}")
    rows = RESULTS[name][0]
    assert isinstance(result, sketchrun.Result)
    assert result.exact == (name != "sketched")
    assert result.status == "optimal" or not result.exact
    pinned(numbers_of(result, rows))

    result.save(tmp_path / "model.json")
    for copy in (sketchrun.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(copy.predict(rows), result.predict(rows))


@pytest.mark.parametrize("name", TUNINGS)
def test_a_tuning_of_1_2(name, pinned):
    tuning = loaded(f"tuning_{name}")
    assert isinstance(tuning, sketchrun.Tuning)
    assert tuning.key == ("radius" if name == "radius" else "lambda")
    assert set(tuning.table["status"]) == {"optimal"}
    numbers = dict(tuning.table.select_dtypes("number").items())
    numbers |= {"path": tuning.coefficients, "intercepts": tuning.intercepts}
    numbers |= {"chosen": [tuning.best_value, tuning.value_within_one_stderr]}
    if name != "path":
        numbers |= numbers_of(tuning.best, TUNINGS[name][0])
        numbers |= {"simplest": tuning.within_one_stderr.coefficients}
    pinned(numbers)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_of_1_2(name, pinned):
    if name.startswith("LogisticRegression"):  # no scikit-learn reads a newer one's attributes
        pytest.importorskip("sklearn", "1.9")
    model = loaded(name)
    _, rows, target = ESTIMATORS[name]
    assert type(model) is getattr(estimators, name)
    assert model.status_ == "optimal"
    predict = getattr(model, "predict_proba", model.predict)
    pinned({"predicted": predict(rows[:4]), "score": model.score(rows, target)})


def write_missing_pickles():
    assert sketchrun.__version__ == "1.2.0"
    fits = {}
    for name, (*given, options) in RESULTS.items():
        fits[f"result_{name}"] = sketchrun.solve(*given, **options)
    for name, (*given, options) in TUNINGS.items():
        fits[f"tuning_{name}"] = sketchrun.tune(*given, **options)
    for name, (parameters, *given) in ESTIMATORS.items():
        fits[name] = getattr(estimators, name)(**parameters).fit(*given)
    PICKLES.mkdir(exist_ok=True)
    for name, fit in fits.items():
        if not (path := PICKLES / f"{name}.pickle").exists():
            path.write_bytes(pickle.dumps(fit))


if __name__ == "__main__":
    write_missing_pickles()
