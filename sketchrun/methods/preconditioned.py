"""Sketch once, and iterate to the full problem's solution with the sketch as the preconditioner."""

from time import perf_counter
from typing import ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import Count, register
from sketchrun.core.streams import generator
from sketchrun.linalg.cholesky import Factor, factorize, null_level, sketch_sizes
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.methods.base import LeftMethod
from sketchrun.methods.draw import Draw
from sketchrun.objective import LeastSquares
from sketchrun.planning import Shape, costs
from sketchrun.sketches.hashed import Hashed
from sketchrun.solvers import Phases, Solution, Solver, Status
from sketchrun.solvers.refined import MOST_STEPS, refine

_PATCH = 0.3
"""The curvature that stands in for what a sketch has lost, as a share of each column's norm."""


@register("preconditioned")
class Preconditioned(LeftMethod):
    """Steps with exact gradients, preconditioned by one sketch (Rokhlin and Tygert 2008)."""

    approximates: ClassVar[bool] = False
    iterations: Count = MOST_STEPS
    """The most steps after the sketched solution, each one pass over the data."""

    def usual_sketch(self) -> Hashed:
        return Hashed()

    def solve(self, program: LeastSquares, m: int, state: Draw, solver: Solver) -> Solution:
        began, n = perf_counter(), program.data_term.A.shape[0]
        progress.report(f"sketching {n:,} rows into {m:,}")
        small = state.sketched(program, m)
        factor = factor_of_sketch(program.A, small.A, max(state.sketch.squared_norm(m, n), 1.0))
        moments, sketched = small.A.tdot(small.y), perf_counter()
        del small
        factor = factor.of(program.A, distortion=np.sqrt(factor.rank / m))
        found = refine(program, factor, moments, self.iterations)
        phases = Phases(sketched - began, perf_counter() - sketched)
        route = f"{found.iterations} steps preconditioned by a sketch of {m:,} rows"
        found = found.but(x=program.tidied(found.x), phases=phases, m=m, route=route)
        return found.judged(program, budgeted=found.iterations == self.iterations)

    def grow(
        self, program: LeastSquares, delta: float, draw: Draw, solver: Solver
    ) -> Solution | Phases:
        """It reaches any accuracy from a sketch of any size, so it takes the cheapest."""
        _, m = costs.preconditioned(Shape.of(program), program.terms.is_unconstrained)
        found = self.solve(program, m, draw, solver)
        return found.but(m=None) if found.status == Status.OPTIMAL else found.phases


def factor_of_sketch(A: Matrix, SA: Matrix, squared_norm: float = np.inf) -> Factor:
    """As a factor of A, given a bound on ‖S‖². Where the sketch had to be patched, none holds."""
    sizes = sketch_sizes(A)
    factor = factorize(SA, sizes)
    if _has_lost_a_direction(A, factor, sizes):
        factor, squared_norm = (
            factorize(Stacked(SA, Diagonal(_PATCH * A.column_norms)), sizes),
            np.inf,
        )
    return factor.of(A, spectral_bound=factor.spectral_bound * squared_norm)


def _has_lost_a_direction(A: Matrix, factor: Factor, sizes: np.ndarray) -> bool:
    """Whether a random null vector of the sketch is none of A's."""
    d = A.shape[1]
    if factor.rank == d:
        return False
    v = factor.null_space @ generator(0).standard_normal(d - factor.rank)
    image = A.total(lambda block: float(np.sum(block.dot(v) ** 2)))
    return bool(np.sqrt(image) > 4 * null_level(d) * np.linalg.norm(v * sizes))
