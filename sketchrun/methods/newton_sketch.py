"""The Newton sketch (Pilanci and Wainwright 2017)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from sketchrun.core.parts import Count, register
from sketchrun.linalg.matrix import Matrix, as_array, as_matrix
from sketchrun.methods.base import Method
from sketchrun.methods.draw import Draw
from sketchrun.methods.left.preconditioned import factor_of_sketch
from sketchrun.objective import LossProgram, Problem
from sketchrun.objective.hessian import Coupled
from sketchrun.planning import Shape, costs
from sketchrun.sketches.sparse import Hashed
from sketchrun.solvers import Solution, Solver, Status
from sketchrun.solvers.course import Judge
from sketchrun.solvers.loops.curvature import Curvature, LowRank
from sketchrun.solvers.smooth.quasi_newton import MOST_STEPS, factored, quasi_newton_steps


@register("newton_sketch")
class NewtonSketch(Method):
    """Steps with exact gradients and a sketch of the Hessian's rows, for smooth losses.

    By default it is Algorithm 1 of Pilanci and Wainwright: a new sketch for each Newton step, and a
    backtracking line search.
    """

    approximates: ClassVar[bool] = False
    iterations: Count = MOST_STEPS
    """The most steps, each one pass over the data."""
    refresh: Count | Literal["auto"] = 1
    """The steps that a sketched Hessian serves. `auto` keeps it while it fits, and adds BFGS."""

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if not problem.terms().has_smooth_loss:
            return "it needs a smooth loss, such as square or logistic"
        return "the kernel form has no rows to sketch; try adaptive" if problem.is_kernel else None

    def usual_sketch(self) -> Hashed:
        return Hashed()

    @property
    def first_purpose(self) -> tuple[object, ...]:
        return (1,)

    def steps(self, program: LossProgram, m: int, draw: Draw, solver: Solver) -> Iterator[Solution]:
        modeller = _SketchedHessians(draw, m).model
        period = None if self.refresh == "auto" else self.refresh
        for found in quasi_newton_steps(program, None, modeller, period=period):
            route = f"{found.iterations} Newton steps on sketches of {m:,} rows"
            yield found.but(m=m, route=route)

    def judge(self, program: LossProgram) -> Judge:
        return lambda last, _: last.judged(program, budgeted=True)

    def grow(self, program: Any, delta: float, draw: Draw, solver: Solver) -> Solution | None:
        """Solve with the cheapest sketch, since one of any size reaches any accuracy."""
        hessian = Shape.of(program).of_hessian(program.terms)
        m = costs.hessian_size(hessian)
        method = self
        # The paper's rate needs more rows than columns. With fewer, only BFGS makes headway.
        if m <= hessian.d and "refresh" not in self.model_fields_set:
            method = self.model_copy(update={"refresh": "auto"})
        found = method.solve(program, m, draw, solver)
        return found.but(m=None) if found.status == Status.OPTIMAL else None


@dataclass
class _SketchedHessians:
    """The Newton steps' curvature models, each from a sketch of its own."""

    draw: Draw
    m: int
    drawn: int = 0

    def model(self, program: LossProgram, rows: Matrix) -> Curvature:
        self.drawn += 1
        B = as_matrix(self._sketched(rows))
        if not program.terms.is_ridge:  # no λ stands in for a direction that the sketch has lost
            return factor_of_sketch(program.with_ridge(rows), program.with_ridge(B))
        if self.m < rows.shape[1]:
            return LowRank.of_rows(B.toarray(), program.penalty.l2)
        return factored(program, B)

    def _sketched(self, rows: Matrix) -> Any:
        if not isinstance(rows, Coupled):
            return self.draw.times([rows], self.m, self.drawn)[0]

        def tile(j: int, k: int) -> np.ndarray:
            seen = rows.tile(j, j) if self.draw.sketch.looks_at_data else None
            return as_array(self.draw.times([rows.tile(j, k)], self.m, self.drawn, j, data=seen)[0])

        classes = range(rows.classes)  # each one's rows meet their own columns of S
        return sum(np.hstack([tile(j, k) for k in classes]) for j in classes)
