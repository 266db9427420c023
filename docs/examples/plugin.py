"""A sketch, a constraint and a solver of your own.

sketchrun sweep docs/examples/plugin.yaml --plugin docs/examples/plugin.py
"""

import numpy as np
from scipy.optimize import nnls

from sketchrun import Constraint, NonNegative, Sketch, Solver, register


@register("ternary")
class Ternary(Sketch):
    """Entries −1, 0 and 1, mostly 0 (Achlioptas 2003)."""

    density: float = 1 / 3  # a field is a config key, and can be swept

    def matrix(self, m, n, rng):
        shares = [self.density / 2, 1 - self.density, self.density / 2]
        return rng.choice([-1.0, 0.0, 1.0], (m, n), p=shares) / np.sqrt(m * self.density)


@register("increasing")
class Increasing(Constraint):
    """Coefficients in rising order."""

    def cvxpy(self, x):
        return [x[1:] >= x[:-1]]


@register("lawson_hanson")
class LawsonHanson(Solver):
    """SciPy's non-negative least squares."""

    def takes(self, problem):
        return isinstance(problem, NonNegative)

    def minimize(self, program, start):
        return nnls(program.A.toarray(), program.y)[0]
