"""The Newton sketch (Pilanci and Wainwright 2017), kept for as long as it serves."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.linalg.matrix import Matrix, as_array, as_matrix
from sketchrun.methods.base import Method
from sketchrun.methods.draw import Draw
from sketchrun.methods.preconditioned import factor_of_sketch
from sketchrun.objective import LossProgram, Problem, SmoothLoss
from sketchrun.objective.hessian import Coupled
from sketchrun.planning import Shape, costs
from sketchrun.sketches.hashed import Hashed
from sketchrun.solvers import Phases, Solution, Solver, Status
from sketchrun.solvers.curvature import Curvature, LowRank
from sketchrun.solvers.quasi_newton import MOST_STEPS, factored, quasi_newton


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

    def solve(self, program: LossProgram, m: int, state: Draw, solver: Solver) -> Solution:
        began, hessians = perf_counter(), _SketchedHessians(state, m)
        found = quasi_newton(program, None, hessians.model, self.iterations)
        phases = Phases(hessians.seconds, perf_counter() - began - hessians.seconds)
        route = f"{found.iterations} Newton steps on sketches of {m:,} rows"
        budgeted = found.iterations >= self.iterations
        return found.judged(program, budgeted, phases=phases, m=m, route=route)

    def grow(
        self, program: LossProgram, delta: float, draw: Draw, solver: Solver
    ) -> Solution | Phases:
        """It reaches any accuracy from a sketch of any size, so it takes the cheapest."""
        m = costs.hessian_size(Shape.of(program).of_hessian(program.terms))
        found = self.solve(program, m, draw, solver)
        return found.but(m=None) if found.status == Status.OPTIMAL else found.phases


@dataclass
class _SketchedHessians:
    draw: Draw
    m: int
    drawn: int = 0
    seconds: float = 0.0

    def model(self, program: LossProgram, rows: Matrix) -> Curvature:
        began, self.drawn = perf_counter(), self.drawn + 1
        B = as_matrix(self._sketched(rows))
        model: Curvature
        if not program.terms.is_ridge:  # no λ stands in for a direction that the sketch has lost
            model = factor_of_sketch(program.with_ridge(rows), program.with_ridge(B))
        elif self.m < rows.shape[1]:
            model = LowRank.of_rows(B.toarray(), program.penalty.l2)
        else:
            model = factored(program, B)
        self.seconds += perf_counter() - began
        return model

    def _sketched(self, rows: Matrix) -> Any:
        if not isinstance(rows, Coupled):
            return self.draw.times([rows], self.m, self.drawn)[0]

        def tile(j: int, k: int) -> np.ndarray:
            return as_array(self.draw.times([rows.tile(j, k)], self.m, self.drawn, j)[0])

        classes = range(rows.classes)  # each one's rows meet their own columns of S
        return sum(np.hstack([tile(j, k) for k in classes]) for j in classes)
