"""Sketch and solve: minimise ‖S(Ax − y)‖² over the set (Pilanci–Wainwright, equation 2)."""

from time import perf_counter
from typing import Any

from sketchrun.core.parts import register
from sketchrun.linalg.matrix import Dense, Matrix, as_array, as_matrix
from sketchrun.methods.base import Estimate, LeftMethod
from sketchrun.methods.draw import Draw
from sketchrun.problems import LeastSquares, Program
from sketchrun.solvers import Solver


@register("one_shot")
class OneShot(LeftMethod):
    """Solve the sketched least-squares program once (Pilanci–Wainwright)."""

    def estimate(self, program: Program, m: int, draw: Draw, solver: Solver) -> Estimate:
        assert isinstance(program, LeastSquares)
        small, seconds = sketched(program, m, draw)
        slot = "start", id(program), solver.name
        solution = draw.held[slot] = solver.solve(small, draw.held.get(slot))
        reaches_zero = small.is_zero(small.evaluate(solution.x)[0])
        unique = program.constraint.picks_one_solution or not reaches_zero
        return Estimate.of(solution, seconds, unique)


def sketched(program: LeastSquares, m: int, draw: Draw) -> tuple[LeastSquares, float]:
    """The sketched program, up to a factor, and its rows' share of the product's time."""
    size = max(m, draw.largest) if draw.sketch.nested else m

    def product() -> tuple[Matrix, Any, float]:
        began = perf_counter()
        SA, Sy = draw.times([program.A, Dense(program.y[:, None])], size)
        return compact(SA), as_array(Sy)[:, 0], perf_counter() - began

    # Programs that differ only in their constraint share the product.
    SA, Sy, seconds = draw.keep(("product", id(program.A), id(program.y)), size, product)
    whole = draw.keep(
        ("whole", id(program)), size, lambda: LeastSquares(SA, Sy, program.constraint)
    )
    return whole.head(m), seconds * m / size


def compact(product: Any) -> Matrix:
    """A sparse product as a dense one, unless that would be large and mostly zeros."""
    matrix = as_matrix(product)
    if matrix.is_sparse and matrix.shape[0] * matrix.shape[1] > 2**22:
        return matrix
    return Dense(as_array(product))
