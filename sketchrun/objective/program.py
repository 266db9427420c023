"""An objective is a loss, a penalty and a set. A program is an objective with its data."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.core.lazy import lazy
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective.convex_set import ConvexSet
from sketchrun.objective.loss_function import LossFunction
from sketchrun.objective.penalty import Penalty
from sketchrun.objective.problem import Problem
from sketchrun.objective.regularizer import Regularizer

TOLERANCE = 1e-8
"""The relative gap up to which a solve counts as certified."""


class Objective(NamedTuple):
    """loss(Ax) + penalty(x), over the x in a set."""

    loss: LossFunction | None
    """None is the sum of squares ‖Ax − y‖²."""
    penalty: Penalty
    constraint: ConvexSet
    problem: Problem | None = None
    """The name that it goes by, if it has one."""

    @property
    def is_squares(self) -> bool:
        return self.loss is None

    @property
    def is_quadratic(self) -> bool:
        """Whether its loss is the sum of squares, or half their mean."""
        return self.loss is None or self.loss.is_quadratic

    @property
    def has_smooth_loss(self) -> bool:
        """Whether its loss is smooth, and is not the sum of squares."""
        return self.loss is not None and self.loss.smooth

    @property
    def is_unconstrained(self) -> bool:
        """Whether it has neither a set nor an ℓ1 term, so that the gradient is zero at x*."""
        return self.constraint.is_everything and not self.penalty.l1

    @property
    def is_ridge(self) -> bool:
        """Whether it is a loss with (λ/2)‖x‖² and nothing else, as in Lacotte–Pilanci's (1)."""
        uniform = self.penalty.l2 > 0 and self.penalty.weights is None
        return self.loss is not None and uniform and self.is_unconstrained

    @property
    def has_sparse_solutions(self) -> bool:
        """Whether most of x* may be zero, and the objective on a few columns is of this kind."""
        if self.penalty.l1:
            return self.constraint.is_box
        return self.constraint.selects_columns


class Program:
    """An objective with its data. It computes values and gradients; `certify` judges a point."""

    A: Matrix
    y: np.ndarray
    penalty: Penalty
    constraint: ConvexSet
    tolerance: float
    is_kernel: ClassVar[bool] = False
    """Whether A is a kernel matrix, which is also the inner product of the points."""

    @property
    def terms(self) -> Objective:
        raise NotImplementedError

    @property
    def problem(self) -> Problem:
        return self.terms.problem or self.constraint

    @lazy
    def regularizer(self) -> Regularizer:
        return Regularizer(
            self.constraint, self.penalty.l1 and self.penalty.l1 * self.penalty.factors
        )

    @lazy
    def identity(self) -> object:
        """A token by which a certificate knows its program, without keeping the data alive."""
        return object()

    def zeros(self) -> np.ndarray:
        raise NotImplementedError

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective without its ℓ1 term, and the gradient of that, in one pass."""
        raise NotImplementedError

    def l1_term(self, x: np.ndarray) -> float:
        return self.regularizer.value(x[: self.A.shape[1]])

    def objectives(self, points: Sequence[np.ndarray]) -> np.ndarray:
        """The objective at each point, in one pass over the data."""
        raise NotImplementedError

    def objective(self, x: np.ndarray) -> float:
        return float(self.objectives([x])[0])

    def tidied(self, x: np.ndarray) -> np.ndarray:
        """The point to report, of those that are as good as x."""
        return x

    def norm(self, x: np.ndarray) -> float:
        """The norm in which recovery errors are measured."""
        return float(np.linalg.norm(x))

    def structure_size(self, x: np.ndarray) -> int:
        """k: the non-zeros, active groups or rank of a solution."""
        raise NotImplementedError

    def is_zero(self, objective: float, x: np.ndarray | None = None) -> bool:
        """Whether an objective value is zero, as far as a certificate can tell."""
        return objective == 0
