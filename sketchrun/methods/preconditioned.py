"""Sketch once, and iterate to the full problem's solution with the sketch as the preconditioner."""

from dataclasses import replace
from time import perf_counter
from typing import ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import Count, register
from sketchrun.core.streams import generator
from sketchrun.linalg.matrix import Matrix, as_array, as_matrix
from sketchrun.linalg.root import Root, null_level, root_of, sketch_sizes
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.methods.base import LeftMethod
from sketchrun.methods.costs import preconditioner_size
from sketchrun.methods.draw import Draw
from sketchrun.problems import LeastSquares
from sketchrun.sketches.hashed import Hashed
from sketchrun.solvers import Phases, Solution, Solver, Status
from sketchrun.solvers.refined import MOST_STEPS, Refined, converged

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
        began, n = perf_counter(), program.A.shape[0]
        progress.report(f"sketching {n:,} rows into {m:,}")
        root, pull = preconditioner(program, m, state)
        if np.isfinite(root.stretch):
            program.known_root = program.known_root or root
        sketched = perf_counter()
        found = converged(program, root, pull, self.iterations)
        phases = Phases(sketched - began, perf_counter() - sketched)
        route = f"{found.iterations} steps preconditioned by a sketch of {m:,} rows"
        found = replace(found, x=program.tidied(found.x), phases=phases, m=m, route=route)
        return found.judged(program, budgeted=found.iterations == self.iterations)

    def grow(
        self, program: LeastSquares, delta: float, draw: Draw, solver: Solver
    ) -> Solution | Phases:
        """It reaches any accuracy from a sketch of any size, so it takes the cheapest."""
        found = self.solve(program, preconditioner_size(program), draw, solver)
        return (
            replace(found, m=None) if found.status == Status.OPTIMAL else _rescued(program, found)
        )


def _rescued(program: LeastSquares, failed: Solution) -> Solution | Phases:
    if not Refined().suits(program):
        return failed.phases
    found = Refined().solve(program)
    return replace(found, phases=found.phases.plus(*failed.phases))


def preconditioner(program: LeastSquares, m: int, draw: Draw) -> tuple[Root, np.ndarray]:
    """The factor of a sketch of A, and the sketch's Aᵀy."""
    A, n = program.A, program.A.shape[0]
    SA, Sy = draw.times([A, program.target], m)
    SA = as_matrix(SA)
    sizes = sketch_sizes(A)
    root = root_of(SA, sizes)
    stretch = root.stretch * draw.sketch.squared_norm(m, n)
    if has_lost_a_direction(A, root, sizes):
        root = root_of(Stacked(SA, Diagonal(_PATCH * A.column_norms)), sizes)
        stretch = np.inf
    root = replace(root, stretch=stretch, distortion=np.sqrt(root.rank / m))
    return root, SA.tdot(as_array(Sy)[:, 0])


def has_lost_a_direction(A: Matrix, root: Root, sizes: np.ndarray) -> bool:
    """Whether a random null vector of the sketch is none of A's."""
    d = A.shape[1]
    if root.rank == d:
        return False
    v = root.null_space @ generator(0).standard_normal(d - root.rank)
    image = A.total(lambda block: float(np.sum(block.dot(v) ** 2)))
    return bool(np.sqrt(image) > 4 * null_level(d) * np.linalg.norm(v * sizes))
