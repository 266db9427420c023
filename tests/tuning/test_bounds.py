"""The bounds of many points at once are never below the truth, and are small at the optimum."""

import cvxpy as cp
import numpy as np
import pytest

import sketchrun
from sketchrun.certify.paths import Points, Quadratic, Terms, excesses
from sketchrun.objective.convex_set import EVERYTHING
from sketchrun.solvers.squares.quadratic_path import path_solver


@pytest.mark.parametrize("rows", [30, 5])
@pytest.mark.parametrize("own", [EVERYTHING, sketchrun.NonNegative(), sketchrun.L2Ball(radius=0.3)])
@pytest.mark.parametrize(("l1", "l2"), [(1.0, 0.0), (0.0, 0.5), (0.5, 0.5)])
def test_against_cvxpy(rows, own, l1, l2):
    rng = np.random.default_rng(0)
    A, y = rng.normal(size=(rows, 8)) * np.geomspace(0.1, 10, 8), rng.normal(size=rows)
    p, x = np.linspace(0.5, 2, 8), cp.Variable(8)
    cost = cp.sum_squares(A @ x - y) / 2 + l1 * p @ cp.abs(x) + l2 * p @ x**2 / 2
    least = cp.Problem(cp.Minimize(cost), own.cvxpy(x)).solve(cp.CLARABEL)
    model = Quadratic(A.T @ A, np.linalg.norm(A, axis=0), *[None] * 6)
    terms = Terms(np.full(30, l1), np.full(30, l2), p, [own] * 30)
    best = path_solver(model, terms).solve((y @ A)[:, None], terms.take(0), np.ones(1)).X
    sizes = np.append(0, np.geomspace(1e-3, 1, 29)) * (rng.random((8, 30)) < 0.4)
    X = np.transpose([own.project(v) for v in (best + sizes * rng.normal(size=(8, 30))).T])
    residuals, (ridge, lasso) = A @ X - y[:, None], terms.values(X)
    smooth, gradients = (
        (residuals**2).sum(axis=0) / 2 + ridge,
        A.T @ residuals + terms.ridge_gradient(X),
    )
    bounds = excesses(model, terms, Points(X, gradients, 1e-14 + 0 * X, smooth, np.zeros(30)))
    assert (bounds >= smooth + lasso - least - 1e-7 * least).all()
    assert bounds[0] < 1e-8 * least and smooth[0] + lasso[0] == pytest.approx(least, rel=1e-6)
