"""Each method against its paper's equations, written out with explicit matrices."""

import numpy as np
import pytest
from helpers import run
from scipy.linalg import orth
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import rbf_kernel

from sketchrun import Gaussian, L1Ball, NonNegative, Unconstrained
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import Instance
from sketchrun.methods import METHODS, Draw
from sketchrun.objective import PROBLEMS
from sketchrun.solvers import Auto

N, D, M, LAMBDA = 60, 40, 12, 0.5
RNG = np.random.default_rng(0)
A, Y = RNG.normal(size=(N, D)) * 0.8 ** np.arange(D), RNG.normal(size=N)


def estimate(problem, method, m=M, data=None, **options):
    program = problem.program(data or Dataset(A, Y))
    method = METHODS[method](**options)
    return method.solve(program, m, method.init(Draw(Gaussian(), "test")), Auto())


def sketch(m, n):
    return Gaussian().matrix(m, n, Draw(Gaussian(), "test").rng(m))


def loss(kind, **options):
    return PROBLEMS[kind](**{"lambda": LAMBDA, "reduction": "sum"} | options)


def ridge(B, y):
    return np.linalg.solve(B.T @ B + LAMBDA * np.eye(B.shape[1]), B.T @ y)


@pytest.mark.parametrize("m", [1, M, 55])
def test_one_shot_solves_the_sketched_program_with_least_norm(m):
    S, B = sketch(m, N), A[:, :20]
    found = estimate(Unconstrained(), "one_shot", m, Dataset(B, Y))
    np.testing.assert_allclose(found.x, np.linalg.pinv(S @ B) @ S @ Y, rtol=1e-7)


@pytest.mark.parametrize("constraint", [Unconstrained(), L1Ball(radius=0.6), NonNegative()])
def test_the_iterative_hessian_sketch_converges_and_one_shot_does_not(constraint):
    data = Dataset(A[:, :5], Y)
    exact = Instance(data, constraint, Auto()).exact.x
    iterated = estimate(constraint, "iterative_hessian", 2000, data, iterations=20)
    at_once = estimate(constraint, "one_shot", 2000, data)
    assert iterated.status == "optimal"
    assert np.linalg.norm(iterated.x - exact) < 1e-5 * np.linalg.norm(at_once.x - exact)


@pytest.mark.parametrize(
    ("method", "options", "subspace"),
    [
        ("oblivious", {}, lambda: sketch(M, D).T),
        ("oblivious_whitened", {}, lambda: orth(sketch(M, D).T)),
        ("adaptive", {}, lambda: orth(A.T @ sketch(M, N).T)),
        ("adaptive", {"power": 1}, lambda: orth(A.T @ A @ A.T @ sketch(M, N).T)),
    ],
)
def test_the_zero_and_first_order_estimators(method, options, subspace):
    Q = subspace()
    zero_order = Q @ ridge(A @ Q, Y)
    first_order = -A.T @ (A @ zero_order - Y) / LAMBDA
    for name, expected in {"zero_order": zero_order, "first_order": first_order}.items():
        found = estimate(loss("square"), method, estimator=name, **options)
        np.testing.assert_allclose(found.x[:, 0], expected, atol=1e-9)


def test_nystrom_spans_rows_of_the_data():
    Q = estimate(loss("square"), "nystrom").embedding.Q
    assert np.count_nonzero(np.linalg.norm(A - A @ Q @ Q.T, axis=1) < 1e-10) == M


def test_the_iteration_is_algorithm_2_of_zhang_et_al():
    R, w = sketch(500, D).T, np.zeros(D)
    for _ in range(3):
        # min (λ/2)‖z + Rᵀw‖² + ½‖ARz + Aw − y‖², then the dual solution gives the next w.
        z = ridge(A @ R, Y - A @ w + A @ R @ R.T @ w) - R.T @ w
        w = -A.T @ (A @ R @ z + A @ w - Y) / LAMBDA
    found = estimate(loss("square"), "oblivious", 500, iterations=3)
    np.testing.assert_allclose(found.x[:, 0], w, atol=1e-9)


def test_a_diverging_iteration_is_a_result():
    table = run(
        {
            "data": {"ensemble": "spectrum", "n": 40, "d": 60},
            "problem": {"kind": "square", "lambda": 1e-6},
            "m": 4,
            "iterations": 200,
            "trials": 1,
        }
    )
    assert list(table["status"]) == ["diverged"]
    assert table["error"][0] > 1e10


@pytest.mark.parametrize("estimator", ["first_order", "restricted_dual"])
@pytest.mark.parametrize("kind", ["l1", "linf", "hinge"])
def test_a_dual_recovers_a_non_smooth_solution_once_the_subspace_holds_the_rows(kind, estimator):
    data = Dataset(A[:15], Y[:15])
    exact = Instance(data, loss(kind), Auto()).exact.x
    found = estimate(loss(kind), "adaptive", 20, data, estimator=estimator)
    guessed = estimate(loss(kind), "adaptive", 20, data, estimator="subgradient")
    assert found.status == "optimal"
    assert np.linalg.norm(found.x - exact) < 1e-4 * np.linalg.norm(guessed.x - exact)


@pytest.mark.parametrize("kernel", ["gaussian", "precomputed"])
def test_the_kernel_form_agrees_with_scikit_learn_in_the_rkhs_norm(kernel):
    K = rbf_kernel(A, gamma=0.1)
    data = Dataset(K if kernel == "precomputed" else A, Y)
    problem = loss("square", kernel=kernel, kernel_gamma=0.1)
    exact = KernelRidge(alpha=LAMBDA, kernel="precomputed").fit(K, Y).dual_coef_[:, None]
    misses = [estimate(problem, "adaptive", m, data).x - exact for m in (5, N)]
    rough, whole = (np.sqrt(abs(np.vdot(miss, K @ miss))) for miss in misses)
    assert problem.program(data).norm(misses[0]) == pytest.approx(rough)
    assert whole < 1e-6 * rough


def test_a_state_that_is_reused_serves_no_stale_product():
    method, rng = METHODS["one_shot"](), np.random.default_rng(1)
    state = method.init(Draw(Gaussian(), "test"))
    for _ in range(50):  # each program is freed before the next, which may then take its address
        B, y = rng.normal(size=(N, 3)), rng.normal(size=N)
        found = method.solve(Unconstrained().program(Dataset(B, y)), M, state, Auto())
        S = sketch(M, N)
        np.testing.assert_allclose(found.x, np.linalg.lstsq(S @ B, S @ y)[0])
