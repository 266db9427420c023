"""The geometry of a convex set: all that programs, solvers and certificates ask of one."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from sketchrun.objective.conic import solve_tightly
from sketchrun.objective.problem import Problem

SLACK = 1e-9
"""The relative violation up to which a point counts as feasible."""


class Face(NamedTuple):
    """A face: the coordinates that may move, with the subgradients `offset` + `normals` @ c."""

    free: np.ndarray
    normals: np.ndarray
    offset: np.ndarray | None = None

    @staticmethod
    def flat(free: np.ndarray) -> "Face":
        return Face(free, np.empty((len(free), 0)))


class ConvexSet(Problem):
    """A closed convex set C of coefficient vectors."""

    is_everything: ClassVar[bool] = False
    is_box: ClassVar[bool] = False
    """Whether `coordinate_bounds` says all that there is to say."""
    is_svm_dual: ClassVar[bool] = False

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

    def defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(ConvexSet, method)

    def coordinate_bounds(self) -> tuple[Any, Any]:
        """Lower and upper bounds that hold on C. Each is a number, or has one for each column."""
        return -np.inf, np.inf

    @property
    def selects_columns(self) -> bool:
        """Whether its corners are sparse, and it is the same set on any few of the columns."""
        return False

    def on_columns(self, chosen: np.ndarray) -> "ConvexSet":
        """The set where all other entries are zero: of a box, or one that `selects_columns`."""
        return self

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

    def violation(self, x: np.ndarray) -> np.ndarray:
        """How far each coordinate is beyond its own bounds."""
        lower, upper = self.coordinate_bounds()
        return x - np.minimum(np.maximum(x, lower), upper)

    def without_rounding(self, x: np.ndarray, norms: np.ndarray) -> np.ndarray:
        """x, exactly on the bounds that only rounding keeps it from. `norms` are the columns'."""
        return x

    def slack(self, x: np.ndarray, normal: np.ndarray) -> float:
        """σ(ν) − νᵀx, which is zero for a normal ν of the set at x."""
        return self.support(normal) - float(normal @ x) if normal.any() else 0.0

    def absolute_support(self, sizes: np.ndarray) -> float:
        """An estimate of the largest Σ sizesⱼ|xⱼ| over C."""
        return max(self.support(sizes), self.support(-sizes))

    def face(self, x: np.ndarray, normal: np.ndarray, free: np.ndarray) -> Face | None:
        """The face that holds x and the `free` coordinates, widened where `normal` points inward.

        None if the set does not know its faces.
        """
        return None


class Bounds(ConvexSet):
    """lower ≤ x ≤ upper, where either may be infinite."""

    is_box: ClassVar[bool] = True

    def cvxpy(self, x: Any) -> list[Any]:
        lower, upper = (np.broadcast_to(limit, x.shape) for limit in self.coordinate_bounds())
        low, high = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        above = [x[low] >= lower[low]] if len(low) else []  # CVXPY 1.6 has no empty expression
        return above + ([x[high] <= upper[high]] if len(high) else [])

    def project(self, v: np.ndarray) -> np.ndarray:
        return np.clip(v, *self.coordinate_bounds())

    def support(self, direction: np.ndarray) -> float:
        return self.slack(np.zeros(len(direction)), direction)

    def slack(self, x: np.ndarray, normal: np.ndarray) -> float:
        lower, upper = self.coordinate_bounds()
        return float(normal @ (np.where(normal > 0, upper, np.where(normal < 0, lower, x)) - x))

    def face(self, x: np.ndarray, normal: np.ndarray, free: np.ndarray) -> Face:
        lower, upper = self.coordinate_bounds()
        above, below = x > lower, x < upper
        return Face.flat(free | (above & below) | (below & (normal > 0)) | (above & (normal < 0)))

    def structure_size(self, x: np.ndarray) -> int:
        """The coordinates strictly between their bounds."""
        lower, upper = self.coordinate_bounds()
        return int(np.count_nonzero((lower < x) & (x < upper)))

    def on_columns(self, chosen: np.ndarray) -> ConvexSet:
        lower, upper = self.coordinate_bounds()
        if not (np.ndim(lower) or np.ndim(upper)):
            return self
        lower, upper = np.broadcast_arrays(lower, upper)
        return Limits(lower=lower[chosen], upper=upper[chosen])


class Limits(Bounds):
    """A box that the library has worked out, with bounds for each coordinate."""

    lower: np.ndarray
    upper: np.ndarray

    def coordinate_bounds(self) -> tuple[Any, Any]:
        return self.lower, self.upper


class Everything(Bounds):
    """No constraint."""

    is_everything: ClassVar[bool] = True

    def project(self, v: np.ndarray) -> np.ndarray:
        return v + 0.0

    def contains(self, x: np.ndarray) -> bool:
        return True


EVERYTHING = Everything.model_construct()
