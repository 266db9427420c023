"""How well a model fits its training rows: R², or the share of labels that are right."""

from typing import Any

import numpy as np

from sketchrun.data.dataset import chosen_class, squares
from sketchrun.fitting.instance import Instance
from sketchrun.linalg.matrix import Matrix
from sketchrun.problems import LeastSquares


def score(instance: Instance, x: np.ndarray, weights: np.ndarray, intercept: Any) -> float | None:
    """`weights` and `intercept` are the linear model of x on the prepared columns."""
    data, program, target = instance.data, instance.program, instance.problem.target
    if target == "none" or data.y is None:
        return None
    A = program.A if getattr(instance.problem, "kernel", None) else data.matrix

    def hits(block: Matrix, y: np.ndarray, counts: Any) -> float:
        scores = block.dot(weights) + intercept
        right = chosen_class(scores) == (np.maximum(y, 0) if scores.ndim == 2 else y > 0)
        return float(right.sum() if counts is None else counts @ right)

    def errors(block: Matrix, y: np.ndarray, counts: Any) -> np.ndarray:
        return squares(block.dot(weights) + intercept - y, counts)

    if target == "label":
        return A.total(hits, data.y, data.weights) / data.count
    if isinstance(program, LeastSquares) and program.A.shape == A.shape:
        missed = program.evaluate(x)[0]  # which the certificate has left at hand
    else:
        missed = A.total(errors, data.y, data.weights)
    return float(np.mean(1 - missed / data.y_spread)) if data.y_spread.all() else None
