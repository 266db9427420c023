"""A triangular R with RᵀR = AᵀA, at any condition number and rank, from Gram matrices alone.

A Gram matrix resolves half the digits. So a pivoted Cholesky factorisation takes only the columns
that it resolves well. What they leave of the others is measured on A itself, and factored in turn.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, qr

from sketchrun.core.streams import generator, random_signs
from sketchrun.linalg.factor import EPS, FACTORABLE, QUICK_TO_FACTOR, nonzero
from sketchrun.linalg.matrix import Matrix

_RESOLVED = 1e-11
"""A squared pivot this far below the largest is still 10⁴ times the Gram matrix's rounding."""
_INEXACT = 1.25
"""Covers what that rounding does to the weakest pivots."""
_LAYERS = 8
"""Each layer resolves five more digits, or corrects two of the earlier ones'."""
_PROBES = 8


def null_level(d: int) -> float:
    """A combination of d unit columns that is shorter than this is rounding, and counts as zero."""
    return EPS * (32 + np.sqrt(d))


@dataclass(frozen=True, eq=False)
class Root:
    """R has a row for each independent column, and RᵀR ⪯ stretch · AᵀA."""

    triangle: np.ndarray
    """Upper trapezoidal: R with its columns in `order`, each divided by its unit."""
    order: np.ndarray
    units: np.ndarray
    stretch: float = _INEXACT
    distortion: float = 0.0
    """By about this share a sketch misjudges lengths."""

    @property
    def rank(self) -> int:
        return len(self.triangle)

    @cached_property
    def R(self) -> np.ndarray:
        R = np.empty(self.triangle.shape)
        R[:, self.order] = np.triu(self.triangle)
        R *= self.units
        return R

    def whiten(self, g: np.ndarray) -> np.ndarray:
        """h with Rᵀh = g, for g in the row space of R."""
        return self._solve((g.T / self.units).T[self.order[: self.rank]], transposed=True)

    def unwhiten(self, h: np.ndarray) -> np.ndarray:
        """Some x with Rx = h."""
        x = np.zeros((len(self.units), *h.shape[1:]))
        x[self.order[: self.rank]] = self._solve(h)
        return (x.T / self.units).T

    @cached_property
    def amplification(self) -> float:
        """About ‖R⁻¹‖_F for unit columns: how much whitening magnifies rounding errors."""
        probes = random_signs(generator(0), _PROBES, max(self.rank, 1))[:, : self.rank]
        return float(np.linalg.norm(self._solve(probes.T, transposed=True)) / np.sqrt(_PROBES))

    @property
    def rate(self) -> float:
        """The factor by which a Newton step with this model is expected to shrink the error."""
        return self.distortion or min(EPS * self.amplification**2, 0.01)

    @cached_property
    def null_space(self) -> np.ndarray:
        """A column for each dependent column of A: that one, less what the others explain."""
        r, d = self.triangle.shape
        V = np.empty((d, d - r))
        V[self.order] = np.vstack([-self._solve(self.triangle[:, r:]), np.eye(d - r)])
        return V / self.units[:, None]

    def least_norm(self, x: np.ndarray) -> np.ndarray:
        """x without its part in the null space."""
        return x - self._null_basis @ (self._null_basis.T @ x)

    @cached_property
    def _null_basis(self) -> np.ndarray:
        # What is rounding in the units of its column may be huge beside other columns' entries.
        V = self.null_space * self.units[:, None]
        V[np.abs(V) < null_level(len(V)) * min(self.amplification, 1e4)] = 0
        V /= self.units[:, None]
        if not V.size:
            return V
        rows = np.argsort(-np.abs(V).max(axis=1))  # so that the QR keeps small rows' digits
        return qr(V[rows], mode="economic", pivoting=True)[0][np.argsort(rows)]

    @cached_property
    def _square(self) -> np.ndarray:
        square = self.triangle[:, : self.rank]
        return square if square.flags.forc else np.asfortranarray(square)

    def _solve(self, b: np.ndarray, transposed: bool = False) -> np.ndarray:
        if not b.size:
            return b
        square = self._square
        if square.flags.f_contiguous:
            return lapack.dtrtrs(square, b, lower=False, trans=transposed)[0]
        return lapack.dtrtrs(square.T, b, lower=True, trans=not transposed)[0]


