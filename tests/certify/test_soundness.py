"""Each thing that a bound rests on, on a point where leaving it out would make the bound false."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import sketchrun
from sketchrun.certify import certify
from sketchrun.certify.losses import duality_gap
from sketchrun.certify.quadratic import QuadraticModel
from sketchrun.certify.squares import model_at
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.cholesky import factorize
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import PROBLEMS
from sketchrun.solvers import Auto

exact = np.vectorize(Fraction, otypes=[object])


def regression(n=400, d=8, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, d)) @ (np.eye(d) + 0.8)
    return A, A @ rng.normal(size=d) / d + rng.normal(size=n)


def two_close_columns(rng, apart):
    a, b, noise = np.linalg.qr(rng.normal(size=(60, 3)))[0].T
    return sketchrun.Unconstrained().program(
        Dataset(np.column_stack([a, a + apart * b]), noise + a)
    )


def excess_in_fractions(program, x):
    """gᵀ(AᵀA)⁻¹g/4 for two columns, relative to the cost."""
    B = exact(program.A.toarray())
    r = B @ exact(x) - exact(program.y)
    (a, b), (_, c), (g, h) = *B.T @ B, B.T @ r
    return float((c * g * g - 2 * b * g * h + a * h * h) / (a * c - b * b) / (r @ r))


@pytest.mark.parametrize("sketch", [None, "countsketch", "gaussian"])
@pytest.mark.parametrize("iterations", [1, 2, 4])
def test_a_preconditioned_solve_that_is_cut_short_has_a_true_bound(iterations, sketch):
    A, y = regression(2000)
    method = {"name": "preconditioned", "iterations": iterations}
    fit = sketchrun.solve(A, y, m=40, method=method, sketch=sketch, rng=0)
    ratio = fit.objective / np.linalg.lstsq(A, y)[1][0]
    assert (fit.status, fit.accuracy_kind) == ("stopped", "bound")
    assert 1 + 1e-7 < ratio <= (1 + fit.accuracy) ** 2


def test_the_gradients_rounding_widens_the_bound():
    """Among near copies of x*, the one whose computed gradient is least owes that to luck."""
    for seed in range(8):
        program = two_close_columns(rng := np.random.default_rng(seed), 1e-6)
        best, factor = Auto().solve(program).x, factorize(program.A)
        points = best + np.outer(rng.normal(size=200), [1e-4, -1e-4])
        x = min(points, key=lambda x: np.linalg.norm(factor.whiten(program.evaluate(x)[1])))
        assert 0 < excess_in_fractions(program, x) <= certify(program, x).gap


@pytest.mark.parametrize("condition", [1e2, 1e9])
def test_the_bound_of_least_squares_is_true_and_sharp(condition):
    program = two_close_columns(np.random.default_rng(0), 1 / condition)
    for size in (1e-4, 3e-4, 1e-2):
        x = np.array([1.0, 0]) + size * condition * np.array([1, -1])
        truth = excess_in_fractions(program, x)
        assert truth <= certify(program, x).gap <= 2 * truth


def test_a_small_residual_is_not_taken_for_zero():
    A, _ = regression()
    program = sketchrun.Unconstrained().program(Dataset(A, A @ np.ones(8)))
    assert certify(program, np.ones(8) + 1e-12).gap > 1e-8


@pytest.mark.parametrize("kind", ["least_squares", "square", "l1"])
def test_a_point_that_strays_along_a_null_vector_earns_no_allowance(kind):
    A, y = regression()
    A[:, 1] = A[:, 0]
    program = PROBLEMS[kind]().program(Dataset(A, y))
    found = Auto().solve(program)
    strayed = (found.x.T + np.array([1e14, -1e14, 0.01, 0, 0, 0, 0, 0])).T
    assert certify(program, strayed, found.dual).gap > 1e-8


def test_a_factor_of_another_matrix_is_ignored():
    A, y = regression()
    program, x = sketchrun.Unconstrained().program(Dataset(A, y)), np.linalg.lstsq(A, y)[0] + 0.01
    assert (
        certify(program, x, None, factorize(Dense(1e6 * A))).gap == certify(program, x).gap > 1e-8
    )


def test_a_certificate_depends_only_on_what_it_is_handed():
    """Up to the order of the pivots, which the last digit of a column's norm can change."""
    A, y = regression()
    used, fresh = (sketchrun.NonNegative().program(Dataset(A, y)) for _ in range(2))
    x = Auto().solve(used).x
    assert certify(used, x).gap == pytest.approx(certify(fresh, x).gap, rel=0.5, abs=0)


