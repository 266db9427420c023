"""Each estimator beside its namesake in scikit-learn, as that comes and at equal accuracy.

Equal accuracy: scikit-learn's `tol` is divided by 10 until its coefficients agree with the
certified ones to 1e-6 of their norm, and only the fit that first does so is counted.
"""

import warnings
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np
from benchmarks.timing import table
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sketchrun import NonNegative, estimators

_AGREEMENT = 1e-6
_TIGHTEST = 1e-14
_ENOUGH = 0.2
"""A fit is repeated until it has had this many seconds, and its shortest time is taken."""


def _problems(scale: float) -> Iterator[tuple[str, Any, np.ndarray]]:
    """Neighbouring dense columns have correlation 0.8, and a tenth of all columns matter."""
    rng = np.random.default_rng(0)
    for kind, n, d in [("small", 500, 20), ("tall", 150_000, 100), ("sparse", 60_000, 5_000)]:
        n = n if kind == "small" else int(n * scale)
        if kind == "sparse":
            d = int(d * scale)
            X = sparse.random_array((n, d), density=20 / d, format="csr", rng=rng)
        else:
            correlation = 0.8 ** np.abs(np.subtract.outer(range(d), range(d)))
            X = rng.normal(size=(n, d)) @ np.linalg.cholesky(correlation).T
        signals = X @ (rng.normal(size=(d, 4)) * (np.arange(d) % 10 == 0)[:, None])
        yield f"{kind}, {n:,} × {d:,}", X, signals / signals.std() + rng.normal(size=(n, 4))


def _pairs(X: Any, scores: np.ndarray) -> Iterator[tuple[str, Any, Any, np.ndarray]]:
    y = scores[:, 0]
    alpha = np.abs(X.T @ (y - y.mean())).max() / len(y) / 100  # of what would leave no coefficient
    for name, label, settings, target in [
        ("LinearRegression", "", {}, y),
        ("Ridge", "", {}, y),
        ("Lasso", "", {"alpha": alpha}, y),
        ("ElasticNet", "", {"alpha": alpha}, y),
        ("LogisticRegression", ", 2 classes", {}, y > 0),
        ("LogisticRegression", ", 4 classes", {}, scores.argmax(axis=1)),
    ]:
        ours, theirs = (getattr(home, name)(**settings) for home in (estimators, linear_model))
        yield f"`{name}`{label}", ours, theirs, target
    if not sparse.issparse(X):  # scikit-learn's takes no sparse matrix
        peer = linear_model.LinearRegression(positive=True)
        yield (
            "`ConstrainedRegression`, w ≥ 0",
            estimators.ConstrainedRegression(NonNegative()),
            peer,
            y,
        )


def _seconds(model: Any, X: Any, y: np.ndarray) -> float:
    times: list[float] = []
    while sum(times) < _ENOUGH:
        began = perf_counter()
        model.fit(X, y)
        times.append(perf_counter() - began)
    return min(times)


def _distance(model: Any, certified: Any) -> float:
    return np.linalg.norm(model.coef_ - certified.coef_) / np.linalg.norm(certified.coef_)


def _row(ours: Any, theirs: Any, X: Any, y: np.ndarray) -> list[str]:
    own, usual = _seconds(ours, X, y), _seconds(theirs, X, y)
    tight, equal, left = theirs, usual, _distance(theirs, ours)
    while left > _AGREEMENT and getattr(tight, "tol", 0) > _TIGHTEST:
        more = {"max_iter": 100_000} if hasattr(tight, "max_iter") else {}
        tight = clone(tight).set_params(tol=tight.tol / 10, **more)
        equal, before, left = _seconds(tight, X, y), left, _distance(tight, ours)
        if left == before and tight.tol < 1e-8:
            break  # it stops by another rule
    return [
        f"{1e3 * own:,.1f} ms" + ("" if ours.status_ == "optimal" else f", {ours.status_}"),
        f"{1e3 * usual:,.1f} ms",
        f"{_distance(theirs, ours):.0e}",
        f"{1e3 * equal:,.1f} ms" + ("" if left <= _AGREEMENT else f", stops at {left:.0e}"),
        f"{equal / own:.2g}×" if equal < 10 * own else f"{equal / own:.0f}×",
    ]


def run(scale: float = 1.0) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the table shows it
        rows = [
            [problem, name, *_row(ours, theirs, X, y)]
            for problem, X, scores in _problems(scale)
            for name, ours, theirs, y in _pairs(X, scores)
        ]
    peers = "scikit-learn, defaults", "Its error", "scikit-learn, to 1e-6"
    return table(("Problem", "Estimator", "sketchrun", *peers, "Speed-up at 1e-6"), rows)
