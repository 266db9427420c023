"""What a constraint set is."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from sketchrun.data.dataset import Dataset
from sketchrun.problems.base import Problem
from sketchrun.problems.least_squares import LeastSquares

SLACK = 1e-9
"""The relative violation up to which a point counts as feasible."""


class Constraint(Problem):
    """A closed convex set C. Define `cvxpy`, `project` or both; the rest is optional."""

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

    def width_bound(self, program: LeastSquares, k: int) -> float:
        """The paper's bound on the Gaussian width W(AK) for this set, if it has one."""
        return np.inf

    def bind(self, data: Dataset) -> Constraint:
        """The set with everything that depends on the data filled in."""
        return self

    @classmethod
    def defines(cls, method: str) -> bool:
        return getattr(cls, method) is not getattr(Constraint, method)

    def program(self, data: Dataset) -> LeastSquares:
        assert data.y is not None
        if data.intercept:  # centring minimises over a free intercept exactly
            return LeastSquares(data.centred, data.centred_y, self.bind(data))
        return LeastSquares(data.matrix, data.y, self.bind(data))

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        if data.intercept and data.y is not None:
            return x, float(data.y.mean() - data.column_means @ x)
        return x, 0.0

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


class Polytope(Constraint):
    """The convex hull of numbered vertices, each with a few non-zeros."""

    def prices(self, gradient: np.ndarray) -> np.ndarray:
        """⟨gradient, v⟩ for every vertex v."""
        raise NotImplementedError

    def vertices(self, numbers: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray]:
        """Where these vertices' non-zeros are, and their values: a row for each vertex."""
        raise NotImplementedError

    def cheapest(self, gradient: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and prices of the cheapest vertex and of others near it, cheapest first."""
        prices = self.prices(gradient)
        numbers = smallest(prices, count)
        return numbers, prices[numbers]

    def support(self, direction: np.ndarray) -> float:
        return float(-self.prices(-direction).min())


def smallest(values: np.ndarray, count: int) -> np.ndarray:
    """Where the `count` smallest values are, in rising order."""
    where = values.argpartition(min(count, len(values)) - 1)[:count]
    return where[values[where].argsort()]


def solve_tightly(problem: Any) -> float:
    """Solve a CVXPY problem as accurately as Clarabel can; its value, or infinity on failure."""
    import warnings

    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the certificate, not the solver, judges the accuracy
        for tolerance in (1e-13, 1e-10, 1e-8):
            try:
                problem.solve(
                    cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
                )
            except cp.SolverError:
                continue
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return float(problem.value)
    return np.inf
