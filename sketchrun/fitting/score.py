"""How well a model fits its training rows: R², the deviance explained, or the labels right."""

from typing import Any

import numpy as np

from sketchrun.data.dataset import chosen_class, squares
from sketchrun.fitting.instance import Instance
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective import LeastSquares, LossProgram


def score(instance: Instance, x: np.ndarray, weights: np.ndarray, intercept: Any) -> float | None:
    """`weights` and `intercept` are the linear model of x on the prepared columns."""
    data, program, target = instance.data, instance.program, instance.problem.target
    if target == "none" or data.y is None:
        return None
    A = program.A if getattr(instance.problem, "kernel", None) else data.matrix

    def predictions(block: Matrix, offset: Any) -> np.ndarray:
        w = block.dot(weights) + intercept
        return w if offset is None else (w.T + offset).T

    def hits(block: Matrix, y: np.ndarray, counts: Any, offset: Any) -> float:
        scores = predictions(block, offset)
        right = chosen_class(scores) == (np.maximum(y, 0) if scores.ndim == 2 else y > 0)
        return float(right.sum() if counts is None else counts @ right)

    def errors(block: Matrix, y: np.ndarray, counts: Any, offset: Any) -> np.ndarray:
        return squares(predictions(block, offset) - y, counts)

    if target == "label":
        return A.total(hits, data.y, data.weights, data.offset) / data.count
    if isinstance(program, LossProgram) and (deviances := _deviances(program, x)) is not None:
        missed, spread = deviances
    elif isinstance(program, LeastSquares) and program.A.shape == A.shape:
        missed, spread = program.evaluate(x)[0], data.y_spread  # the certificate left it at hand
    else:
        missed, spread = A.total(errors, data.y, data.weights, data.offset), data.y_spread
    return float(np.mean(1 - missed / spread)) if spread.all() else None


def _deviances(program: LossProgram, x: np.ndarray) -> np.ndarray | None:
    """Each model's, and that of the best constant beside the offset; None where R² serves."""
    offset = 0.0 if program.offset is None else program.offset
    if (level := program.loss.null_prediction(program.y, offset, program.times)) is None:
        return None

    def losses(part: LossProgram) -> np.ndarray:
        null = level + np.zeros(part.y.shape) + (0.0 if part.offset is None else part.offset)
        both = part.predictions(x), null
        return np.array([(part.times * part.loss.value(w, part.y)).sum(axis=0) for w in both])

    return program.total(losses)
