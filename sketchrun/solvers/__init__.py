"""Solver back ends, one to a file."""

from sketchrun.core.parts import register_package
from sketchrun.solvers.base import SOLVERS, Auto, Candidate, Solution, Solver, Status

__all__ = ["SOLVERS", "Auto", "Candidate", "Solution", "Solver", "Status"]

register_package(__name__)
