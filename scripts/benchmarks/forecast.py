"""The forecast against Gaussian sketches: its accuracy, its 95% size and its cost.

The sketches are real solves. As a Gaussian matrix is invariant under rotations, S [A y] has the law
of G [R z], with the triangular factor [R z] and a Gaussian G of its height, which is drawn instead.
"""

import warnings
from collections.abc import Iterator
from functools import cache
from itertools import islice
from time import process_time

import numpy as np
from benchmarks.timing import table

import sketchrun
from sketchrun.api.forecasting import by_target, forecast
from sketchrun.api.solving import part_of
from sketchrun.fitting import Instance
from sketchrun.linalg.factor import compress
from sketchrun.linalg.matrix import Dense
from sketchrun.metrics.forecasting import forecaster_of
from sketchrun.objective import LeastSquares
from sketchrun.sketches.explicit import operator_of
from sketchrun.solvers import Auto, Status

_MULTIPLES = (3, 10, 50)
_ALLOWED = 0.15
_PRECISION = 0.02
_FEWEST_TRIALS, _MOST_TRIALS, _COVERAGE_TRIALS = 100, 3000, 1000
_DELTA = 0.1

_FIGURE_2 = {"ensemble": "regression", "n": 4096, "d": 500, "sparsity": 50}
_RADII = [1, 5, 10, 20]
_GAUSSIAN = {"ensemble": "regression", "n": 2048, "d": 40}
_DIABETES = {"dataset": "diabetes", "intercept": True, "standardize": True}
_DIGITS = {"dataset": "digits", "intercept": True}
_CANCER = {"dataset": "breast_cancer", "standardize": True}
_PROBLEMS = {
    "Figure 2, radius 1": (_FIGURE_2, {"kind": "lasso", "radius": 1}),
    "Figure 2, radius 20": (_FIGURE_2, {"kind": "lasso", "radius": 20}),
    "Figure 3, 1,024 samples": ({"ensemble": "mixture", "samples": 1024}, "svm"),
    "Box, d = 40": (_GAUSSIAN, {"kind": "box", "lower": -0.5, "upper": 0.5}),
    "ℓ2 ball, Student t rows": (_GAUSSIAN | {"tail": 3}, {"kind": "l2_ball", "radius": 3}),
    "Simplex, correlation 0.9": (_GAUSSIAN | {"correlation": 0.9}, "simplex"),
    "Group Lasso": (
        _GAUSSIAN | {"sparsity": 2, "run_length": 5},
        {"kind": "group_lasso", "radius": 3, "group_size": 5},
    ),
    "Nuclear ball, 6 × 6": (
        {"ensemble": "matrix_sensing", "n": 1000, "rows": 6, "columns": 6, "rank": 1},
        {"kind": "nuclear", "radius": "planted"},
    ),
    "Portfolio": (
        {"ensemble": "returns", "n": 2048, "d": 100},
        {"kind": "portfolio", "min_return": 0.001},
    ),
    "Diabetes, least squares": (_DIABETES, "least_squares"),
    "Diabetes, Lasso": (_DIABETES, {"kind": "lasso", "radius": 60}),
    "Diabetes, x ≥ 0": (_DIABETES, "nonnegative"),
    "Digits, x ≥ 0": (_DIGITS, "nonnegative"),
    "Digits, Lasso": (_DIGITS, {"kind": "lasso", "radius": 10}),
    "Breast cancer, SVM": (_CANCER, "svm"),
}


@cache
def _instance(name: str) -> Instance:
    data, problem = _PROBLEMS[name]
    return next(by_target(part_of("data", data), part_of("problem", problem), seed=0))[1]


def _sketches(instance: Instance, m: int) -> Iterator[tuple[float, float]]:
    """The ratio less 1 and the error of one Gaussian sketch after another."""
    program, rng = instance.program, np.random.default_rng(m)
    n, d = program.A.shape
    if n > 2 * d:
        R, z = compress(program.A, program.y)
        program = LeastSquares(Dense(R), z, program.constraint)
    solution = None
    while True:
        G = rng.standard_normal((m, len(program.y)))
        sketched = LeastSquares(
            Dense(operator_of(G).times(program.A)), G @ program.y, program.constraint
        )
        solution = Auto().solve(sketched, solution)
        if solution.status != Status.OPTIMAL:
            raise ArithmeticError(f"a sketched solve has the gap {solution.gap:.1e}")
        distance = np.linalg.norm(solution.x - instance.exact.x)
        yield program.objective(solution.x) / instance.optimum - 1, distance / instance.size


