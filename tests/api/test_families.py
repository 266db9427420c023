"""Each family of losses on real data, against statsmodels, scikit-learn or a linear program."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog
from sklearn import datasets, linear_model
from sklearn.metrics import d2_pinball_score, d2_tweedie_score

from sketchrun import InputError, solve

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

LOG = sm.families.links.Log()
NEWTON = {"solver": "newton-cholesky", "tol": 1e-13}


@cache
def real(name):
    """A frame of columns in their own units, and the target."""
    if name == "diabetes":
        return datasets.load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    if name in ("breast_cancer", "wine", "iris"):
        return getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
    data = getattr(sm.datasets, name).load_pandas()
    return data.exog.astype(float), data.endog


def standardized(name):
    """For the references that converge only on such columns."""
    X, y = real(name)
    return (X - X.mean()) / X.std(), y


def with_ones(X):
    return np.column_stack([X, np.ones(len(X))])


def weights_for(y):
    return np.random.default_rng(0).integers(4, size=len(y)).astype(float)


def fitted(X, y, kind, weights=None, offset=None, **keys):
    problem = {"kind": kind} | {key.rstrip("_"): value for key, value in keys.items()}
    return solve(X, y, problem, intercept=True, weights=weights, offset=offset, rng=0)


def parameters(model):
    """With the intercept last, and a column for each of more than two classes."""
    if hasattr(model, "coef_"):
        return np.column_stack([np.atleast_2d(model.coef_), model.intercept_]).T.squeeze()
    assert model.status == "optimal"
    return np.concatenate([model.coefficients, [model.intercept]])


def assert_close(found, expected):
    """Each to six digits, so that a column in large units hides nothing."""
    assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


def assert_matches(result, expected):
    assert_close(parameters(result), parameters(expected) if hasattr(expected, "fit") else expected)


def glm(X, y, family, **keys):
    start = sm.GLM(np.asarray(y, float), with_ones(X), family, **keys)
    return start.fit(tol=1e-12, tol_criterion="params", maxiter=200)


def saga(X, y, lambda_, l1_ratio):
    keys = {"C": 1 / (lambda_ * len(y)), "l1_ratio": l1_ratio, "tol": 1e-12, "max_iter": 10**5}
    if linear_model.LogisticRegression().l1_ratio is None:  # before version 1.8
        keys["penalty"] = "elasticnet"
    return linear_model.LogisticRegression(solver="saga", random_state=0, **keys).fit(X, y)


@pytest.mark.parametrize("name", ["spector", "fair", "breast_cancer"])
def test_logistic_without_a_penalty(name):
    X, y = real(name)
    X, y = X.iloc[:, :10], y > 0  # all 30 columns of breast_cancer separate its classes
    result, expected = fitted(X, y, "logistic"), glm(X, y, sm.families.Binomial())
    assert_matches(result, expected.params)
    assert_allclose(result.predict_proba(X), np.c_[1 - expected.mu, expected.mu], atol=1e-8)
    assert result.score == pytest.approx(np.mean((expected.mu > 0.5) == y))


def test_multinomial_without_a_penalty():
    X, y = real("anes96")
    result = fitted(X, y, "multinomial")
    expected = sm.MNLogit(y.to_numpy(), with_ones(X)).fit(tol=1e-12, disp=0)
    found = parameters(result)
    assert_close(found[:, 1:] - found[:, :1], expected.params)  # its first class is the baseline
    assert_allclose(found.sum(axis=1), 0, atol=1e-9)
    assert_allclose(result.predict_proba(X), expected.predict(), atol=1e-8)
    assert np.array_equal(result.predict(X), expected.predict().argmax(axis=1))


@pytest.mark.parametrize("l1_ratio", [0.5, 1])
@pytest.mark.parametrize(("name", "kind"), [("breast_cancer", "logistic"), ("wine", "multinomial")])
def test_classes_with_a_share_of_l1(name, kind, l1_ratio):
    X, y = standardized(name)
    result, expected = (
        fitted(X, y, kind, lambda_=0.08, l1_ratio=l1_ratio),
        saga(X, y, 0.08, l1_ratio),
    )
    assert_matches(result, expected)
    assert np.array_equal(parameters(result) == 0, parameters(expected) == 0)
    assert_allclose(result.predict_proba(X), expected.predict_proba(X), atol=1e-7)
    assert np.array_equal(result.predict(X), expected.predict(X))


def test_a_slight_l1_penalty_on_separable_classes():
    """The end of a usual grid of C, where the references do not converge: so by the KKT rules."""
    X, y = real("wine")
    lambda_ = 1 / (1e4 * len(y))
    result = fitted(X, y, "multinomial", lambda_=lambda_, l1_ratio=1)
    slopes = with_ones(X).T @ (result.predict_proba(X) - np.eye(3)[y]) / (len(y) * lambda_)
    signs = np.sign(parameters(result)[:-1])
    assert_allclose(slopes[:-1][signs != 0], -signs[signs != 0], atol=1e-3)
    assert np.abs(slopes).max() < 1 + 1e-3


@pytest.mark.parametrize(
    ("name", "keys", "family"),
    [
        ("randhie", {"kind": "poisson"}, sm.families.Poisson()),
        ("cpunish", {"kind": "poisson"}, sm.families.Poisson()),
        ("scotland", {"kind": "gamma"}, sm.families.Gamma(LOG)),
        ("diabetes", {"kind": "gamma"}, sm.families.Gamma(LOG)),
        ("fair", {"kind": "tweedie", "power": 1.5}, sm.families.Tweedie(LOG, 1.5)),
        ("engel", {"kind": "tweedie", "power": 1.1}, sm.families.Tweedie(LOG, 1.1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_log_links_without_a_penalty(name, keys, family):
    X, y = real(name)
    result, expected = fitted(X, y, **keys), glm(X, y, family)
    assert_matches(result, expected.params)
    assert_allclose(result.predict(X), expected.mu, rtol=1e-7)
    power = keys.get("power", 1 if keys["kind"] == "poisson" else 2)
    assert result.score == pytest.approx(d2_tweedie_score(y, expected.mu, power=power))


def test_poisson_with_an_offset_and_weights():
    X, y = real("randhie")
    weights, offset = weights_for(y), np.log(np.random.default_rng(1).uniform(0.5, 2, len(y)))
    expected = glm(X, y, sm.families.Poisson(), offset=offset, freq_weights=weights)
    result = fitted(X, y, "poisson", weights, offset)
    assert_matches(result, expected.params)
    assert_allclose(result.predict(X, offset=offset), expected.mu, rtol=1e-7)
    assert_allclose(result.predict(X, offset=0), expected.mu / np.exp(offset), rtol=1e-7)
    null = glm(X.iloc[:, :0], y, sm.families.Poisson(), offset=offset, freq_weights=weights)
    assert result.score == pytest.approx(1 - expected.deviance / null.deviance)
    with pytest.raises(InputError, match="offset"):
        result.predict(X)
    with pytest.raises(InputError, match="only a logistic or a multinomial"):
        result.predict_proba(X, offset=offset)
    named = fitted(X.assign(w=weights, time=offset), y, "poisson", "w", "time")
    assert_matches(named, expected.params)
    assert_allclose(named.predict(X.assign(time=offset)), expected.mu, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "keys", "power"),
    [
        ("randhie", {"kind": "poisson"}, 1),
        ("diabetes", {"kind": "gamma"}, 2),
        ("fair", {"kind": "tweedie", "power": 1.3}, 1.3),
    ],
    ids=["poisson", "gamma", "tweedie"],
)
def test_log_links_with_the_l2_penalty(name, keys, power):
    X, y = real(name)
    weights = weights_for(y)
    expected = linear_model.TweedieRegressor(power=power, alpha=0.3, **NEWTON).fit(X, y, weights)
    result = fitted(X, y, weights=weights, lambda_=0.3, **keys)
    assert_matches(result, expected)
    assert result.score == pytest.approx(expected.score(X, y, weights))


def test_poisson_with_an_l1_penalty_for_each_column():
    X, y = (part[::10] for part in standardized("randhie"))
    factors = np.array([0, 1, 1, 3, 1, 1, 1, 1, 0.5])
    keys = {"lambda_": 0.15, "l1_ratio": 1}
    result = fitted(X, y, "poisson", penalty_weights=factors.tolist(), **keys)
    expected = sm.GLM(y.to_numpy(), with_ones(X), sm.families.Poisson()).fit_regularized(
        alpha=np.append(0.15 * factors, 0), cnvrg_tol=1e-12, zero_tol=1e-12, maxiter=1000
    )
    assert_matches(result, expected.params)
    assert result.coefficients[0] and not result.coefficients.all()
    named = {"lncoins": 0, "fmde": 3, "hlthp": 0.5}
    assert_matches(fitted(X, y, "poisson", penalty_weights=named, **keys), expected.params)


def test_a_factor_for_a_penalty_is_a_change_of_units():
    X, y = real("spector")
    factors = np.array([4, 1, 0.25])
    model = linear_model.LogisticRegression(C=1 / (0.1 * len(y)), **NEWTON)
    expected = parameters(model.fit(X / np.sqrt(factors), y)) / np.sqrt([*factors, 1])
    for given in (factors, factors.tolist(), {"GPA": 4, "PSI": 0.25}):
        assert_matches(fitted(X, y, "logistic", lambda_=0.1, penalty_weights=given), expected)
    with pytest.raises(InputError, match=r"unknown column 'TUCK'.*TUCE"):
        fitted(X, y, "logistic", lambda_=0.1, penalty_weights={"TUCK": 0})
    with pytest.raises(InputError, match="2 factors, and the data has 3 columns"):
        fitted(X, y, "logistic", lambda_=0.1, penalty_weights=[1, 2])


@pytest.mark.parametrize(("name", "threshold"), [("stackloss", 2), ("engel", 30), ("diabetes", 20)])
def test_huber(name, threshold):
    X, y = real(name)
    model = sm.RLM(y.to_numpy(), with_ones(X), sm.robust.norms.HuberT(threshold))
    expected = model.fit(scale_est=lambda *_: 1.0, conv="coefs", tol=1e-11, maxiter=2000)
    assert_matches(fitted(X, y, "huber", threshold=threshold), expected.params)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.93])
@pytest.mark.parametrize(
    ("name", "lambda_"), [("engel", 0), ("engel", 20), ("diabetes", 0), ("diabetes", 0.1)]
)
def test_quantile(name, lambda_, level):
    X, y = real(name)
    weights = weights_for(y) if lambda_ else None
    expected = linear_model.QuantileRegressor(quantile=level, alpha=lambda_).fit(X, y, weights)
    result = fitted(X, y, "quantile", weights, level=level, lambda_=lambda_, l1_ratio=1)
    assert_matches(result, expected)
    pytest.importorskip("sklearn", "1.9")  # whose null model is the exact quantile
    explained = d2_pinball_score(y, expected.predict(X), sample_weight=weights, alpha=level)
    assert result.score == pytest.approx(explained)


@pytest.mark.parametrize("share", [0.05, 0.3, 1])
@pytest.mark.parametrize("name", ["stackloss", "engel", "diabetes"])
def test_cvar(name, share):
    """The least t + Σu / (share · n) with u ≥ |Ax − y| − t and u ≥ 0."""
    X, y = real(name)
    A, n = with_ones(X), len(y)
    rest = np.column_stack([-np.ones(n), -np.eye(n)])
    costs = np.concatenate([np.zeros(A.shape[1]), [1], np.full(n, 1 / (share * n))])
    bounds = [(None, None)] * (A.shape[1] + 1) + [(0, None)] * n
    expected = linprog(costs, np.block([[A, rest], [-A, rest]]), np.r_[y, -y], bounds=bounds)
    result = fitted(X, y, "cvar", share=share)
    assert_matches(result, expected.x[: A.shape[1]])
    assert result.objective == pytest.approx(expected.fun, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("spector", {"kind": "logistic"}),
        ("breast_cancer", {"kind": "logistic", "lambda": 0.01, "l1_ratio": 1}),
        ("anes96", {"kind": "multinomial"}),
        ("wine", {"kind": "multinomial", "lambda": 0.01, "l1_ratio": 0.5}),
        ("randhie", {"kind": "poisson", "lambda": 0.05, "l1_ratio": 1}),
        ("scotland", {"kind": "gamma"}),
        ("fair", {"kind": "tweedie", "power": 1.5}),
        ("stackloss", {"kind": "huber", "threshold": 2}),
        ("diabetes", {"kind": "quantile", "level": 0.8, "lambda": 0.1, "l1_ratio": 1}),
        ("diabetes", {"kind": "cvar", "share": 0.2}),
    ],
    ids=lambda value: value if isinstance(value, str) else value["kind"],
)
def test_sparse_rows_give_the_same(name, keys):
    X, y = real(name)
    dense, rows = fitted(X, y, **keys), sparse.csr_array(X.to_numpy())
    result = fitted(rows, y, **keys)
    assert_matches(result, parameters(dense))
    assert_allclose(result.predict(rows), dense.predict(X), rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "bad", "domain"),
    [
        ({"kind": "poisson"}, -1, "0 or more"),
        ({"kind": "tweedie", "power": 1.5}, -0.5, "0 or more"),
        ({"kind": "gamma"}, 0, "above 0"),
    ],
    ids=["poisson", "tweedie", "gamma"],
)
def test_a_target_outside_the_domain_is_refused_with_its_row(keys, bad, domain, cli):
    X, y = real("scotland")
    y = y.mask(y.index.isin([6, 20]), bad)
    words = f"{bad} is outside the domain of {keys['kind']}, and so are 1 more; .* be {domain}"
    with pytest.raises(InputError, match=f"y, row 7: {words}"):
        fitted(X.to_numpy(), y.to_numpy(), **keys)
    # A row that is left out must not shift the place of the later ones.
    X.assign(AGE=X.AGE.mask(X.index == 2), yes=y).to_csv("votes.csv", index=False)
    settings = [f"problem.{key}={value}" for key, value in keys.items() if key != "kind"]
    flags = [word for one in ["data.drop_missing=true", *settings] for word in ("--set", one)]
    code, _, err = cli("solve", "votes.csv", "--target", "yes", "--problem", keys["kind"], *flags)
    assert code == 2
    assert re.search(f"votes.csv, row 8, column 'yes': {words}", " ".join(err.split()))


def blamed(X, y, kind, **keys):
    with pytest.raises(InputError, match="there is no optimum") as caught:
        fitted(X, y, kind, **keys)
    assert (
        fitted(X, y, kind, **keys | {"lambda_": 0.01, "penalty_weights": None}).status == "optimal"
    )
    return re.findall("'(.*?)'", str(caught.value))


def test_complete_separation():
    X = real("spector")[0]
    assert blamed(X, X.GPA > 3, "logistic") == ["GPA"]
    X = real("diabetes")[0]
    assert blamed(X, 3 * X.bmi + X.bp > 170.05, "logistic") == ["bmi", "bp"]
    assert blamed(*real("breast_cancer"), "logistic")


def test_quasi_complete_separation():
    X, y = real("fair")
    X = X.assign(told=(y > 10) * 1.0)
    assert blamed(X, y > 0, "logistic") == ["told"]
    assert blamed(X, y > 0, "logistic", lambda_=0.1, penalty_weights={"told": 0}) == ["told"]
    held = fitted(X, y > 0, "logistic", constraint={"kind": "box", "upper": 5})
    assert (held.status, held.coefficients[-1]) == ("optimal", pytest.approx(5))


def test_one_separable_class_of_several():
    X, y = real("anes96")
    assert blamed(X.assign(member=(y == 6) & (X.age > 60)), y, "multinomial") == ["member"]
    assert blamed(*real("iris"), "multinomial") in (["petal length (cm)"], ["petal width (cm)"])


@pytest.mark.parametrize("keys", [{"kind": "poisson"}, {"kind": "tweedie", "power": 1.5}], ids=str)
def test_a_level_whose_counts_are_all_zero(keys):
    X, y = (part[::10] for part in real("randhie"))
    site = np.random.default_rng(0).choice(["Dayton", "Fitchburg"], len(y))
    site = pd.Series(site, y.index).mask((y == 0) & (X.idp == 1), "Seattle")
    assert blamed(X.assign(site=site), y, **keys) == ["site=Seattle"]
