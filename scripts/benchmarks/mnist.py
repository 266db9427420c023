"""The time to come within 0.2 points of the exact classifier's test error on MNIST, at λ = 1e-5.

Each route tries ever dearer settings, each from scratch, and stops at the first that is enough.
All get the same features. The exact error is read from results/mnist_tables.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from benchmarks.timing import table
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier

from sketchrun import CountSketch
from sketchrun.api.sweeping import plan_sweep
from sketchrun.config.document import Node
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import Instance
from sketchrun.methods import METHODS, Draw
from sketchrun.metrics.prediction import misclassified
from sketchrun.problems import PROBLEMS
from sketchrun.runner.trial import Workbench
from sketchrun.solvers import Auto

_LAMBDA = 1e-5
_SUMMARY = Path(__file__).parents[2] / "results/mnist_tables/summary.csv"

Attempts = Iterator[tuple[str, Callable[[], np.ndarray]]]


def _sketched(data: Dataset) -> Attempts:
    def fit(m: int, power: int) -> np.ndarray:
        program = PROBLEMS["logistic"](lambda_=_LAMBDA).program(data)
        draw = Draw(CountSketch(), 0)  # it spares the first of the dense products
        method = METHODS["adaptive"](power=power)
        return method.solve(program, m, method.init(draw), Auto()).x

    settings = product((128, 160, 192, 256, 384, 512), (0, 1, 2))
    for m, power in sorted(settings, key=lambda setting: setting[0] * (2 * setting[1] + 1)):
        yield f"m = {m}, q = {power}", partial(fit, m, power)


def _scikit_learn(data: Dataset, one_against_all: bool) -> Attempts:
    def fit(steps: int) -> np.ndarray:
        C = 1 / (_LAMBDA * len(data.A))
        model = LogisticRegression(C=C, fit_intercept=False, max_iter=steps, tol=1e-8)
        with warnings.catch_warnings(action="ignore"):  # it is meant to stop early
            if not one_against_all:
                return model.fit(data.A, data.y).coef_.T
            models = OneVsRestClassifier(model).fit(data.A, data.y).estimators_
        return np.vstack([one.coef_ for one in models]).T

    for steps in (10, 12, 14, 16, 18, 20, 25, 32, 40, 50, 64, 80):
        yield f"{steps} L-BFGS steps", partial(fit, steps)


def _first_enough(attempts: Attempts, instance: Instance, goal: float) -> tuple[str, float, float]:
    for setting, fit in attempts:
        began = perf_counter()
        weights = fit()
        seconds = perf_counter() - began
        error = misclassified(instance, weights)
        if error <= goal + 1e-9:
            return setting, seconds, error
    return f"not reached at {setting}", seconds, error


def run(path: Path) -> str:
    summary = pd.read_csv(_SUMMARY)
    exact = summary.loc[np.isclose(summary["lambda"], _LAMBDA), "exact_test_error"].iloc[0]
    point = plan_sweep("mnist_tables", [(["data", "path"], Node(path, "--mnist"))], []).points[0]
    instance = Workbench(point.source, point.seed, 0).instance(point)
    data = instance.data
    routes = {
        "adaptive sketch": _sketched(data),
        "`LogisticRegression`, one against all": _scikit_learn(data, True),
        "`LogisticRegression`, multinomial (another model)": _scikit_learn(data, False),
    }
    found = {name: _first_enough(route, instance, exact + 0.2) for name, route in routes.items()}
    ours = found["adaptive sketch"][1]
    rows = [
        [name, setting, f"{error:.2f}%", f"{seconds:.1f} s", f"{seconds / ours:.1f}×"]
        for name, (setting, seconds, error) in found.items()
    ]
    header = "Route", "Setting", "Test error", "Time", "Against the sketch"
    return f"The exact classifier's test error is {exact:.2f}%.\n\n{table(header, rows)}"
