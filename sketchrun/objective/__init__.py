"""Objectives: a loss, a penalty and a set, in any combination.

A `Problem` is the name that a config gives to one. With data it makes a `Program`: `LeastSquares`
for the sum of squares, whose special solvers and left sketches need that form, and `LossProgram`
for any other loss. The second's quadratic model is the first, with the same penalty and set.
"""

from sketchrun.core.parts import register_package
from sketchrun.objective.least_squares import LeastSquares
from sketchrun.objective.loss_program import LossProgram
from sketchrun.objective.losses.base import Loss
from sketchrun.objective.losses.nonsmooth import Absolute, Hinge, Maximum, SupportLoss
from sketchrun.objective.losses.smooth import (
    Logistic,
    Multinomial,
    ReLU,
    SmoothLoss,
    Square,
    SquaredHinge,
)
from sketchrun.objective.penalty import Penalty
from sketchrun.objective.problem import PROBLEMS, Problem
from sketchrun.objective.program import TOLERANCE, Objective, Program
from sketchrun.objective.sets.balls import L1Ball, L2Ball
from sketchrun.objective.sets.base import Constraint, Polytope
from sketchrun.objective.sets.box import Box, NonNegative, Unconstrained
from sketchrun.objective.sets.groups import GroupBall
from sketchrun.objective.sets.nuclear import NuclearBall
from sketchrun.objective.sets.portfolio import Portfolio
from sketchrun.objective.sets.simplex import Simplex
from sketchrun.objective.sets.svm import SVM

__all__ = [
    "PROBLEMS",
    "SVM",
    "TOLERANCE",
    "Absolute",
    "Box",
    "Constraint",
    "GroupBall",
    "Hinge",
    "L1Ball",
    "L2Ball",
    "LeastSquares",
    "Logistic",
    "Loss",
    "LossProgram",
    "Maximum",
    "Multinomial",
    "NonNegative",
    "NuclearBall",
    "Objective",
    "Penalty",
    "Polytope",
    "Portfolio",
    "Problem",
    "Program",
    "ReLU",
    "Simplex",
    "SmoothLoss",
    "Square",
    "SquaredHinge",
    "SupportLoss",
    "Unconstrained",
]

register_package(__name__)
