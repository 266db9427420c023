from __future__ import annotations

from collections.abc import Sequence
from math import expm1, log1p
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from sketchrun.core.parts import Part, Registry
from sketchrun.data.dataset import Dataset, Target
from sketchrun.linalg.factor import EPS
from sketchrun.linalg.matrix import Matrix

TOLERANCE = 1e-8
"""The relative gap up to which a solve counts as certified."""
RESOLUTION = 4 * EPS
"""No point in double precision need be nearer the optimum than this share of its own size."""
SUM_ROUNDING = 16
"""The error of a long sum, in roundings of the product of the two vectors' norms."""

PROBLEMS: Registry[Problem] = Registry("problem")


class Accuracy(NamedTuple):
    """δ in f(x̂) ≤ (1 + δ)² f(x*) for least squares; ‖x̂ − x*‖/‖x*‖ for a regularised loss."""

    value: float
    kind: Literal["bound", "estimate"]
    nearer: np.ndarray | None = None
    """A guess at x*, which shows how far the coefficients may be off."""

    @staticmethod
    def of_cost(cost: float, excess: float, kind: Literal["bound", "estimate"]) -> Accuracy:
        """Of a cost that lies at most `excess` above the optimum."""
        # Near a share of 1, the rounding of the two sums decides the ratio.
        share = max(excess, 0.0) / cost * (1 + 1e-13) if excess < cost else 1.0
        # 1/√(1 − share) − 1, in a form that a tiny share does not round to zero.
        return Accuracy(expm1(-log1p(-share) / 2) if share < 1 else np.inf, kind)


class Problem(Part):
    """A kind of convex program with its parameters, still without data."""

    registry: ClassVar = PROBLEMS
    target: ClassVar[Target] = "number"

    def program(self, data: Dataset) -> Program:
        """Raises InputError if the data does not suit the problem."""
        raise NotImplementedError

    def program_shape(self, n: int, d: int) -> tuple[int, int]:
        """The shape of the program's matrix, for data of n rows and d columns."""
        return n, d

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The linear model that a solution x stands for: its weights and its intercept."""
        raise NotImplementedError

    def linear_model(
        self, data: Dataset, x: np.ndarray, dual: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """`coefficients`, for a problem whose dual solution gives them with more digits."""
        return self.coefficients(data, x)

    def predict(self, data: Dataset, x: np.ndarray, rows: Matrix) -> np.ndarray:
        weights, intercept = self.coefficients(data, x)
        return rows.dot(weights) + intercept


class Program:
    """A problem with its data."""

    A: Matrix
    tolerance: float

    @property
    def problem(self) -> Problem:
        raise NotImplementedError

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        """The objective at each point, in one pass over the data."""
        raise NotImplementedError

    def objective(self, x: np.ndarray) -> float:
        return float(self.objectives([x])[0])

    def gap(self, x: np.ndarray, dual: np.ndarray | None = None) -> float:
        """How far x is from optimal, relative to the objective; infinite if x is infeasible."""
        raise NotImplementedError

    def accuracy(self, x: np.ndarray, dual: np.ndarray | None = None) -> Accuracy:
        """What the certificate says of x."""
        raise NotImplementedError

    def tidied(self, x: np.ndarray) -> np.ndarray:
        """Of the points that are as good as x, the one to report."""
        return x

    def norm(self, x: np.ndarray) -> float:
        """The norm in which recovery errors are measured."""
        return float(np.linalg.norm(x))

    def structure_size(self, x: np.ndarray) -> int:
        """k: the non-zeros, active groups or rank of a solution."""
        return int(np.count_nonzero(x))

    def is_zero(self, objective: float, x: np.ndarray | None = None) -> bool:
        """Whether an objective value is zero, as far as a certificate can tell."""
        return objective == 0
