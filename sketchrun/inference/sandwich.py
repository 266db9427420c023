"""The covariance H⁻¹MH⁻¹ of a fit, from sums over its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Labels
from sketchrun.inference.weights import Weights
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
_FULL_LEVERAGE = 1 - 1e-7
"""From this leverage on, HC3 would divide a residual's rounding by that of the leverage."""
HIGH_LEVERAGE = 0.99
"""From this leverage on, a residual shows less than a tenth of its row's or cluster's noise."""
_QUIET = 0.1
"""Along such a row or cluster, the meat is far below this share of what even noise would give."""
_ROWS = 2048
"""The fewest rows of a block. With fewer, adding up the sums would rival the products."""

_Sums = Callable[[Matrix, np.ndarray, np.ndarray], "_ByKey"]
"""Sums by cluster, from a block, its rows' clusters and their values."""


@dataclass(eq=False)
class Sandwich:
    """The sums over the rows that a fit's covariance needs.

    Row i has the score sᵢ = zᵢ ⊗ aᵢ, and the weight wᵢ. Arrays are lazy where A is distributed.
    The sums are in coordinates where H = I, so that the condition number is never squared.
    """

    A: Matrix
    ones: bool
    """Whether a column of ones follows those of A."""
    slope: Any
    """z, the loss's first derivative, as a column or with one for each of the softmax's classes."""
    curvature: Any
    """Its second derivative as a column, or the classes' probabilities."""
    weights: Weights
    known: Factor | None = None
    """A factor of the rows, times weight and curvature, where the fit has left one."""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        classes, width = self.slope.shape[1], self.A.shape[1] + self.ones
        require_memory(48.0 * (classes * width) ** 2, f"the covariance of {width:,} coefficients")
        self.factor = factor = self.known or self._factored(self._factored_weights[:, 0])
        self.basis = factor.unwhiten(np.eye(factor.rank))
        """T, with which the rows AT are orthonormal up to the factor's rounding."""
        self.correction = np.eye(factor.rank)
        """What takes out that rounding, and the shift that the classes share."""
        self.is_well_conditioned = classes == 1 and factor.inverse_norm < _WELL_CONDITIONED
        if not self.is_well_conditioned:
            on = partial(_hessian, self.basis, self.ones)
            H = self.A.total(on, self.weights.column * self.curvature, least_rows=_ROWS)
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

    @property
    def _factored_weights(self) -> Any:
        """The weights of the rows in `factor`. The softmax's curvature is no one number a row."""
        column = self.weights.column
        return column * self.curvature if self.slope.shape[1] == 1 else column

    def _factored(self, weights: Any) -> Factor:
        rows = Weighted(self.A, np.sqrt(weights), self.ones)
        if np.any(self.A.centred_by):
            taken = self.A.centred_by * np.sqrt(weights.mean())
            rows.centred_by = np.append(taken, [0] * self.ones)
        return factorize(rows, gram=rows.gram())

    def gradient(self) -> np.ndarray:
        """The whitened gradient Fᵀ Σ wᵢsᵢ."""
        ones, slopes = self.ones, self.weights.column * self.slope
        sums = self.A.total(lambda block, z: _with_ones(block, ones).tdot(z), slopes)
        return self.inverse_root.T @ sums.T.ravel()

    def expected(self) -> np.ndarray:
        """The mean of White's meat under a likelihood, by which each E zᵢ² is the curvature."""
        weights = self.weights
        if not weights.are_uneven():
            return weights.mean * np.eye(self.rank)
        squares = weights.column / weights.mean * weights.column
        on = partial(_hessian, self.basis, self.ones)
        H = self.A.total(on, squares * self.curvature, least_rows=_ROWS)
        return weights.mean * (self.correction.T @ H @ self.correction)

    def robust(self) -> np.ndarray:
        """White's meat Fᵀ(Σ wᵢ²sᵢsᵢᵀ)F, in which a frequency is not squared."""
        roots = self._score_weights() * self.slope
        if self.is_well_conditioned:
            return self._gram(roots, self.inverse_root)
        on = partial(_meat, self.basis, self.ones)
        return self.correction.T @ self.A.total(on, roots, least_rows=_ROWS) @ self.correction

    def hc3(self) -> tuple[np.ndarray, np.ndarray]:
        """The robust meat with each score over 1 − its leverage, and the rows of leverage 1."""
        on = partial(_hc3, self.inverse_root, self.ones)
        scores = self._score_weights() * self.slope
        meat, rows = self.A.total(on, scores, self._leverage_roots(), least_rows=_ROWS)
        return meat, np.vstack(rows)

    def clustered(self, labels: Sequence[Labels]) -> tuple[np.ndarray, int]:
        """Fᵀ(Σ s_g s_gᵀ)F over the groups that share all these labels, and how many count."""
        meat, count = np.zeros((self.rank, self.rank)), 0
        scores = self.weights.column * self.slope
        for sums in self._by_cluster(labels, partial(_score_sums, self.ones), scores):
            whitened = sums @ self.inverse_root
            meat += whitened.T @ whitened
            count += len(sums)
        return meat, count

    def has_quiet_direction(self, meat: np.ndarray) -> bool:
        """Whether the scores hardly vary along some direction. If not, no noise is unseen."""
        both = np.concatenate([self.slope**2, self.curvature], axis=1)
        squares, curvatures = np.split((self.weights.column * both).sum(axis=0), 2)
        even = self.weights.mean * (squares.sum() / curvatures.sum())
        is_finite = np.isfinite(meat).all()
        return bool(is_finite and (np.linalg.eigvalsh(meat) < _QUIET * even).any())

    def unseen_in_rows(self) -> np.ndarray:
        """The whitened rows that the fit follows so closely that they leave no residual."""
        if self.slope.shape[1] > 1:  # the softmax has no optimum if it can follow one row
            return np.empty((0, self.rank))
        on = partial(_rows_of_high_leverage, self.inverse_root, self.ones)
        return np.vstack(self.A.total(on, self._leverage_roots(), least_rows=_ROWS))

    def unseen_in_clusters(self, labels: Labels) -> np.ndarray:
        """The whitened directions that move the predictions of one cluster alone, as rows.

        The fit follows that cluster's noise along them, so its summed score is 0. With a different
        number t_g for each cluster and its whitened rows U_g, they are eigenvectors of
        Σ t_g U_gᵀU_g. So one matrix serves in the place of one for each cluster.
        """
        classes = self.slope.shape[1]
        basis = self.inverse_root if classes == 1 else self.basis
        # Evenly spaced numbers would equal their own means, and those are eigenvalues too.
        numbers = np.random.default_rng(0).random(len(labels.levels))
        marks = as_columns(labels.codes).by_row(lambda codes: numbers[codes.toarray().astype(int)])
        weights = self._factored_weights
        vectors = np.linalg.eigh(self._gram(np.sqrt(weights * marks), basis))[1]
        leverages = np.zeros(len(vectors))
        on = partial(_square_sums, basis @ vectors, self.ones)
        for sums in self._by_cluster([labels], on, np.sqrt(weights)):
            leverages = np.maximum(leverages, sums.max(axis=0, initial=0))
        directions = vectors[:, leverages >= HIGH_LEVERAGE]
        if classes == 1:
            return directions.T
        for_each_class = np.kron(np.eye(classes), directions)
        return linalg.orth(np.linalg.pinv(self.correction) @ for_each_class, rcond=1e-8).T

    def _score_weights(self) -> Any:
        column = self.weights.column
        return np.sqrt(column) if self.weights.are_frequencies else column

    def _leverage_roots(self) -> Any:
        """What multiplies a whitened row so that its squared norm is an observation's leverage."""
        return np.sqrt(self.weights.of_one * self.curvature)

    def _gram(self, roots: Any, basis: np.ndarray) -> np.ndarray:
        """The Gram matrix, in this basis, of the rows times a column of `roots`."""
        if not self.is_well_conditioned:
            return self.A.total(partial(_meat, basis, self.ones), roots, least_rows=_ROWS)
        # In this unit the squares of A's entries times the roots' stay within range.
        unit = np.abs(first_rows(as_columns(roots))).max() or 1.0
        gram = Weighted(self.A, roots[:, 0] / unit, self.ones).gram()
        return (unit * basis).T @ gram @ (unit * basis)

    def _by_cluster(
        self, labels: Sequence[Labels], sums_of: _Sums, values: Any
    ) -> Iterator[np.ndarray]:
        """A row of sums for each group that shares all these labels, as many at a time as fit."""
        keys, most = labels[0].codes, len(labels[0].levels)
        for other in labels[1:]:
            keys, most = keys * len(other.levels) + other.codes, most * len(other.levels)
        passes = -(-min(most, self.A.shape[0]) * len(self.inverse_root) // _HELD_SUMS)
        for number in range(passes):
            on = partial(_cluster_sums, sums_of, passes, number)
            by_key = self.A.total(on, keys, values, self.weights.column, least_rows=_ROWS)
            if by_key.parts:
                yield by_key.merged()[1]


@dataclass(eq=False)
class _ByKey:
    """Rows that add up where their keys are equal."""

    parts: list[tuple[np.ndarray, np.ndarray]]

    def __add__(self, other: _ByKey) -> _ByKey:
        both = _ByKey(self.parts + other.parts)
        if not both.parts:
            return both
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
    sums_of: _Sums, passes: int, number: int, block: Matrix, keys: Any, values: Any, weights: Any
) -> _ByKey:
    """A block's sums for the share of the clusters that pass `number` takes."""
    rows = np.flatnonzero((keys % passes == number) & (weights[:, 0] > 0))
    if not len(rows):
        return _ByKey([])
    if len(rows) == len(keys):
        return sums_of(block, keys, values)
    return sums_of(block.rows(rows), keys[rows], values[rows])


