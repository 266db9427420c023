"""Exact solutions against scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, Ridge
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC, LinearSVC

from sketchrun.certify import certify
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.matrix import Dense
from sketchrun.objective.losses.nonsmooth import Hinge
from sketchrun.objective.losses.smooth import Logistic, Square, SquaredHinge
from sketchrun.objective.sets.balls import L1Ball
from sketchrun.objective.sets.box import Unconstrained
from sketchrun.objective.sets.svm import SVM
from sketchrun.solvers import SOLVERS, Auto, Status

N, RNG = 60, np.random.default_rng(0)
A, NEW = RNG.normal(0.3, 1, (N, 8)), RNG.standard_normal((5, 8))
Y = A[:, :3] @ [2, -1, 0.5] + RNG.normal(0.5, 1, N)
LABELS = np.sign(Y)
either = pytest.mark.parametrize("intercept", [False, True])


def fitted(problem, y, intercept=False):
    data = Dataset(A, y, intercept=intercept)
    solution = Auto().solve(problem.program(data))
    assert solution.status == Status.OPTIMAL
    return np.append(*problem.coefficients(data, solution.x))


def agree(problem, model, y, atol=1e-7):
    model.fit(A, y)
    ours = fitted(problem, y, getattr(model, "fit_intercept", True))
    assert_allclose(ours, np.append(model.coef_, model.intercept_), atol=atol)


@either
def test_least_squares_and_ridge(intercept):
    agree(Unconstrained(), LinearRegression(fit_intercept=intercept), Y)
    agree(Square(lambda_=0.1), Ridge(0.1 * N, fit_intercept=intercept), Y)
    agree(Square(lambda_=3, reduction="sum"), Ridge(3, fit_intercept=intercept), Y)


@either
def test_logistic(intercept):
    model = LogisticRegression(C=100 / N, fit_intercept=intercept, solver="newton-cg", tol=1e-12)
    agree(Logistic(lambda_=0.01), model, LABELS)


@either
def test_lasso_through_its_radius(intercept):
    model = Lasso(0.2, fit_intercept=intercept, tol=1e-14).fit(A, Y)
    problem = L1Ball(radius=np.abs(model.coef_).sum())
    agree(problem, model, Y)
    assert np.count_nonzero(fitted(problem, Y, intercept)[:-1]) == np.count_nonzero(model.coef_) < 8


def test_svm_and_squared_hinge():
    model = LinearSVC(C=0.7**2 / 2, fit_intercept=False, dual=False, tol=1e-12)
    agree(SVM(C=0.7), model, LABELS)
    agree(SquaredHinge(lambda_=0.7**-2, reduction="sum"), model, LABELS)


def test_the_svm_dual_with_an_intercept_gives_the_primal_solution():
    primal = fitted(SquaredHinge(lambda_=0.7**-2, reduction="sum"), LABELS, intercept=True)
    assert_allclose(fitted(SVM(C=0.7), LABELS, intercept=True), primal, atol=1e-9)


def test_hinge():
    agree(Hinge(lambda_=2), SVC(C=0.5, kernel="linear", tol=1e-10), LABELS, atol=1e-5)


@pytest.mark.parametrize("solver", ["newton", "newton_cg", "lbfgs", "cvxpy"])
def test_one_class_against_all(solver):
    data = Dataset(A, np.digitize(Y, [0, 2]), ("a", "b", "c"), intercept=True)
    problem = Logistic(lambda_=1 / N)
    solution = SOLVERS[solver]().solve(problem.program(data))
    model = OneVsRestClassifier(LogisticRegression(solver="newton-cg", tol=1e-12)).fit(A, data.y)
    assert solution.status == Status.OPTIMAL
    scores = problem.predict(data, solution.x, Dense(NEW))
    assert_allclose(scores, model.decision_function(NEW), atol=1e-5)


def test_kernel_ridge():
    data, problem = Dataset(A, Y), Square(lambda_=0.01, kernel="gaussian", kernel_gamma=0.1)
    program = problem.program(data)
    basis = program.complete_basis()
    x = basis @ Auto().solve(program.on(Dense(program.A.dot(basis)))).x
    model = KernelRidge(alpha=0.01 * N, kernel="rbf", gamma=0.1).fit(A, Y)
    assert_allclose(problem.predict(data, x, Dense(NEW)), model.predict(NEW), atol=1e-9)
    assert certify(program, x).gap <= program.tolerance < certify(program, 1.01 * x).gap
