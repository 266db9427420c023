"""Projection onto the transformed tangent cone AK, for any constraint that can be solved."""

import numpy as np

from sketchrun.fitting import Instance
from sketchrun.linalg.factor import compress, unit_column_svd, whitener
from sketchrun.linalg.matrix import Dense
from sketchrun.objective import LeastSquares, Problem
from sketchrun.solvers import Auto, Solution, Status

_STEP = 1e-4
"""How far from Ax* the set is probed, relative to ‖Ax*‖."""
_CLOSE_ENOUGH = 1e-6
"""A gap this small puts the projection of a unit vector within 0.01, below the sampling error."""


def has_cone(problem: Problem) -> bool:
    """Whether the problem is least squares over a set. One with a penalty has no tangent cone."""
    return problem.is_squares and (terms := problem.terms()).problem is terms.constraint


class TangentCone:
    """Projections onto the cone AK, each by one solve.

    Close to Ax*, the set AC is the cone AK: fitting y = Ax* + tv projects tv onto it.
    """

    def __init__(self, instance: Instance[LeastSquares]) -> None:
        program = instance.program
        self.constraint, self.original, self.A = program.constraint, program.A, program.A
        self.whitener: np.ndarray | None = None
        n, d = program.A.shape
        if n > 2 * d:  # work in an orthonormal basis of the range of A
            R = compress(program.A, np.zeros(n))[0]
            _, s, W = unit_column_svd(R, program.A)
            self.A = Dense(s[:, None] * W)
            self.whitener = whitener(R, s, W).T
        self.apex = self.A.dot(instance.exact.x)
        self.radius = _STEP * float(np.linalg.norm(self.apex) or np.linalg.norm(program.y) or 1.0)
        self.start: Solution = instance.exact

    def projected_norm(self, v: np.ndarray) -> float:
        """The norm of the projection of v onto AK: the largest ⟨v, z⟩ over its unit ball."""
        if self.whitener is not None:
            v = self.whitener @ self.original.tdot(v)
        if not v.any():
            return 0.0
        t = self.radius / np.linalg.norm(v)
        found = Auto().solve(LeastSquares(self.A, self.apex + t * v, self.constraint), self.start)
        if found.status != Status.OPTIMAL and not found.gap <= _CLOSE_ENOUGH:
            raise ArithmeticError(f"a projection onto the tangent cone has the gap {found.gap:.1e}")
        return float(np.linalg.norm(self.A.dot(found.x) - self.apex) / t)
