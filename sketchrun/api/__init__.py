"""The Python interface. Import its names from `sketchrun` itself."""

from sketchrun.api.solving import Result, solve
from sketchrun.api.sweeping import sweep
from sketchrun.core.errors import InputError
from sketchrun.core.parts import register
from sketchrun.problems import (
    SVM,
    Box,
    Constraint,
    GroupBall,
    L1Ball,
    L2Ball,
    NonNegative,
    NuclearBall,
    Portfolio,
    Simplex,
    SmoothLoss,
    Unconstrained,
)
from sketchrun.sketches import (
    SRHT,
    CountSketch,
    Fourier,
    Gaussian,
    Hadamard,
    Rademacher,
    Sketch,
    SparseSign,
    Sphere,
    Uniform,
)
from sketchrun.solvers import Solver
