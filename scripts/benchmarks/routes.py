"""Whether the chosen route is ever slower than `method="full"`, on every kind of problem."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from benchmarks.timing import best_of, table
from scipy import sparse

import sketchrun
from sketchrun.objective import PROBLEMS

_ALLOWED, _SLACK = 1.2, 0.02
_SHAPES = {
    "small": (500, 20, 1.0),
    "wide": (100, 1000, 1.0),
    "sparse": (20_000, 400, 0.01),
    "tall": (100_000, 40, 1.0),
    "tall, many columns": (40_000, 600, 1.0),
}
_PENALISED = ("square", "logistic", "squared_hinge", "multinomial", "l1", "hinge", "linf")
_PROBLEMS: dict[str, dict[str, Any]] = {
    **{kind: {} for kind in ("least_squares", "nonnegative", "simplex", "portfolio", "svm")},
    "box": {"lower": -0.5, "upper": 0.5},
    **{kind: {"radius": 3} for kind in ("lasso", "l2_ball")},
    "group_lasso": {"radius": 3, "group_size": 4},
    "nuclear": {"radius": 3, "matrix_rows": 4},
    **{kind: {"lambda": 0.01} for kind in ("penalized_lasso", "elastic_net")},
    **{kind: {"lambda": 1e-3, "reduction": "mean"} for kind in _PENALISED},
}
_SLOW_WHEN_LARGE = ("l1", "hinge", "linf", "svm")
"""These have one route, which takes minutes on the larger shapes."""


def times(shape: str) -> Iterator[tuple[str, float, float, float]]:
    """Each problem's seconds in full, by default, and with delta."""
    (n, d, density), rng = _SHAPES[shape], np.random.default_rng(0)
    A: Any = rng.standard_normal((n, d))
    if density < 1:
        A = sparse.csr_array(A * (rng.random((n, d)) < density))
    y = A[:, :10] @ rng.standard_normal(10) + rng.standard_normal(n)
    for kind, keys in _PROBLEMS.items():
        if kind in _SLOW_WHEN_LARGE and n * d > 10**6:
            continue
        target = {"label": np.sign(y), "number": y, "none": None}[PROBLEMS[kind].target]

        def seconds(**options: Any) -> float:
            def solve() -> None:
                found = sketchrun.solve(A, target, {"kind": kind} | keys, rng=0, **options)  # noqa: B023
                assert found.status in ("optimal", "approximate"), (shape, found)

            return best_of(solve, 2)

        yield kind, seconds(method="full"), seconds(), seconds(delta=0.05)


def run() -> str:
    rows = []
    for shape, (n, d, _) in _SHAPES.items():
        kinds, *columns = zip(*times(shape), strict=True)
        full, *ours = map(np.array, columns)
        cells = []
        for own in ours:
            over = [
                k for k, a, b in zip(kinds, own, full, strict=True) if a > _ALLOWED * b + _SLACK
            ]
            ratio = own / full
            cells += [f"{ratio.min():.2f} to {ratio.max():.2f}", ", ".join(over) or "none"]
        rows.append([f"{shape}, {n:,} × {d:,}", len(kinds), *cells])
    limit = f"Over {_ALLOWED}× + {1000 * _SLACK:.0f} ms"
    return table(("Matrix", "Problems", "Default / full", limit, "`delta` / full", limit), rows)
