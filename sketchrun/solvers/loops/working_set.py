"""The working-set loop: solve on a few members, price them all, take in the best, repeat."""

from typing import Protocol

import numpy as np

from sketchrun.objective import Program
from sketchrun.solvers.solution import Solution

_ROUNDS = 500


class Members(Protocol):
    """The vertices or the columns that a solution may use, and a way to solve on them."""

    def solve(self, x: np.ndarray) -> np.ndarray | None:
        """The best point that they make, from x; None if they are too many."""

    def update(self, x: np.ndarray, value: float, gradient: np.ndarray) -> bool:
        """Choose the next ones; whether another round can gain anything."""


def work_through(program: Program, members: Members, x: np.ndarray) -> tuple[Solution, bool]:
    """The last point, and whether the members stayed few enough to the end."""
    best, rounds = np.inf, 0
    for rounds in range(1, _ROUNDS):
        if (found := members.solve(x)) is None:
            return Solution(x, rounds), False
        x, (value, gradient) = found, program.evaluate(found)
        goes_on, value = members.update(x, value, gradient), value + program.l1_term(x)
        if not goes_on or value >= best:
            break
        best = value
    return Solution(x, rounds), True