def test_a_solution_is_judged_again_on_another_program():
    A, y = regression()
    program = sketchrun.Unconstrained().program(Dataset(A, y))
    found = Auto().solve(program)
    assert found.judged(replace(program, y=-y)).status == "uncertified"
    assert found.but(x=2 * found.x).judged(program).status == "uncertified"


@pytest.mark.parametrize("sizes", [(40, 8), (6, 20)], ids=["tall", "wide"])
@pytest.mark.parametrize("kind", ["penalized_lasso", "square", "logistic", "hinge"])
def test_the_solution_of_a_nearby_penalty_gets_a_true_bound(kind, sizes):
    """Its gradient is just outside the dual's domain, or the model falls along a null vector."""
    A, y = regression(*sizes)
    keys = {} if kind == "penalized_lasso" else {"l1_ratio": 1, "reduction": "mean"}
    program = PROBLEMS[kind](lambda_=0.02, **keys).program(Dataset(A, y))
    least = program.objective(Auto().solve(program).x)
    for share in (0, 0.5, 0.99, 1.01, 2, 1e3):
        found = Auto().solve(PROBLEMS[kind](lambda_=0.02 * share, **keys).program(Dataset(A, y)))
        excess = 1 - least / program.objective(found.x)
        assert excess - 1e-12 <= certify(program, found.x, found.dual).gap


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
def test_the_gap_of_a_strongly_convex_loss_is_true_and_sharp(l1_ratio):
    """Where the penalty is all the curvature there is, the gap is the excess."""
    A, y = regression()
    program = PROBLEMS["square"](lambda_=1e4, l1_ratio=l1_ratio * 1e-6).program(Dataset(A, y))
    best = Auto().solve(program).x
    verdict = certify(program, 1.2 * best)
    excess = 1 - program.objective(best) / program.objective(1.2 * best)
    assert excess <= verdict.gap <= 1.1 * excess
    assert 0.2 <= verdict.accuracy.value <= 0.22


@pytest.mark.parametrize("kind", ["logistic", "multinomial", "poisson", "gamma"])
def test_the_bound_of_an_unpenalised_loss_is_true_and_sharp(kind):
    A, y = regression()
    y = np.digitize(y, [-1, 1]) if kind == "multinomial" else y if kind == "logistic" else np.exp(y)
    data = Dataset(A, y, ("a", "b", "c") * (kind == "multinomial"), intercept=True)
    program, rng = PROBLEMS[kind]().program(data), np.random.default_rng(0)
    best = Auto().solve(program).x
    for size in (1e-6, 1e-5):
        x = best + size * rng.normal(size=best.shape)
        excess = 1 - program.objective(best) / program.objective(x)
        assert excess <= certify(program, x).gap <= 4 * excess


def test_curvature_that_ends_nearby_is_not_counted_on():
    """One row holds the slope, just inside Huber's threshold. Beyond it the loss falls far."""
    y = np.array([-1 + 1e-7, 1e3, *np.linspace(-1, 1, 9)])
    A = np.zeros((11, 2))
    A[:2, 0], A[2:, 1] = [1, 1 + 2e-5], 1
    program, x = PROBLEMS["huber"](threshold=1).program(Dataset(A, y)), np.zeros((2, 1))
    excess = 1 - program.objective(np.array([[900.0], [0]])) / program.objective(x)
    assert 1e-6 < excess <= certify(program, x).gap


def test_a_dual_point_with_room_does_not_excuse_a_point_off_its_kinks():
    A, y = regression(60, 3)
    program = PROBLEMS["l1"]().program(Dataset(A, y))
    found = Auto().solve(program)
    least = -linprog(-y, A_eq=A.T, b_eq=np.zeros(3), bounds=(-1, 1)).fun
    assert program.objective(found.x) == pytest.approx(least, rel=1e-12)
    for size in (1e-9, 1e-7, 1e-3):
        x = found.x + size
        assert 1 - least / program.objective(x) <= certify(program, x, found.dual).gap + 1e-14


