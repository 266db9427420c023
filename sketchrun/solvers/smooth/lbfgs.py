"""SciPy's L-BFGS for smooth losses."""

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.linalg.factor import nonzero
from sketchrun.objective import LossProgram, Objective
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.solution import Solution


@register("lbfgs")
class LBFGS(BuiltIn):
    """SciPy's L-BFGS-B, run until the objective stops falling."""

    max_iterations: Count = 10_000

    def accepts(self, objective: Objective) -> bool:
        return objective.has_smooth_loss and objective.is_unconstrained

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        from scipy.optimize import minimize

        first = program.zeros() if start is None else start.x

        def value_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = program.evaluate(flat.reshape(first.shape))
            return value, gradient.ravel()

        limit = self.max_iterations
        options = {"maxiter": limit, "maxfun": 2 * limit, "ftol": 0, "gtol": 0, "maxcor": 20}
        found = minimize(
            value_and_gradient, first.ravel(), jac=True, method="L-BFGS-B", options=options
        )
        x = found.x.reshape(first.shape)
        points = [x]
        if program.intercept:
            # The certificate asks more of the intercept than the objective's rounding can show.
            loss, w, y = program.loss, program.predictions(x), program.y
            slope, curvature = (
                (program.weights * f(w, y)).sum(0) for f in (loss.slope, loss.curvature)
            )
            points.append(np.vstack([x[:-1], x[-1] - slope / nonzero(curvature)]))
        return min((Solution(x, found.nit).judged(program) for x in points), key=lambda s: s.gap)
