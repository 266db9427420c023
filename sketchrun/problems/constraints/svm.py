"""The dual of the squared-hinge support vector machine."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Positive, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.linalg.matrix import as_matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.problems.constraints.base import smallest
from sketchrun.problems.constraints.simplex import Simplex, project_on_simplex
from sketchrun.problems.convex_set import SLACK
from sketchrun.problems.least_squares import LeastSquares


@register("svm")
class SVM(Simplex):
    """The SVM dual: min ‖Bx‖² on the simplex, B = [AD; I/C] (Pilanci–Wainwright, equation 27)."""

    target: ClassVar[Target] = "label"
    C: Positive = 1.0
    """The primal is min ½‖w‖² + (C²/2) Σ (1 − zᵢ⟨w, aᵢ⟩)₊²: a larger C regularises less."""

    def program_shape(self, n: int, d: int) -> tuple[int, int]:
        return n + d, n

    def program(self, data: Dataset) -> LeastSquares:
        if len(data.classes) > 2:
            raise InputError(
                f"svm separates two classes, and the target has {len(data.classes)}; "
                "squared_hinge and logistic take more"
            )
        z = data.signs()[:, 0]
        if data.intercept and z.min() == z.max():
            raise InputError("svm with an intercept needs samples of both classes")
        samples = data.matrix.explicit().T
        signed = samples * z if sparse.issparse(samples) else np.multiply(samples, z, order="C")
        B = Stacked(as_matrix(signed), Diagonal(np.full(len(z), 1 / self.C)))
        constraint = BalancedSimplex(positive=z > 0) if data.intercept else self
        return LeastSquares(B, np.zeros(B.shape[0]), constraint)

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """w = Σ xᵢzᵢaᵢ, scaled so that the margin is at ±1."""
        z = data.signs()[:, 0]
        w = data.matrix.tdot(x * z)
        margin = w @ w + x @ x / self.C**2
        intercept = -x @ data.matrix.dot(w) - z @ x**2 / self.C**2 if data.intercept else 0.0
        return w / margin, float(intercept / margin)


class BalancedSimplex(Simplex):
    """The simplex with weight ½ on each class, which is what a free intercept asks of the dual.

    Vertex i·d + j has ½ on the positive sample i and ½ on the negative sample j.
    """

    name: ClassVar[str] = "svm"
    positive: np.ndarray

    def cvxpy(self, x: Any) -> list[Any]:
        return [*super().cvxpy(x), self.positive.astype(float) @ x == 0.5]

    def project(self, v: np.ndarray) -> np.ndarray:
        x = np.empty_like(v)
        for side in (self.positive, ~self.positive):
            x[side] = project_on_simplex(v[side], 0.5)
        return x

    def contains(self, x: np.ndarray) -> bool:
        return super().contains(x) and abs(x[self.positive].sum() - 0.5) <= SLACK

    def support(self, direction: np.ndarray) -> float:
        return float(direction[self.positive].max() + direction[~self.positive].max()) / 2

    def cheapest(self, gradient: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        sides = np.flatnonzero(self.positive), np.flatnonzero(~self.positive)
        i, j = (side[smallest(gradient[side], count // 2 + 1)] for side in sides)
        # A zigzag through both rankings: its pairs are independent, and no sample is in many.
        steps = np.arange(len(i) + len(j) - 1)
        up = steps * len(i) // len(steps)
        i, j = i[up], j[steps - up]
        prices = (gradient[i] + gradient[j]) / 2
        order = prices.argsort()
        return (i * len(gradient) + j)[order], prices[order]

    def vertices(self, numbers: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray]:
        return np.column_stack(np.divmod(numbers, d)), np.full((len(numbers), 2), 0.5)
