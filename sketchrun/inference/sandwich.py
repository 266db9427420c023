"""The covariance H⁻¹MH⁻¹ of a fit, from sums over its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Labels
from sketchrun.linalg.cholesky import Factor, factorize
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.matrix import Dense, Matrix, as_array
from sketchrun.linalg.passes import spans, summed
from sketchrun.linalg.views import Weighted, first_rows
from sketchrun.objective.hessian import Coupled
from sketchrun.sketches.explicit import SparseOperator

_WELL_CONDITIONED = 300.0
"""Up to this ‖R⁻¹‖, a Gram matrix of the rows as they are keeps ten digits of a variance."""
_HELD_SUMS = 2**25
"""The most numbers of the clusters' sums that one pass collects: 256 MB."""
_FULL_LEVERAGE = 1e-9
"""A row whose leverage is this near 1 is fitted exactly, whatever its target."""
_ROWS = 2048
"""The fewest rows of a block. With fewer, adding up the sums would rival the products."""


@dataclass(eq=False)
class Sandwich:
    """The sums over the rows that a fit's covariance needs.

    Row i has the score sᵢ = zᵢ ⊗ aᵢ, and counts wᵢ times. Arrays are lazy where A is distributed.
    The sums are in coordinates where H = I, so that the condition number is never squared.
    """

    A: Matrix
    ones: bool
    """Whether a column of ones follows those of A."""
    slope: Any
    """z, the loss's first derivative, as a column or with one for each of the softmax's classes."""
    curvature: Any
    """Its second derivative as a column, or the classes' probabilities."""
    counts: Any
    """w, as a column."""
    known: Factor | None = None
    """A factor of the rows, weighted by count and curvature, where the fit has left one."""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        classes, width = self.slope.shape[1], self.A.shape[1] + self.ones
        require_memory(48.0 * (classes * width) ** 2, f"the covariance of {width:,} coefficients")
        weights = self.counts * self.curvature if classes == 1 else self.counts
        self.factor = factor = self.known or self._factored(weights[:, 0])
        self.basis = factor.unwhiten(np.eye(factor.rank))
        """T, with which the rows AT are orthonormal up to the factor's rounding."""
        self.correction = np.eye(factor.rank)
        """What takes out that rounding, and the shift that the classes share."""
        self.is_well_conditioned = classes == 1 and factor.inverse_norm < _WELL_CONDITIONED
        if not self.is_well_conditioned:
            on = partial(_hessian, self.basis, self.ones)
            H = self.A.total(on, self.counts * self.curvature, least_rows=_ROWS)
            contrasts = linalg.null_space(np.ones((1, classes))) if classes > 1 else np.ones((1, 1))
            Q = np.kron(contrasts, self.correction)
            try:
                lower = np.linalg.cholesky(Q.T @ H @ Q)
            except np.linalg.LinAlgError:
                message = "no standard errors: the Hessian is singular at this fit"
                raise InputError(message) from None
            self.correction = linalg.solve_triangular(lower, Q.T, lower=True).T
        self.inverse_root = np.kron(np.eye(classes), self.basis) @ self.correction
        """F with FFᵀ = H⁻¹, a class after another."""
        self.rank = self.inverse_root.shape[1]

    def _factored(self, weights: Any) -> Factor:
        rows = Weighted(self.A, np.sqrt(weights), self.ones)
        if np.any(self.A.centred_by):
            taken = self.A.centred_by * np.sqrt(weights.mean())
            rows.centred_by = np.append(taken, [0] * self.ones)
        return factorize(rows, gram=rows.gram())

    def gradient(self) -> np.ndarray:
        """The whitened gradient Fᵀ Σ wᵢsᵢ."""
        ones, slopes = self.ones, self.counts * self.slope
        sums = self.A.total(lambda block, z: _with_ones(block, ones).tdot(z), slopes)
        return self.inverse_root.T @ sums.T.ravel()

    def robust(self) -> np.ndarray:
        """White's meat Fᵀ(Σ wᵢsᵢsᵢᵀ)F."""
        roots = np.sqrt(self.counts) * self.slope
        if self.is_well_conditioned:
            # In this unit the squares of A's entries times the roots' stay within range.
            unit = np.abs(first_rows(as_columns(roots))).max() or 1.0
            gram = Weighted(self.A, roots[:, 0] / unit, self.ones).gram()
            return self.inverse_root.T @ gram @ self.inverse_root * unit**2
        on = partial(_meat, self.basis, self.ones)
        return self.correction.T @ self.A.total(on, roots, least_rows=_ROWS) @ self.correction

    def hc3(self) -> np.ndarray:
        """The robust meat with each score over 1 − hᵢ, for the leverage h of one count of a row."""
        on, beside = (
            partial(_hc3, self.inverse_root, self.ones),
            (self.slope, self.curvature, self.counts),
        )
        meat, alone = self.A.total(on, *beside, least_rows=_ROWS)
        if alone:
            self.notes.append(
                f"{alone:,} of the rows {'has' if alone == 1 else 'have'} the leverage 1, so no "
                "residual: the errors of coefficients that rest on such a row are too small"
            )
        return meat

    def clustered(self, labels: Sequence[Labels]) -> tuple[np.ndarray, int]:
        """Fᵀ(Σ s_g s_gᵀ)F over the groups that share all these labels, and how many count."""
        keys, most = labels[0].codes, len(labels[0].levels)
        for other in labels[1:]:
            keys, most = keys * len(other.levels) + other.codes, most * len(other.levels)
        passes = -(-min(most, self.A.shape[0]) * len(self.inverse_root) // _HELD_SUMS)
        meat, count = np.zeros((self.rank, self.rank)), 0
        for number in range(passes):
            on = partial(_cluster_sums, self.ones, passes, number)
            sums = self.A.total(on, keys, self.slope, self.counts, least_rows=_ROWS).merged()[1]
            whitened = sums @ self.inverse_root
            meat, count = meat + whitened.T @ whitened, count + len(sums)
        return meat, count


@dataclass(eq=False)
class _ByKey:
    """Rows that add up where their keys are equal."""

    parts: list[tuple[np.ndarray, np.ndarray]]

    def __add__(self, other: _ByKey) -> _ByKey:
        both = _ByKey(self.parts + other.parts)
        # Merging only when they have doubled keeps the work in proportion to the rows.
        has_doubled = sum(len(keys) for keys, _ in both.parts) >= 2 * len(both.parts[0][0])
        return _ByKey([both.merged()]) if has_doubled else both

    def merged(self) -> tuple[np.ndarray, np.ndarray]:
        if len(self.parts) == 1:
            return self.parts[0]
        keys, rows = map(np.concatenate, zip(*self.parts, strict=True))
        different, adder = _grouped(keys)
        return different, adder @ rows


def _grouped(keys: np.ndarray) -> tuple[np.ndarray, SparseOperator]:
    """The different keys, and the matrix that adds up the rows of each."""
    different, which = np.unique(keys, return_inverse=True)
    n = len(keys)
    adder = sparse.csc_array((np.ones(n), which, np.arange(n + 1)), (len(different), n))
    return different, SparseOperator(adder)


def _cluster_sums(
    ones: bool, passes: int, number: int, block: Matrix, keys: Any, slope: Any, counts: Any
) -> _ByKey:
    """Each cluster's sum of scores, for the share of the clusters that pass `number` takes."""
    rows = np.flatnonzero((keys % passes == number) & (counts[:, 0] > 0))
    if not len(rows):
        return _ByKey([(keys[:0], np.empty((0, slope.shape[1] * (block.shape[1] + ones))))])
    block = block if len(rows) == len(keys) else block.rows(rows)
    different, adder = _grouped(keys[rows])
    sums = [adder.times(Weighted(block, z, ones)) for z in (counts * slope)[rows].T]
    return _ByKey([(different, np.hstack(list(map(as_array, sums))))])


def _with_ones(block: Matrix, ones: bool) -> Matrix:
    return Weighted(block, np.ones(block.shape[0]), True) if ones else block


def _slices(basis: np.ndarray, ones: bool, block: Matrix, *beside: Any) -> Any:
    """The rows in this basis, a few at a time: those of a sparse block are dense there."""
    size = max(_ROWS, 2**20 // max(basis.shape[1], 1))
    for span in spans(block.shape[0], size):
        yield _with_ones(block.rows(span), ones).dot(basis), *(v[span] for v in beside)


def _hessian(basis: np.ndarray, ones: bool, block: Matrix, weights: np.ndarray) -> np.ndarray:
    def of(U: np.ndarray, q: np.ndarray) -> np.ndarray:
        if q.shape[1] > 1:
            return Coupled(Dense(U), q, False).gram_at_once()
        return Dense(U * np.sqrt(q)).gram_at_once()

    return summed(of(*part) for part in _slices(basis, ones, block, weights))


def _meat(basis: np.ndarray, ones: bool, block: Matrix, roots: np.ndarray) -> np.ndarray:
    parts = _slices(basis, ones, block, roots)
    return summed(Dense(np.hstack([U * z[:, None] for z in Z.T])).gram_at_once() for U, Z in parts)


def _hc3(root: np.ndarray, ones: bool, block: Matrix, *beside: Any) -> tuple[Any, int]:
    meat, alone = 0.0, 0
    for U, slope, curvature, counts in _slices(root, ones, block, *beside):
        rest = 1 - np.minimum(counts, 1) * curvature * np.einsum("ij,ij->i", U, U)[:, None]
        U *= np.sqrt(counts) * slope / np.where(rest > _FULL_LEVERAGE, rest, np.inf)
        meat, alone = meat + U.T @ U, alone + int(np.count_nonzero(rest <= _FULL_LEVERAGE))
    return meat, alone
