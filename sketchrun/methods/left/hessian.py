"""The iterative Hessian sketch (Pilanci and Wainwright, JMLR 2016)."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, register
from sketchrun.linalg.cholesky import factorize, products, sketch_sizes
from sketchrun.methods.draw import Draw
from sketchrun.methods.left.base import LeftMethod
from sketchrun.methods.left.suboptimality import quadratic_model
from sketchrun.objective import LeastSquares, Problem
from sketchrun.planning import Shape
from sketchrun.solvers import Auto, Solution, Solver, Status, worst
from sketchrun.solvers.course import Judge

_OVERFLOWING = 1e50
"""Steps end once the objective has grown by this factor."""


@register("iterative_hessian")
class IterativeHessian(LeftMethod):
    """Newton steps with exact gradients and a fresh sketch of the Hessian each; m rows in all."""

    iterations: Count = 4
    """The m rows are split evenly over this many steps, unless there is `momentum`."""
    momentum: bool = False
    """Keep one sketch of m rows, with the momentum d/m and the step (1 − d/m)²."""

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        reason = super().refusal(problem, intercept)
        if self.momentum and not reason and not problem.terms().is_unconstrained:
            return "momentum needs a problem with no set and no ℓ1 penalty"
        return reason

    @property
    def first_purpose(self) -> tuple[object, ...]:
        return () if self.momentum else (0,)

    def rows_a_step(self, m: int) -> int:
        return m if self.momentum else max(m // self.iterations, 1)

    def steps(
        self, program: LeastSquares, m: int, draw: Draw, solver: Solver
    ) -> Iterator[Solution | np.ndarray]:
        if self.momentum:
            return _heavy_ball(program, m, draw)
        return _refreshed(program, self.rows_a_step(m), draw, solver)

    def judge(self, program: LeastSquares) -> Judge:
        if self.momentum:
            return super().judge(program)

        def judged(last: Solution, first: Solution) -> Solution:
            begun, value = (program.objective(found.x) for found in (first, last))
            rose = value > begun * (1 + 1e-6) and not program.is_zero(value, last.x)
            return last.but(status=Status.DIVERGED) if rose else last

        return judged


def _refreshed(program: LeastSquares, m: int, draw: Draw, solver: Solver) -> Iterator[Solution]:
    """Steps with a fresh sketch each. The status is the worst of the sketched programs so far."""
    found, limit = Solution(program.zeros(), 0, status=Status.OPTIMAL, gap=0.0), np.inf
    for step in count():
        model = quadratic_model(program, draw.sketched(program, m, step).A, found.x)
        if model is None:
            yield found.but(status=Status.DIVERGED, gap=np.inf)
            return
        suits = solver.fits(model.terms, Shape.of(model)) and not solver.declines(model, None)
        new = (solver if suits else Auto()).solve(model)
        status, gap = worst([found.status, new.status]), max(found.gap, new.gap)
        yield (found := Solution(new.x, step + 1, status=status, gap=gap))
        value = program.evaluate(found.x)[0] + program.l1_term(found.x)  # the next step's pass
        if value > limit:
            return
        limit = limit if step else _OVERFLOWING * value


def _heavy_ball(program: LeastSquares, m: int, draw: Draw) -> Iterator[np.ndarray]:
    """Heavy-ball steps with one sketch, in which the rank stands for d.

    Lacotte and Pilanci, ICML 2020; Ozaslan, Pilanci and Arıkan 2019.
    """
    SA = draw.sketched(program, m).A
    factor = factorize(SA, sketch_sizes(program.A))
    if factor.rank >= m:
        raise InputError(f"momentum needs more rows than the data's rank, and m is {m}")
    # A Gram matrix's rounding would show in every step, so its factor is corrected on SA.
    basis = factor.unwhiten(np.eye(factor.rank))
    basis = np.linalg.solve(np.linalg.cholesky(products(SA, basis)[1]), basis.T).T
    share, x, move = factor.rank / m, program.zeros(), program.zeros()
    while True:
        newton = factor.least_norm(basis @ (program.evaluate(x)[1] @ basis) / 2)
        move = share * move - (1 - share) ** 2 * newton
        yield (x := x + move)
