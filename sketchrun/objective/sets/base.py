"""What a constraint set is."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.objective.convex_set import ConvexSet
from sketchrun.objective.least_squares import LeastSquares
from sketchrun.objective.penalty import NO_PENALTY
from sketchrun.objective.program import Objective


class Constraint(ConvexSet):
    """A closed convex set C. Define `cvxpy`, `project` or both; the rest is optional.

    As a problem it is least squares over C. It is also a `constraint` for any loss.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> class Constant(sketchrun.Constraint):
    ...     def project(self, v):
    ...         return np.full(len(v), v.mean())
    >>> sketchrun.solve(np.eye(2), [1, 3], Constant()).coefficients.round(6)
    array([2., 2.])
    """

    is_squares: ClassVar[bool] = True
    bounds_coefficients: ClassVar[bool] = True
    """False for a kind of least squares that is more than a set of the coefficients."""

    def width_bound(self, program: LeastSquares, k: int) -> float:
        """The paper's bound on the Gaussian width W(AK) for this set, if it has one."""
        return np.inf

    def bind(self, data: Dataset) -> Constraint:
        """The set with everything that depends on the data filled in."""
        return self

    def terms(self, data: Dataset | None = None) -> Objective:
        bound = self if data is None else self.bind(data)
        return Objective(None, NO_PENALTY, bound, bound)

    def program(self, data: Dataset) -> LeastSquares:
        return squares_of(data, self.terms(data), data.intercept)

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        if data.intercept and data.y is not None:
            return x, float(data.y_mean - data.offset_mean - data.column_means @ x)
        return x, 0.0


def squares_of(data: Dataset, objective: Objective, centred: bool) -> LeastSquares:
    """The least-squares program of the data. Centring minimises over a free intercept exactly."""
    if data.y is not None and data.y.ndim > 1:
        raise InputError("several `targets` are for solve; here, choose one `target`")
    y = data.zeros() if data.y is None else data.centred_y if centred else data.y
    if data.offset is not None:
        y = y - (data.offset - data.offset_mean * centred)
    y = y if data.weights is None else np.sqrt(data.weights) * y
    return LeastSquares.of(data.weighted(data.centred if centred else data.matrix), y, objective)


class Polytope(Constraint):
    """The convex hull of numbered vertices, each with a few non-zeros."""

    def prices(self, gradient: np.ndarray) -> np.ndarray:
        """⟨gradient, v⟩ for every vertex v."""
        raise NotImplementedError

    def vertices(self, numbers: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray]:
        """The indices and the values of these vertices' non-zeros: a row for each vertex."""
        raise NotImplementedError

    def cheapest(self, gradient: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and prices of the cheapest vertex and of others near it, cheapest first."""
        prices = self.prices(gradient)
        numbers = smallest(prices, count)
        return numbers, prices[numbers]

    def support(self, direction: np.ndarray) -> float:
        return float(-self.prices(-direction).min())


def smallest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the `count` smallest values, in rising order."""
    where = values.argpartition(min(count, len(values)) - 1)[:count]
    return where[values[where].argsort()]
