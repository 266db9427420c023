"""How well a model fits: R², the deviance explained, or the labels right."""

from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from typing import IO, Any

import numpy as np

from sketchrun.data.dataset import Dataset, chosen_class, squares
from sketchrun.fitting.instance import Instance
from sketchrun.linalg.distributed import Lazy, Piece, Rows, Streamed
from sketchrun.linalg.matrix import Matrix
from sketchrun.model.recipe import Measure
from sketchrun.objective import LeastSquares, LossProgram


def score(instance: Instance, x: np.ndarray, weights: np.ndarray, intercept: Any) -> float | None:
    """The score on the training rows. `weights` and `intercept` are on the prepared columns."""
    data, program, target = instance.data, instance.program, instance.problem.target
    if target == "none" or data.y is None:
        return None
    A = program.A if instance.problem.is_kernel else data.matrix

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


def baseline_score(data: Dataset) -> float:
    """The share of the labels that always guessing the largest class gets right."""
    shares = (1 + data.mean_of(data.signs())) / 2
    if len(shares) == 1:  # two classes have one column, which is the positive one's
        shares = np.append(shares, 1 - shares)
    return float(shares.max())


def worded_score(measure: Measure, value: float, baseline: float | None) -> str:
    """A score in words. A classifier's stands beside its baseline."""
    if baseline is None:
        return measure.worded(value)
    return f"{measure.worded(value)} ({baseline:.1%} by always guessing the largest class)"


def _deviances(program: LossProgram, x: np.ndarray) -> np.ndarray | None:
    """Each model's deviance, and the best constant's beside the offset; None where R² serves."""
    offset = 0.0 if program.offset is None else program.offset
    if (level := program.loss.null_prediction(program.y, offset, program.times)) is None:
        return None

    def losses(part: LossProgram) -> np.ndarray:
        null = level + np.zeros(part.y.shape) + (0.0 if part.offset is None else part.offset)
        both = part.predictions(x), null
        return np.array([(part.times * part.loss.value(w, part.y)).sum(axis=0) for w in both])

    return program.total(losses)


class RunningScore:
    """The same score on new rows, which come in batches.

    The best constant of a deviance takes several passes, so its targets wait in the `spool`.
    """

    def __init__(self, measure: Measure, spool: IO[bytes]) -> None:
        self.measure, self.loss, self.spool = measure, measure.loss(), spool
        self.rows, self.weight, self.batches = 0, 0.0, 0
        self.missed: Any = 0.0
        self.class_weights: defaultdict[float, float] = defaultdict(float)
        self.origin: Any = None
        self.moments: Any = 0.0
        """Of y about the origin, which is one of its values: a far one would cost digits."""

    def add(self, scores: np.ndarray, y: np.ndarray, counts: Any, offset: Any) -> None:
        """Count a batch, but for rows whose target or weight is NaN or not one the fit takes."""
        y, counts = y.reshape(len(y), -1), np.broadcast_to(counts, len(y))
        kept = np.isfinite(y).all(axis=1) & (counts > 0)
        if self.loss and self.loss.target_domain:
            kept &= ~self.loss.outside_domain(y).any(axis=1)
        if not kept.any():
            return
        offset, scores, y, counts = (
            np.broadcast_to(offset, len(y))[kept],
            scores[kept],
            y[kept],
            counts[kept],
        )
        self.rows, self.weight = self.rows + len(y), self.weight + counts.sum()
        if self.measure.kind == "accuracy":
            self.missed += counts @ (chosen_class(scores) != y[:, 0])
            labels, codes = np.unique(y[:, 0], return_inverse=True)
            for label, weight in zip(labels, np.bincount(codes, counts), strict=True):
                self.class_weights[label] += weight
        elif self.loss:
            self.missed += counts @ self.loss.value(scores.reshape(y.shape), y)
            np.save(self.spool, np.column_stack([counts, offset, y]))
            self.batches += 1
        else:
            self.origin = y[0] if self.origin is None else self.origin
            self.missed += squares(scores.reshape(y.shape) - y, counts)
            self.moments += np.array([counts @ (y - self.origin) ** power for power in (1, 2)])

    def value(self) -> float | None:
        """The score; None if no row counts, or if a target does not vary."""
        if not self.rows:
            return None
        if self.measure.kind == "accuracy":
            spread = self.weight
        elif self.loss:
            rows = Rows(Streamed([self._spooled]), [self.rows])
            y, offset, counts = (Lazy(rows, attrgetter(v)) for v in ("y", "offset", "weights"))
            null = self.loss.null_prediction(y, offset, counts) + offset
            spread = (counts * self.loss.value(null, y)).sum(axis=0)
        else:
            spread = self.moments[1] - self.moments[0] ** 2 / self.weight
        return float(np.mean(1 - self.missed / spread)) if np.all(spread > 0) else None

    def baseline(self) -> float | None:
        """The score of always guessing these rows' largest class; None without classes."""
        if not self.class_weights:
            return None
        return float(max(self.class_weights.values()) / self.weight)

    def _spooled(self) -> Iterator[Piece]:
        self.spool.seek(0)
        for _ in range(self.batches):
            held = np.load(self.spool)
            yield Piece(held, held[:, 2:], held[:, :1], held[:, 1:2])