def _measured(instance: Instance, m: int) -> tuple[np.ndarray, float]:
    """Both means, and the larger of their relative standard errors."""
    trials = []
    for count, trial in enumerate(_sketches(instance, m), 1):
        trials.append(trial)
        if count % _FEWEST_TRIALS == 0:
            means = np.mean(trials, axis=0)
            noise = max(np.std(trials, axis=0, ddof=1) / means) / np.sqrt(count)
            if noise <= _PRECISION or count >= _MOST_TRIALS:
                break
    return means, noise


def accuracy() -> str:
    """The forecast over the measured mean, less 1. Misses are in bold."""
    rows, noises = [], []
    for name in _PROBLEMS:
        instance = _instance(name)
        forecaster = forecaster_of(instance.program, instance.purpose)
        freedom, excesses, errors = max(round(forecaster.freedom), 1), [], []
        for multiple in _MULTIPLES:
            found = forecaster.at(multiple * freedom)
            means, noise = _measured(instance, found.m)
            misses = np.array([found.ratio - 1, found.error]) / means - 1
            for cells, miss in zip((excesses, errors), misses, strict=True):
                cells.append(f"{miss:+.0%}" if abs(miss) <= _ALLOWED else f"**{miss:+.0%}**")
            noises.append(noise)
        rows.append([name, freedom, *excesses, *errors])
    header = [f"{what}, {multiple}×" for what in ("Ratio − 1", "Error") for multiple in _MULTIPLES]
    noise = f"The measured means have standard errors of at most {max(noises):.1%}."
    return f"{table(['Problem', 'Degrees of freedom', *header], rows)}\n\n{noise}"


def coverage_row(name: str) -> list[object]:
    instance, allowed = _instance(name), _DELTA * (2 + _DELTA)
    mean, safe = forecaster_of(instance.program, instance.purpose).least_sizes(_DELTA)
    trials = islice(_sketches(instance, safe), _COVERAGE_TRIALS)
    return [name, mean, safe, f"{np.mean([excess <= allowed for excess, _ in trials]):.1%}"]


def coverage() -> str:
    """The two sizes for δ, and the share of sketches that is enough at the second."""
    header = "Problem", "`m`", "`m_95`", "Share enough at `m_95`"
    return table(header, map(coverage_row, _PROBLEMS))


def cost(trials: int = 40) -> str:
    """Figure 2's instance: the forecast's CPU time, and a sweep's to the same standard error."""
    data = part_of("data", _FIGURE_2)
    arrays = next(by_target(data, part_of("problem", "least_squares"), seed=0))[1].data
    sizes = {"alpha": {"start": 0.05, "stop": 1.0, "step": 0.05}, "m": "4 * alpha * k * log(d)"}
    rows = []
    for radius in _RADII:
        lasso, began = {"kind": "lasso", "radius": radius}, process_time()
        config = {"problem": lasso, "sketch": "gaussian", "trials": trials} | sizes
        measured = sketchrun.sweep(config, A=arrays.A, y=arrays.y, jobs=1)
        per_trial, ratios = (process_time() - began) / trials, measured.groupby("m")["ratio"]
        began = process_time()
        with warnings.catch_warnings(action="ignore"):
            found = forecast(arrays.A, arrays.y, lasso, m=list(ratios.groups), rng=0)
        seconds = process_time() - began
        needed = np.median((ratios.std().to_numpy() / found["ratio_stderr"]) ** 2)
        noise = np.median(found["ratio_stderr"] / (found["ratio"] - 1))
        times = f"{seconds:.2f} s", f"{needed:.0f}", f"{needed * per_trial:.0f} s"
        rows.append([radius, f"{noise:.1%}", *times, f"1/{needed * per_trial / seconds:.0f}"])
    return table(["Radius", "Standard error", "Forecast", "Trials", "Sweep", "Share"], rows)


def run() -> str:
    return "\n\n".join([accuracy(), coverage(), cost()])
