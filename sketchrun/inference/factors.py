"""Least squares on the indicators of a few factors with many levels.

One factor's Gram matrix is diagonal. So the largest is eliminated exactly, and conjugate gradients
solve with the Schur complement S of the rest, preconditioned by the best that is affordable.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from sketchrun.core.lazy import lazy
from sketchrun.linalg.cholesky import Factor, factorize_gram
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.linalg.matrix import Sparse
from sketchrun.linalg.passes import summed

TOLERANCE = 1e-10
"""A fit may miss this share of the norm of what is fitted."""
_PATIENCE, _MOST_STEPS = 16, 20_000
"""A well-connected panel needs fewer steps than the first. After those, S is formed if it pays."""
_PRODUCTS, _FILL = 64, 16
"""For each row of the data: the most multiplications to form S, and entries of its factor."""
_SHIFT = 1e-9
"""This share of its diagonal makes S definite for a sparse factor; the iteration undoes it."""


class Factors:
    """The indicators of some factors, with positive weights on the rows.

    The factor with the most levels comes first, and every level occurs.
    """

    def __init__(self, codes: Sequence[np.ndarray], weights: np.ndarray) -> None:
        self.codes, self.weights, totals = codes, weights, [np.bincount(c, weights) for c in codes]
        self.ends, self.roots = np.cumsum(list(map(len, totals))), np.sqrt(totals[0])

        def table(j: int, k: int) -> Any:
            return _cross_table(codes[j], codes[k], weights, (len(totals[j]), len(totals[k])))

        others = range(1, len(codes))
        blocks = {(j, k): table(j, k) for j, k in combinations(others, 2)}
        blocks |= {(k, j): block.T for (j, k), block in blocks.items()}
        blocks |= {(j, j): sparse.diags_array(totals[j]) for j in others}
        self.gram, self.cross = sparse.csr_array((0, 0)), sparse.csr_array((self.ends[0], 0))
        """S = gram − crossᵀcross."""
        if others:
            self.gram = sparse.block_array(
                [[blocks[j, k].tocsr() for k in others] for j in others], format="csr"
            )
            self.cross = sparse.hstack([table(0, k) for k in others], format="csr")
        self.cross.data /= self.roots.repeat(np.diff(self.cross.indptr))
        self.is_small = self.cross.shape[1] <= QUICK_TO_FACTOR
        self.schur: Any = None
        self.precondition = self._by_factor if self.is_small else self._by_diagonal()
        self.may_improve = not self.is_small

    def image(self, effects: np.ndarray) -> np.ndarray:
        """Each row's sum of its effects, which come a factor after another."""
        each = zip(np.split(effects, self.ends[:-1]), self.codes, strict=True)
        return summed(own[codes] for own, codes in each)

    def fit(self, v: np.ndarray) -> tuple[np.ndarray, float]:
        """The effects that fit v best, and about how much of its square they miss."""
        weighted = self.weights * v
        sums = np.concatenate([np.bincount(own, weighted) for own in self.codes])
        first, goal = sums[: self.ends[0]] / self.roots, TOLERANCE**2 * (weighted @ v)
        rest, missed = self._conjugate_gradients(sums[self.ends[0] :] - self.cross.T @ first, goal)
        return np.append((first - self.cross @ rest) / self.roots, rest), missed

    @lazy
    def factor(self) -> Factor:
        """The Cholesky factor of S, for where that is small."""
        if not self.cross.shape[1]:
            return Factor(np.empty((0, 0)), np.empty(0, np.intp), np.empty(0))
        S = self.gram.toarray() - Sparse(self.cross).gram_at_once()
        return factorize_gram(S, np.sqrt(self.gram.diagonal()))

    def _conjugate_gradients(self, r: np.ndarray, goal: float) -> tuple[np.ndarray, float]:
        """Solve Sx = r until the estimated squared error is below `goal`. Returns both."""
        x, p, before = np.zeros_like(r), np.zeros_like(r), np.inf
        for step in range(_MOST_STEPS):
            if step == _PATIENCE and self.may_improve and self._improve():
                more, missed = self._conjugate_gradients(r, goal)
                return x + more, missed
            size = r @ (z := self.precondition(r))
            # The error exceeds the residual by up to √κ, which the count of steps reflects.
            if not (missed := abs(size) * min(max(step, 1), 100) ** 2) > goal:
                break
            p = z + size / before * p
            if not (curvature := p @ (image := self._times(p))) > 0:
                break
            x, r, before = x + size / curvature * p, r - size / curvature * image, size
        return x, missed

    def _times(self, p: np.ndarray) -> np.ndarray:
        if self.schur is not None:
            return self.schur @ p
        return self.gram @ p - self.cross.T @ (self.cross @ p)

    def _by_factor(self, r: np.ndarray) -> np.ndarray:
        return self.factor.solve(r)

    def _by_diagonal(self) -> Callable[[np.ndarray], np.ndarray]:
        whole, C = self.gram.diagonal(), self.cross
        left = whole - np.bincount(C.indices, C.data**2, len(whole))
        gain = 1 / np.where(left > _SHIFT * whole, left, whole)
        return lambda r: gain * r

    def _improve(self) -> bool:
        """Form S if that is cheap, and factor it if its envelope is thin, as a poor panel's is."""
        self.may_improve, n, levels = False, len(self.weights), self.cross.shape[1]
        if (np.diff(self.cross.indptr).astype(float) ** 2).sum() > _PRODUCTS * n:
            return False
        self.schur = (self.gram - self.cross.T.tocsr() @ self.cross).tocsr()
        S = (self.schur + sparse.diags_array(_SHIFT * self.gram.diagonal())).tocsr()
        is_hub = np.diff(S.indptr) > 10 * np.sqrt(levels)  # as a year is; those go last
        others = np.flatnonzero(~is_hub)
        if len(others):
            others = others[reverse_cuthill_mckee(S[others][:, others], symmetric_mode=True)]
        order = np.concatenate([others, np.flatnonzero(is_hub)])
        S = S[order][:, order]
        if (np.arange(levels) - np.minimum.reduceat(S.indices, S.indptr[:-1])).sum() > _FILL * n:
            return False
        lu, back = splu(S.tocsc(), "NATURAL", 0.0, options={"SymmetricMode": True}), order.argsort()
        self.precondition = lambda r: lu.solve(r[order])[back]
        return True


