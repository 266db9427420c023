"""No sketch at all: what the sketched methods are compared with."""

from typing import ClassVar

from sketchrun.core.parts import register
from sketchrun.methods.base import Estimate, Method
from sketchrun.methods.draw import Draw
from sketchrun.methods.instance import solve_in_full
from sketchrun.problems import Program
from sketchrun.solvers import Solver


@register("full")
class Full(Method):
    """The full program, without a sketch."""

    sketches: ClassVar[bool] = False

    def numbers_held(self, n: int, d: int, m: int) -> float:
        return 0.0

    def estimate(self, program: Program, m: int, draw: Draw, solver: Solver) -> Estimate:
        return Estimate.of(solve_in_full(program, solver))
