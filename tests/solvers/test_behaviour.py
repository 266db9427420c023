"""Warm starts, budgets, users' sets, and the paths that only larger programs take."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

from sketchrun.certify import certify
from sketchrun.data.dataset import Dataset
from sketchrun.data.ensembles import ENSEMBLES
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import Constraint, LeastSquares
from sketchrun.objective.losses.nonsmooth import Absolute, Hinge, Maximum
from sketchrun.objective.losses.smooth import Logistic
from sketchrun.objective.sets.balls import L1Ball, L2Ball
from sketchrun.objective.sets.box import NonNegative, Unconstrained
from sketchrun.objective.sets.portfolio import Portfolio
from sketchrun.objective.sets.simplex import Simplex
from sketchrun.objective.sets.svm import SVM
from sketchrun.sketches import SKETCHES
from sketchrun.solvers import SOLVERS, Auto, Solver, Status


def load(name, **settings):
    return ENSEMBLES[name](**settings).load(np.random.default_rng(0), "number")


def certified(program, solver="auto", start=None):
    solution = SOLVERS[solver]().solve(program, start)
    assert solution.status == Status.OPTIMAL, solution.gap
    return solution


DATA = load("regression", n=128, d=40, sparsity=5)


@pytest.mark.parametrize("sketch", ["gaussian", "hadamard"])
@pytest.mark.parametrize(
    "problem",
    [Unconstrained(), L1Ball(radius=2), L1Ball(radius=20), L2Ball(radius=2), SVM()],
    ids=repr,
)
def test_warm_heads_equal_cold_solves(problem, sketch):
    program = problem.program(DATA)
    matrices = [program.A, Dense(program.y[:, None])]
    A, y = SKETCHES[sketch]().operator_for(program.A, 120, 0).products(matrices)
    whole, warm = LeastSquares(Dense(A), y[:, 0], program.constraint), None
    for m in [1, 2, 9, 25, 39, 40, 41, 48, 55, 55, 61, 70, 80, 120, 60]:
        warm = certified(whole.head(m), start=warm)
        cold = certified(LeastSquares(Dense(A[:m]), y[:m, 0], program.constraint))
        assert_allclose(warm.x, cold.x, atol=1e-7)
        assert program.structure_size(warm.x) == program.structure_size(cold.x)
        if isinstance(problem, Unconstrained):
            assert_allclose(warm.x, np.linalg.pinv(A[:m], 1e-10) @ y[:m, 0], atol=1e-8)


def test_of_many_exact_fits_the_lasso_takes_the_one_of_least_l1_norm():
    A, y = DATA.A[:15], DATA.y[:15]
    pursuit = optimize.linprog(np.ones(80), A_eq=np.hstack([A, -A]), b_eq=y).x
    x = certified(L1Ball(radius=50).program(Dataset(A, y))).x
    assert_allclose(x, pursuit[:40] - pursuit[40:], atol=1e-8)


@pytest.mark.parametrize("intercept", [False, True])
def test_an_svm_on_overlapping_classes_takes_few_rounds_by_either_route(intercept):
    program = SVM().program(load("regression", n=150, d=5, noise_variance=9, intercept=intercept))
    primal, dual = certified(program), certified(replace(program, A=Dense(program.A.toarray())))
    assert_allclose(primal.x, dual.x, atol=1e-9)
    assert program.structure_size(primal.x) == program.structure_size(dual.x) > 100
    assert max(primal.iterations, dual.iterations) < 30


def test_a_portfolio_meets_its_floor_even_at_the_largest_return():
    data = load("returns", n=60, d=12)
    free, floored, best = (
        certified(Portfolio(min_return=floor).program(data)).x
        for floor in (None, 0.0018, data.column_means.max())
    )
    assert data.column_means @ free < 0.0017
    assert data.column_means @ floored == pytest.approx(0.0018)
    assert_allclose(best, np.eye(12)[-1])


class Orthant(Constraint):
    def cvxpy(self, x):
        return [x >= 0]


class Diamond(Constraint):
    def cvxpy(self, x):
        sizes = cp.Variable(x.shape)
        return [-sizes <= x, x <= sizes, sizes.sum() <= 2]


class Disc(Constraint):
    def project(self, v):
        return v / max(np.linalg.norm(v), 1)


@pytest.mark.parametrize(
    ("users", "built_in"),
    [(Orthant(), NonNegative()), (Diamond(), L1Ball(radius=2)), (Disc(), L2Ball(radius=1))],
    ids=repr,
)
def test_a_users_set_needs_only_cvxpy_or_only_a_projection(users, built_in):
    data = load("regression", n=30, d=6)
    program, truth = users.program(data), certified(built_in.program(data)).x
    x = certified(program).x
    assert_allclose(x, truth, atol=1e-6)
    assert program.structure_size(x) == np.count_nonzero(truth)
    assert program.tolerance < certify(program, 0.99 * x).gap < np.inf
    assert certify(program, x - 3).gap == np.inf


@pytest.mark.parametrize(
    "problem", [Unconstrained(), NonNegative(), L1Ball(radius=2), Simplex()], ids=repr
)
def test_a_linear_term_is_the_same_as_a_moved_target(problem):
    plain = problem.program(DATA)
    tilted = replace(plain, y=0 * DATA.y, linear_term=(-2 * DATA.y @ DATA.A, DATA.y @ DATA.y))
    x, best = certified(tilted).x, certified(plain).x
    assert_allclose(x, best, atol=1e-6)
    assert tilted.objective(x) == pytest.approx(plain.objective(best))


@pytest.mark.parametrize("loss", [Absolute, Hinge])
def test_auto_moves_on_from_a_solver_that_fails(loss, monkeypatch):
    program = loss(lambda_=1).program(DATA)
    best = certified(program).x
    monkeypatch.setattr(SOLVERS["proximal_dual"], "minimize", lambda *_: program.zeros())
    assert_allclose(certified(program).x, best, atol=1e-6)


def test_a_solver_does_not_grade_itself():
    class Idle(Solver):
        def minimize(self, program, start):
            return np.zeros(40)

    assert Idle().solve(L1Ball(radius=2).program(DATA)).status == Status.UNCERTIFIED


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("sgd", {"step": 0.1, "batch": 32}),
        ("svrg", {"step": 0.1, "batch": 32, "refresh": 8}),
        ("subsampled_newton", {"batch": 100}),
    ],
)
def test_stochastic_solvers_approach_the_optimum_and_say_that_they_stopped(name, settings):
    program = Logistic(lambda_=0.1).program(replace(DATA, intercept=True))
    best = program.objective(certified(program).x)

    def excess(epochs, seed=0):
        solver = SOLVERS[name](epochs=epochs, **settings).seeded(np.random.default_rng(seed))
        solution = solver.solve(program)
        assert solution.status == Status.STOPPED
        return program.objective(solution.x) - best

    assert 0 < excess(10) < excess(1) / 5
    assert excess(1) == excess(1) != excess(1, seed=1)


def test_a_step_that_overflows_has_diverged():
    solution = SOLVERS["sgd"](step=1e200).solve(Logistic(lambda_=1).program(DATA))
    assert solution.status == Status.DIVERGED


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-11), (np.float32, 1e-6)])
def test_newton_cg_is_accurate_on_a_wide_ill_conditioned_program(precision, error):
    data = load("spectrum", n=120, d=300)
    program = Logistic(lambda_=1e-4).program(replace(data, A=data.A.astype(precision)))
    x, best = certified(program, "newton_cg").x, certified(program, "newton").x
    assert np.linalg.norm(x - best) < error * np.linalg.norm(best)


@pytest.mark.parametrize("loss", [Absolute, Hinge, Maximum])
@pytest.mark.parametrize("solver", ["interior_point", "proximal_dual"])
def test_non_smooth_solutions_lie_exactly_on_their_kinks(loss, solver):
    program = loss(lambda_=1).program(DATA)
    w = program.predictions(certified(program, solver).x)
    tight, loose = (program.loss.subdifferential(w, program.y, t)[1] for t in (1e-10, 1e-5))
    assert tight.sum() == loose.sum() > 1


def test_a_large_sparse_program_recovers_its_planted_solution():
    rng = np.random.default_rng(0)
    A, x0 = (
        sparse.random_array((20_000, 2100), density=1e-3, format="csr", rng=rng),
        rng.random(2100),
    )
    assert_allclose(Auto().solve(Unconstrained().program(Dataset(A, A @ x0))).x, x0, atol=1e-10)
