"""Large fits beside the library that is best known for each, at equal accuracy."""

import os
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from time import perf_counter
from typing import Any
from unittest import mock

import numpy as np
from benchmarks import families, shapes
from benchmarks.racing import run_race
from benchmarks.timing import best_of, table
from scipy import linalg
from sklearn import kernel_ridge

import sketchrun
from sketchrun import estimators
from sketchrun.linalg.accurate import squares_and_moments
from sketchrun.linalg.matrix import Dense

Row = list[str]
_HEADER = "Work", "sketchrun", "Peer", "Its time", "Speed-up", "Accuracy"


def run() -> str:
    with warnings.catch_warnings(action="ignore"):
        works = least_squares, on_levels, on_text, kernel, median
        return table(_HEADER, [row for work in works for row in work()])


def _timed(function: Callable[[], Any], repeats: int = 2) -> tuple[float, Any]:
    found = []
    return best_of(lambda: found.append(function()), repeats), found[-1]


def _row(work: str, ours: float, peer: str, theirs: float, accuracy: str) -> Row:
    return [work, f"{ours:.2f} s", peer, f"{theirs:.2f} s", f"{theirs / ours:.1f}×", accuracy]


def _apart(x: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(x - truth) / np.linalg.norm(truth))


def least_squares() -> Iterator[Row]:
    """The truth is LAPACK's answer, refined by its own factor with accurate gradients."""
    conditions = [(120_000, 800, exponent) for exponent in (2, 6, 9, 11, 12)]
    for n, d, exponent in [*conditions, (1_000_000, 200, 8), (100_000, 2000, 8)]:
        rng = np.random.default_rng(0)
        A = shapes.dense(n, d, 10.0**exponent, rng)
        y = A @ rng.standard_normal(d) + 1e-3 * rng.standard_normal(n)
        theirs, peer = _timed(lambda: linalg.lstsq(A, y)[0], 1)  # noqa: B023
        ours, found = _timed(lambda: sketchrun.solve(A, y, rng=0), 3)  # noqa: B023
        assert found.status == "optimal"
        R, truth = linalg.qr(A, mode="raw")[1], peer.copy()
        for _ in range(4):
            moments = squares_and_moments(Dense(A), y, truth)[1]
            truth -= linalg.solve_triangular(R, linalg.solve_triangular(R, moments, trans=1))
        errors = f"error {_apart(found.coefficients, truth):.0e}; its {_apart(peer, truth):.0e}"
        work = f"Least squares, {n:,} × {d:,}, condition 1e{exponent}"
        yield _row(work, ours, "`scipy.linalg.lstsq`", theirs, errors)


def on_levels(n: int = 300_000) -> Iterator[Row]:
    """glum gets the factors as categories, which is its fastest form, and we the same frame."""
    if not find_spec("glum"):
        return
    import pandas as pd
    from glum import GeneralizedLinearRegressor

    for sizes in ((10, 30, 100), (50, 300, 1000)):
        rng = np.random.default_rng(0)
        codes = [(k * rng.random(n) ** 2).astype(int) for k in sizes]
        numbers = rng.uniform(18, 90, n), rng.lognormal(7, 0.7, n), *rng.standard_normal((6, n))
        frame = pd.DataFrame({f"x{j}": column for j, column in enumerate(numbers)})
        scores = (frame - frame.mean()) / frame.std() @ rng.standard_normal(8) / 9
        for j, own in enumerate(codes):
            frame[f"f{j}"] = pd.Categorical.from_codes(own, [f"l{i:04}" for i in range(sizes[j])])
            scores += rng.standard_normal(sizes[j])[own] / 4
        targets = {
            ("logistic", "binomial"): 1.0 * (scores + rng.logistic(size=n) > 0),
            ("poisson", "poisson"): rng.poisson(np.exp(scores)).astype(float),
        }
        for (kind, family), y in targets.items():
            ours, found = _timed(lambda: sketchrun.solve(frame, y, kind, intercept=True))  # noqa: B023
            assert found.status == "optimal"
            for tolerance in (1e-4, 1e-6, 1e-8, 1e-10):
                keys = {"alpha": 0, "drop_first": True, "gradient_tol": tolerance}
                model = GeneralizedLinearRegressor(family=family, **keys)
                theirs = best_of(lambda: model.fit(frame, y), 2)  # noqa: B023
                if (error := _apart(model.coef_, found.coefficients)) <= 1e-6:
                    break
            work = f"{kind.capitalize()}, {n:,} rows, {sum(sizes):,} levels and 8 numbers"
            yield _row(work, ours, "glum", theirs, f"apart by {error:.0e}")


def on_text(n: int = 20_000, d: int = 50_000) -> Iterator[Row]:
    A = shapes.text(n, d, np.random.default_rng(0))
    for name in families.FAMILIES:
        if name.startswith("logistic"):
            race = families.FAMILIES[name](A, np.random.default_rng(1))
            peers = {key: peer for key, peer in race.peers.items() if "liblinear" in key}
            ours, theirs, _, status = run_race(race._replace(peers=peers), A, 20)
            assert status == "optimal"
            work = f"Text, {n:,} × {d:,}, {name}"
            yield _row(work, ours, "liblinear", theirs, "objective within 1e-8")


def kernel(n: int = 15_000) -> Iterator[Row]:
    """It needs the environment variable MNIST, the path of `mnist.npz`."""
    if not (path := os.environ.get("MNIST")):
        return
    with np.load(path) as file:
        X, Y = file["x_train"][:n].reshape(n, -1) / 255, np.eye(10)[file["y_train"][:n]]
    for alpha in (1.0, 0.01):
        keys = {"alpha": alpha, "kernel": "rbf", "gamma": 0.02}
        began, peer = perf_counter(), kernel_ridge.KernelRidge(**keys).fit(X, Y)
        middle, found = perf_counter(), estimators.KernelRidge(**keys).fit(X, Y)
        ours, error = perf_counter() - middle, _apart(found.dual_coef_, peer.dual_coef_)
        assert found.status_ == "optimal"
        work = f"Kernel ridge, {n:,} MNIST images, ten targets, `alpha={alpha:g}`"
        yield _row(work, ours, "`KernelRidge`", middle - began, f"apart by {error:.0e}")


def median(n: int = 200_000, d: int = 50) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((n, d))
    y = A @ rng.standard_normal(d) + rng.standard_t(3, n)
    ours, found = _timed(lambda: sketchrun.solve(A, y, "quantile", intercept=True))
    with mock.patch("sketchrun.solvers.nonsmooth.interior.on_a_band", return_value=None):
        theirs, peer = _timed(lambda: sketchrun.solve(A, y, "l1", intercept=True))
    assert found.status == "optimal"
    error = f"apart by {_apart(found.coefficients, peer.coefficients):.0e}"
    yield _row(f"Median, {n:,} × {d}", ours, "Our interior point on all rows", theirs, error)