def has_cheap_root(A: Matrix) -> bool:
    """Whether factoring A costs no more than a solver must spend on it."""
    n, d = A.shape
    return d <= QUICK_TO_FACTOR or (not A.is_sparse and (d <= FACTORABLE or n >= 2 * d))


def sketch_sizes(A: Matrix) -> np.ndarray:
    """The `sizes` for the root of a sketch of A, which adds rounding of its own."""
    return 2 * np.hypot(A.column_norms, A.centred_by)


def root_of(A: Matrix, sizes: np.ndarray | None = None, gram: np.ndarray | None = None) -> Root:
    """`sizes` are the column norms that rounding is relative to, if they are not A's own."""
    if gram is None and A.shape[0] < A.shape[1]:
        return _of_wide(A, sizes)
    gram, d = A.gram() if gram is None else gram, A.shape[1]
    norms = np.sqrt(np.maximum(gram.diagonal(), 0))
    if sizes is None:
        A.column_norms = norms  # which spares a pass
        sizes = np.hypot(norms, A.centred_by)
    units = np.where(norms > null_level(d) * sizes, norms, nonzero(sizes))
    gram /= units
    gram /= units[:, None]
    # A column that centring has left few digits of is judged on A, where its rounding shows.
    floor = np.maximum(_RESOLVED, (null_level(d) * sizes / units) ** 2)
    root = _extended(Root(np.empty((0, d)), np.arange(d), units), gram, floor)
    for _ in range(_LAYERS):
        if root.rank == min(A.shape):
            break
        V, live = root.null_space, norms[root.order[root.rank :]] > 0
        if not live.any():
            break
        cross, rest = products(A, V)
        noise = null_level(d) ** 2 * ((V * sizes[:, None]) ** 2).sum(axis=0)
        overlap = root.whiten(cross)
        triangle = root.triangle.copy()
        triangle[:, root.rank :] += overlap
        root = Root(triangle, root.order, units)
        if (rest.diagonal() <= noise).all():
            break
        unsure = np.maximum(_RESOLVED * rest.diagonal(), (overlap**2).sum(axis=0) / 10)
        root = _extended(root, rest - overlap.T @ overlap, np.maximum(unsure, noise))
    return root


def _of_wide(A: Matrix, sizes: np.ndarray | None) -> Root:
    """By a pivoted QR factorisation, which is smaller than the Gram matrix."""
    units = nonzero(np.hypot(A.column_norms, A.centred_by) if sizes is None else sizes)
    triangle, order = qr(A.toarray() / units, mode="r", pivoting=True, check_finite=False)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > 4 * null_level(len(units)))
    return Root(triangle[:rank], order, units)


def products(A: Matrix, V: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Aᵀ(AV) and (AV)ᵀ(AV), in one pass."""

    def on(block: Matrix) -> tuple[np.ndarray, np.ndarray]:
        image = block.dot(V)
        return block.tdot(image), image.T @ image

    return A.total(on, least_rows=min(4 * V.shape[1], 2048))


def _extended(root: Root, gram: np.ndarray, floor: np.ndarray) -> Root:
    """With the rows that the Gram matrix of the other columns resolves above each one's floor."""
    scale, r = np.sqrt(np.maximum(floor, 1e-300)), root.rank
    gram /= scale
    gram /= scale[:, None]
    if not gram.diagonal().max() > 1:
        return root
    factor, pivots, count, _ = lapack.dpstrf(gram.T, tol=1.0, overwrite_a=True)
    order = np.concatenate([np.arange(r), r + pivots - 1])
    rows = np.triu(factor[:count]) * scale[pivots - 1]
    if r:
        rows = np.vstack([root.triangle[:, order], np.pad(rows, ((0, 0), (r, 0)))])
    return Root(rows, root.order[order], root.units)
