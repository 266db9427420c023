"""Sketch once, and iterate to the full problem's solution with the sketch as the preconditioner."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import Count, register
from sketchrun.core.streams import generator
from sketchrun.linalg.cholesky import Factor, factorize, null_level, sketch_sizes
from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.methods.draw import Draw
from sketchrun.methods.left.base import LeftMethod
from sketchrun.objective import LeastSquares
from sketchrun.planning import Shape, costs
from sketchrun.sketches.sparse import Hashed
from sketchrun.solvers import Solution, Solver, Status
from sketchrun.solvers.course import Judge
from sketchrun.solvers.squares.refined import MOST_STEPS, refine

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

    def steps(
        self, program: LeastSquares, m: int, draw: Draw, solver: Solver
    ) -> Iterator[Solution]:
        n = program.data_term.A.shape[0]
        progress.report(f"sketching {n:,} rows into {m:,}")
        small = draw.sketched(program, m)
        factor = factor_of_sketch(program.A, small.A, max(draw.sketch.squared_norm(m, n), 1.0))
        moments = small.A.tdot(small.y)
        del small
        factor = factor.of(program.A, distortion=np.sqrt(factor.rank / m))
        for found in refine(program, factor, moments):
            route = f"{found.iterations} steps preconditioned by a sketch of {m:,} rows"
            yield found.but(m=m, route=route)

    def judge(self, program: LeastSquares) -> Judge:
        return lambda last, _: last.but(x=program.tidied(last.x)).judged(program, budgeted=True)

    def grow(self, program: Any, delta: float, draw: Draw, solver: Solver) -> Solution | None:
        """Solve with the cheapest sketch, since one of any size reaches any accuracy."""
        _, m = costs.preconditioned(Shape.of(program), program.terms.is_unconstrained)
        found = self.course(program, m, draw, solver).finished()
        return found.but(m=None) if found.status == Status.OPTIMAL else None


def factor_of_sketch(A: Matrix, SA: Matrix, squared_norm: float = np.inf) -> Factor:
    """The Cholesky factor of SA as a factor of A, with a spectral bound from that on ‖S‖².

    A sketch that has lost a direction is patched, and then no bound holds.
    """
    sizes = sketch_sizes(A)
    factor = factorize(SA, sizes)
    if _has_lost_a_direction(A, factor, sizes):
        patched = Stacked(SA, Diagonal(_PATCH * A.column_norms))
        factor, squared_norm = factorize(patched, sizes), np.inf
    return factor.of(A, spectral_bound=factor.spectral_bound * squared_norm)


def _has_lost_a_direction(A: Matrix, factor: Factor, sizes: np.ndarray) -> bool:
    """Whether a random null vector of the sketch is none of A's."""
    d = A.shape[1]
    if factor.rank == d:
        return False
    v = factor.null_space @ generator(0).standard_normal(d - factor.rank)
    image = A.total(lambda block: float(np.sum(block.dot(v) ** 2)))
    return bool(np.sqrt(image) > 4 * null_level(d) * np.linalg.norm(v * sizes))
