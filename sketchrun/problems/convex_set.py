"""The geometry of a convex set: all that a least-squares program asks of its constraint."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from sketchrun.problems.base import Problem
from sketchrun.problems.conic import solve_tightly

SLACK = 1e-9
"""The relative violation up to which a point counts as feasible."""


class Face(NamedTuple):
    """Where x may move. There the set's normals are `offset` + `normals` @ c, for some c."""

    free: np.ndarray
    normals: np.ndarray
    offset: np.ndarray | None = None

    @staticmethod
    def flat(free: np.ndarray) -> "Face":
        return Face(free, np.empty((len(free), 0)))


class ConvexSet(Problem):
    picks_one_solution: ClassVar[bool] = False
    """Whether every solver returns the same minimiser where there are several."""

    def cvxpy(self, x: Any) -> list[Any]:
        """The set as CVXPY constraints on the vector x."""
        raise NotImplementedError

    def project(self, v: np.ndarray) -> np.ndarray:
        """The point of C nearest to v."""
        raise NotImplementedError

    def support(self, direction: np.ndarray) -> float:
        """The largest ⟨direction, x⟩ over C; infinite if there is none or it is not known."""
        return np.inf

    def structure_size(self, x: np.ndarray) -> int:
        """k, for a solution x."""
        return int(np.count_nonzero(x))

    @classmethod
    def defines(cls, method: str) -> bool:
        return getattr(cls, method) is not getattr(ConvexSet, method)

    def contains(self, x: np.ndarray) -> bool:
        if self.defines("project"):
            return bool(np.linalg.norm(self.project(x) - x) <= SLACK * np.linalg.norm(x))
        import cvxpy as cp

        point = cp.Variable(len(x), value=x)
        constraints = self.cvxpy(point)
        if any(v is not point for constraint in constraints for v in constraint.variables()):
            # Helper variables have no values, so ask for the distance to the set.
            distance = solve_tightly(cp.Problem(cp.Minimize(cp.norm(point - x)), constraints))
        else:
            distance = max((np.max(c.violation()) for c in constraints), default=0.0)
        return bool(distance <= 10 * SLACK * (np.linalg.norm(x) or 1.0))

    def violation(self, x: np.ndarray) -> np.ndarray | None:
        """How far each coordinate is beyond a bound of its own, if the set has such bounds."""
        return None

    def penalty(self, x: np.ndarray) -> float:
        """What is added to the sum of squares. A set adds nothing."""
        return 0.0

    def cvxpy_penalty(self, x: Any) -> Any:
        return 0.0

    def scaled(self, factor: float) -> Self:
        """For a sum of squares that is this many times as large."""
        return self

    def proximal(self, v: np.ndarray, step: float) -> np.ndarray:
        """The minimiser over C of ‖x − v‖²/2 + step · penalty(x)."""
        return self.project(v)

    def slack(self, x: np.ndarray, normal: np.ndarray) -> float:
        """σ(ν) − νᵀx, which is zero for a normal ν of the set at x."""
        return self.support(normal) - float(normal @ x) if normal.any() else 0.0

    def duality_gap(
        self, x: np.ndarray, cost: float, gradient: np.ndarray, rounding: np.ndarray | None = None
    ) -> float:
        """Frank and Wolfe's, from a gradient whose entries may be off by `rounding`."""
        gap = self.slack(x, -gradient)
        if rounding is None or not np.isfinite(gap):
            return gap
        return gap + self.reach(rounding) + rounding @ np.abs(x)

    def reach(self, sizes: np.ndarray) -> float:
        """About the largest Σ sizesⱼ|xⱼ| over C."""
        return max(self.support(sizes), self.support(-sizes))

    def face(self, x: np.ndarray, normal: np.ndarray, free: np.ndarray) -> Face | None:
        """The face that holds x and the `free` coordinates, widened where `normal` points inward.

        None if the set does not know its faces.
        """
        return None