def test_a_dual_point_that_is_not_feasible_certifies_nothing():
    """At any x, the signs of the residuals close the loss's own gap."""
    A, y = regression(60, 3)
    program, x = PROBLEMS["l1"]().program(Dataset(A, y)), np.linalg.lstsq(A, y)[0][:, None]
    excess = 1 - program.objective(Auto().solve(program).x) / program.objective(x)
    assert 1e-4 < excess <= certify(program, x, np.sign(program.predictions(x) - program.y)).gap


def test_the_residual_that_an_svm_solver_hands_in_is_checked():
    A, y = regression(60, 3)
    program = sketchrun.SVM().program(Dataset(A, y))
    found, x = Auto().solve(program), np.full(60, 1 / 60)
    excess = 1 - program.objective(found.x) / program.objective(x)
    assert excess <= certify(program, x, found.dual).gap


@pytest.mark.parametrize("constraint", ["nonnegative", {"kind": "l2_ball", "radius": 0.1}])
def test_a_loss_outside_its_set_is_not_certified(constraint):
    data = Dataset(*regression())
    free = Auto().solve(PROBLEMS["logistic"]().program(data)).x
    assert certify(PROBLEMS["logistic"](constraint=constraint).program(data), free).gap == np.inf


@pytest.mark.parametrize("kind", ["square", "logistic", "l1", "hinge"])
def test_a_wrong_intercept_shows_in_the_gap(kind):
    """The columns are too small to matter, so only the intercept's own term can show it."""
    A, y = regression(60, 3)
    program = PROBLEMS[kind](lambda_=1).program(Dataset(1e-9 * A, y + 1, intercept=True))
    found = Auto().solve(program)
    x = found.x - [[0], [0], [0], [0.3]]
    excess = program.objective(x) - program.objective(found.x)
    assert 1e-3 < excess <= duality_gap(program, x, found.dual)


def test_so_it_does_beside_an_l1_penalty():
    A, y = regression(60, 3)
    loss = PROBLEMS["l1"](lambda_=1, l1_ratio=0.5)
    program, x = loss.program(Dataset(1e-9 * A, y + 1, intercept=True)), np.zeros((4, 1))
    excess = program.objective(x) - program.objective(Auto().solve(program).x)
    assert 1e-3 < excess <= duality_gap(program, x, -np.sign(program.y))


@pytest.mark.parametrize("keys", [{}, {"constraint": {"kind": "l2_ball", "radius": 1e30}}])
@pytest.mark.parametrize("unit", [1, 1e-20])
def test_a_column_without_curvature_is_judged_in_its_own_unit(unit, keys):
    """The second column's rows are all beyond Huber's threshold."""
    A, y = np.zeros((12, 2)), np.array([*np.linspace(-0.5, 0.5, 9), 50, 50, 50])
    A[:9, 0], A[9:, 1] = 1, unit
    program = PROBLEMS["huber"](threshold=1, **keys).program(Dataset(A, y))
    assert certify(program, np.zeros((2, 1))).gap >= 0.99


def test_a_slight_violation_on_a_column_of_time_stamps_is_not_rounding():
    A, y = regression()
    A[:, 0] = 1.7e12 * np.abs(A[:, 0])
    program = sketchrun.NonNegative().program(Dataset(A, y - 1e-12 * A[:, 0]))
    x = Auto().solve(program).x
    x[0] = -1e-12
    assert certify(program, x).gap == np.inf


def test_a_set_that_only_cvxpy_knows_gets_a_true_bound():
    class Slab(sketchrun.Constraint):
        def cvxpy(self, x):
            return [x.sum() <= 0.1]

    program = Slab().program(Dataset(*regression()))
    best = Auto().solve(program).x
    x = best - 0.01
    assert 1e-4 < 1 - program.objective(best) / program.objective(x) <= certify(program, x).gap


def test_a_face_too_large_to_factor_gets_a_true_bound(monkeypatch):
    monkeypatch.setattr(QuadraticModel, "_can_gather", lambda *_: False)
    A, y = regression(30, 60)
    program = PROBLEMS["penalized_lasso"](lambda_=0.1).program(Dataset(A, y))
    best = Auto().solve(program).x
    x = best * 1.001
    excess = program.objective(x) - program.objective(best)
    assert all(excess <= 1.001 * bound.excess for bound in model_at(program, x).bounds())
