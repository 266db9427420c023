"""The Newton sketch against Algorithm 1 of Pilanci and Wainwright 2017, on the same draws."""

import numpy as np
import pytest
from scipy.special import expit

import sketchrun

N, D, M, STEPS = 200, 5, 12, 6
RNG = np.random.default_rng(0)
A = RNG.normal(size=(N, D)) * [1, 3, 0.2, 1, 1]
SIGNS = np.sign(A.sum(axis=1) + RNG.logistic(size=N))


def fitted(penalty, **keys):
    """The fit, and the sketches that it drew."""
    drawn = []

    class Recorded(sketchrun.Sketch):
        def matrix(self, m, n, rng):
            drawn.append(rng.normal(size=(m, n)) / np.sqrt(m))
            return drawn[-1]

    problem = {"kind": "logistic", "lambda": penalty}
    method = {"name": "newton_sketch", **keys}
    return sketchrun.solve(A, SIGNS, problem, m=M, sketch=Recorded(), method=method, rng=0), drawn


def textbook(penalty, sketches, period):
    """Each iterate, with its step's length."""

    def objective(x):
        return np.logaddexp(0, -SIGNS * (A @ x)).mean() + penalty * x @ x / 2

    x = np.zeros(D)
    for step in range(STEPS):
        missed = expit(-SIGNS * (A @ x))
        gradient = -A.T @ (SIGNS * missed) / N + penalty * x
        if step % period == 0:
            B = sketches[step // period] @ (A * np.sqrt(missed * (1 - missed) / N)[:, None])
        direction = -np.linalg.solve(B.T @ B + penalty * np.eye(D), gradient)
        length = 1.0
        while objective(x + length * direction) > objective(x) + length * gradient @ direction / 10:
            length /= 2
        x = x + length * direction
        yield x, length


@pytest.mark.parametrize("penalty", [0, 1e-3])
@pytest.mark.parametrize(("keys", "period"), [({}, 1), ({"refresh": 3}, 3)])
def test_each_iterate_is_the_textbooks(penalty, keys, period):
    _, sketches = fitted(penalty, iterations=STEPS, **keys)
    assert len({S.tobytes() for S in sketches}) == len(sketches) == STEPS // period
    iterates, lengths = zip(*textbook(penalty, sketches, period), strict=True)
    assert min(lengths) < 1  # so the search has been tested too
    for steps, x in enumerate(iterates, 1):
        fit, _ = fitted(penalty, iterations=steps, **keys)
        np.testing.assert_allclose(fit.coefficients, x, rtol=1e-8)


def test_auto_reaches_the_same_optimum_with_fewer_sketches():
    published, each_step = fitted(1e-3)
    kept, few = fitted(1e-3, refresh="auto")
    assert published.status == kept.status == "optimal"
    assert len(few) < len(each_step) / 4
    np.testing.assert_allclose(published.coefficients, kept.coefficients, rtol=1e-7)


def test_a_sweep_compares_the_schedules():
    config = {
        "data": {"ensemble": "regression", "n": 100, "d": 3},
        "problem": {"kind": "logistic", "lambda": 0.01},
        "method": {"name": "newton_sketch", "refresh": [1, 2, "auto"], "iterations": 3},
        "m": 20,
        "trials": 1,
    }
    assert sketchrun.sweep(config, jobs=1)["error"].nunique() == 3


@pytest.mark.parametrize("refresh", [0, 1.5, "never", True])
def test_a_bad_refresh_is_refused(refresh):
    with pytest.raises(sketchrun.InputError, match="refresh"):
        fitted(1e-3, refresh=refresh)
