"""A user's part of each kind that the release lets a plug-in add, with every optional hook."""

from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from sketchrun import Constraint, NonNegative, Sketch, SmoothLoss, Solver, register


@register("laplace")
class Laplace(Sketch):
    """Entries from the Laplace distribution."""

    nested: ClassVar[bool] = True
    skew: float = 0.0

    def matrix(self, m, n, rng):
        return rng.laplace(self.skew, size=(m, n)) / np.sqrt(2 * m)


@register("buckets")
class Buckets(Sketch):
    """A sparse matrix."""

    def matrix(self, m, n, rng):
        places = rng.integers(m, size=n), np.arange(n)
        return sparse.csr_array((rng.choice([-1.0, 1.0], n), places), shape=(m, n))


@register("rising")
class Rising(Constraint):
    """A set that only CVXPY knows."""

    def cvxpy(self, x):
        return [x[1:] >= x[:-1]]


@register("cube")
class Cube(Constraint):
    """A set with a projection."""

    side: float = 1.0

    def project(self, v):
        return np.clip(v, -self.side, self.side)

    def support(self, direction):
        return self.side * np.abs(direction).sum()

    def structure_size(self, x):
        return int((np.abs(x) < self.side).sum())


@register("pseudo_huber")
class PseudoHuber(SmoothLoss):
    """The loss √(1 + (w − y)²)."""

    smoothness: ClassVar[float] = 1.0

    def value(self, w, y):
        return np.hypot(1, w - y)

    def slope(self, w, y):
        return (w - y) / np.hypot(1, w - y)

    def curvature(self, w, y):
        return np.hypot(1, w - y) ** -3

    def cvxpy(self, w, y):
        import cvxpy as cp

        return cp.sum(cp.norm(cp.vstack([np.ones(len(y)), w - y]), axis=0))


@register("active_set")
class ActiveSet(Solver):
    """SciPy's non-negative least squares."""

    priority: ClassVar[int] = 0

    def takes(self, problem):
        return isinstance(problem, NonNegative)

    def minimize(self, program, start):
        A, y = program.A.toarray(), program.y
        assert isinstance(program.problem, NonNegative)
        assert np.allclose(program.A.dot(program.A.tdot(y)), A @ (A.T @ y))
        return nnls(A, y)[0]
