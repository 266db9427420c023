"""The Lasso and the elastic net with a penalty in place of a radius, in scikit-learn's scale."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from sketchrun.core.parts import Positive, register
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.problems.constraints.base import Constraint
from sketchrun.problems.constraints.box import NonNegative, Unconstrained
from sketchrun.problems.convex_set import Face
from sketchrun.problems.least_squares import LeastSquares


class L1Penalty(Constraint):
    """level · ‖x‖₁, added to the sum of squares."""

    positive: bool = False
    """Whether x ≥ 0 too."""
    _level: float = 1.0

    @property
    def level(self) -> float:
        return self._level

    def at(self, level: float) -> Self:
        bound = self.model_copy()
        bound._level = level
        return bound

    def penalty(self, x: np.ndarray) -> float:
        return self.level * float(np.abs(x).sum())

    def scaled(self, factor: float) -> Self:
        return self.at(self.level * factor)

    def cvxpy(self, x: Any) -> list[Any]:
        return [x >= 0] if self.positive else []

    def cvxpy_penalty(self, x: Any) -> Any:
        import cvxpy as cp

        return self.level * cp.norm1(x)

    def project(self, v: np.ndarray) -> np.ndarray:
        return np.maximum(v, 0) if self.positive else v

    def violation(self, x: np.ndarray) -> np.ndarray:
        return x - self.project(x)

    def proximal(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.sign(v) * np.maximum(self.pulls(v) - step * self.level, 0) + 0.0

    def pulls(self, normal: np.ndarray) -> np.ndarray:
        """How hard each coordinate is pulled in a direction that it may take."""
        return normal if self.positive else np.abs(normal)

    def slack(self, x: np.ndarray, normal: np.ndarray) -> float:
        if self.pulls(normal).max() > self.level:
            return np.inf
        return float((self.level * np.sign(x) - normal) @ x)

    def duality_gap(
        self, x: np.ndarray, cost: float, gradient: np.ndarray, rounding: np.ndarray | None = None
    ) -> float:
        """At the residual, shrunk until it is a dual point."""
        rounding = np.zeros(len(x)) if rounding is None else rounding
        share = self.level / max((self.pulls(-gradient) + rounding).max(), self.level)
        return (1 - share) ** 2 * cost + self.penalty(x) + share * gradient @ x + rounding @ abs(x)

    def face(self, x: np.ndarray, normal: np.ndarray, free: np.ndarray) -> Face:
        free = free | (x != 0) | (self.pulls(normal) > self.level)
        signs = np.where(x != 0, np.sign(x), np.sign(normal))
        return Face.flat(free)._replace(offset=self.level * signs * free)


@register("penalized_lasso")
class PenalizedLasso(L1Penalty):
    """The Lasso as scikit-learn poses it: ‖Ax − y‖²/(2n) + λ‖x‖₁."""

    lambda_: Positive = Field(alias="lambda")
    """λ, which is scikit-learn's alpha."""

    def bind(self, data: Dataset) -> Constraint:
        return self.at(2 * data.count * self.lambda_)


@register("elastic_net")
class ElasticNet(PenalizedLasso):
    """As scikit-learn poses it: ‖Ax − y‖²/(2n) + λ(ρ‖x‖₁ + (1 − ρ)‖x‖²/2)."""

    l1_ratio: Annotated[float, Field(ge=0, le=1)] = 0.5
    """ρ."""

    def program_shape(self, n: int, d: int) -> tuple[int, int]:
        return (n + d, d) if self.l1_ratio < 1 else (n, d)

    def bind(self, data: Dataset) -> Constraint:
        if self.l1_ratio:
            return self.at(2 * data.count * self.lambda_ * self.l1_ratio)
        return NonNegative() if self.positive else Unconstrained()

    def program(self, data: Dataset) -> LeastSquares:
        """The squared penalty is d more rows of the matrix."""
        plain, d = super().program(data), data.matrix.shape[1]
        if self.l1_ratio == 1:
            return plain
        ridge = Diagonal(np.full(d, np.sqrt(data.count * self.lambda_ * (1 - self.l1_ratio))))
        y = np.concatenate([plain.y, np.zeros(d)])
        return LeastSquares(Stacked(plain.A, ridge), y, plain.constraint)
