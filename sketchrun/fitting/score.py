"""How well a model fits its training rows: R², or the share of labels that are right."""

from typing import Any

import numpy as np

from sketchrun.fitting.instance import Instance
from sketchrun.linalg.matrix import Matrix, as_matrix
from sketchrun.problems import LeastSquares


def score(instance: Instance, x: np.ndarray, weights: np.ndarray, intercept: Any) -> float | None:
    """`weights` and `intercept` are the linear model of x on the prepared columns."""
    data, program, target = instance.data, instance.program, instance.problem.target
    if target == "none" or data.y is None:
        return None
    A = program.A if getattr(instance.problem, "kernel", None) else data.matrix

    def hits(block: Matrix, y: np.ndarray, counts: Any) -> float:
        scores = block.dot(weights) + intercept
        right = (
            scores.argmax(axis=1) == np.maximum(y, 0)
            if scores.ndim == 2
            else (scores > 0) == (y > 0)
        )
        return float(right.sum() if counts is None else counts @ right)

    def squares(block: Matrix, y: np.ndarray, counts: Any) -> np.ndarray:
        return _squares(block.dot(weights) + intercept - y, counts)

    if target == "label":
        return A.total(hits, data.y, data.weights) / data.count
    if isinstance(program, LeastSquares) and program.A.shape == A.shape:
        missed = program.evaluate(x)[0]  # which the certificate has left at hand
    else:
        missed = A.total(squares, data.y, data.weights)
    mean, targets = data.y_mean, as_matrix(data.y.reshape(A.shape[0], -1))
    spread = targets.total(lambda y, counts: _squares(y.toarray() - mean, counts), data.weights)
    return float(np.mean(1 - missed / spread)) if spread.all() else None


def _squares(values: np.ndarray, counts: np.ndarray | None) -> np.ndarray:
    return np.einsum("i...,i...->...", values, values) if counts is None else counts @ values**2
