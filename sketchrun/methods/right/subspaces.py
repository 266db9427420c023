"""The subspaces that right sketches solve in (Lacotte–Pilanci, sections III to V)."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.parts import register
from sketchrun.linalg.factor import orthonormal_basis
from sketchrun.linalg.matrix import as_array
from sketchrun.methods.draw import Draw
from sketchrun.methods.right.base import Subspace
from sketchrun.methods.right.embedding import Embedding
from sketchrun.objective import LossProgram, Problem
from sketchrun.sketches.sampling import Uniform


@register("oblivious")
class Oblivious(Subspace):
    """Q = Sᵀ as it is drawn: the dual random projection of Zhang et al."""

    whitened: ClassVar[bool] = False

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if problem.is_kernel:
            return "the kernel form has no coordinates to project; try adaptive or nystrom"
        return super().refusal(problem, intercept)

    def embed(self, program: LossProgram, m: int, draw: Draw, before: Any) -> Embedding:
        sketch, rng = draw.sketch, draw.stream(m)
        if sketch.looks_at_data:
            Q = sketch.operator_for(program.A.explicit().T, m, rng).toarray().T
        else:
            Q = as_array(sketch.matrix(m, program.d, rng)).T
        return Embedding.of(program, orthonormal_basis(Q) if self.whitened else Q, self.whitened)


@register("oblivious_whitened")
class ObliviousWhitened(Oblivious):
    """Q is an orthonormal basis of Sᵀ (Lacotte–Pilanci, section IV-A)."""

    whitened: ClassVar[bool] = True


@register("adaptive")
class Adaptive(Subspace):
    """Q is an orthonormal basis of (AᵀA)^q AᵀSᵀ (Lacotte–Pilanci, Algorithms 1 and 2)."""

    power: Annotated[int, Field(ge=0, le=1000)] = 0
    """q, the number of power iterations."""

    def combinations(self, program: LossProgram, m: int, draw: Draw) -> Any:
        """m combinations of the samples, a row each."""
        return draw.times([program.samples.as_stored], m)[0]

    def embed(self, program: LossProgram, m: int, draw: Draw, before: Any) -> Embedding:
        if before:
            return Embedding.spanning(program, program.samples.as_stored.tdot(before.AQ.array))
        return Embedding.spanning(program, as_array(self.combinations(program, m, draw)).T)


@register("nystrom")
class Nystrom(Adaptive):
    """Q is an orthonormal basis of m rows of A, drawn without replacement, whatever the sketch."""

    def combinations(self, program: LossProgram, m: int, draw: Draw) -> np.ndarray:
        rows = min(m, program.A.shape[0])
        return Uniform(replace=False).apply(program.samples.as_stored, rows, draw.stream(m))
