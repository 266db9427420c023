"""Every bound on how far a point is from optimal. No solver grades itself.

A certificate depends only on what it is handed: a program, a point, and perhaps a dual point and a
factor. Those two can make a bound sharper or cheaper, and never false.
"""

import numpy as np

from sketchrun.certify.certificate import Accuracy, Certificate
from sketchrun.certify.losses import certify_loss
from sketchrun.certify.squares import certify_squares
from sketchrun.linalg.cholesky import Factor
from sketchrun.objective import LeastSquares, LossProgram, Program

__all__ = ["Accuracy", "Certificate", "certify"]


def certify(
    program: Program, x: np.ndarray, dual: np.ndarray | None = None, factor: Factor | None = None
) -> Certificate:
    """The verdict on x. A factor of any other matrix than the program's is ignored."""
    if isinstance(program, LeastSquares):
        own = factor if factor and factor.matrix is program.A else None
        found = certify_squares(program, x, dual, own)
    else:
        assert isinstance(program, LossProgram)
        found = certify_loss(program, x, dual)
    found.subject = program.identity, x.tobytes()
    return found
