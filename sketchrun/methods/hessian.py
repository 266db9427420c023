"""The iterative Hessian sketch (Pilanci and Wainwright, JMLR 2016)."""

from time import perf_counter

import numpy as np

from sketchrun.certify import Accuracy
from sketchrun.core.parts import Count, register
from sketchrun.methods.base import LeftMethod
from sketchrun.methods.draw import Draw
from sketchrun.methods.suboptimality import quadratic_model, suboptimality
from sketchrun.objective import LeastSquares
from sketchrun.planning import Shape
from sketchrun.solvers import Auto, Phases, Solution, Solver, Status, worst


@register("iterative_hessian")
class IterativeHessian(LeftMethod):
    """Newton steps with exact gradients and a fresh sketch of the Hessian each; m rows in all."""

    iterations: Count = 4
    """The m rows are split evenly over this many steps."""

    def solve(self, program: LeastSquares, m: int, state: Draw, solver: Solver) -> Solution:
        x, seconds, steps = np.zeros(program.A.shape[1]), Phases(), list[Solution]()
        values = [program.evaluate(x)[0]]
        for step in range(self.iterations):
            began = perf_counter()
            SA = state.sketched(program, max(m // self.iterations, 1), step).A
            sketched = perf_counter()
            model = quadratic_model(program, SA, x)
            if model is None:
                return Solution(x, status=Status.DIVERGED, phases=seconds, m=m)
            suits = solver.fits(model.terms, Shape.of(model)) and not solver.declines(model, None)
            steps.append((solver if suits else Auto()).solve(model))
            x = steps[-1].x
            values.append(program.evaluate(x)[0] + program.l1_term(x))
            seconds = seconds.plus(sketched - began, perf_counter() - sketched)
            if values[-1] > 1e50 * values[1]:
                break
        status = worst([solution.status for solution in steps])
        if values[-1] > values[1] * (1 + 1e-6) and not program.is_zero(values[-1], x):
            status = Status.DIVERGED
        gap = max(solution.gap for solution in steps)
        return Solution(x, len(steps), status=status, gap=gap, phases=seconds, m=m)

    def accuracy(self, program: LeastSquares, solution: Solution, state: Draw) -> Accuracy:
        return suboptimality(program, state.sketched(program, solution.m or 1).A, solution.x)
