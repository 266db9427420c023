"""Each bound equals its theorem's formula. That it holds says little: a huge one does too."""

import numpy as np
from helpers import run
from numpy.testing import assert_allclose

rng = np.random.default_rng(0)
A, y = rng.standard_normal((60, 5)), rng.standard_normal(60)
WIDE = rng.standard_normal((20, 2)) @ rng.standard_normal((2, 900)) / 30  # of rank 2


def one_trial(A, problem, metrics, **keys):
    config = {"problem": problem, "metrics": metrics, **keys}
    return run(config, A=A, y=y[: len(A)], trials=1).iloc[0]


def test_lemma_1():
    row = one_trial(A, "least_squares", ["lemma1"], m=50)
    assert_allclose(row.lemma1_bound, (1 + 2 * row.z2 / row.z1) ** 2)
    assert 0.2 < row.z1 < 1 and 0.05 < row.z2 < 1  # near (1 − √(d/m))² and √(d/m)


def test_the_bounds_on_the_width():
    width = [{"name": "width", "samples": 2}]
    assert_allclose(one_trial(A, "least_squares", width, m=9).width_bound, np.sqrt(5))
    lasso = {"kind": "lasso", "radius": 0.01}
    assert_allclose(one_trial(A, lasso, width, m=9).width_bound, np.sqrt(5))  # less than (20)
    config = {"problem": lasso, "metrics": width, "m": 9}
    row = run(config, A=np.eye(300), y=np.arange(300.0), trials=1).iloc[0]
    assert_allclose(row.width_bound, 6 * np.sqrt(np.log(300)))  # equation (20) with k = 1


def test_the_recovery_bounds():
    metrics = ["recovery_bound", "spectral_residual"]
    row = one_trial(A, {"kind": "square", "lambda": 9}, metrics, m=2)
    spectrum = np.linalg.svd(A, compute_uv=False)
    assert spectrum[2] <= row.spectral_residual <= spectrum[0]
    naive = one_trial(A, {"kind": "square", "lambda": 9}, [], m=2, estimator="zero_order").error
    assert naive < 1
    assert_allclose(row.recovery_bound, np.sqrt(1 / 60 / (2 * 9)) * row.spectral_residual * naive)
    row = one_trial(A, {"kind": "l1", "lambda": 9}, metrics, m=2)
    assert_allclose(row.absolute_recovery_bound, np.sqrt(6 * 60) / 9 * row.spectral_residual)


def test_the_bounds_of_dual_random_projection():
    given = WIDE, {"kind": "square", "lambda": 1}, ["projection_bound"]
    eps = np.sqrt(4 * 3 * np.log(4 / 0.05) / 500)
    row = one_trial(*given, m=500, method="oblivious")
    assert_allclose(row.projection_bound, eps / (1 - eps))
    row = one_trial(*given, m=500, method="oblivious", estimator="zero_order")
    floor = np.sqrt(898 / 500) / 2 * (1 - eps * np.sqrt(2 * (1 + eps)) / (1 - eps))
    assert_allclose(row.naive_floor, floor)
