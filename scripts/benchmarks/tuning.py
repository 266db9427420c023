"""`tune` with five folds, beside the peers at the loosest tolerance that is as accurate."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np
from benchmarks.timing import best_of, table
from scipy.signal import lfilter
from sklearn import linear_model
from sklearn.model_selection import PredefinedSplit

import sketchrun

AGREEMENT = 1e-6
"""Of the held-out losses at every value, and of the chosen coefficients."""
Answer = tuple[np.ndarray, np.ndarray]
Peer = tuple[str, Callable[[float], Answer], Sequence[float]]


def run() -> str:
    header = ["Work", "`tune`", "Fastest peer", "Its time", "Its error", "Speed-up", "Other peers"]
    return table(header, (row for part in (tall, ridge, wide, logistic) for row in part()))


def tall() -> Iterator[list[str]]:
    for n, d in [(20_000, 100), (50_000, 200), (100_000, 500), (200_000, 1000)]:
        for correlation, share in [(0, 0.05), (0.9, 1)]:
            A, w, folds = _design(n, d, correlation, int(share * d))
            y = w + np.random.default_rng(1).normal(size=n) / 2
            ours = partial(sketchrun.tune, A, y, folds=folds, intercept=True)
            values = ours().table["value"].to_numpy()  # which go on beyond scikit-learn's own
            peer = "`LassoCV`", partial(_lasso, A, y, folds, values), (1e-4, 1e-6, 1e-8, 1e-10)
            name = f"Lasso, {n:,} × {d:,}, correlation {correlation}, {share:.0%} of x non-zero"
            yield _race(name, ours, [peer])


def ridge() -> Iterator[list[str]]:
    (A, w, _), values = _design(50_000, 2000, 0.5, 200), np.geomspace(1e5, 1e-2, 20)
    Y = w[:, None] + np.random.default_rng(1).normal(size=(len(w), 10))

    def peer(mode: str, _: float) -> Answer:
        model = linear_model.RidgeCV(values, gcv_mode=mode, store_cv_results=True).fit(A, Y)
        return model.cv_results_.mean(axis=(0, 1)), model.coef_.T

    problem = {"kind": "ridge", "reduction": "sum"}
    ours = partial(sketchrun.tune, A, Y, problem, values=values, folds="loo", intercept=True)
    peers = [(f"`RidgeCV`, `{mode}`", partial(peer, mode), [0]) for mode in ("auto", "svd")]
    yield _race("Ridge, 50,000 × 2,000, 10 targets, leave-one-out", ours, peers)


def wide() -> Iterator[list[str]]:
    # On the deepest path the tight tolerances take many minutes, so only the defaults are tried.
    for correlation, depth, tries in [(0, 1e-2, 2), (0.9, 1e-2, 2), (0.5, 1e-3, 1)]:
        A, w, folds = _design(1000, 20_000, correlation, 50)
        y, F = w + np.random.default_rng(1).normal(size=1000) / 2, np.asfortranarray(A)
        values = np.abs((y - y.mean()) @ A).max() / 1000 * np.geomspace(1, depth, 100)
        peers: list[Peer] = [
            ("celer", partial(_by_paths, _celer, F, y, folds, values), (1e-4, 1e-9)[:tries])
        ]
        if find_spec("adelie"):  # it pins an old NumPy, so install it with --no-deps
            peers.append(
                ("adelie", partial(_by_paths, _adelie, F, y, folds, values), (1e-7, 1e-17)[:tries])
            )
        ours = partial(sketchrun.tune, A, y, values=values, folds=folds, intercept=True)
        yield _race(
            f"Lasso, 1,000 × 20,000, correlation {correlation}, λ down to {depth:.1%}", ours, peers
        )


def logistic() -> Iterator[list[str]]:
    for correlation in (0, 0.9):
        (A, w, folds), values = _design(100_000, 300, correlation, 30), np.geomspace(1e4, 1e-4, 20)
        y = 2 * w + np.random.default_rng(1).logistic(size=len(w)) > 0
        for ratio, solvers in [(0, ["lbfgs", "newton-cholesky"]), (1, [])]:
            data = A, y, folds, values, ratio
            peers: list[Peer] = [
                (f"`{name}`", partial(_logistic, *data, name), [1e-7, 1e-9]) for name in solvers
            ]
            peers.append(("glum", partial(_glum, *data), [1e-6, 1e-7]))
            problem = {"kind": "logistic", "l1_ratio": ratio, "reduction": "sum"}
            ours = partial(
                sketchrun.tune, A, y, problem, values=values, folds=folds, intercept=True
            )
            yield _race(
                f"Logistic, 100,000 × 300, ℓ{2 - ratio}, correlation {correlation}", ours, peers
            )


def _race(name: str, ours: Callable[[], Any], peers: Sequence[Peer]) -> list[str]:
    tuning, seconds = ours(), best_of(ours, 2)
    assert set(tuning.table["status"]) == {"optimal"}
    runs = []
    for label, peer, tolerances in peers:
        for tolerance in tolerances:
            with warnings.catch_warnings(action="ignore"):
                began, (losses, x) = perf_counter(), peer(tolerance)
            took, best = perf_counter() - began, tuning.best.coefficients
            error = max(
                np.abs(losses / tuning.table["loss"] - 1).max(),
                np.linalg.norm(x - best) / np.linalg.norm(best),
            )
            runs.append(
                (error > AGREEMENT, took, error, label + f" at {tolerance:.0e}" * bool(tolerance))
            )
            if error <= AGREEMENT:
                break
    (_, took, error, label), *others = sorted(
        runs, key=lambda run: (run[0], run[2] if run[0] else run[1])
    )
    rest = "; ".join(f"{other}: {time:.3g} s, off by {off:.0e}" for _, time, off, other in others)
    return [
        name,
        f"{seconds:.3g} s",
        label,
        f"{took:.3g} s",
        f"{error:.0e}",
        f"{took / seconds:.1f}×",
        rest,
    ]


def _design(n: int, d: int, correlation: float, nonzeros: int) -> tuple[np.ndarray, ...]:
    """A, a signal of unit variance, and each row's fold."""
    rng, x = np.random.default_rng(0), np.zeros(d)
    A = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal((n, d)))
    x[rng.choice(d, nonzeros, replace=False)] = rng.normal(size=nonzeros)
    return A, (w := A @ x) / w.std(), np.arange(n) * 5 // n


