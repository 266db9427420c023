"""Every built-in solver on every built-in problem that it takes, against CVXPY."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from sketchrun.certify import certify
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import PROBLEMS, Constraint, Loss
from sketchrun.solvers import SOLVERS, Auto, Status

SETTINGS = {
    "lambda_": 0.1,
    "radius": 2.0,
    "lower": -0.3,
    "upper": 0.5,
    "groups": (1, 3, 2),
    "matrix_rows": 2,
    "C": 0.7,
    "threshold": 0.5,
    "power": 1.5,
    "level": 0.3,
    "share": 0.3,
}


def built_in(registry):
    return [cls for cls in registry.classes.values() if cls.__module__.startswith("sketchrun.")]


def configured(cls):
    return cls(**{key: value for key, value in SETTINGS.items() if key in cls.model_fields})


EXACT = [cls() for cls in built_in(SOLVERS) if not cls.budgeted]
ALL = {cls.name: configured(cls) for cls in built_in(PROBLEMS)}
CONSTRAINTS = [name for name, problem in ALL.items() if isinstance(problem, Constraint)]


def dataset(case):
    rng = np.random.default_rng(0)
    A, x0 = rng.standard_normal((24, 6)), np.array([1.5, 0, -1, 0, 0.4, 0])
    y = A @ x0 + 0.5 * rng.standard_normal(24)
    inside = np.array([0.4, 0, 0.25, 0, 0.35, 0])  # in every set
    match case:
        case "intercept":
            return Dataset(A + 0.5, y + 1, intercept=True)
        case "sparse with intercept":
            return Dataset(sparse.csr_array(A * (np.abs(A) > 0.5)), y + 1, intercept=True)
        case "repeats":
            A, y = np.tile(A[:12, :3], (2, 2)), np.tile(y[:12], 2)
        case "one row":
            A, y = A[:1], y[:1]
        case "wide":
            A, y = A[:4], y[:4]
        case "inactive":
            y = A @ np.full(6, 1 / 6) + 0.01 * y
        case "zero optimum":
            y = A @ inside
        case "zero target":
            y = 0 * y
        case "collinear":
            A[:, 5] = A[:, 0] - 2 * A[:, 1]
        case "constant columns" | "sparse constant columns":
            A[:, 1], A[:, 3] = 0.7, 0
            return Dataset(sparse.csr_array(A) if "sparse" in case else A, y + 1, intercept=True)
        case "units":
            A *= [1e4, 1, 1e-4, 1e4, 1, 1e-4]
        case "large units":
            A *= [1e8, 1, 1, 1, 1e8, 1]
    return Dataset(A, y)


def program_for(name, case):
    problem, data = ALL[name], dataset(case)
    if getattr(problem, "target_domain", ""):
        data = replace(data, y=np.abs(data.y))
    if name == "portfolio":
        data = replace(data, y=None)
        problem = type(problem)(min_return=float(np.quantile(data.column_means, 0.8)))
    return problem.program(data)


@cache
def reference(name, case):
    return SOLVERS["cvxpy"]().solve(program_for(name, case))


def pairs(names, solvers=EXACT):
    return [
        pytest.param(name, solver, id=f"{name}-{solver.name}")
        for name in names
        for solver in solvers
        if solver.takes(ALL[name])
    ]


def solve(solver, name, case):
    program = program_for(name, case)
    solution = reference(name, case) if solver.name == "cvxpy" else solver.solve(program)
    assert solution.status == Status.OPTIMAL, solution.gap
    best = program.objective(reference(name, case).x)
    assert program.objective(solution.x) == pytest.approx(best, rel=1e-7, abs=1e-11)
    return program, solution.x


@pytest.mark.parametrize("case", ["plain", "intercept", "sparse with intercept"])
@pytest.mark.parametrize(("name", "solver"), pairs(ALL))
def test_solvers_agree_on_a_unique_solution(name, solver, case):
    program, x = solve(solver, name, case)
    best = reference(name, case).x
    np.testing.assert_allclose(x, best, atol=1e-4 * np.abs(best).max())
    assert program.structure_size(x) == program.structure_size(best)


DEGENERATE = ["repeats", "one row", "wide", "inactive", "zero optimum", "zero target", "collinear"]


@pytest.mark.parametrize("case", [*DEGENERATE, "constant columns", "sparse constant columns"])
@pytest.mark.parametrize(("name", "solver"), pairs(CONSTRAINTS))
def test_constrained_solvers_cope_with_degenerate_data(name, solver, case):
    program, x = solve(solver, name, case)
    if program.terms.is_unconstrained:
        np.testing.assert_allclose(x, np.linalg.pinv(program.A.toarray()) @ program.y, atol=1e-6)


@pytest.mark.parametrize("case", ["repeats", "one row", "wide", "collinear", "constant columns"])
@pytest.mark.parametrize("name", [name for name in ALL if isinstance(ALL[name], Loss)])
def test_regularised_programs_cope_with_degenerate_data(name, case):
    solve(Auto(), name, case)


@pytest.mark.parametrize("case", ["units", "large units"])
@pytest.mark.parametrize("name", ALL)
def test_columns_may_differ_in_their_units_by_eight_orders(name, case):
    program = program_for(name, case)
    solution = Auto().solve(program)
    assert solution.status == Status.OPTIMAL, solution.gap


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize(("name", "solver"), pairs(CONSTRAINTS))
def test_the_scale_of_the_data_changes_nothing(name, solver, scale):
    plain, best = program_for(name, "plain"), reference(name, "plain").x
    scaled = {"A": Dense(scale * plain.A.toarray()), "y": scale * plain.y}
    program = replace(plain, **scaled, penalty=plain.penalty.scaled(scale**2))
    solution = solver.solve(program)
    assert solution.status == Status.OPTIMAL, solution.gap
    np.testing.assert_allclose(solution.x, best, atol=1e-5)
    assert program.structure_size(solution.x) == plain.structure_size(best)


@pytest.mark.parametrize("case", ["plain", "intercept"])
@pytest.mark.parametrize("name", ALL)
def test_the_gap_bounds_the_excess_and_rejects_a_perturbed_point(name, case):
    program, best, rng = program_for(name, case), reference(name, case), np.random.default_rng(1)
    for size in (1e-3, 0.1, 1):
        x = best.x + size * rng.standard_normal(best.x.shape)
        if name in CONSTRAINTS:
            x = program.constraint.project(x)
        excess = 1 - program.objective(best.x) / program.objective(x)
        gap = certify(program, x, best.dual).gap
        assert np.isfinite(gap)
        assert gap > program.tolerance
        assert gap >= excess * np.sign(program.objective(x)) - 1e-12
    assert certify(program, np.full_like(best.x, np.nan)).gap == np.inf


EVERYWHERE = ("least_squares", "penalized_lasso", "elastic_net")


@pytest.mark.parametrize("name", [name for name in CONSTRAINTS if name not in EVERYWHERE])
def test_an_infeasible_point_is_not_certified(name):
    program = program_for(name, "plain")
    x = np.linalg.lstsq(program.A.toarray(), program.y)[0]  # its objective is below the optimum
    outside = max([x, 9 * x, -9 * x], key=lambda v: any(program.constraint.project(v) != v))
    assert certify(program, outside).gap == np.inf
