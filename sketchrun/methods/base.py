"""The interface of a method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.core.parts import Part, Registry
from sketchrun.methods.draw import Draw
from sketchrun.problems import Constraint, Problem, Program
from sketchrun.solvers import Solution, Solver, Status

METHODS: Registry[Method] = Registry("method")


class Seconds(NamedTuple):
    """The time of each phase."""

    sketch: float = 0.0
    solve: float = 0.0
    recover: float = 0.0

    def plus(self, sketch: float = 0.0, solve: float = 0.0, recover: float = 0.0) -> Seconds:
        return Seconds(self.sketch + sketch, self.solve + solve, self.recover + recover)


@dataclass(frozen=True)
class Estimate:
    """A point x̂ of the full program, with the certificate of the sketched solves behind it."""

    x: np.ndarray
    status: Status
    gap: float
    seconds: Seconds
    unique: bool = True
    """False where the sketched program has many solutions, and the solver chose among them."""
    basis: np.ndarray | None = None
    """Q, for a right sketch."""
    dual: np.ndarray | None = None

    @staticmethod
    def of(solution: Solution, sketch_seconds: float = 0.0, unique: bool = True) -> Estimate:
        seconds = Seconds(sketch_seconds, solution.seconds)
        return Estimate(solution.x, solution.status, solution.gap, seconds, unique)


class Method(Part):
    """A way from a program and a sketch to an approximate solution."""

    registry: ClassVar = METHODS
    sketches: ClassVar[bool] = True

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        """Why the method cannot run on this problem, if it cannot."""
        return None

    def numbers_held(self, n: int, d: int, m: int) -> float:
        """Roughly how many numbers the method allocates, for a program of n × d."""
        return 3.0 * m * (d + 1) + 3.0 * min(m, d) ** 2

    def estimate(self, program: Program, m: int, draw: Draw, solver: Solver) -> Estimate:
        raise NotImplementedError


class LeftMethod(Method):
    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if isinstance(problem, Constraint):
            return None
        return "it sketches least-squares programs; try adaptive or oblivious"


def default_method(problem: Problem) -> str:
    return "one_shot" if isinstance(problem, Constraint) else "adaptive"


def worst(statuses: list[Status]) -> Status:
    order = [Status.OPTIMAL, Status.STOPPED, Status.UNCERTIFIED]
    return max(statuses, key=order.index)
