"""No sketch at all: what the sketched methods are compared with."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.iterative import Map
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.row_space import RowSpace
from sketchrun.linalg.views import Shifted, far_shifts
from sketchrun.methods.base import Method
from sketchrun.methods.draw import Draw
from sketchrun.objective import LossProgram, Program
from sketchrun.solvers import Course, Solution, Solver

Posed = tuple[Any, Callable[[Solution], Solution]]
"""A program in other variables, and the way back from its solution."""


@register("full")
class Full(Method):
    """The full program, without a sketch."""

    sketches: ClassVar[bool] = False
    shows_solver: ClassVar[bool] = True
    approximates: ClassVar[bool] = False

    def numbers_held(self, n: int, d: int, m: int) -> float:
        return 0.0

    def course(self, program: Program, m: int, state: Draw, solver: Solver) -> Course:
        twin, back = in_eigenbasis(program) if program.is_kernel else centred(program)
        return solver.course(twin).then(back)


def in_eigenbasis(program: Any) -> Posed:
    """Pose a kernel program in an orthonormal basis, where the RKHS norm is the Euclidean."""
    basis = program.complete_basis()
    return _in_basis(program, Dense(program.A.dot(basis)), basis.__matmul__)


def in_row_space(program: LossProgram) -> Posed:
    """Pose a wide ridge program in n variables: its x* is a combination of the rows."""
    space = RowSpace(program.A)
    return _in_basis(program, space.coordinates, space.expanded)


def _in_basis(program: LossProgram, features: Matrix, expanded: Map) -> Posed:
    def back(found: Solution) -> Solution:
        inside, intercept = np.vsplit(found.x, [features.shape[1]])
        return found.but(x=np.vstack([expanded(inside), intercept]))

    return program.on(features), back


def centred(program: Program) -> Posed:
    """Pose a program without the large shifts of A and y, which its intercept absorbs.

    Left in, they would cost digits.
    """
    if not (isinstance(program, LossProgram) and program.intercept) or program.is_kernel:
        return program, lambda found: found
    shifts = far_shifts(program.A)
    level = far_shifts(as_columns(program.y)) if program.loss.of_residual else np.zeros(1)
    if not (shifts.any() or level.any()):
        return program, lambda found: found
    A = Shifted(program.A, shifts, np.ones(program.d)) if shifts.any() else program.A
    twin = replace(program, A=A, y=program.y - level if level.any() else program.y)

    def back(found: Solution) -> Solution:
        certificate = found.certificate_on(twin)
        if (escape := certificate.escape) is not None:
            escape[-1] -= shifts @ escape[:-1]
        x = np.vstack([found.x[:-1], found.x[-1] + level - shifts @ found.x[:-1]])
        return found.but(x=x, accuracy=certificate.accuracy)

    return twin, back
