"""The projected estimator and the line search, against explicit matrices."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from scipy.optimize import minimize_scalar
from scipy.special import expit
from sklearn.metrics.pairwise import rbf_kernel

from sketchrun import Gaussian, InputError
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import Instance
from sketchrun.methods import METHODS, Draw
from sketchrun.objective import PROBLEMS
from sketchrun.solvers import SOLVERS, Auto

N, D, LAMBDA = 50, 16, 3e-3
RNG = np.random.default_rng(0)
A, LABELS = RNG.normal(size=(N, D)) * 0.9 ** np.arange(D), RNG.integers(3, size=N)
SIGNS = np.where(LABELS[:, None] == np.arange(3), 1.0, -1.0)
ROOT = sqrtm(rbf_kernel(A, gamma=0.1)).real
FORMS = pytest.mark.parametrize(
    ("intercept", "kernel"), [(False, None), (True, None), (False, "gaussian"), (True, "gaussian")]
)


def instance(intercept=False, kernel=None, kind="logistic", rows=A):
    problem = PROBLEMS[kind](lambda_=LAMBDA, kernel=kernel, kernel_gamma=0.1)
    return Instance(Dataset(rows, LABELS, ("a", "b", "c"), intercept=intercept), problem, Auto())


def solutions(program, m, variants, method="adaptive", solver=None):
    state = METHODS[method]().init(Draw(Gaussian(), "test"))
    return [METHODS[method](**one).solve(program, m, state, solver or Auto()) for one in variants]


def explicit(program, kernel, inner):
    """Features B, a map of points to them, and the pieces of the step from the zero-order point."""
    B, turn = (ROOT, ROOT) if kernel else (A, np.eye(D))
    Q, x = turn @ inner.embedding.Q, turn @ inner.x[: program.d]
    bias = inner.x[program.d :].sum(axis=0)
    through_dual = B.T @ (SIGNS * expit(-SIGNS * (B @ x + bias))) / (N * LAMBDA)
    return B, turn, x, bias, through_dual - Q @ Q.T @ through_dual


@FORMS
def test_the_projected_estimator_keeps_a_rough_solve_inside_the_subspace(intercept, kernel):
    program, rough = instance(intercept, kernel).program, SOLVERS["sgd"](epochs=3, step=1)
    variants = [{"estimator": name} for name in ("zero_order", "projected")]
    inner, projected = solutions(program, 6, variants, solver=rough)
    _, turn, x, _, outward = explicit(program, kernel, inner)
    assert_allclose(turn @ projected.x[: program.d], x + outward, atol=1e-8)
    assert_allclose(projected.x[program.d :], inner.x[program.d :])


@pytest.mark.parametrize("kind", ["logistic", "hinge"])
def test_after_an_exact_solve_the_projected_estimator_is_the_first_order_one(kind):
    first, projected = solutions(instance(kind=kind).program, 6, [{}, {"estimator": "projected"}])
    assert_allclose(projected.x, first.x, atol=1e-4 * np.abs(first.x).max())


@FORMS
def test_the_search_finds_each_class_its_lowest_point_on_the_line(intercept, kernel):
    program = instance(intercept, kernel).program
    inner, searched = solutions(program, 6, [{"estimator": "zero_order"}, {"line_search": True}])
    B, turn, x, bias, outward = explicit(program, kernel, inner)

    def objective(t, j):
        point = x + t * outward
        losses = np.logaddexp(0, -SIGNS * (B @ point + bias)).mean(axis=0)
        return (losses + LAMBDA * (point**2).sum(axis=0) / 2)[j]

    lengths = [minimize_scalar(objective, args=(j,)).x for j in range(3)]
    assert_allclose(turn @ searched.x[: program.d], x + lengths * outward, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "m", "form"),
    [
        ("adaptive", 1, {}),
        ("adaptive", 4, {"intercept": True, "kernel": "gaussian"}),
        ("adaptive", 2, {"kernel": "gaussian", "rows": A[:, :1]}),  # K is numerically singular
        ("adaptive", 4, {"rows": A.astype(np.float32)}),
        ("nystrom", 6, {"kind": "squared_hinge", "intercept": True}),
        ("oblivious_whitened", 3, {}),
    ],
)
def test_with_the_search_the_objective_never_rises_and_any_m_converges(method, m, form):
    full = instance(**form)
    variants = [{"iterations": t, "line_search": True} for t in (*range(1, 12), 60)]
    plain, *steps = solutions(full.program, m, [{"iterations": 12}, *variants], method)
    values = full.program.objectives([step.x for step in steps])
    assert all(after <= before * (1 + 1e-12) for before, after in pairwise(values))
    assert full.program.norm(steps[-1].x - full.exact.x) < 1e-4 * full.size
    assert full.program.norm(plain.x - full.exact.x) > 1e-2 * full.size


def test_the_objective_does_not_rise_even_where_the_small_solver_overshoots():
    program, wild = instance(intercept=True).program, SOLVERS["sgd"](step=200, batch=2, epochs=1)
    variants = [{"iterations": t, "line_search": True} for t in range(1, 6)]
    points = [step.x for step in solutions(program, 4, variants, solver=wild)]
    assert (np.diff(program.objectives([program.zeros(), *points])) < 0).all()


@pytest.mark.parametrize(
    ("method", "options", "kind", "cause"),
    [
        ("oblivious", {"line_search": True}, "logistic", "oblivious_whitened"),
        ("oblivious", {"estimator": "projected"}, "logistic", "oblivious_whitened"),
        ("adaptive", {"line_search": True, "estimator": "subgradient"}, "hinge", "plain dual"),
    ],
)
def test_what_makes_no_sense_is_refused(method, options, kind, cause):
    with pytest.raises(InputError, match=cause):
        METHODS[method](**options).require(PROBLEMS[kind](lambda_=1), intercept=False)


@FORMS
def test_a_rough_solver_and_the_search_converge_together(intercept, kernel):
    full, rough = instance(intercept, kernel), SOLVERS["rough_newton"](epochs=2)
    (found,) = solutions(full.program, 8, [{"line_search": True, "iterations": 25}], solver=rough)
    assert full.program.norm(found.x - full.exact.x) < 1e-4 * full.size
