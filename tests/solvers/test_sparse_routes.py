"""Sparse matrices are iterated on first, and factored where that is slow."""

import numpy as np
import pytest
from helpers import peak_bytes
from scipy import sparse

import sketchrun
from sketchrun.planning import attempts, costs
from sketchrun.solvers.squares import lsqr

PENALISED = ["square", "logistic", "multinomial", "penalized_lasso", "elastic_net"]


def data(n=2000, d=400, twins=False):
    """Columns in different units or, with `twins`, in pairs that are nearly the same."""
    rng = np.random.default_rng(0)
    A = sparse.random_array((n, d), density=8 / d, format="csr", rng=rng)
    if twins:
        half, other = A[:, : d // 2], A[:, d // 2 :]
        A = sparse.hstack([half, half + other * np.logspace(-5, -1, d // 2)], format="csr")
    y = A @ rng.normal(size=d) + rng.normal(size=n)
    return sparse.csr_array(A if twins else A * np.logspace(-1, 1, d)), y, rng.integers(3, size=n)


def both_ways(kind, strength, A, y, weights):
    y = {"logistic": y > 0, "multinomial": np.digitize(y, [-1, 1])}.get(kind, y)
    arguments = A, y, {"kind": kind, "lambda": strength}
    options = {"intercept": True, "weights": weights}
    return [sketchrun.solve(*arguments, method=way, **options) for way in (None, "full")]


@pytest.mark.parametrize("kind", PENALISED)
def test_scaled_steps_reach_the_full_solution(kind, monkeypatch):
    monkeypatch.setattr(costs, "gram", lambda A: 300 * costs.step(A))  # as of a larger matrix
    monkeypatch.setattr(costs, "sketch", lambda _, m: np.inf * m)
    found, full = both_ways(kind, 1e-3, *data(d=200))
    assert (found.status, full.status) == ("optimal", "optimal")
    assert "diagonal" in found.route
    np.testing.assert_allclose(found.coefficients, full.coefficients, atol=1e-7)
    np.testing.assert_allclose(found.intercept, full.intercept, atol=1e-7)


@pytest.mark.parametrize("kind", ["square", "elastic_net"])
def test_they_give_way_to_a_factor_where_columns_are_nearly_dependent(kind):
    found, full = both_ways(kind, 1e-8, *data(twins=True))
    assert found.status == "optimal" and "factored" in found.route
    assert found.objective == pytest.approx(full.objective, rel=1e-8)


@pytest.mark.parametrize(("twins", "route"), [(False, "LSQR"), (True, "Gram")])
def test_so_does_lsqr(twins, route, monkeypatch):
    monkeypatch.setattr(lsqr, "QUICK_TO_FACTOR", 100)
    monkeypatch.setattr(attempts, "QUICK_TO_FACTOR", 100)
    monkeypatch.setattr(costs, "gram", lambda A: 100 * costs.step(A))
    monkeypatch.setattr(costs, "preconditioned", lambda *_: (np.inf, 0))
    A, y, _ = data(d=200, twins=twins)
    found = sketchrun.solve(A, y)
    assert found.status == "optimal" and route in found.route
    np.testing.assert_allclose(found.coefficients, np.linalg.lstsq(A.toarray(), y)[0], rtol=1e-6)


def test_the_active_columns_of_a_centred_and_weighted_matrix_stay_sparse():
    (A, y, weights), problem = data(n=20_000), {"kind": "elastic_net", "lambda": 1e-4}
    options = {"intercept": True, "weights": weights, "solver": "active_set"}
    found = []
    peak = peak_bytes(lambda: found.append(sketchrun.solve(A, y, problem, **options)))
    assert found[0].status == "optimal"
    assert peak < 8 * len(y) * np.count_nonzero(found[0].coefficients) / 2
