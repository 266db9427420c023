"""Solver back ends, one to a file."""

from sketchrun.core.parts import register_package
from sketchrun.solvers.base import SOLVERS, Auto, Solver
from sketchrun.solvers.solution import Phases, Solution, Status, worst

__all__ = ["SOLVERS", "Auto", "Phases", "Solution", "Solver", "Status", "worst"]

register_package(__name__)
