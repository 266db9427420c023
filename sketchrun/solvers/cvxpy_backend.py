"""Any program through CVXPY and Clarabel: the check on the tuned solvers."""

from typing import Any, ClassVar

import numpy as np

from sketchrun.certify.quadratic import best_step
from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import factorize, is_factorable
from sketchrun.linalg.factor import least_norm_solution, nonzero
from sketchrun.objective import LeastSquares, LossProgram, Objective
from sketchrun.objective.conic import solve_tightly
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn, model_by_model
from sketchrun.solvers.loops.proximal import accelerate
from sketchrun.solvers.nonsmooth.proximal_dual import proximal_steps
from sketchrun.solvers.smooth.quasi_newton import quasi_newton
from sketchrun.solvers.solution import Solution, Status
from sketchrun.solvers.squares.semismooth import Semismooth

_POLISHING = 5000
"""Proximal steps that an interior point may get."""


@register("cvxpy")
class CVXPY(BuiltIn):
    """CVXPY with Clarabel: slow, and takes any convex set."""

    priority: ClassVar[int] = 10

    def accepts(self, objective: Objective) -> bool:
        loss = objective.loss
        is_stated = loss is None or loss.defines("cvxpy")
        return is_stated and objective.constraint.defines("cvxpy")

    def fits(self, objective: Objective, shape: Shape) -> bool:
        return self.accepts(objective)

    def minimize(self, program: Any, start: Solution | None) -> Solution:
        if isinstance(program, LossProgram):
            return model_by_model(_loss, program, start)
        found = _least_squares(program)
        if program.terms.is_unconstrained and program.linear_term is None:
            return Solution(least_norm_solution(program.A, program.A.dot(found.x)))
        if not program.constraint.defines("project"):
            return _refined(program, found)
        # An interior point has no exact zeros, and k counts them: proximal steps supply them.
        if program.penalty.l1 and Semismooth().fits(program.terms, Shape.of(program)):
            return Semismooth().minimize(program, found)
        factor = start.factor_of(program) if start else None
        step = 1 / (2 * float(program.A.column_norms @ program.A.column_norms) or 1.0)
        x = accelerate(program, found.x, _POLISHING, factor).x
        x = program.regularizer.proximal(x - step * program.evaluate(x)[1], step)
        return accelerate(program, x, _POLISHING, factor).but(iterations=found.iterations)


def _least_squares(program: LeastSquares) -> Solution:
    import cvxpy as cp

    # Clarabel's tolerances are partly absolute, so it gets unit columns and a target of unit norm.
    norms = nonzero(program.A.column_norms)
    size = float(np.linalg.norm(program.y) or np.median(norms))
    units, v = size / norms, cp.Variable(len(norms))
    objective = cp.sum_squares((program.A.explicit() * (1 / norms)) @ v - program.y / size)
    if program.linear_term:
        objective += (program.linear_term[0] * units / size**2) @ v
    x = cp.multiply(units, v)
    objective += program.regularizer.cvxpy(x) / size**2
    iterations = _solve(cp.Problem(cp.Minimize(objective), program.constraint.cvxpy(x)))
    return Solution(units * v.value, iterations)


def _refined(program: LeastSquares, found: Solution) -> Solution:
    """Refine a solution: Clarabel's tolerance is relative to y, and ours to the residual."""
    for _ in range(0 if program.linear_term or not is_factorable(program.A) else 3):
        if (found := found.judged(program)).status == Status.OPTIMAL:
            break
        (value, gradient), factor = program.evaluate(found.x), found.factor or factorize(program.A)
        step, _ = best_step(program.regularizer, factor, found.x, gradient, value**0.5)
        found = Solution(found.x + step, found.iterations, factor=factor)
    return found


def _loss(program: LossProgram, start: np.ndarray) -> Solution:
    import cvxpy as cp

    x, w, loss, y = cp.Variable(start.shape), cp.Variable(program.y.shape), program.loss, program.y
    d, ridge = program.d, np.sqrt(program.penalty.l2 * program.penalty.factors / 2)
    predictions = program.A.explicit() @ x[:d]
    if program.intercept:
        predictions += np.ones((len(y), 1)) @ x[d:]
    link = predictions + (0 if program.offset is None else program.offset) == w
    counts = np.broadcast_to(program.times, (len(y), 1))[:, 0]
    columns, constraints = 0 if loss.separable else slice(None), [link]
    total = loss.weighted_cvxpy(w[:, columns], y[:, columns], counts)
    for own in (x[:d, k] for k in range(start.shape[1])):
        penalty = cp.sum_squares(cp.multiply(ridge, own)) + program.regularizer.cvxpy(own)
        total += penalty / program.weight
        constraints += program.constraint.cvxpy(own)
    iterations = _solve(cp.Problem(cp.Minimize(total), constraints))
    dual = program.weight * np.reshape(link.dual_value, y.shape)
    found = Solution(np.asarray(x.value), iterations, dual).judged(program)
    has_zeros = program.constraint.defines("project") and not program.terms.is_unconstrained
    if found.status == Status.OPTIMAL and not has_zeros:
        return found
    # It leaves a gradient of about 1e-7 and no exact zeros, which a few steps mend.
    if loss.smooth:
        return quasi_newton(program, found).but(iterations=iterations)
    polished = proximal_steps(program, found.x, dual, boldness=1e4, rounds=4)
    return min(polished, found, key=lambda one: max(one.gap, program.tolerance))


def _solve(problem: Any) -> int:
    if not np.isfinite(solve_tightly(problem)):
        raise ArithmeticError(f"CVXPY found no solution: {problem.status or 'the solver failed'}")
    return problem.solver_stats.num_iters or 1
