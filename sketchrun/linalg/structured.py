"""Matrices that are known by their structure and never formed."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.linalg.matrix import Matrix, Sparse, as_array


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

    def premultiply(self, S: Any) -> Any:
        if sparse.issparse(S):
            return super().premultiply(S)
        if self.shape[0] == self.shape[1]:
            return S * self.values
        product = np.zeros((len(S), self.shape[1]))
        np.multiply(S, self.values, out=product[:, self.first : self.first + self.shape[0]])
        return product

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
        self.stored = top.stored + bottom.stored

    def dot(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self.top.dot(x), self.bottom.dot(x)])

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.top.tdot(r[: self.split]) + self.bottom.tdot(r[self.split :])

    def premultiply(self, S: Any) -> np.ndarray:
        product = as_array(self.top.premultiply(S[:, : self.split]))
        product += as_array(self.bottom.premultiply(S[:, self.split :]))
        return product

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

    def explicit(self) -> Any:
        parts = [sparse.csr_array(part.explicit()) for part in (self.top, self.bottom)]
        return sparse.vstack(parts, format="csr")

    @cached_property
    def column_norms(self) -> np.ndarray:
        return np.hypot(self.top.column_norms, self.bottom.column_norms)


class Shifted(Matrix):
    """(A − 1 meanᵀ) / scale: centring that keeps a sparse A sparse and a memory map on disk."""

    def __init__(self, inner: Matrix, mean: np.ndarray, scale: np.ndarray) -> None:
        self.inner, self.mean, self.scale = inner, mean, scale
        self.shape, self.stored = inner.shape, inner.stored
        # What is left of a constant column is rounding, which a solver would try to fit.
        self._gain = np.where(_equal_throughout(inner, mean), 0.0, 1 / scale)

    def dot(self, x: np.ndarray) -> np.ndarray:
        scaled = (x.T * self._gain).T
        return self.inner.dot(scaled) - self.mean @ scaled

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.premultiply(r.T).T

    def premultiply(self, S: Any) -> np.ndarray:
        product = self.inner.tdot(S) if S.ndim == 1 else as_array(self.inner.premultiply(S))
        return (product - np.multiply.outer(S.sum(axis=-1), self.mean)) * self._gain

    def rows(self, which: Any) -> Shifted:
        part = Shifted.__new__(Shifted)  # keeps the whole matrix's constant columns
        part.inner, part.mean, part.scale = self.inner.rows(which), self.mean, self.scale
        part.shape, part.stored, part._gain = part.inner.shape, part.inner.stored, self._gain
        return part

    def columns(self, which: Any) -> np.ndarray:
        return (self.inner.columns(which) - self.mean[which]) * self._gain[which]

    def gram(self) -> np.ndarray:
        if not isinstance(self.inner, Sparse):
            return super().gram()
        n = self.shape[0]
        cross = np.outer(self.inner.tdot(np.ones(n)) - n * self.mean / 2, self.mean)
        gram = (self.inner.gram() - cross - cross.T) * np.outer(self._gain, self._gain)
        # That difference cancels where a mean dwarfs its column's spread; such a column is full.
        (full,) = np.nonzero(np.sqrt(n) * np.abs(self.mean) * self._gain > 10 * self.column_norms)
        gram[:, full] = self.tdot(self.columns(full))
        gram[full] = gram[:, full].T
        return gram

    @cached_property
    def column_norms(self) -> np.ndarray:
        if not isinstance(self.inner, Sparse):
            return super().column_norms
        (n, d), entries = self.shape, self.inner.array.copy()
        entries.sum_duplicates()
        stored = np.bincount(entries.indices, (entries.data - self.mean[entries.indices]) ** 2, d)
        absent = n - np.bincount(entries.indices, minlength=d)
        return np.sqrt(stored + absent * self.mean**2) * self._gain


def _equal_throughout(A: Matrix, values: np.ndarray) -> np.ndarray:
    """Which columns hold their non-zero value in every row. Most are ruled out by the first."""
    slack = 1e-12 * np.abs(values)
    equal = (np.abs(A.rows(slice(0, 1)).toarray() - values) < slack).all(axis=0)
    for j in np.flatnonzero(equal):
        equal[j] = (np.abs(A.columns(slice(j, j + 1)) - values[j]) < slack[j]).all()
    return equal
