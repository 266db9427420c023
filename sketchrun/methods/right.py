"""The subspaces that right sketches solve in (Lacotte–Pilanci, sections III to V)."""

from time import perf_counter
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.parts import register
from sketchrun.linalg.factor import orthonormal_basis
from sketchrun.linalg.matrix import as_array
from sketchrun.methods.draw import Draw
from sketchrun.methods.embedding import Embedding
from sketchrun.methods.subspace import Embeddings, Subspace
from sketchrun.objective import LossProgram, Problem
from sketchrun.sketches import Uniform


@register("oblivious")
class Oblivious(Subspace):
    """Q = Sᵀ as it is drawn: the dual random projection of Zhang et al."""

    whitened: ClassVar[bool] = False

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if getattr(problem, "kernel", None):
            return "the kernel form has no coordinates to project; try adaptive or nystrom"
        return super().refusal(problem, intercept)

    def embed(self, program: LossProgram, m: int, state: Embeddings) -> Embedding:
        if not (held := state.of(program, m)):
            began, draw = perf_counter(), state.draw
            Q = as_array(draw.sketch.matrix(m, program.d, draw.rng(m))).T
            Q = orthonormal_basis(Q) if self.whitened else Q
            held.append(Embedding.of(program, Q, began, self.whitened))
        return held[0]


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

    def embed(self, program: LossProgram, m: int, state: Embeddings) -> Embedding:
        powers = state.of(program, m)
        while len(powers) <= self.power:
            began = perf_counter()
            if powers:
                began -= powers[-1].seconds
                V = program.samples.as_stored.tdot(powers[-1].AQ.array)
            else:
                V = as_array(self.combinations(program, m, state.draw)).T
            powers.append(Embedding.spanning(program, V, began))
        return powers[self.power]


@register("nystrom")
class Nystrom(Adaptive):
    """Q is an orthonormal basis of m rows of A, drawn without replacement, whatever the sketch."""

    def combinations(self, program: LossProgram, m: int, draw: Draw) -> np.ndarray:
        rows = min(m, program.A.shape[0])
        return Uniform(replace=False).apply(program.samples.as_stored, rows, draw.rng(m))
