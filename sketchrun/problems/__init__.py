"""Convex programs. Each computes its own objective and gap, so that no solver grades itself.

A `Problem` is what a config names; given data, it makes a `Program`. A `Constraint` makes a
least-squares program, and a `Loss` makes an ℓ2-regularised one.
"""

from sketchrun.core.parts import register_package
from sketchrun.problems.base import PROBLEMS, TOLERANCE, Accuracy, Problem, Program
from sketchrun.problems.constraints.balls import L1Ball, L2Ball
from sketchrun.problems.constraints.base import Constraint, Polytope
from sketchrun.problems.constraints.box import Box, NonNegative, Unconstrained
from sketchrun.problems.constraints.groups import GroupBall
from sketchrun.problems.constraints.nuclear import NuclearBall
from sketchrun.problems.constraints.portfolio import Portfolio
from sketchrun.problems.constraints.simplex import Simplex
from sketchrun.problems.constraints.svm import SVM
from sketchrun.problems.least_squares import LeastSquares
from sketchrun.problems.losses.base import Loss
from sketchrun.problems.losses.nonsmooth import Absolute, Hinge, Maximum, NonSmoothLoss
from sketchrun.problems.losses.smooth import (
    Logistic,
    Multinomial,
    ReLU,
    SmoothLoss,
    Square,
    SquaredHinge,
)
from sketchrun.problems.regularized import Regularized

__all__ = [
    "PROBLEMS",
    "SVM",
    "TOLERANCE",
    "Absolute",
    "Accuracy",
    "Box",
    "Constraint",
    "GroupBall",
    "Hinge",
    "L1Ball",
    "L2Ball",
    "LeastSquares",
    "Logistic",
    "Loss",
    "Maximum",
    "Multinomial",
    "NonNegative",
    "NonSmoothLoss",
    "NuclearBall",
    "Polytope",
    "Portfolio",
    "Problem",
    "Program",
    "ReLU",
    "Regularized",
    "Simplex",
    "SmoothLoss",
    "Square",
    "SquaredHinge",
    "Unconstrained",
]

register_package(__name__)
