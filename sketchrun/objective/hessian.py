"""The Hessian of a loss whose classes are coupled, as the Gram matrix of rows never formed."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from sketchrun.core.lazy import lazy
from sketchrun.linalg.cholesky import factorize, is_factorable
from sketchrun.linalg.factor import nonzero
from sketchrun.linalg.matrix import Dense, Matrix, View
from sketchrun.linalg.structured import Stacked
from sketchrun.linalg.views import Weighted


class Coupled(View):
    """B with BᵀB = Σᵢ (diag(qᵢ) − qᵢqᵢᵀ/Σqᵢ) ⊗ aᵢaᵢᵀ, which is the softmax's Hessian.

    Rows and columns run through one class after another. Class k's rows are √qₖ(eₖ − q/Σq) ⊗ a.
    """

    def __init__(self, inner: Matrix, q: np.ndarray, ones: bool) -> None:
        self.inner, self.q, self.ones, self.classes = inner, q, ones, q.shape[1]
        n, d = inner.shape
        self.shape = self.classes * n, self.classes * (d + ones)
        self.stored = self.classes**2 * (inner.stored + n * ones)

    @property
    def _beside(self) -> tuple[Any, ...]:
        return (self.q,)

    def _of_inner(self, function: Callable[..., Any]) -> Callable[..., Any]:
        ones = self.ones
        return lambda block, q: function(Coupled(block, q, ones))

    def tile(self, row: int, column: int) -> Matrix:
        """The block where one class's rows meet another's columns."""

        def scales(_: Matrix, q: np.ndarray) -> np.ndarray:
            shares = _shares(q)
            if row != column:
                return np.sqrt(q[:, row]) * -shares[:, column]
            others = np.delete(shares, row, axis=1).sum(axis=1)  # 1 − share would round to 0
            return np.sqrt(q[:, row]) * others

        return Weighted(self.inner, self.inner.by_row(scales, self.q), self.ones)

    def dot(self, x: np.ndarray) -> np.ndarray:
        w = np.stack([self._plain.dot(part) for part in np.split(x, self.classes)]).T
        centred = w - (w * _shares(self.q)).sum(axis=-1, keepdims=True)
        return np.concatenate((np.sqrt(self.q) * centred).T)

    def tdot(self, r: np.ndarray) -> np.ndarray:
        z = np.sqrt(self.q) * np.stack(np.split(r, self.classes)).T
        z -= _shares(self.q) * z.sum(axis=-1, keepdims=True)
        return np.concatenate([self._plain.tdot(part) for part in z.T])

    def columns(self, which: Any) -> np.ndarray:
        chosen = np.arange(self.shape[1])[which]
        units = np.zeros((self.shape[1], len(chosen)))
        units[chosen, np.arange(len(chosen))] = 1
        return self.dot(units)

    def gram_at_once(self) -> np.ndarray:
        """A sum over pairs of classes, in which nothing cancels."""
        width, shares = self.shape[1] // self.classes, _shares(self.q)
        gram = np.zeros((self.classes, width, self.classes, width))
        for j, k in combinations(range(self.classes), 2):
            pair = Weighted(self.inner, np.sqrt(self.q[:, j] * shares[:, k]), self.ones)
            gram[j, :, k] = gram[k, :, j] = -(block := pair.gram_at_once())
            gram[j, :, j] += block
            gram[k, :, k] += block
        return gram.reshape(self.shape[1], -1)

    def column_squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        others = _shares(self.q) @ (1 - np.eye(self.classes))
        return np.concatenate([self._plain.column_squares(each) for each in (self.q * others).T])

    @lazy
    def _plain(self) -> Matrix:
        return Weighted(self.inner, np.ones(len(self.q)), self.ones)


def compressed(rows: Matrix) -> Matrix:
    """Tall coupled rows as a few with the same Gram matrix, and any other rows as they are.

    A shift that all classes share changes nothing. Finding that out would take many passes.
    """
    is_tall = rows.is_distributed or (rows.shape[0] >= rows.shape[1] and is_factorable(rows))
    if not (isinstance(rows, Coupled) and is_tall):
        return rows
    gram, classes = rows.gram(), rows.classes
    sizes = np.sqrt(gram.diagonal()).reshape(classes, -1).max(axis=0)
    gram += np.tile(np.diag(sizes**2), (classes, classes))
    R = factorize(Stacked(rows, Dense(np.tile(np.diag(sizes), classes))), gram=gram).R
    by_class = R.reshape(len(R), classes, len(sizes))
    small = Dense((by_class - by_class.mean(axis=1, keepdims=True)).reshape(R.shape))
    small.centred_by = np.tile(sizes, classes)
    return small if len(R) else Dense(np.zeros((1, rows.shape[1])))


def _shares(q: np.ndarray) -> np.ndarray:
    return q / nonzero(q.sum(axis=1, keepdims=True))
