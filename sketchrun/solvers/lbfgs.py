"""SciPy's L-BFGS for smooth losses."""

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.linalg.factor import nonzero
from sketchrun.problems import Problem, Regularized, SmoothLoss
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import starting_point
from sketchrun.solvers.solution import Solution


@register("lbfgs")
class LBFGS(Solver):
    """SciPy's L-BFGS-B, run until the objective stops falling."""

    max_iterations: Count = 10_000

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, SmoothLoss)

    def minimize(self, program: Regularized[SmoothLoss], start: Solution | None) -> Solution:
        from scipy.optimize import minimize

        first = starting_point(program, start)

        def value_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = program.evaluate(flat.reshape(first.shape))
            return value, gradient.ravel()

        limit = self.max_iterations
        options = {"maxiter": limit, "maxfun": 2 * limit, "ftol": 0, "gtol": 0, "maxcor": 20}
        found = minimize(
            value_and_gradient, first.ravel(), jac=True, method="L-BFGS-B", options=options
        )
        x = found.x.reshape(first.shape)
        if program.intercept:
            # The certificate asks more of the intercept than the objective's rounding can show.
            loss, w = program.loss, program.predictions(x)
            slope, bend = (program.weights * f(w, program.y) for f in (loss.slope, loss.curvature))
            moved = np.vstack([x[:-1], x[-1] - slope.sum(axis=0) / nonzero(bend.sum(axis=0))])
            x = min(x, moved, key=program.gap)
        return Solution(x, found.nit)
