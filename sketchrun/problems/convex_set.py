"""The geometry of a convex set: all that a least-squares program asks of its constraint."""

from typing import Any, ClassVar

import numpy as np

from sketchrun.problems.base import Problem

SLACK = 1e-9
"""The relative violation up to which a point counts as feasible."""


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

    def forgive(self, gradient: np.ndarray, rounding: np.ndarray) -> np.ndarray:
        """The gradient moved within its rounding error to where it promises the least descent."""
        return np.sign(gradient) * np.maximum(np.abs(gradient) - rounding, 0)

    def local_gap(self, x: np.ndarray, gradient: np.ndarray, reach: np.ndarray) -> float:
        """A KKT residual: a bound on ⟨gradient, x − z⟩ over the z in C with |z − x| ≤ reach."""
        size = float(np.abs(gradient) @ reach)
        if size == 0:
            return 0.0
        if self.defines("project"):
            step = np.linalg.norm(reach) / np.linalg.norm(gradient)
            move = self.project(x - step * gradient) - x
            return float(-gradient @ move + np.abs(move) @ reach / step)
        import cvxpy as cp

        move = cp.Variable(len(x))
        nearby = [cp.abs(move) <= 1, *self.cvxpy(x + cp.multiply(reach, move))]
        descent = cp.Maximize(-(gradient * reach / size) @ move)
        return size * solve_tightly(cp.Problem(descent, nearby))


def solve_tightly(problem: Any) -> float:
    """Solve a CVXPY problem as accurately as Clarabel can; its value, or infinity on failure."""
    import warnings

    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the certificate, not the solver, judges the accuracy
        for tolerance in (1e-13, 1e-10, 1e-8):
            try:
                problem.solve(
                    cp.CLARABEL,
                    max_threads=1,  # its own pool would ignore the limit on threads
                    tol_gap_abs=tolerance,
                    tol_gap_rel=tolerance,
                    tol_feas=tolerance,
                )
            except cp.SolverError:
                continue
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return float(problem.value)
    return np.inf
