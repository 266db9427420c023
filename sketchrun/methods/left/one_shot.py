"""Sketch and solve: minimise ‖S(Ax − y)‖² over the set (Pilanci–Wainwright, equation 2)."""

from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.clock import Clock, Shared, phase
from sketchrun.core.parts import register
from sketchrun.linalg.matrix import Dense, Matrix, as_array
from sketchrun.methods.draw import Draw
from sketchrun.methods.left.base import LeftMethod
from sketchrun.methods.left.suboptimality import between_passes
from sketchrun.objective import LeastSquares, Polytope
from sketchrun.planning.costs import one_shot_size
from sketchrun.solvers import Course, Solution, Solver, Status

_TIE = 1e-9
"""Vertices whose prices differ by less than this share tie, to the precision of a solve."""


@dataclass(eq=False)
class _Product:
    """One sketch of A. Programs that differ only in their constraint or their target share it."""

    SA: Matrix
    y: np.ndarray
    Sy: np.ndarray
    programs: dict[LeastSquares, LeastSquares] = field(default_factory=dict)
    """Each program's sketched twin."""


@dataclass(eq=False)
class Products:
    """A draw's latest product with each matrix, and the latest solution of each program."""

    draw: Draw
    held: dict[Matrix, Shared[_Product]] = field(default_factory=dict)
    starts: dict[tuple[LeastSquares, type[Solver]], Solution] = field(default_factory=dict)

    def sketched(self, program: LeastSquares, m: int) -> LeastSquares:
        """The sketched program, up to a factor. It pays its rows' share of the product's time."""
        size = max(m, self.draw.largest) if self.draw.sketch.nested else m
        rows = program.data_term
        A, y = rows.A, rows.y
        if A not in self.held or self.held[A].value.SA.shape[0] != size:
            self.held.pop(A, None)  # frees the old product before the new one is made
            self.held[A] = Shared(lambda: self._product(rows, size))
        product = self.held[A].paid(m / size)
        if program not in product.programs:
            if product.y is not y:  # another target, which meets the same S
                (Sy,) = self.draw.times([rows.target], size, data=A)
                product.y, product.Sy = y, as_array(Sy)[:, 0]
            product.programs[program] = LeastSquares.of(product.SA, product.Sy, program.terms)
        return product.programs[program].head(m)

    def _product(self, rows: LeastSquares, size: int) -> _Product:
        with phase("sketch"):
            whole = self.draw.sketched(rows, size)
            return _Product(_laid_out(whole), rows.y, whole.y)


@register("one_shot")
class OneShot(LeftMethod):
    """Solve the sketched least-squares program once (Pilanci–Wainwright)."""

    shows_solver: ClassVar[bool] = True

    def init(self, draw: Draw) -> Products:
        return Products(draw)

    def course_on_squares(
        self, program: LeastSquares, m: int, state: Products, solver: Solver
    ) -> Course:
        small, slot = state.sketched(program, m), (program, type(solver))

        def of_program(solution: Solution) -> Solution:
            # Without a set, every solver takes the solution of least norm.
            unique = program.terms.is_unconstrained or not _has_others(small, solution.x)
            return solution.but(dual=None, factor=None, unique=unique, m=m, route="")

        if solver.has_steps:
            return solver.course(small).then(of_program)
        with between_passes(program.A, small.A):
            state.starts[slot] = solver.solve(small, state.starts.get(slot))
        return Course([state.starts[slot]], lambda last, _: of_program(last))

    def grow(self, program: Any, delta: float, draw: Draw, solver: Solver) -> Solution | None:
        """Draw ever larger sketches, until one is accurate enough or half the size of the data."""
        (n, d), allowed = getattr(program, "data_term", program).A.shape, delta * (2 + delta)
        # A constraint may leave as few as one degree of freedom.
        m = one_shot_size(d if program.terms.is_unconstrained else 1, delta)
        while m < n / 2:
            state = Products(replace(draw, purpose=(draw.purpose, m)))
            solution = self.course(program, m, state, solver).finished()
            with Clock():
                accuracy = self.accuracy(program, solution, state)
            if accuracy.value <= delta and solution.status == Status.OPTIMAL:
                return replace(solution, accuracy=accuracy)
            # The excess falls as 1/m, but is overrated while m is below the degrees of freedom.
            m = ceil(m * np.clip(1.2 * accuracy.value * (2 + accuracy.value) / allowed, 1.4, 3))
        return None


def _has_others(small: LeastSquares, x: np.ndarray) -> bool:
    """Whether other solutions tie with x: it fits perfectly, or too many vertices tie for it."""
    (m, d), constraint = small.A.shape, small.constraint
    if small.is_zero(small.objective(x), x):
        return True
    if not isinstance(constraint, Polytope) or small.penalty.l1 or m + 2 > d:
        return False
    prices = constraint.cheapest(small.evaluate(x)[1], m + 2)[1]
    return len(prices) == m + 2 and bool(np.ptp(prices) <= _TIE * np.abs(prices).max())


def _laid_out(sketched: LeastSquares) -> Matrix:
    """SA by columns for a polytope, whose solver gathers a few at a time; unless they are short."""
    A, is_polytope = sketched.A, isinstance(sketched.constraint, Polytope)
    if is_polytope and isinstance(A, Dense) and A.shape[0] > A.shape[1]:
        return Dense(np.asfortranarray(A.array))
    return A
