"""No sketch at all: what the sketched methods are compared with."""

from dataclasses import replace
from time import perf_counter
from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.matrix import Dense
from sketchrun.methods.base import Method
from sketchrun.methods.draw import Draw
from sketchrun.problems import Program
from sketchrun.problems.kernel import KernelProgram
from sketchrun.solvers import Phases, Solution, Solver


@register("full")
class Full(Method):
    """The full program, without a sketch."""

    sketches: ClassVar[bool] = False

    def numbers_held(self, n: int, d: int, m: int) -> float:
        return 0.0

    def solve(self, program: Program, m: int, state: Draw, solver: Solver) -> Solution:
        return solve_in_full(program, solver)


def solve_in_full(program: Program, solver: Solver) -> Solution:
    if not isinstance(program, KernelProgram):
        return solver.solve(program)
    # Solvers assume the Euclidean norm, which is the RKHS norm in an orthonormal basis.
    began = perf_counter()
    basis = program.complete_basis()
    found = solver.solve(program.on(Dense(program.A.dot(basis))))
    size = basis.shape[1]
    x = np.vstack([basis @ found.x[:size], found.x[size:]])
    return replace(found, x=x, phases=Phases(solve=perf_counter() - began))
