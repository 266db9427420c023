"""How far a sketch's solution is from the full one, by the sketch alone.

After a sketch that mixes the rows, the classical intervals of the sketched regression cover x*:
exactly if it is Gaussian (Ahfock, Astle and Richardson 2021). Sampled rows keep their unequal
residuals, and need the robust form (Lee and Ng 2022).
"""

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.inference.conventions import Meat, meat_of
from sketchrun.inference.sandwich import Sandwich
from sketchrun.inference.weights import Weights
from sketchrun.objective import LeastSquares
from sketchrun.sketches import Sketch

_MIXING = (
    "gaussian", "rademacher", "sphere", "countsketch", "sparse_sign", "hadamard", "srht", "fourier",
)  # fmt: skip
"""The sketches that mix the rows, where the others sample them."""


def of_sketch(small: LeastSquares, x: np.ndarray, sketch: Sketch) -> tuple[Sandwich, Meat]:
    """The sandwich and the meat of a sketch's own error, from its program and its solution."""
    (m, d), residual = small.A.shape, (small.A.dot(x) - small.y)[:, None]
    rows = Sandwich(small.A, False, residual, np.ones((m, 1)), Weights.of_rows(np.ones(m), m, True))
    if m <= rows.rank:
        raise InputError(f"a sketch tells its own error only if m is above the {d:,} columns")
    meat = meat_of(rows, "classical" if sketch.name in _MIXING else "hc3", None)
    if sketch.name not in _MIXING:
        rows.notes.append(
            "a sketch that samples can miss a heavy row or repeat a few, and its intervals are "
            "then far too short; those of countsketch and gaussian are safer"
        )
    return rows, meat._replace(description="of the sketch, about the solution on all rows")
