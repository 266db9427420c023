"""The planner as a table: an objective and a shape in, the attempts out, and no data."""

import pytest

from sketchrun.api.solving import part_of
from sketchrun.planning import Goal, Shape, plan
from sketchrun.solvers.auto import by_priority


def dense(n, d, **traits):
    return Shape(n, d, n * d, **traits)


def attempts(problem, shape, **goal):
    objective = part_of("problem", problem).part.terms()
    return list(plan(objective, shape, Goal(**{"solvers": by_priority, "routes": True} | goal)))


def loss(kind, strength=0.0, **keys):
    return {"kind": kind, "lambda": strength} | keys


TALL, MANY, WIDE = dense(1_000_000, 200), dense(200_000, 1000), dense(200, 5000)
SMALL, TEXT = dense(500, 20), Shape(60_000, 5000, 1_200_000)
THIN = Shape(20_000, 400, 80_000)
CLUSTER = dense(10**8, 100, is_distributed=True)
FEW_SAMPLES, KERNEL = dense(500, 500, is_kernel=True), dense(9000, 9000, is_kernel=True)
LASSO, BALL = {"kind": "lasso", "radius": 1}, {"kind": "l2_ball", "radius": 1}
CAPPED = {"kind": "portfolio", "max_weight": 0.5}


@pytest.mark.parametrize(
    ("problem", "shape", "first"),
    [
        ("least_squares", TALL, "refined direct"),
        ("least_squares", MANY, "preconditioned refined direct"),
        ("least_squares", MANY._replace(is_factored=True), "refined direct"),
        ("least_squares", WIDE, "row_space direct"),
        ("least_squares", TEXT, "lsqr refined"),
        ("least_squares", CLUSTER, "refined"),
        ("nonnegative", MANY, "preconditioned refined pivoting"),
        ("nonnegative", THIN, "pivoting"),
        (LASSO, SMALL, "refined working_set"),
        (LASSO, MANY, "screened"),
        (LASSO, WIDE, "working_set"),
        (loss("penalized_lasso", 1), MANY, "screened"),
        (loss("penalized_lasso", 1), TEXT, "scaled_steps active_set"),
        (
            loss("elastic_net", 1),
            Shape(10_200, 10_000, 2_010_000, has_ridge_rows=True),
            "active_set",
        ),
        (loss("elastic_net", 1, constraint={"kind": "l2_ball", "radius": 1}), WIDE, "apg"),
        (loss("logistic", 1), SMALL, "quasi_newton newton"),
        (loss("logistic", 1), MANY, "newton_sketch quasi_newton"),
        (loss("logistic", 1), WIDE, "row_space newton_cg"),
        (loss("ridge", 1), WIDE, "row_gram row_space"),
        (loss("logistic", 1, l1_ratio=1), dense(1000, 1000), "scaled_steps active_set"),
        (loss("logistic", 1), TEXT, "scaled_steps quasi_newton newton_cg"),
        (loss("logistic", 1, l1_ratio=1), MANY, "active_set"),
        (loss("logistic", 1, l1_ratio=1), WIDE, "active_set"),
        (loss("logistic", 1, l1_ratio=1), CLUSTER, "quasi_newton"),
        (loss("logistic", 1, constraint="nonnegative"), WIDE, "apg"),
        (loss("multinomial", 1), WIDE._replace(models=3), "row_space"),
        (loss("poisson"), dense(100_000, 50), "quasi_newton"),
        (loss("poisson"), MANY, "newton_sketch quasi_newton"),
        (loss("quantile"), SMALL, "interior_point proximal_dual cvxpy"),
        (loss("quantile", constraint="simplex"), SMALL, "proximal_dual cvxpy"),
        (loss("quantile"), CLUSTER, "proximal_dual"),
        (loss("cvar", share=0.1), SMALL, "proximal_dual"),
        (loss("square", 1, kernel="gaussian"), FEW_SAMPLES, "kernel_factor eigenbasis"),
        (loss("square", 1, kernel="gaussian"), KERNEL, "kernel_iteration kernel_in_single"),
        (loss("square", 1, kernel="gaussian"), KERNEL._replace(models=10), "kernel_in_single"),
        (loss("logistic", 1, kernel="gaussian"), FEW_SAMPLES, "eigenbasis"),
        (loss("logistic", 1, kernel="gaussian"), KERNEL, "kernel_newton"),
    ],
    ids=str,
)
def test_the_first_attempts(problem, shape, first):
    names = [attempt.name for attempt in attempts(problem, shape)]
    assert names[: len(first.split())] == first.split()


@pytest.mark.parametrize(("delta", "first"), [(0.3, "one_shot"), (1e-3, "preconditioned")])
def test_one_sketch_comes_first_only_where_it_pays(delta, first):
    assert attempts("least_squares", MANY, delta=delta)[0].name == first


@pytest.mark.parametrize(
    ("shape", "first"),
    [
        (Shape(327_346, 125, 2_300_000), "refined"),  # flights, with their airports as levels
        (dense(327_346, 22), "refined"),
        (dense(20_000, 100), "refined"),
        (TALL, "one_shot"),
        (dense(150_000, 1500), "one_shot"),
    ],
    ids=str,
)
def test_delta_takes_a_sketch_only_where_that_saves_more_than_loading_its_kernel(shape, first):
    assert attempts("least_squares", shape, delta=0.05)[0].name == first


def test_routes_come_by_price_and_end_with_one_that_is_sure():
    routes = [attempt for attempt in attempts(LASSO, MANY, delta=0.3) if attempt.solver is None]
    assert [route.price for route in routes] == sorted(route.price for route in routes)
    assert [route.is_sure for route in routes] == [False] * (len(routes) - 1) + [True]


def test_a_sketch_has_a_few_times_as_many_rows_as_columns():
    assert 4 * MANY.d <= attempts("least_squares", MANY)[0].size <= MANY.n / 4


def test_without_routes_only_solvers_are_planned():
    assert all(attempt.solver for attempt in attempts("least_squares", MANY, routes=False))


def test_a_sparse_matrix_is_factored_only_if_there_is_room():
    assert "refined" not in [
        one.name for one in attempts("least_squares", TEXT, memory=lambda: 1e9)
    ]


@pytest.mark.parametrize("problem", ["nonnegative", LASSO, loss("multinomial", 1), loss("hinge")])
def test_cvxpy_is_no_second_attempt_where_the_set_has_a_projection(problem):
    for shape in (SMALL, WIDE, MANY):
        *others, last = attempts(problem, shape)
        assert (last.name, last.is_retry) == ("cvxpy", False)
        assert any(attempt.solver for attempt in others)


def test_a_kernel_is_iterated_on_where_its_factor_has_no_room():
    ridge = loss("square", 1, kernel="gaussian")
    assert [one.name for one in attempts(ridge, KERNEL, memory=lambda: 1e9)] == ["kernel_iteration"]


@pytest.mark.parametrize("constraint", [None, "nonnegative", "simplex", LASSO, BALL, CAPPED])
@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.parametrize("kind", ["elastic_net", "logistic", "hinge"])
def test_the_order_of_the_solvers_owes_nothing_to_that_of_their_imports(kind, l1_ratio, constraint):
    problem = part_of("problem", loss(kind, 1, l1_ratio=l1_ratio, constraint=constraint)).part
    priorities = [solver.priority for solver in by_priority() if solver.takes(problem)]
    assert len(set(priorities)) == len(priorities) > 0
