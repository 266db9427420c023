"""Sketch and precondition, with LSQR (Avron, Maymounkov and Toledo 2010)."""

from collections.abc import Iterator
from itertools import islice
from typing import ClassVar, Literal

import numpy as np
from scipy.linalg import qr, solve_triangular

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, register
from sketchrun.linalg.iterative import lsqr_steps
from sketchrun.methods.draw import Draw
from sketchrun.methods.left.base import LeftMethod
from sketchrun.objective import LeastSquares, Problem
from sketchrun.solvers import Solver


@register("blendenpik")
class Blendenpik(LeftMethod):
    """LSQR on A R⁻¹, where R is the QR factor of one sketch: the textbook form, for races."""

    by_passes: ClassVar[bool] = False
    start: Literal["zero", "sketched"] = "zero"
    """x = 0, or the solution of the sketched program."""
    refine_after: Count | None = None
    """Start LSQR anew on the residual after every so many steps (Epperly et al. 2024)."""

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if problem.terms().is_unconstrained:
            return super().refusal(problem, intercept)
        return "it takes no set and no ℓ1 penalty; try preconditioned"

    def steps(
        self, program: LeastSquares, m: int, draw: Draw, solver: Solver
    ) -> Iterator[np.ndarray]:
        A, small = program.A, draw.sketched(program, m)
        d = A.shape[1]
        (both,) = qr(np.column_stack([small.A.toarray(), small.y]), mode="r", check_finite=False)
        R = np.asfortranarray(both[:d, :d])
        if len(R) < d or not R.diagonal().all():
            raise InputError(f"a sketch of {m:,} rows has a rank below d; try preconditioned")

        def inverse(v: np.ndarray, transposed: bool = False) -> np.ndarray:
            return solve_triangular(R, v, int(transposed), check_finite=False)

        x = inverse(both[:d, d]) if self.start == "sketched" else program.zeros()
        while True:
            origin, residual = x, program.y - A.dot(x) if x.any() else program.y
            steps = lsqr_steps(
                lambda v: A.dot(inverse(v)), lambda r: inverse(A.tdot(r), True), residual
            )
            for z in islice(steps, self.refine_after):
                yield (x := origin + inverse(z))
            if not self.refine_after:
                return
