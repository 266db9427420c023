"""No sketch at all: what the sketched methods are compared with."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.views import Shifted, far_columns, typical_row
from sketchrun.methods.base import Method
from sketchrun.methods.draw import Draw
from sketchrun.objective import LossProgram, Program
from sketchrun.objective.kernel import KernelProgram
from sketchrun.solvers import Phases, Solution, Solver


@register("full")
class Full(Method):
    """The full program, without a sketch."""

    sketches: ClassVar[bool] = False
    approximates: ClassVar[bool] = False

    def numbers_held(self, n: int, d: int, m: int) -> float:
        return 0.0

    def solve(self, program: Program, m: int, state: Draw, solver: Solver) -> Solution:
        if isinstance(program, KernelProgram):
            return in_eigenbasis(program, solver.solve)
        return centred(program, solver.solve)


def in_eigenbasis(program: KernelProgram, solve: Callable[[Any], Solution]) -> Solution:
    """Solvers assume the Euclidean norm, which is the RKHS norm in an orthonormal basis."""
    began, basis = perf_counter(), program.complete_basis()
    found, size = solve(program.on(Dense(program.A.dot(basis)))), basis.shape[1]
    x = np.vstack([basis @ found.x[:size], found.x[size:]])
    return found.but(x=x, phases=Phases(solve=perf_counter() - began))


def centred(program: Program, solve: Callable[[Any], Solution]) -> Solution:
    """An intercept absorbs a shift of A or y. Take that out first, where it would cost digits."""
    if not (
        isinstance(program, LossProgram) and program.intercept and program.samples is program.A
    ):
        return solve(program)
    shifts = _far_shifts(program.A)
    level = _far_shifts(as_columns(program.y)) if program.loss.of_residual else np.zeros(1)
    if not (shifts.any() or level.any()):
        return solve(program)
    A = Shifted(program.A, shifts, np.ones(program.d)) if shifts.any() else program.A
    twin = replace(program, A=A, y=program.y - level if level.any() else program.y)
    found = solve(twin)
    certificate = found.certificate_on(twin)
    if (escape := certificate.escape) is not None:
        escape[-1] -= shifts @ escape[:-1]
    x = np.vstack([found.x[:-1], found.x[-1] + level - shifts @ found.x[:-1]])
    return found.but(x=x, accuracy=certificate.accuracy)


def _far_shifts(A: Matrix) -> np.ndarray:
    typical = typical_row(A)
    return typical * far_columns(A, typical)
