"""Any program through CVXPY and Clarabel: the check on the tuned solvers."""

from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import least_norm_solution, nonzero
from sketchrun.problems import (
    Constraint,
    LeastSquares,
    Loss,
    Problem,
    Program,
    Regularized,
    SmoothLoss,
)
from sketchrun.problems.convex_set import solve_tightly
from sketchrun.solvers.accelerated import Accelerated
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import column_by_column
from sketchrun.solvers.newton import Newton
from sketchrun.solvers.solution import Solution


@register("cvxpy")
class CVXPY(Solver):
    """CVXPY with Clarabel: slow, and takes any convex set."""

    priority: ClassVar[int] = 10

    def takes(self, problem: Problem) -> bool:
        if isinstance(problem, Constraint):
            return problem.defines("cvxpy")
        return isinstance(problem, Loss) and type(problem).cvxpy is not Loss.cvxpy

    def suits(self, program: Program) -> bool:
        return self.takes(program.problem)

    def minimize(self, program: Any, start: Solution | None) -> Solution:
        if isinstance(program, Regularized):
            return column_by_column(_regularized, program, start)
        found = _least_squares(program)
        if program.constraint.picks_one_solution and program.tilt is None:
            return Solution(least_norm_solution(program.A, program.A.dot(found.x)))
        if not program.constraint.defines("project"):
            return found
        # An interior point has no exact zeros, and k counts them: projected steps supply them.
        polish = Accelerated(max_iterations=5000)
        step = 1 / (2 * float(program.A.column_norms @ program.A.column_norms) or 1.0)
        x = polish.descend(program, found.x).x
        x = program.constraint.project(x - step * program.evaluate(x)[1])
        return Solution(polish.descend(program, x).x, found.iterations)


def _least_squares(program: LeastSquares) -> Solution:
    import cvxpy as cp

    # Clarabel's tolerances are partly absolute, so it gets unit columns and a target of unit norm.
    norms = nonzero(program.A.column_norms)
    size = float(np.linalg.norm(program.y) or np.median(norms))
    units, v = size / norms, cp.Variable(len(norms))
    objective = cp.sum_squares((program.A.explicit() * (1 / norms)) @ v - program.y / size)
    if program.tilt:
        objective += (program.tilt[0] * units / size**2) @ v
    problem = cp.Problem(cp.Minimize(objective), program.constraint.cvxpy(cp.multiply(units, v)))
    _solve(problem)
    return Solution(units * v.value, problem.solver_stats.num_iters or 1)


def _regularized(program: Regularized, start: np.ndarray) -> Solution:
    import cvxpy as cp

    x, w = cp.Variable(len(start)), cp.Variable(len(program.y))
    weights = x[: program.d]
    predictions = program.A.explicit() @ weights + (x[program.d] if program.intercept else 0)
    link = predictions + (0 if program.offset is None else program.offset[:, 0]) == w
    penalty = program.loss.lambda_ / (2 * program.weight) * cp.sum_squares(weights)
    problem = cp.Problem(cp.Minimize(program.loss.cvxpy(w, program.y[:, 0]) + penalty), [link])
    _solve(problem)
    dual = program.weight * np.reshape(link.dual_value, (-1, 1))
    found = np.asarray(x.value).reshape(-1, 1)
    if isinstance(program.loss, SmoothLoss) and program.gap(found) > program.tolerance:
        # Exponential cones leave a gradient of about 1e-7, which a Newton step or two removes.
        found = Newton().minimize(program, Solution(found)).x
    return Solution(found, problem.solver_stats.num_iters or 1, dual)


def _solve(problem: Any) -> None:
    if not np.isfinite(solve_tightly(problem)):
        raise ArithmeticError(f"CVXPY found no solution: {problem.status or 'the solver failed'}")
