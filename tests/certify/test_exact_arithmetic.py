"""No bound is below the truth and no `optimal` is false, whatever the offsets, units and rank.

Each instance is built around a known optimum, and costs are compared in exact arithmetic.
"""

from fractions import Fraction

import numpy as np
import pytest

import sketchrun
from sketchrun.certify import certify
from sketchrun.data.dataset import Dataset
from sketchrun.objective import PROBLEMS

N, D = 30, 6
exact = np.vectorize(Fraction, otypes=[object])


def awkward_matrix(rng):
    """Integers times powers of two, so that offsets and dependent columns are exact."""
    A = rng.integers(-99, 99, (N, D)).astype(float)
    kind = rng.choice(["units", "offsets", "both", "rank"])
    if kind == "rank":
        A[:, 5], A[:, 4] = A[:, 0] - 2 * A[:, 1], A[:, 2] * rng.integers(2)
    if kind in ("offsets", "both"):
        A[:, rng.integers(D, size=2)] += 10.0 ** rng.integers(4, 11, 2)
    return A * 2.0 ** rng.integers(-25, 26, D) if kind != "offsets" else A


def planted(name, rng, A):
    """A set, a point of it, and a normal there whose entries suit the columns' units."""
    units = np.where(A.any(axis=0), np.abs(A).max(axis=0), 1)
    x, inner = rng.normal(size=D) / units * 1e3, rng.uniform(-0.9, 0.9, D)
    out = np.arange(D) % 3 == 2
    match name:
        case "least_squares":
            return sketchrun.Unconstrained(), x, 0 * x
        case "nonnegative":
            return sketchrun.NonNegative(), np.abs(x) * ~out, -units * out
        case "box":
            return sketchrun.Box(lower=-1e15, upper=np.where(out, x, np.inf)), x, units * out
        case "simplex":
            x = np.abs(x) * ~out
            return sketchrun.Simplex(), x / x.sum(), units.min() - units * out
        case "lasso":
            x[out] = 0
            normal = np.where(out, inner, np.sign(x))
            return sketchrun.L1Ball(radius=np.abs(x).sum()), x, units.min() * normal
        case "l2_ball":
            size = np.linalg.norm(x)
            return sketchrun.L2Ball(radius=size), x, units.min() * x / size
        case "group_lasso":
            x[2:4] = 0
            sizes = np.linalg.norm(x.reshape(3, 2), axis=1)
            normal = np.where(x == 0, inner / 2, x / np.maximum(sizes.repeat(2), 1e-300))
            return sketchrun.GroupBall(radius=sizes.sum(), group_size=2), x, units.min() * normal
        case "nuclear":
            U, s, Vt = np.linalg.svd(x.reshape(2, 3), full_matrices=False)
            normal = units.min() * (U @ Vt).ravel()
            return sketchrun.NuclearBall(radius=s.sum(), matrix_rows=2), x, normal


def instance(name, seed):
    rng = np.random.default_rng(seed)
    A = awkward_matrix(rng)
    problem, x, normal = planted(name, rng, A)
    norms = np.where(A.any(axis=0), np.linalg.norm(A, axis=0), 1)
    noise, B = rng.normal(size=N), A / norms
    pull = np.linalg.lstsq(B.T, normal / norms, rcond=1e-13)[0]
    pull /= max(np.linalg.norm(pull), 1)
    return A, A @ x + pull + noise - B @ np.linalg.lstsq(B, noise, rcond=1e-13)[0], problem, x


def cost(A, y, x):
    return ((exact(A) @ exact(x) - exact(y)) ** 2).sum()


SETS = [
    "least_squares",
    "nonnegative",
    "box",
    "simplex",
    "lasso",
    "l2_ball",
    "group_lasso",
    "nuclear",
]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", SETS)
def test_least_squares_claims_only_what_is_true(name, seed):
    A, y, problem, best = instance(name, [SETS.index(name), seed])
    ways = {}, {"method": "full"}, {"m": 12, "sketch": "gaussian"}, {"method": "preconditioned"}
    fits = [sketchrun.solve(A, y, problem, rng=seed, **way) for way in ways[: 3 + (seed == 1)]]
    costs = [cost(A, y, fit.coefficients) for fit in fits]
    optimum = min(*costs, cost(A, y, best))
    rounding = (4e-15 * np.abs(A) @ np.abs(best)).max() / np.sqrt(float(optimum) / N)
    for fit, reached in zip(fits, costs, strict=True):
        excess = float(reached / optimum - 1)
        assert fit.status == "optimal" or (fit.status == "approximate" and not fit.exact)
        assert fit.status == "approximate" or excess <= 1e-8 + rounding
        if fit.accuracy_kind == "bound":
            assert excess <= fit.accuracy * (2 + fit.accuracy) + rounding / 10

    program, rng = problem.program(Dataset(A, y)), np.random.default_rng(seed)
    weakest = np.linalg.svd(A / np.maximum(np.abs(A).max(axis=0), 1e-300))[2][-1]
    for direction in (rng.normal(size=D), 1e7 * weakest):
        for size in (1e-4, 1e-2, 1):
            step = size * direction / np.where(A.any(axis=0), np.abs(A).max(axis=0), 1)
            x = program.constraint.project(best + step)
            excess = float(cost(A, y, x) / optimum - 1)
            accuracy = certify(program, x).accuracy
            assert excess <= accuracy.value * (2 + accuracy.value) + rounding / 10
            assert excess <= 1e-8 + rounding or certify(program, x).gap > 1e-8


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "kind", ["square", "logistic", "squared_hinge", "multinomial", "l1", "hinge", "linf", "svm"]
)
def test_with_an_intercept_an_offset_changes_no_coefficient(kind, seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-99, 99, (80, 3)) * 2.0 ** rng.integers(-8, 8, 3)
    y = A / A.std(axis=0) @ [1, -1, 0.5] + rng.normal(size=80)
    y = np.sign(y) if PROBLEMS[kind].target == "label" else y
    problem = {"kind": kind} | ({} if kind == "svm" else {"lambda": 1e-3})
    twin = sketchrun.solve(A, y, problem, intercept=True, solver="cvxpy")
    for way in ({}, {"method": "full"}):
        fit = sketchrun.solve(A + np.array([1.7e9, 0, -4e6]), y, problem, intercept=True, **way)
        assert fit.status == "optimal"
        assert fit.objective == pytest.approx(twin.objective, rel=1e-6)
        off = (fit.coefficients - twin.coefficients).T * A.std(axis=0)
        assert np.abs(off).max() < 1e-4


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_ridge_claims_only_what_is_true(seed, intercept):
    rng = np.random.default_rng(seed)
    A, y, lam = awkward_matrix(rng), rng.normal(size=N), 2.0**-10
    B = exact(np.column_stack([A, np.ones(N)]) if intercept else A)
    system = np.column_stack([B.T @ B, B.T @ exact(y)])
    system[range(D), range(D)] += Fraction(lam) * N
    for j, row in enumerate(system):  # Gauss and Jordan, in fractions
        row /= row[j]
        system -= np.outer(system[:, j] * (np.arange(len(system)) != j), row)
    best = system[:D, -1].astype(float)
    for way in ({}, {"method": "full"}, {"method": "newton_sketch"}, {"m": 3}):
        fit = sketchrun.solve(
            A, y, {"kind": "square", "lambda": lam}, intercept=intercept, rng=0, **way
        )
        error = np.linalg.norm(fit.coefficients - best) / np.linalg.norm(best)
        assert error <= fit.accuracy
        assert not fit.exact or (fit.status == "optimal" and error < 1e-5)
