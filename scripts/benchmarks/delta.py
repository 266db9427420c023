"""How often `solve --delta` meets its target, and its m beside the smallest fixed m that would."""

import numpy as np
from benchmarks.timing import table

import sketchrun
from sketchrun.data.ensembles import ENSEMBLES
from sketchrun.files.named import NamedData

_SEEDS = 200
_DATA = {
    "diabetes": (NamedData(dataset="diabetes", standardize=True), 0.1),
    "digits": (NamedData(dataset="digits"), 0.1),
    "Student t, 3 degrees": (ENSEMBLES["regression"](n=20_000, d=50, sparsity=10, tail=3), 0.02),
    "Cauchy": (ENSEMBLES["regression"](n=20_000, d=50, sparsity=10, tail=1), 0.05),
}


def _row(A: np.ndarray, y: np.ndarray, problem: sketchrun.Constraint, delta: float) -> list[str]:
    def solve(**how: object) -> sketchrun.Result:
        return sketchrun.solve(A, y, problem, intercept=True, **how)

    allowed = (1 + delta) ** 2 * solve(method="full").objective
    runs = [solve(delta=delta, method="one_shot", rng=seed) for seed in range(_SEEDS)]
    median = np.median([run.m or len(A) for run in runs])

    def is_enough(m: int) -> bool:
        misses = sum(solve(m=m, rng=seed).objective > allowed for seed in range(_SEEDS))
        return misses <= 0.05 * _SEEDS

    too_few, enough = int(median / 16), len(A)
    while enough > max(1.05 * too_few, too_few + 1):
        m = round(np.sqrt(too_few * enough))
        too_few, enough = (too_few, m) if is_enough(m) else (m, enough)
    met = np.mean([run.objective <= allowed for run in runs])
    exact = np.mean([run.exact for run in runs])
    return [f"{met:.1%}", f"{exact:.0%}", f"{median:.0f}", str(enough), f"{median / enough:.1f}"]


def run() -> str:
    rows = []
    for name, (source, delta) in _DATA.items():
        data = source.load(np.random.default_rng(0), "number")
        A, y = data.matrix.toarray(), data.y
        free = sketchrun.solve(A, y, method="full", intercept=True).coefficients
        ball = sketchrun.L1Ball(radius=np.abs(free).sum() / (2 if data.planted is not None else 4))
        for problem in (sketchrun.Unconstrained(), ball):
            shape = "{}, {:,} × {}".format(name, *A.shape)
            rows.append([shape, f"`{problem.name}`", delta, *_row(A, y, problem, delta)])
    header = (
        "Data",
        "Problem",
        "δ",
        "Met",
        "Solved exactly",
        "Median m",
        "Smallest fixed m",
        "Ratio",
    )
    return table(header, rows)