def rank(codes: Sequence[np.ndarray]) -> int:
    """The rank of the indicators. Of three or more large factors, it may be a little too high."""
    codes = sorted(map(compact, codes), key=np.max, reverse=True)
    levels = [int(own.max()) + 1 for own in codes]
    if len(codes) > 2 and sum(levels[1:]) <= QUICK_TO_FACTOR:
        return levels[0] + Factors(codes, np.ones(len(codes[0]))).factor.rank
    shared = (
        max(_components(own, other) for other in codes[:k]) for k, own in enumerate(codes) if k
    )
    return sum(levels) - sum(shared)


def compact(codes: np.ndarray) -> np.ndarray:
    """The codes numbered anew, without the levels that do not occur."""
    used = np.bincount(codes) > 0
    return codes if used.all() else (used.cumsum() - 1)[codes]


def is_nested(codes: np.ndarray, clusters: np.ndarray) -> bool:
    """Whether each level lies within one cluster."""
    one = np.zeros(codes.max() + 1, np.intp)
    one[codes] = clusters
    return bool((one[codes] == clusters).all())


def _components(first: np.ndarray, second: np.ndarray) -> int:
    """How many connected groups the levels of two factors form. `second` has more of them."""
    one = np.zeros(second.max() + 1, np.intp)
    one[second] = first  # a level of the second joins all that it meets to one of them
    moved, size = np.flatnonzero(first != one[second]), first.max() + 1
    edges = np.ones(len(moved), bool), (first[moved], one[second[moved]])
    return connected_components(sparse.coo_array(edges, (size, size)), directed=False)[0]


def _cross_table(first: np.ndarray, second: np.ndarray, weights: np.ndarray, shape: Any) -> Any:
    """The weight of each pair of levels."""
    if (cells := shape[0] * shape[1]) > len(weights) // 2:
        return sparse.csr_array((weights, (first.astype(np.int32), second.astype(np.int32))), shape)
    return sparse.csr_array(np.bincount(first * shape[1] + second, weights, cells).reshape(shape))
