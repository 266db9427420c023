"""Every point of a tuning: a model for each split and value, its gap, and its held-out loss."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sketchrun.core.lazy import lazy
from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import instances_of
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective import TOLERANCE, Loss
from sketchrun.objective.losses.smooth import Square
from sketchrun.solvers import Auto
from sketchrun.tuning.folds import Folds
from sketchrun.tuning.grid import Grid


@dataclass(eq=False)
class Paths:
    """The state of a tuning. Its arrays are indexed by split, value, and last target or class."""

    data: Dataset
    """All the rows, before `prepare`."""
    prepare: Callable[[Dataset], Dataset]
    """Standardises and maps the data, by the rows that have a weight in it."""
    whole: Dataset
    """All the rows, prepared."""
    grid: Grid
    folds: Folds
    gram_parts: np.ndarray | None = None
    """The folds' Gram matrices, once they are formed. They serve further values too."""

    def __post_init__(self) -> None:
        self.problems = [self.grid.at(value) for value in self.grid.values]
        first = self.problems[0]
        self.loss: Loss = Square.model_construct() if first.is_squares else first
        instances_of(self.whole, first, Auto())  # which refuses what does not suit the data
        self.y = self.loss.targets(self.data)
        d = first.program_shape(*self.whole.matrix.shape)[1]
        points, k = (len(self.folds), len(self.problems)), self.y.shape[1]
        require_memory(8.0 * np.prod(points) * (d + 1) * k, f"{np.prod(points):,} models")
        self.models = np.zeros((*points, d + 1, k))
        """The coefficients in the data's own units, and then the intercept."""
        self.gaps = np.full((*points, k), np.inf)
        self.sums = np.full((*points, k), np.nan)
        """The sums of the loss over the held-out rows."""
        self.sums[0] = 0
        self.cell_weights = self.folds.cell_weights(self.data)

    @property
    def certified(self) -> np.ndarray:
        return self.gaps <= TOLERANCE

    @property
    def losses(self) -> np.ndarray:
        """The mean held-out squared error or deviance, without split 0."""
        rows = self.folds.test[1:] @ self.cell_weights if self.loss.counts_rows else 1
        shared = 1 if self.loss.separable else self.y.shape[1]  # since callers take the mean
        return ((1 + self.loss.smooth) * shared * self.sums[1:].T / rows).T

    @lazy
    def cells(self) -> Any:
        return self.folds.cells_of(self.data)

    def score(self, A: Matrix, models: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """The held-out sums of the loss for each split's models, in one pass over A."""
        loss, test = self.loss, self.folds.test

        def on(block: Matrix, y: np.ndarray, cells: Any, weights: Any, offset: Any) -> Any:
            found = []
            for split, own in models.items():
                counts = test[split, cells] * (1 if weights is None else weights)
                (rows,), (values, d, k) = counts.nonzero(), own.shape
                X = own.transpose(1, 0, 2).reshape(d, -1)
                w = block.rows(rows).dot(X[:-1]) + X[-1] if len(rows) else X[:0]
                w = (w if offset is None else w + offset[rows, None]).reshape(-1, values, k)
                found.append(_summed(loss, w, y[rows], counts[rows]))
            return tuple(found)

        beside = self.y, self.cells, self.data.weights, self.data.offset
        sums = A.total(on, *beside) if loss.by_rows else on(A, *beside)
        return dict(zip(models, sums, strict=True))


def _summed(loss: Loss, w: np.ndarray, y: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The loss summed over the rows, by value and target. `w` is indexed by all three."""
    rows, values, k = w.shape
    if loss.by_rows:
        each = loss.value(w.reshape(-1, k), y.repeat(values, axis=0))
        return (counts @ each.reshape(rows, values * k)).reshape(values, k)
    times = counts[:, None] if loss.counts_rows else 1.0
    return np.array(
        [[loss.total(w[:, v, [j]], y[:, [j]], times) for j in range(k)] for v in range(values)]
    )