def _lasso(A: Any, y: Any, folds: Any, values: Any, tol: float) -> Answer:
    keys = {"cv": PredefinedSplit(folds), "tol": tol, "max_iter": 10_000}
    model = linear_model.LassoCV(alphas=values, **keys).fit(A, y)
    return model.mse_path_.mean(axis=1), model.coef_


def _by_paths(path: Any, A: Any, y: Any, folds: Any, values: Any, tol: float) -> Answer:
    """For a peer whose `path` gives a column of coefficients for each value, of centred data."""

    def fit(rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        B, means = A.T.compress(rows, axis=1).T, rows @ A / rows.sum()
        B -= means
        X = path(B, y[rows] - y[rows].mean(), values, tol)
        return X, ((A[~rows] - means) @ X + y[rows].mean() - y[~rows, None]) ** 2

    losses = np.mean([fit(folds != fold, values)[1].mean(axis=0) for fold in range(5)], axis=0)
    return losses, fit(folds >= 0, values[: losses.argmin() + 1])[0][:, -1]


def _celer(A: Any, y: Any, values: Any, tol: float) -> np.ndarray:
    from celer import celer_path

    return celer_path(A, y, "lasso", alphas=values, tol=tol, prune=True, max_iter=100)[1]


def _adelie(A: Any, y: Any, values: Any, tol: float) -> np.ndarray:
    import adelie

    keys = {"early_exit": False, "progress_bar": False, "max_iters": 10**8, "intercept": False}
    fit = adelie.grpnet(A, adelie.glm.gaussian(y), lmda_path=values, tol=tol, **keys)
    return fit.betas.toarray().T


def _logistic(
    A: Any, y: Any, folds: Any, values: Any, ratio: int, solver: str, tol: float
) -> Answer:
    keys = {"solver": solver, "tol": tol, "max_iter": 2000, "scoring": "neg_log_loss"}
    model = linear_model.LogisticRegressionCV(
        Cs=1 / values,
        cv=PredefinedSplit(folds),
        l1_ratios=(ratio,),
        use_legacy_attributes=False,
        **keys,
    ).fit(A, y)
    return -2 * model.scores_.reshape(5, -1).mean(axis=0), model.coef_[0]


def _glum(A: Any, y: Any, folds: Any, values: Any, ratio: int, tol: float) -> Answer:
    """Its penalty is on the mean loss, so each fit has its own values."""
    from glum import GeneralizedLinearRegressor

    def fit(rows: Any, alphas: Any) -> Any:
        keys = {"family": "binomial", "l1_ratio": ratio, "gradient_tol": tol, "alpha_search": True}
        return GeneralizedLinearRegressor(alpha=list(alphas / rows.sum()), **keys).fit(
            A[rows], y[rows] + 0.0
        )

    losses = np.zeros(len(values))
    for fold in range(5):
        model, out = fit(folds != fold, values), folds == fold
        w = A[out] @ model.coef_path_.T + model.intercept_path_
        losses += 2 * np.logaddexp(0, np.where(y[out, None], -w, w)).mean(axis=0) / 5
    return losses, fit(folds >= 0, values[[losses.argmin()]]).coef_
