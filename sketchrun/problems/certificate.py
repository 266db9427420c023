"""Bounds on f(x) − f(x*) for least squares over a set, whatever the columns' units.

With the gradient g, RᵀR ⪯ AᵀA and the set's support function σ, every ν gives

    f(x) − f(x*) ≤ ¼‖R⁻ᵀ(g + ν)‖² + σ(ν) − νᵀx.

Each bound here is one choice of ν. Rounding widens a bound, and is never taken from one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sketchrun.linalg.factor import EPS, FACTORABLE, nonzero
from sketchrun.linalg.iterative import lsqr
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.root import Root, has_cheap_root, root_of
from sketchrun.problems.base import SUM_ROUNDING
from sketchrun.problems.conic import best_step
from sketchrun.problems.convex_set import ConvexSet, Face

_WIDENINGS = 8
"""Near the optimum, a face gains its last few coordinates in a round or two."""
_GATHERED = 2**25
"""The most entries of a face's columns that are copied: 256 MB."""
_SPARSE_WORK = 2**30
"""Past this many multiplications for a dense factor, LSQR on the sparse columns is quicker."""


class Bound(NamedTuple):
    excess: float
    proven: bool = True
    """False where it rests on an iteration having converged, or on a KKT residual."""


@dataclass(eq=False)
class Point:
    """A feasible x, and what one pass over the data has shown there."""

    A: Matrix
    y: np.ndarray
    constraint: ConvexSet
    x: np.ndarray
    cost: float
    """The sum of squares."""
    gradient: np.ndarray
    norms: np.ndarray
    """No less than the column norms."""
    scale: float
    """‖y‖ + Σ ‖aⱼ‖|xⱼ|: what the residual's rounding is relative to."""
    eps: float
    """Of the arithmetic that the pass was made in."""
    known_root: Root | None
    root: Callable[[], Root]

    def bounds(self, dual: np.ndarray | None) -> Iterator[Bound]:
        """The cheapest first. `dual` is a solver's proposal for ν."""
        constraint, d = self.constraint, len(self.x)
        rounding = self._rounding * self.norms
        yield self._widened(0.0, constraint.duality_gap(self.x, self.cost, self.gradient, rounding))
        if dual is not None and dual.shape == self.x.shape:
            yield self._through(dual, constraint.slack(self.x, dual))
        normal, free, face = np.zeros(d), np.zeros(d, bool), None
        for widening in range(_WIDENINGS):
            face = constraint.face(self.x, normal, free)
            if face is None or (widening and np.array_equal(face.free, free)):
                break
            free, (normal, bound) = face.free, self._on(face)
            yield bound
        is_whole_space = face is not None and face.free.all() and not face.normals.size
        if not is_whole_space and not constraint.penalty(np.ones(d)):
            yield self._on(Face.flat(np.ones(d, bool)))[1]
        if constraint.defines("project"):
            yield from self._by_projection(trusted=face is None)
        elif self._root and constraint.defines("cvxpy"):
            size = np.sqrt(self.cost)
            _, decrease = best_step(constraint.cvxpy, self._root, self.x, self.gradient, size)
            yield Bound(self._root.stretch * max(decrease, 0.0), proven=False)

    @property
    def _rounding(self) -> float:
        """Of the gradient, for a column of unit norm."""
        return 2 * SUM_ROUNDING * self.eps * np.sqrt(self.cost)

    @cached_property
    def _root(self) -> Root | None:
        return self.known_root or (self.root() if has_cheap_root(self.A) else None)

    def _widened(self, reach: float, slack: float, proven: bool = True) -> Bound:
        """The bound reach² + slack, for a residual that is itself rounded."""
        return Bound((reach + self.eps * self.scale) ** 2 + max(slack, 0.0), proven)

    def _reach(self, root: Root, whitened: np.ndarray, rounding: float = 0.0) -> float:
        """½‖R⁻ᵀ(g + ν)‖, with the gradient's rounding and more."""
        blur = (self._rounding + rounding) * root.amplification
        return float(np.sqrt(root.stretch) * (np.linalg.norm(whitened) + blur) / 2)

    def _on(self, face: Face) -> tuple[np.ndarray, Bound]:
        """ν is minus the gradient after a Newton step along the face: the sharpest choice."""
        (n, d), (free,) = self.A.shape, face.free.nonzero()
        offset = np.zeros(d) if face.offset is None else face.offset
        pull = self.gradient + offset
        root = self.known_root or (self._root if n >= d else None)
        if root and len(free) == d and not face.normals.size:
            reach = self._reach(root, root.whiten(pull))
            slack = self.constraint.slack(self.x, offset)
            if face.offset is None or root.rank == d:
                return offset, self._widened(reach, slack)
        units = np.where(self.norms > 0, self.norms, nonzero(self.norms).min())[free]
        normals = face.normals[free] / units[:, None]
        normals /= nonzero(np.abs(normals).max(axis=0, initial=0))
        if root or self._can_gather(len(free)):
            B = (root.R[:, free] if root else self.A.columns(free)) / units
            image, reach, proven = *self._newton(B, normals, pull[free] / units), True
            reach *= np.sqrt(root.stretch) if root else 1
            normal = -self.gradient - 2 * (image @ root.R if root else self.A.tdot(image))
        else:
            image, proven = self._iterated(free, units, normals, face.offset is not None), False
            reach = float(np.linalg.norm(image))
            normal = -self.gradient - 2 * self.A.tdot(image)
        # In exact arithmetic ν is now normal to the face. Made so, it has no slack from rounding.
        scaled = (normal - offset)[free] / units
        weights = np.linalg.lstsq(normals, scaled)[0] if normals.size else np.zeros(0)
        left = (
            np.linalg.norm(scaled - normals @ weights) if normals.size else np.linalg.norm(scaled)
        )
        normal[free] = offset[free] + (normals @ weights * units if normals.size else 0)
        if not left <= 1e-2 * reach + 1e3 * self._rounding * EPS / self.eps * np.sqrt(d):
            reach = np.inf  # the step failed, as it does where the cost falls along a null vector
        return normal, self._widened(reach, self.constraint.slack(self.x, normal), proven)

    def _can_gather(self, columns: int) -> bool:
        entries = self.A.shape[0] * columns
        is_quick = not self.A.is_sparse or entries * columns <= _SPARSE_WORK
        return columns <= FACTORABLE and entries <= _GATHERED and is_quick

    def _newton(
        self, B: np.ndarray, normals: np.ndarray, pull: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Bs for the best step s that is orthogonal to the normals, and a bound on its norm."""
        if normals.size:
            along = np.linalg.svd(normals)[0][:, np.linalg.matrix_rank(normals) :]
            B, pull = B @ along, pull @ along
        if not B.size:
            return np.zeros(len(B)), 0.0
        root = root_of(Dense(B), sizes=np.ones(B.shape[1]))
        whitened = root.whiten(pull)
        blur = self._rounding * (1 / root.units.min() - 1)
        return B @ root.unwhiten(-whitened / 2), self._reach(root, whitened, max(blur, 0.0))

    def _iterated(
        self, free: np.ndarray, units: np.ndarray, normals: np.ndarray, tilted: bool
    ) -> np.ndarray:
        """As, by LSQR, on a face that is too large to factor."""
        if tilted:
            return np.full(len(self.y), np.inf)
        across = np.linalg.qr(normals)[0]

        def image(v: np.ndarray) -> np.ndarray:
            step = np.zeros(len(self.x))
            step[free] = (v - across @ (v @ across)) / units
            return self.A.dot(step)

        def pulled(r: np.ndarray) -> np.ndarray:
            v = self.A.tdot(r)[free] / units
            return v - across @ (v @ across)

        return image(lsqr(image, pulled, self.y - self.A.dot(self.x), len(free))[0])

    def _through(self, normal: np.ndarray, slack: float, rounding: float = 0.0) -> Bound:
        """For a given ν. Its part outside the row space of R counts as a KKT residual does."""
        root, pull = self._root, self.gradient + normal
        if root is None:
            reach = 0.0
        else:
            whitened = root.whiten(pull)
            reach = self._reach(root, whitened, rounding / root.units.min())
            if root.rank == len(pull):
                return self._widened(reach, slack)
            pull = pull - whitened @ root.R
        outside = np.maximum(np.abs(pull) / nonzero(self.norms) - self._rounding, 0)
        return self._widened(reach, slack + self.scale * outside.sum(), proven=False)

    def _by_projection(self, trusted: bool) -> Iterator[Bound]:
        """ν from a projected gradient step, for which σ(ν) is known without a support function."""
        x, size = self.x, float(np.linalg.norm(self.gradient))
        for step in (np.linalg.norm(x) / size if size else 0, 0.5 / (self.norms @ self.norms or 1)):
            if step:
                v = x - step * self.gradient
                near = self.constraint.proximal(v, step)
                normal = (v - near) / step
                slack = normal @ (near - x) + self.constraint.penalty(x)
                slack -= self.constraint.penalty(near)
                bound = self._through(normal, slack, 2 * EPS * np.abs(v).max() / step)
                if bound.proven or trusted:
                    yield bound
