"""No sketch at all: what the sketched methods are compared with."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any, ClassVar, TypeVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.distributed import as_columns, refused
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.views import Shifted, far_columns, typical_row
from sketchrun.methods.base import Method
from sketchrun.methods.draw import Draw
from sketchrun.problems import Program, Regularized
from sketchrun.problems.kernel import KernelProgram
from sketchrun.solvers import Auto, Phases, Solution, Solver
from sketchrun.solvers.kernel_newton import solve_kernel
from sketchrun.solvers.quasi_newton import QuasiNewton
from sketchrun.solvers.refined import Refined

T = TypeVar("T")


@register("full")
class Full(Method):
    """The full program, without a sketch."""

    sketches: ClassVar[bool] = False
    approximates: ClassVar[bool] = False

    def numbers_held(self, n: int, d: int, m: int) -> float:
        return 0.0

    def solve(self, program: Program, m: int, state: Draw, solver: Solver) -> Solution:
        return solve_in_full(program, solver)


def solve_in_full(program: Program, solver: Solver) -> Solution:
    if program.A.is_distributed:
        solver = _by_passes(program, solver)
    if not isinstance(program, KernelProgram):
        return without_offsets(program, solver.solve)
    if program.d > QUICK_TO_FACTOR and program.loss.smooth and type(solver) is Auto:
        return solve_kernel(program)
    # Solvers assume the Euclidean norm, which is the RKHS norm in an orthonormal basis.
    began = perf_counter()
    basis = program.complete_basis()
    found = solver.solve(program.on(Dense(program.A.dot(basis))))
    size = basis.shape[1]
    x = np.vstack([basis @ found.x[:size], found.x[size:]])
    return replace(found, x=x, phases=Phases(solve=perf_counter() - began))


def _by_passes(program: Program, solver: Solver) -> Solver:
    """The solver that needs only sums over the rows. `auto` has no other to fall back on."""
    own = QuasiNewton() if isinstance(program, Regularized) else Refined()
    if type(solver) not in (Auto, type(own)):
        raise refused(f"the solver {solver.name}", f"use auto or {own.name}")
    return own


def without_offsets(program: Program, solve: Callable[[Any], T]) -> T | Solution:
    """An intercept absorbs an offset in A or y. Take it out first, where it would cost digits."""
    if not (
        isinstance(program, Regularized) and program.intercept and program.samples is program.A
    ):
        return solve(program)
    offsets = _offsets(program.A)
    level = _offsets(as_columns(program.y)) if program.loss.of_residual else np.zeros(1)
    if not (offsets.any() or level.any()):
        return solve(program)
    A = Shifted(program.A, offsets, np.ones(program.d)) if offsets.any() else program.A
    twin = replace(program, A=A, y=program.y - level if level.any() else program.y)
    found = solve(twin)
    if not isinstance(found, Solution):
        return found
    x = np.vstack([found.x[:-1], found.x[-1] + level - offsets @ found.x[:-1]])
    return replace(found, x=x, accuracy=twin.accuracy(found.x, found.dual))


def _offsets(A: Matrix) -> np.ndarray:
    typical = typical_row(A)
    return typical * far_columns(A, typical)
