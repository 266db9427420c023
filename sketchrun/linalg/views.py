"""Another matrix, seen centred or with its rows weighted: no copy is made of it."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sketchrun.linalg.matrix import CACHED_ENTRIES, Dense, Matrix, Sparse, View
from sketchrun.linalg.passes import summed

_FAR = 10
"""A mean this many times its column's spread costs a digit if it is taken from a product."""
_CONSTANT = 1e-14
"""What centring leaves of a column below this share of its mean is rounding, not to be fitted."""
_SAMPLE_ENTRIES = 2**18


def first_rows(A: Matrix) -> np.ndarray:
    """A sample that costs no pass, even of distributed data."""
    return A.rows(slice(0, min(A.shape[0], 1024, max(_SAMPLE_ENTRIES // A.shape[1], 8)))).toarray()


def typical_row(A: Matrix) -> np.ndarray:
    return np.median(first_rows(A), axis=0)


def far_columns(A: Matrix, mean: np.ndarray) -> np.ndarray:
    """Which columns have a mean that dwarfs their spread, as time stamps do; by the first rows."""
    return np.abs(mean) > _FAR * np.sqrt(np.mean((first_rows(A) - mean) ** 2, axis=0))


def far_shifts(A: Matrix) -> np.ndarray:
    """A typical entry of each such column, and 0 for the others."""
    typical = typical_row(A)
    return typical * far_columns(A, typical)


def constant_columns(centred_norms: np.ndarray, mean: np.ndarray, n: int) -> np.ndarray:
    return (centred_norms <= _CONSTANT * np.sqrt(n) * np.abs(mean)) & (mean != 0)


class Shifted(View):
    """(A − 1 meanᵀ) / scale: centring that keeps a sparse A sparse and a memory map on disk."""

    def __init__(
        self, inner: Matrix, mean: np.ndarray, scale: np.ndarray, keep_constants: bool = False
    ) -> None:
        self.inner, self.mean, self.gain = inner, mean, np.ones(len(mean))
        self.shape, self.stored = inner.shape, inner.stored
        far, n = far_columns(inner, mean), inner.shape[0]
        self.far = np.flatnonzero(far)
        """The columns that are centred entry by entry, before any product."""
        self.centred_by = np.hypot(np.sqrt(n) * mean, inner.centred_by) / scale
        if keep_constants or not far.any():
            self.gain = 1 / scale
            return
        norms = self.column_norms
        self.gain = np.where(constant_columns(norms, mean, n), 0.0, 1 / scale)
        self.column_norms = norms * self.gain

    def _over(self, inner: Matrix) -> Shifted:
        """Other rows, with the whole matrix's means and constant columns."""
        part = copy(self)
        part.inner, part.shape, part.stored = inner, inner.shape, inner.stored
        for cached in ("column_norms", "near"):
            part.__dict__.pop(cached, None)
        return part

    def _of_inner(self, function: Callable[..., Any]) -> Callable[..., Any]:
        over = self._over(Dense(np.empty((0, 0))))._over  # leaves the data out of what travels
        return lambda block, *parts: function(over(block), *parts)

    @cached_property
    def near(self) -> tuple[Matrix, np.ndarray] | None:
        """A matrix and small means with the same difference, if that needs no large copy."""
        if not len(self.far):
            return self.inner, self.mean
        if isinstance(self.inner, Sparse):  # a far column has no zeros to lose
            (n, d), k = self.shape, len(self.far)
            starts = k * np.arange(n + 1)
            means = np.tile(self.mean[self.far], n), np.tile(self.far, n), starts
            rest = self.mean.copy()
            rest[self.far] = 0
            return Sparse(self.inner.array - sparse.csr_array(means, (n, d))), rest
        if self.stored <= 4 * _SAMPLE_ENTRIES:
            return Dense(self.inner.toarray() - self.mean), np.zeros(self.shape[1])
        return None

    def dot(self, x: np.ndarray) -> np.ndarray:
        if self.near is None:
            return np.concatenate([block @ x for _, block in self.blocks()])
        (A, mean), scaled = self.near, (x.T * self.gain).T
        return A.dot(scaled) - mean @ scaled

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return self.premultiply(r.T).T

    def premultiply(self, S: np.ndarray) -> np.ndarray:
        if self.near is None:
            return summed(S[..., span] @ block for span, block in self.blocks())
        A, mean = self.near
        product = A.tdot(S) if S.ndim == 1 else A.premultiply(S)
        product -= np.multiply.outer(S.sum(axis=-1), mean)
        product *= self.gain
        return product

    @property
    def sparse_entries(self) -> Any:
        if not (isinstance(self.inner, Sparse) and self.near) or self.near[1].any():
            return None
        return self.near[0].explicit() @ sparse.diags_array(self.gain)

    def explicit(self) -> Any:
        return self.toarray() if (entries := self.sparse_entries) is None else entries

    def rows(self, which: Any) -> Shifted:
        return self._over(self.inner.rows(which))

    def columns(self, which: Any) -> np.ndarray:
        block = self.inner.columns(which) - self.mean[which]
        block *= self.gain[which]
        return block

    def take(self, chosen: np.ndarray) -> Matrix:
        if not self.is_sparse:
            return super().take(chosen)
        with np.errstate(divide="ignore"):  # a constant column has no gain
            scale = 1 / self.gain[chosen]
        return Shifted(self.inner.take(chosen), self.mean[chosen], scale, keep_constants=True)

    def gram(self) -> np.ndarray:
        return self.gram_at_once() if isinstance(self.inner, Sparse) else super().gram()

    def gram_at_once(self) -> np.ndarray:
        if self.is_sparse:
            return self.weighted_gram(np.ones(self.shape[0]))
        return super().gram_at_once()

    def weighted_gram(self, roots: np.ndarray) -> np.ndarray:
        if not (self.is_sparse and self.near):
            return super().weighted_gram(roots)
        (A, mean), weights = self.near, roots**2
        cross = np.outer(A.tdot(weights) - weights.sum() * mean / 2, mean)
        return (A.weighted_gram(roots) - cross - cross.T) * np.outer(self.gain, self.gain)

    def column_squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        if not isinstance(self.inner, Sparse):
            return super().column_squares(weights)
        (n, d), entries = self.shape, self.inner.array.copy()
        entries.sum_duplicates()
        weights = np.ones(n) if weights is None else weights
        each, mean = weights.repeat(np.diff(entries.indptr)), self.mean
        stored = np.bincount(entries.indices, each * (entries.data - mean[entries.indices]) ** 2, d)
        absent = np.maximum(weights.sum() - np.bincount(entries.indices, each, d), 0)
        absent[np.bincount(entries.indices, minlength=d) == n] = 0
        return (stored + absent * mean**2) * self.gain**2


class Weighted(View):
    """diag(roots) A or, with `ones`, diag(roots) [A 1]: each row counts as its root squared."""

    def __init__(self, inner: Matrix, roots: np.ndarray, ones: bool = False) -> None:
        self.inner, self.roots, self.ones = inner, roots, ones
        n, d = inner.shape
        self.shape, self.stored = (n, d + ones), inner.stored + n * ones

    @property
    def _beside(self) -> tuple[Any, ...]:
        return (self.roots,)

    def _of_inner(self, function: Callable[..., Any]) -> Callable[..., Any]:
        ones = self.ones
        return lambda block, roots, *parts: function(Weighted(block, roots, ones), *parts)

    def dot(self, x: np.ndarray) -> np.ndarray:
        product = self.inner.dot(x[:-1]) + x[-1] if self.ones else self.inner.dot(x)
        return (product.T * self.roots).T

    def tdot(self, r: np.ndarray) -> np.ndarray:
        r = (r.T * self.roots).T
        product = self.inner.tdot(r)
        return np.concatenate([product, r.sum(axis=0, keepdims=True)]) if self.ones else product

    def rows(self, which: Any) -> Weighted:
        return Weighted(self.inner.rows(which), self.roots[which], self.ones)

    def columns(self, which: Any) -> np.ndarray:
        if not self.ones:
            return self.inner.columns(which) * self.roots[:, None]
        chosen, d = np.arange(self.shape[1])[which], self.inner.shape[1]
        block = self.inner.columns(slice(None) if len(chosen) > d else np.minimum(chosen, d - 1))
        block = np.column_stack([block, self.roots]) if len(chosen) > d else block.copy()
        block[:, chosen == d] = 1
        return block * self.roots[:, None]

    def take(self, chosen: np.ndarray) -> Matrix:
        """Some columns. `chosen` is in rising order if it has the column of ones."""
        own = chosen[chosen < self.inner.shape[1]]
        if not (self.is_sparse and len(own)):
            return super().take(chosen)
        return Weighted(self.inner.take(own), self.roots, len(own) < len(chosen))

    def explicit(self) -> Any:
        if isinstance(self.inner, Sparse) and not self.ones:
            return sparse.diags_array(self.roots) @ self.inner.array
        return self.toarray()

    def gram(self) -> np.ndarray:
        # Each block of rows has a Gram matrix of its own, which must not outweigh the block.
        is_wide = self.inner.is_sparse and self.shape[1] ** 2 > 2 * CACHED_ENTRIES
        return self.gram_at_once() if is_wide else super().gram()

    def gram_at_once(self) -> np.ndarray:
        gram = self.inner.weighted_gram(self.roots)
        if self.ones:
            gram = np.pad(gram, (0, 1))
            gram[-1] = gram[:, -1] = self.tdot(self.roots)
        return gram

    def column_squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        weights = self.roots**2 * (1 if weights is None else weights)
        squares = self.inner.column_squares(weights)
        return np.append(squares, weights.sum()) if self.ones else squares
