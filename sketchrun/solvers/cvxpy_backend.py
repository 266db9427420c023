"""Any program through CVXPY and Clarabel: the check on the tuned solvers."""

from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import least_norm_solution, nonzero
from sketchrun.linalg.root import has_cheap_root
from sketchrun.problems import (
    Constraint,
    LeastSquares,
    Loss,
    Problem,
    Program,
    Regularized,
    SmoothLoss,
)
from sketchrun.problems.conic import best_step, solve_tightly
from sketchrun.solvers.accelerated import Accelerated
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import column_by_column
from sketchrun.solvers.quasi_newton import QuasiNewton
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
            if not program.loss.separable:
                return _regularized(program, program.zeros())
            return column_by_column(_regularized, program, start)
        found = _least_squares(program)
        if program.constraint.picks_one_solution and program.tilt is None:
            return Solution(least_norm_solution(program.A, program.A.dot(found.x)))
        if not program.constraint.defines("project"):
            return _refined(program, found)
        # An interior point has no exact zeros, and k counts them: projected steps supply them.
        polish = Accelerated(max_iterations=5000)
        step = 1 / (2 * float(program.A.column_norms @ program.A.column_norms) or 1.0)
        x = polish.descend(program, found.x).x
        x = program.constraint.proximal(x - step * program.evaluate(x)[1], step)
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
    x = cp.multiply(units, v)
    objective += program.constraint.cvxpy_penalty(x) / size**2
    problem = cp.Problem(cp.Minimize(objective), program.constraint.cvxpy(x))
    _solve(problem)
    return Solution(units * v.value, problem.solver_stats.num_iters or 1)


def _refined(program: LeastSquares, found: Solution) -> Solution:
    """Clarabel's tolerance is relative to y, and the certificate's to the residual."""
    for _ in range(3):
        if program.tilt or program.gap(found.x) <= program.tolerance:
            break
        if not has_cheap_root(program.A):
            break
        value, gradient = program.evaluate(found.x)
        step, _ = best_step(program.constraint.cvxpy, program.root(), found.x, gradient, value**0.5)
        found = Solution(found.x + step, found.iterations)
    return found


def _regularized(program: Regularized, start: np.ndarray) -> Solution:
    import cvxpy as cp

    x, w, loss, y = cp.Variable(start.shape), cp.Variable(program.y.shape), program.loss, program.y
    predictions = program.A.explicit() @ x[: program.d]
    if program.intercept:
        predictions += np.ones((len(y), 1)) @ x[program.d :]
    link = predictions + (0 if program.offset is None else program.offset) == w
    counts = np.ones(len(y)) if program.counts is None else program.counts[:, 0]
    columns = 0 if loss.separable else slice(None)
    alike = ((count, np.flatnonzero(counts == count)) for count in np.unique(counts))
    total = sum(count * loss.cvxpy(w[rows, columns], y[rows, columns]) for count, rows in alike)
    penalty = loss.lambda_ / (2 * program.weight) * cp.sum_squares(x[: program.d])
    problem = cp.Problem(cp.Minimize(total + penalty), [link])
    _solve(problem)
    found, dual = np.asarray(x.value), program.weight * np.reshape(link.dual_value, y.shape)
    if isinstance(program.loss, SmoothLoss) and program.gap(found) > program.tolerance:
        # Exponential cones leave a gradient of about 1e-7, which a Newton step or two removes.
        found = QuasiNewton().minimize(program, Solution(found)).x
    return Solution(found, problem.solver_stats.num_iters or 1, dual)


def _solve(problem: Any) -> None:
    if not np.isfinite(solve_tightly(problem)):
        raise ArithmeticError(f"CVXPY found no solution: {problem.status or 'the solver failed'}")
