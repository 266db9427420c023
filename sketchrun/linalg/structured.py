"""Matrices that are known by their structure and never formed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.linalg.matrix import Matrix, Sparse
from sketchrun.linalg.passes import summed


class Diagonal(Sparse):
    """Rows of a diagonal matrix: row i has `values[i]` in column `first + i`."""

    def __init__(self, values: np.ndarray, first: int = 0, width: int | None = None) -> None:
        n = len(values)
        self.values, self.first = values, first
        self.shape, self.stored = (n, width or n), n

    @cached_property
    def array(self) -> Any:
        n = self.shape[0]
        return sparse.csr_array(
            (self.values, self.first + np.arange(n), np.arange(n + 1)), self.shape
        )

    def column_squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        squares, end = np.zeros(self.shape[1]), self.first + self.shape[0]
        squares[self.first : end] = self.values**2 * (1 if weights is None else weights)
        return squares

    def gram_at_once(self) -> np.ndarray:
        return np.diag(self.column_squares())

    def rows(self, which: Any) -> Sparse:
        if isinstance(which, slice):
            return Diagonal(self.values[which], self.first + (which.start or 0), self.shape[1])
        return super().rows(which)

    def columns(self, which: Any) -> np.ndarray:
        row = np.arange(self.shape[1])[which] - self.first
        (present,) = np.nonzero((row >= 0) & (row < self.shape[0]))
        block = np.zeros((self.shape[0], len(row)))
        block[row[present], present] = self.values[row[present]]
        return block


class Stacked(Matrix):
    """One matrix above another."""

    def __init__(self, top: Matrix, bottom: Matrix) -> None:
        self.top, self.bottom, self.split = top, bottom, top.shape[0]
        self.shape = (self.split + bottom.shape[0], top.shape[1])
        self.stored, self.centred_by = top.stored + bottom.stored, top.centred_by

    @property
    def is_distributed(self) -> bool:
        return self.top.is_distributed

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        if self.top.is_one_block:
            return function(self, *beside)
        halves = (self.top, slice(0, self.split)), (self.bottom, slice(self.split, None))
        return summed(
            A.total(function, *(v if v is None else v[rows] for v in beside), least_rows=least_rows)
            for A, rows in halves
        )

    def gram(self) -> np.ndarray:
        return self.top.gram() + self.bottom.gram()

    def dot(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self.top.dot(x), self.bottom.dot(x)])

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.top.tdot(r[: self.split]) + self.bottom.tdot(r[self.split :])

    def rows(self, which: Any) -> Matrix:
        if not isinstance(which, slice):
            return Sparse(self.explicit()[which])
        start, stop, _ = which.indices(self.shape[0])
        below = slice(max(start - self.split, 0), max(stop - self.split, 0))
        if start >= self.split:
            return self.bottom.rows(below)
        top = self.top.rows(slice(start, min(stop, self.split)))
        return top if stop <= self.split else Stacked(top, self.bottom.rows(below))

    def columns(self, which: Any) -> np.ndarray:
        return np.vstack([self.top.columns(which), self.bottom.columns(which)])

    def take(self, chosen: np.ndarray) -> Matrix:
        return Stacked(self.top.take(chosen), self.bottom.take(chosen))

    def explicit(self) -> Any:
        parts = [sparse.csr_array(part.explicit()) for part in (self.top, self.bottom)]
        return sparse.vstack(parts, format="csr")

    @cached_property
    def column_norms(self) -> np.ndarray:
        return np.hypot(self.top.column_norms, self.bottom.column_norms)
