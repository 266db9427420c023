"""The Newton sketch and the right sketches on the objectives that their mathematics covers."""

import numpy as np
import pytest
from combinations import Case, Insensitive, LogCosh
from numpy.testing import assert_allclose

import sketchrun
from sketchrun import InputError


@pytest.mark.parametrize(
    ("loss", "penalty", "constraint"),
    [
        ("poisson", "none", "none"),
        ("gamma", "elastic", "box"),
        ("huber", "weighted l2", "l2_ball"),
        ("logistic", "l1", "none"),
        ("multinomial", "none", "none"),
        ("multinomial", "l1", "nonnegative"),
        (LogCosh, "weighted elastic", "simplex"),
    ],
)
def test_the_newton_sketch_ends_at_the_solution(loss, penalty, constraint):
    case = Case(loss, penalty, constraint, seed=1, spread=2, n=400)
    exact, sketched = case.solve(), case.solve(method="newton_sketch", m=120, rng=0)
    assert sketched.status == "optimal" and "sketches of 120 rows" in sketched.route
    assert_allclose(
        sketched.coefficients.T * case.units, exact.coefficients.T * case.units, atol=1e-6
    )


def test_the_newton_sketch_keeps_a_level_that_its_sketch_misses():
    rng = np.random.default_rng(0)
    A = np.column_stack([rng.normal(size=(500, 2)), np.eye(500, 3)])
    y = rng.poisson(3, 500) + 1.0
    fit = sketchrun.solve(A, y, "poisson", method="newton_sketch", sketch="uniform", m=40, rng=0)
    assert fit.status == "optimal"
    assert_allclose(fit.predict(A[:3]), y[:3])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("loss", ["poisson", "huber", "quantile", "cvar", Insensitive])
def test_a_subspace_that_holds_the_rows_recovers_the_solution(loss, weighted):
    """For `cvar` this is Lacotte and Pilanci's plain dual (57), on a loss of their form (56)."""
    case = Case(loss, "l2", "none", seed=2, spread=0, n=12, d=30)
    case.factors = np.linspace(0.5, 4, 30) if weighted else None
    sketched = case.solve(m=12, sketch="gaussian", rng=0)
    assert "adaptive" in sketched.route
    assert_allclose(sketched.coefficients, case.truth()[0][:, 0], atol=1e-5)


@pytest.mark.parametrize("line_search", [False, True])
def test_iterating_in_a_subspace_converges_with_an_offset(line_search):
    case = Case("poisson", "l2", "none", seed=3, spread=0, n=60, d=40)
    case.A *= 0.7 ** np.arange(40)
    method = {"name": "adaptive", "iterations": 20, "line_search": line_search}
    assert_allclose(
        case.solve(m=15, method=method, rng=0).coefficients, case.solve().coefficients, atol=1e-8
    )


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"kind": "poisson"}, {"method": "adaptive"}, "ℓ2 penalty on every column.*newton_sketch"),
        ({"kind": "quantile", "lambda": 1, "l1_ratio": 1}, {"m": 3}, "no sketch applies"),
        ({"kind": "square", "constraint": "nonnegative"}, {"solver": "lbfgs"}, "as it is posed"),
        ({"kind": "square", "kernel": "gaussian"}, {}, "give a lambda above 0"),
        ({"kind": "square", "constraint": "svm"}, {}, "constraint should be a set"),
        ({"kind": "square", "lambda": 1, "penalty_weights": [1]}, {}, "1 factors.*2 columns"),
        ({"kind": "square", "lambda": 1, "penalty_weights": {"x": 0}}, {}, "unknown column 'x'"),
        ({"kind": "multinomial"}, {"offset": 1.0}, "takes no offset"),
    ],
)
def test_what_does_not_apply_is_refused(keys, options, message):
    with pytest.raises(InputError, match=message):
        sketchrun.solve(np.eye(4, 2), [0, 1, 0, 1], keys, **options)


def test_a_sweep_varies_the_set_of_a_loss():
    sets = ["nonnegative", {"kind": "lasso", "radius": [0.2, 0.5]}]
    config = {
        "data": {"ensemble": "glm", "n": 300, "d": 5},
        "problem": {"kind": "poisson", "constraint": sets},
        "m": 60,
    }
    table = sketchrun.sweep(config, trials=1, jobs=1)
    assert table["constraint"].tolist() == ["nonnegative", "lasso", "lasso"]
    assert table["radius"].tolist()[1:] == [0.2, 0.5]
    assert set(table["method"]) == {"newton_sketch"} and set(table["status"]) == {"optimal"}
    assert table["optimum"][1] > table["optimum"][2] and table["error"].max() < 1e-7
