"""Sketch and solve: minimise ‖S(Ax − y)‖² over the set (Pilanci–Wainwright, equation 2)."""

from dataclasses import dataclass, field, replace
from math import ceil
from time import perf_counter

import numpy as np

from sketchrun.certify import Accuracy
from sketchrun.core.parts import register
from sketchrun.linalg.matrix import Dense, Matrix, as_array
from sketchrun.methods.base import LeftMethod
from sketchrun.methods.draw import Draw
from sketchrun.methods.suboptimality import suboptimality
from sketchrun.objective import LeastSquares, Polytope
from sketchrun.planning.costs import one_shot_size
from sketchrun.solvers import Phases, Solution, Solver, Status


@dataclass(eq=False)
class _Product:
    """One sketch of A. Programs that differ only in their constraint or their target share it."""

    SA: Matrix
    y: np.ndarray
    Sy: np.ndarray
    seconds: float
    programs: dict[LeastSquares, LeastSquares] = field(default_factory=dict)
    """Each program's sketched twin."""


@dataclass(eq=False)
class Products:
    """A draw's latest product with each matrix, and the latest solution of each program."""

    draw: Draw
    held: dict[Matrix, _Product] = field(default_factory=dict)
    starts: dict[tuple[LeastSquares, type[Solver]], Solution] = field(default_factory=dict)

    def sketched(self, program: LeastSquares, m: int) -> tuple[LeastSquares, float]:
        """The sketched program, up to a factor, and its rows' share of the product's time."""
        size = max(m, self.draw.largest) if self.draw.sketch.nested else m
        rows, began = program.data_term, perf_counter()
        A, y = rows.A, rows.y
        if A not in self.held or self.held[A].SA.shape[0] != size:
            self.held.pop(A, None)  # frees the old product before the new one is made
            whole = self.draw.sketched(rows, size)
            self.held[A] = _Product(_laid_out(whole), y, whole.y, perf_counter() - began)
        product = self.held[A]
        if program not in product.programs:
            if product.y is not y:  # another target, which meets the same S
                (Sy,) = self.draw.times([rows.target], size)
                product.y, product.Sy = y, as_array(Sy)[:, 0]
            product.programs[program] = LeastSquares.of(product.SA, product.Sy, program.terms)
        return product.programs[program].head(m), product.seconds * m / size


@register("one_shot")
class OneShot(LeftMethod):
    """Solve the sketched least-squares program once (Pilanci–Wainwright)."""

    def init(self, draw: Draw) -> Products:
        return Products(draw)

    def solve(self, program: LeastSquares, m: int, state: Products, solver: Solver) -> Solution:
        small, seconds = state.sketched(program, m)
        slot = program, type(solver)
        solution = state.starts[slot] = solver.solve(small, state.starts.get(slot))
        unique = program.terms.is_unconstrained  # every solver takes the least norm
        unique = unique or not small.is_zero(small.objective(solution.x), solution.x)
        phases = solution.phases.plus(seconds)
        return solution.but(dual=None, factor=None, phases=phases, unique=unique, m=m, route="")

    def accuracy(self, program: LeastSquares, solution: Solution, state: Products) -> Accuracy:
        return suboptimality(program, state.sketched(program, solution.m or 1)[0].A, solution.x)

    def grow(
        self, program: LeastSquares, delta: float, draw: Draw, solver: Solver
    ) -> Solution | Phases:
        """Draw ever larger sketches, until one is accurate enough or half the size of the data."""
        (n, d), allowed = program.data_term.A.shape, delta * (2 + delta)
        # A constraint may leave as few as one degree of freedom.
        m = one_shot_size(d if program.terms.is_unconstrained else 1, delta)
        spent = Phases()
        while m < n / 2:
            state = Products(replace(draw, purpose=(draw.purpose, m)))
            solution = self.solve(program, m, state, solver)
            accuracy, spent = self.accuracy(program, solution, state), spent.plus(*solution.phases)
            if accuracy.value <= delta and solution.status == Status.OPTIMAL:
                return replace(solution, phases=spent, accuracy=accuracy)
            # The excess falls as 1/m, but is overrated while m is below the degrees of freedom.
            m = ceil(m * np.clip(1.2 * accuracy.value * (2 + accuracy.value) / allowed, 1.4, 3))
        return spent


def _laid_out(sketched: LeastSquares) -> Matrix:
    """By columns for a polytope, whose solver gathers a few at a time; unless those are short."""
    A = sketched.A
    if (
        isinstance(A, Dense)
        and isinstance(sketched.constraint, Polytope)
        and A.shape[0] > A.shape[1]
    ):
        return Dense(np.asfortranarray(A.array))
    return A
