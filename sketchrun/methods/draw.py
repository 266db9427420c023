"""One random sketch, at every size that a trial asks of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sketchrun.core.clock import phase
from sketchrun.core.errors import InputError
from sketchrun.core.streams import stream
from sketchrun.linalg.matrix import Dense, Matrix, as_array, as_matrix
from sketchrun.methods.left.squares import as_squares
from sketchrun.objective import LeastSquares, Program
from sketchrun.sketches import Sketch
from sketchrun.sketches.distributed import distributed_products

_SMALL_WHEN_DENSE = 2**22
"""Up to this many entries, 32 MB, dense solvers beat sparse ones on a sparse product."""


@dataclass(eq=False)
class Draw:
    """All of a method's randomness. `fresh` and `rng()` differ at each call; the rest repeats."""

    sketch: Sketch
    purpose: Any
    """What the random stream derives from."""
    largest: int = 0
    """The largest m that will be asked for: one product at that size serves a nested sketch."""
    given: int = 0
    """How many fresh draws it has given. A sweep sets that back for each point."""
    in_steps: bool = False
    """Whether it serves a method's `steps`, in which `rng(m)` is new at each call."""

    def fresh(self) -> Draw:
        """A draw that is independent of this one, and of every earlier fresh one."""
        self.given += 1
        return replace(self, purpose=(self.purpose, "fresh", self.given), given=0)

    def rng(self, m: int | None = None, *purpose: object) -> np.random.Generator:
        """A new stream at each call. With a purpose, or with m outside `steps`, the same one."""
        is_new = not purpose and (m is None or self.in_steps)
        return (self.fresh() if is_new else self).stream(m, *purpose)

    def stream(self, m: int | None, *purpose: object) -> np.random.Generator:
        """The stream that the sketch of this size and purpose is drawn from."""
        return stream(self.purpose, None if self.sketch.nested else m, *purpose)

    def times(
        self, matrices: Sequence[Any], m: int, *purpose: object, data: Matrix | None = None
    ) -> list[Any]:
        """S A for each matrix or vector A. The same m and purpose always give the same S.

        A sketch that looks at the data sees `data`, which by default is the first matrix.
        """
        are_vectors = [len(np.shape(A)) == 1 for A in matrices]
        posed = list(map(_as_matrix, matrices, are_vectors))
        if len(rows := {A.shape[0] for A in posed}) != 1:
            raise InputError(f"draw.times needs matrices of one number of rows, not {sorted(rows)}")
        with phase("sketch"):
            products = self._products(posed, m, self.stream(m, *purpose), data)
        pairs = zip(products, are_vectors, strict=True)
        return [as_array(SA)[:, 0] if is_vector else SA for SA, is_vector in pairs]

    def _products(
        self, matrices: list[Matrix], m: int, rng: np.random.Generator, data: Matrix | None
    ) -> list[Any]:
        if data is None or not self.sketch.looks_at_data:
            data = matrices[0]
        S = self.sketch.operator_for(data, m, rng)
        if matrices[0].is_distributed:
            return distributed_products(S, matrices)
        return S.products(matrices)

    def sketched(self, program: Program, m: int, *purpose: object) -> LeastSquares:
        """min ‖S(Ax − y)‖², with the same penalty and set (Pilanci–Wainwright, equation 2)."""
        squares = as_squares(program)
        SA, Sy = self.times([squares.data_term.A, squares.data_term.target], m, *purpose)
        return LeastSquares.of(_densified(SA), as_array(Sy)[:, 0], squares.terms)


def _as_matrix(A: Any, is_vector: bool) -> Matrix:
    return Dense(np.asarray(A)[:, None]) if is_vector else as_matrix(A)


def _densified(product: Any) -> Matrix:
    """A product as a dense matrix, unless it is large and mostly zeros."""
    matrix = as_matrix(product)
    if matrix.is_sparse and matrix.shape[0] * matrix.shape[1] > _SMALL_WHEN_DENSE:
        return matrix
    return Dense(as_array(product))
