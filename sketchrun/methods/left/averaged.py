"""The mean of several sketched solutions (Bartan and Pilanci 2020)."""

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.methods.draw import Draw
from sketchrun.methods.left.base import LeftMethod
from sketchrun.objective import LeastSquares
from sketchrun.solvers import Solution, Solver, worst


@register("averaged")
class Averaged(LeftMethod):
    """The mean of the solutions of independent sketches, each of m rows."""

    copies: Count = 4
    """How many sketches. The first is the one that `one_shot` solves."""

    def solve(self, program: LeastSquares, m: int, state: Draw, solver: Solver) -> Solution:
        total, statuses, gap, unique = program.zeros(), [], 0.0, True
        for copy in range(self.copies):
            small = (state.fresh() if copy else state).sketched(program, m)
            found = solver.solve(small)
            total, gap = total + found.x, max(gap, found.gap)
            statuses.append(found.status)
            unique &= program.terms.is_unconstrained or not small.is_zero(
                small.objective(found.x), found.x
            )
        x = np.asarray(total / self.copies)
        return Solution(x, status=worst(statuses), gap=gap, unique=unique)