def _score_sums(ones: bool, block: Matrix, keys: np.ndarray, slopes: np.ndarray) -> _ByKey:
    different, adder = _grouped(keys)
    sums = [adder.times(Weighted(block, z, ones)) for z in slopes.T]
    return _ByKey([(different, np.hstack(list(map(as_array, sums))))])


def _square_sums(
    basis: np.ndarray, ones: bool, block: Matrix, keys: np.ndarray, roots: np.ndarray
) -> _ByKey:
    """Each cluster's leverage along each vector of the basis."""
    sums = _ByKey([])
    for U, own_keys, own_roots in _slices(basis, ones, block, keys, roots):
        different, adder = _grouped(own_keys)
        sums += _ByKey([(different, as_array(adder.times(Dense((U * own_roots) ** 2))))])
    return sums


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


def _hc3(
    basis: np.ndarray, ones: bool, block: Matrix, *beside: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    meat, exact = np.zeros((basis.shape[1],) * 2), []
    for U, scores, roots in _slices(basis, ones, block, *beside):
        rows = U * roots
        leverages = np.einsum("ij,ij->i", rows, rows)
        is_exact = leverages >= _FULL_LEVERAGE
        exact.append(rows[is_exact])
        U *= scores / np.where(is_exact, np.inf, 1 - leverages)[:, None]
        meat += U.T @ U
    return meat, exact


def _rows_of_high_leverage(
    basis: np.ndarray, ones: bool, block: Matrix, roots: np.ndarray
) -> list[np.ndarray]:
    whitened = (U * own for U, own in _slices(basis, ones, block, roots))
    return [U[np.einsum("ij,ij->i", U, U) >= HIGH_LEVERAGE] for U in whitened]
