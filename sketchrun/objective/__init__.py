"""Objectives: a loss, a penalty and a set, in any combination.

A `Problem` is the name that a config gives to one. With data it makes a `Program`: `LeastSquares`
for the sum of squares, whose special solvers and left sketches need that form, and `LossProgram`
for any other loss. The second's quadratic model is the first, with the same penalty and set.
"""

from sketchrun.objective.least_squares import LeastSquares
from sketchrun.objective.loss_program import LossProgram
from sketchrun.objective.losses.base import Loss
from sketchrun.objective.penalty import Penalty
from sketchrun.objective.problem import PROBLEMS, Problem
from sketchrun.objective.program import TOLERANCE, Objective, Program
from sketchrun.objective.sets.base import Constraint, Polytope

__all__ = [
    "PROBLEMS",
    "TOLERANCE",
    "Constraint",
    "LeastSquares",
    "Loss",
    "LossProgram",
    "Objective",
    "Penalty",
    "Polytope",
    "Problem",
    "Program",
]
