"""A whole trial of each figure, against two plain baselines and against its floor.

CVXPY would need forty minutes, so it solves every exact problem and every thirteenth
sketched one, which meets all sketches and sizes; the time of those is scaled up.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from time import perf_counter

import numpy as np
from benchmarks import plain
from benchmarks.timing import best_of, table

from sketchrun.api.sweeping import plan_sweep
from sketchrun.linalg.matrix import Dense
from sketchrun.runner.point import Point
from sketchrun.runner.trial import run_trial
from sketchrun.runner.trial_data import TrialData

FIGURES = ("least_squares", "lasso", "svm")
_CVXPY_STRIDE = 13

Groups = list[list[Point]]


def _groups(name: str) -> Groups:
    """The points by their data, without the forecast that every tenth trial adds."""
    points = [
        replace(point, metrics=tuple(m for m in point.metrics if m.name != "forecast"))
        for point in plan_sweep(name, [], []).points
    ]
    return [list(same) for _, same in groupby(points, lambda point: point.data_key)]


def _drawn(points: list[Point]) -> TrialData:
    return TrialData(points[0].source, points[0].seed, 0)


def _ours(groups: Groups) -> float:
    return best_of(lambda: [list(run_trial(points, 0, _drawn(points))) for points in groups], 7)


def _floor(groups: Groups) -> float:
    """Drawing the data, and one draw and product for each sketch at its largest m."""
    total, rng = 0.0, np.random.default_rng(0)
    for points in groups:
        drawn = _drawn(points)
        m = max(point.size(drawn.solved(point)) for point in points)

        def draws(points: list[Point] = points, m: int = m) -> None:
            program = _drawn(points).instance(points[0]).program
            for sketch in {point.sketch for point in points}:
                S = sketch.operator_for(program.A, m, rng)
                S.products([program.A, Dense(program.y[:, None])])

        total += best_of(draws, 7)
    return total


def _baseline(groups: Groups, solve: Callable[..., np.ndarray], stride: int) -> float:
    exact, sketched, rng = 0.0, [], np.random.default_rng(0)
    for points in groups:
        drawn = _drawn(points)
        program = drawn.solved(points[0]).program
        A, y = program.A.toarray(), program.y
        plain.dense_sketch("hadamard", 1, len(A), rng)  # H is built once, and is not timed
        for point in {point.instance_key: point for point in points}.values():
            began = perf_counter()
            optimum = np.sum((A @ solve(A, y, point.problem) - y) ** 2)
            exact += perf_counter() - began
            np.testing.assert_allclose(optimum, drawn.solved(point).optimum, rtol=1e-3)
        for point in points[stride // 2 :: stride]:
            m, began = point.size(drawn.solved(point)), perf_counter()
            S = plain.dense_sketch(point.sketch.name, m, len(A), rng)
            np.sum((A @ solve(S @ A, S @ y, point.problem) - y) ** 2)
            sketched.append(perf_counter() - began)
    return exact + np.mean(sketched) * sum(map(len, groups))


def run() -> str:
    rows = []
    for name in FIGURES:
        groups = _groups(name)
        ours, floor = _ours(groups), _floor(groups)
        peers = (
            _baseline(groups, plain.by_cvxpy, _CVXPY_STRIDE),
            _baseline(groups, plain.by_scipy, 1),
        )
        compared = [f"{peer:.1f} s, {peer / ours:.0f}×" for peer in peers]
        rows.append(
            [f"`{name}`", f"{ours:.2f} s", *compared, f"{floor:.2f} s", f"{ours / floor:.1f}"]
        )
    return table(
        ("Figure", "Trial", "NumPy + CVXPY", "NumPy + SciPy", "Floor", "Trial / floor"), rows
    )
