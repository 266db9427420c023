"""The public names: `solve`, its Result, and the sketches and constraints on their own."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sketchrun
from sketchrun import solve

SKETCHES = {
    "gaussian": sketchrun.Gaussian(),
    "rademacher": sketchrun.Rademacher(),
    "sphere": sketchrun.Sphere(),
    "hadamard": sketchrun.Hadamard(),
    "srht": sketchrun.SRHT(),
    "fourier": sketchrun.Fourier(),
    "countsketch": sketchrun.CountSketch(),
    "sparse_sign": sketchrun.SparseSign(nonzeros=2),
    "uniform": sketchrun.Uniform(replace=False),
}
CONSTRAINTS = {
    "least_squares": sketchrun.Unconstrained(),
    "lasso": sketchrun.L1Ball(radius=2),
    "l2_ball": sketchrun.L2Ball(radius=1),
    "nonnegative": sketchrun.NonNegative(),
    "box": sketchrun.Box(lower=-0.2, upper=1),
    "group_size": sketchrun.GroupBall(radius=2, group_size=2),
    "groups": sketchrun.GroupBall(radius=2, groups=[1, 2, 3]),
    "nuclear": sketchrun.NuclearBall(radius=2, matrix_rows=2),
    "simplex": sketchrun.Simplex(),
}
RIDGE = {"kind": "square", "lambda": 0.1}


def numbers(result):
    assert result.status == "optimal" or (result.status == "approximate" and not result.exact)
    found = {"coefficients": result.coefficients, "objective": result.objective, "m": result.m}
    return found | {"intercept": result.intercept}


def true_accuracy(A, y, result):
    return np.linalg.norm(A @ result.coefficients - y) / np.linalg.lstsq(A, y)[1][0] ** 0.5 - 1


def test_every_name_is_still_exported():
    parts = {type(part).__name__ for part in [*SKETCHES.values(), *CONSTRAINTS.values()]}
    others = {"SVM", "Portfolio", "Constraint", "Sketch", "SmoothLoss", "Solver", "register"}
    names = parts | others | {"InputError", "Result", "solve", "sweep"}
    assert len(names) == 28
    assert names <= set(sketchrun.__all__) & set(dir(sketchrun))
    assert all(callable(getattr(sketchrun, name)) for name in names)
    assert sketchrun.__version__.startswith("1.")


@pytest.mark.parametrize("name", SKETCHES)
def test_a_sketch(name, data, pinned):
    sketch, A = SKETCHES[name], data[0][:, :2]
    S = sparse.csr_array(sketch.matrix(3, 600, np.random.default_rng(1)))
    SA = sketch.apply(A, 3, 1)
    np.testing.assert_allclose(S @ A, SA)
    again = sketch.apply(A=sparse.csr_array(A), m=3, rng=np.random.default_rng(1))
    np.testing.assert_allclose(sparse.csr_array(again).toarray(), SA)
    np.testing.assert_allclose(sketch.apply(A[:, 0], 3, rng=1), SA[:, 0])
    assert sketch.apply(A, 3).shape == (3, 2)
    small = sparse.csr_array(sketch.matrix(m=2, n=3, rng=np.random.default_rng(2))).toarray()
    result = solve(*data, m=40, sketch=sketch, rng=3)
    pinned(numbers(result) | {"SA": SA, "S": small}, 1e-9)


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_a_constraint(name, data, pinned):
    constraint = CONSTRAINTS[name]
    full = solve(*data, constraint, method="full")
    assert (full.exact, full.m, full.status) == (True, None, "optimal")
    projected = constraint.project(np.array([3.0, -1, 0.5, 0, 2, -2]))
    sketched = numbers(solve(*data, constraint, m=50, rng=0))
    pinned(sketched | {"full": full.coefficients, "projected": projected})


def test_a_portfolio(data, pinned):
    pinned(numbers(solve(data[0], problem=sketchrun.Portfolio(min_return=0.2), m=50, rng=0)))


def test_a_support_vector_machine(data, pinned):
    A, y = data
    result = solve(A[:60], np.where(y[:60] > 0, "yes", "no"), sketchrun.SVM(C=2), m=50, rng=0)
    assert result.classes == ("no", "yes")
    pinned(numbers(result))


@pytest.mark.parametrize(
    "kind", ["square", "logistic", "squared_hinge", "relu", "l1", "hinge", "linf"]
)
def test_a_loss(kind, data, pinned):
    A, y = data[0][:60], data[1][:60]
    y = y if kind in ("square", "l1", "linf") else np.sign(y)
    problem = {"kind": kind, "lambda": 2}
    full = solve(A, y, problem, method="full")
    sketched = solve(A, y, problem, m=4, method="adaptive", rng=0)
    pinned(numbers(sketched) | {"full": full.coefficients}, 1e-4)  # √gap, where f is not smooth
    error = np.linalg.norm(sketched.coefficients - full.coefficients)
    assert sketched.accuracy >= error / np.linalg.norm(full.coefficients)


ARGUMENTS = {
    "a generator": {"m": 30, "rng": lambda: np.random.default_rng(5)},
    "intercept": {"m": 30, "intercept": True},
    "standardize": {
        "m": 30,
        "standardize": True,
        "intercept": False,
        "problem": {"kind": "lasso", "radius": 2},
    },
    "names": {"m": 30, "problem": "NonNegative", "sketch": "Sparse-Sign", "solver": "apg"},
    "mappings": {
        "m": 120,
        "sketch": {"name": "sparse_sign", "nonzeros": 3},
        "method": {"name": "iterative_hessian", "iterations": 2},
        "solver": {"name": "apg", "max_iterations": 9000},
    },
    "ridge": {
        "m": 3,
        "problem": RIDGE,
        "method": "adaptive",
        "intercept": True,
        "standardize": True,
    },
    "subspace": {"m": 4, "problem": RIDGE, "method": {"name": "adaptive", "power": 1}},
    "oblivious": {"m": 4, "problem": RIDGE, "method": "oblivious", "sketch": "gaussian"},
}


@pytest.mark.parametrize("case", ARGUMENTS)
def test_the_arguments_of_solve(case, data, pinned):
    given = {"rng": 1} | {k: v() if callable(v) else v for k, v in ARGUMENTS[case].items()}
    pinned(numbers(solve(A=data[0], y=data[1], **given)))


def test_the_fields_of_a_result(data, pinned):
    frame = pd.DataFrame(data[0], columns=list("abcdef"))
    labels = pd.Series(np.array(["high", "low", "middle"])[np.digitize(data[1], [0, 2])])
    result = solve(
        frame,
        labels,
        {"kind": "logistic", "lambda": 0.1},
        m=4,
        method="adaptive",
        intercept=True,
        rng=0,
    )
    assert isinstance(result, sketchrun.Result)
    assert (result.names, result.classes) == (tuple("abcdef"), ("high", "low", "middle"))
    assert (result.coefficients.shape, result.intercept.shape) == ((6, 3), (3,))
    assert (result.m, result.exact, result.notes) == (4, False, ())
    assert result.accuracy > 0 and result.accuracy_kind in ("bound", "estimate")
    assert set(result.seconds) >= {"load", "sketch", "solve", "recover", "check"}
    pinned(numbers(result))


def test_every_kind_of_matrix_gives_one_answer(data, tmp_path):
    A, y = data
    np.save(tmp_path / "A.npy", A)
    expected = solve(A, y, m=40, rng=0)
    assert expected.intercept is None and expected.names[0] == "x1"
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    for matrix in (sparse.csr_matrix(A), sparse.coo_array(A), mapped, A.tolist(), pd.DataFrame(A)):
        found = solve(matrix, list(y), m=40, rng=0, intercept=False)
        np.testing.assert_allclose(found.coefficients, expected.coefficients)


@pytest.mark.parametrize("given", [{}, {"delta": 0.2}, {"delta": 1e-4}])
def test_the_accuracy_is_met(given, data):
    result, delta = solve(*data, rng=0, **given), given.get("delta", 0.05)
    assert result.status == "optimal"
    assert max(result.accuracy, true_accuracy(*data, result)) <= delta


@pytest.mark.parametrize("given", [{"sketch": "gaussian"}, {"method": "one_shot"}])
def test_a_sketch_or_a_method_alone_asks_for_five_percent(given, data):
    result = solve(*data, rng=0, **given)
    assert not result.exact
    assert 0 < true_accuracy(*data, result) <= 0.05
    assert result.accuracy <= 0.05


@pytest.mark.parametrize(
    "given",
    [
        {"m": 0},
        {"m": 9, "delta": 0.1},
        {"delta": -1},
        {"sketch": "gausian"},
        {"problem": "lasso"},
        {"solver": "newton"},
        {"y": np.ones(3)},
    ],
)
def test_bad_input_raises_an_input_error(given, data):
    with pytest.raises(sketchrun.InputError):
        solve(**{"A": data[0], "y": data[1]} | given)


def test_a_scripts_own_classes(data, pinned):
    @sketchrun.register("signs")
    class Signs(sketchrun.Sketch):
        nested: ClassVar[bool] = True

        def matrix(self, m, n, rng):
            return np.sign(rng.standard_normal((m, n))) / np.sqrt(m)

    class Ridge(sketchrun.SmoothLoss):
        def value(self, w, y):
            return (w - y) ** 2 / 2

        def slope(self, w, y):
            return w - y

        def curvature(self, w, y):
            return np.ones_like(w)

    by_name, by_object = (solve(*data, m=30, sketch=s, rng=0) for s in ("signs", Signs()))
    np.testing.assert_array_equal(by_name.coefficients, by_object.coefficients)
    pinned(numbers(by_name))
    own, built_in = (solve(*data, loss, m=4, rng=0) for loss in (Ridge(lambda_=0.1), RIDGE))
    np.testing.assert_allclose(own.coefficients, built_in.coefficients)
