"""The Newton sketch (Pilanci and Wainwright 2017), kept for as long as it serves."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import ClassVar

from sketchrun.core.parts import Count, register
from sketchrun.linalg.matrix import Matrix, as_array, as_matrix
from sketchrun.methods.base import Method
from sketchrun.methods.costs import hessian_size
from sketchrun.methods.draw import Draw
from sketchrun.problems import Problem, Regularized, SmoothLoss
from sketchrun.sketches.hashed import Hashed
from sketchrun.solvers import Phases, Solution, Solver, Status
from sketchrun.solvers.curvature import Curvature, LowRank
from sketchrun.solvers.quasi_newton import MOST_STEPS, converged, factored


@register("newton_sketch")
class NewtonSketch(Method):
    """Steps with exact gradients and a sketch of the Hessian's rows, for smooth losses."""

    approximates: ClassVar[bool] = False
    iterations: Count = MOST_STEPS
    """The most steps, each one pass over the data."""

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if not isinstance(problem, SmoothLoss):
            return "it needs a smooth loss, such as square or logistic"
        return "the kernel form has no rows to sketch; try adaptive" if problem.kernel else None

    def usual_sketch(self) -> Hashed:
        return Hashed()

    def solve(self, program: Regularized, m: int, state: Draw, solver: Solver) -> Solution:
        began, hessians = perf_counter(), _SketchedHessians(state, m)
        found = converged(program, program.zeros(), hessians.model, self.iterations)
        phases = Phases(hessians.seconds, perf_counter() - began - hessians.seconds)
        route = f"{found.iterations} Newton steps on sketches of {m:,} rows"
        found = replace(found, phases=phases, m=m, route=route)
        return found.judged(program, budgeted=found.iterations == self.iterations)

    def grow(
        self, program: Regularized, delta: float, draw: Draw, solver: Solver
    ) -> Solution | Phases:
        """It reaches any accuracy from a sketch of any size, so it takes the cheapest."""
        found = self.solve(program, hessian_size(program.A), draw, solver)
        return replace(found, m=None) if found.status == Status.OPTIMAL else found.phases


@dataclass
class _SketchedHessians:
    draw: Draw
    m: int
    drawn: int = 0
    seconds: float = 0.0

    def model(self, rows: Matrix, ridge: Matrix) -> Curvature:
        began, self.drawn = perf_counter(), self.drawn + 1
        B = self.draw.times([rows], self.m, self.drawn)[0]
        if self.m >= rows.shape[1]:
            model = factored(as_matrix(B), ridge)
        else:
            model = LowRank(as_array(B), float(ridge.column_norms[0]) ** 2)
        self.seconds += perf_counter() - began
        return model
