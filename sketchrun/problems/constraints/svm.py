"""The dual of the squared-hinge support vector machine."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Positive, register
from sketchrun.data.dataset import Dataset, Target
from sketchrun.linalg.factor import EPS
from sketchrun.linalg.matrix import Matrix, as_matrix
from sketchrun.linalg.structured import Diagonal, Stacked
from sketchrun.linalg.views import Shifted, far_columns
from sketchrun.problems.base import SUM_ROUNDING
from sketchrun.problems.certificate import Bound
from sketchrun.problems.constraints.base import smallest
from sketchrun.problems.constraints.simplex import Simplex, project_on_simplex
from sketchrun.problems.convex_set import SLACK
from sketchrun.problems.least_squares import LeastSquares


@register("svm")
class SVM(Simplex):
    """The SVM dual: min ‖Bx‖² on the simplex, B = [AD; I/C] (Pilanci–Wainwright, equation 27).

    Parameters
    ----------
    C : float, default 1
        The primal is min ½‖w‖² + (C²/2) Σ (1 − zᵢ⟨w, aᵢ⟩)₊²: a larger C regularises less.

    Examples
    --------
    >>> import sketchrun
    >>> fit = sketchrun.solve([[-2], [-1], [1], [3]], ["no", "no", "yes", "yes"], sketchrun.SVM())
    >>> fit.predict([[5]]).tolist()
    ['yes']
    """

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
        if data.weights is not None and not data.weights.all():
            raise InputError("svm takes no weight of 0; drop those rows, or use squared_hinge")
        samples = _samples(data).explicit().T
        signed = samples * z if sparse.issparse(samples) else np.multiply(samples, z, order="C")
        B = Stacked(as_matrix(signed), Diagonal(np.sqrt(self._ridge(data))))
        constraint = BalancedSimplex(positive=z > 0) if data.intercept else self
        return SVMDual(B, np.zeros(B.shape[0]), constraint)

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        return self.linear_model(data, x, None)

    def linear_model(
        self, data: Dataset, x: np.ndarray, dual: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """w = Σ xᵢzᵢaᵢ, scaled so that the margin is at ±1."""
        z, samples, slack = data.signs()[:, 0], _samples(data), x**2 * self._ridge(data)
        w = dual[: -len(x)] if dual is not None and len(dual) > len(x) else samples.tdot(x * z)
        margin = w @ w + slack.sum()
        intercept = -x @ data.matrix.dot(w) - z @ slack if data.intercept else 0.0
        return w / margin, float(intercept / margin)

    def _ridge(self, data: Dataset) -> np.ndarray:
        weights = np.ones(data.matrix.shape[0]) if data.weights is None else data.weights
        return 1 / (self.C**2 * weights)


def _samples(data: Dataset) -> Matrix:
    """An intercept makes a common offset irrelevant, so one that would cost digits is removed."""
    offset = data.intercept and far_columns(data.matrix, data.column_means)
    if not np.any(offset):
        return data.matrix
    return Shifted(data.matrix, data.column_means * offset, np.ones(data.matrix.shape[1]))


class SVMDual(LeastSquares):
    """Its `dual` is a residual r, the primal weights above x/C, in which nothing has cancelled."""

    def bounds(self, x: np.ndarray, dual: np.ndarray | None) -> Iterator[Bound]:
        if dual is not None and len(dual) == len(self.y):
            B, apart = self.A, np.linalg.norm(self.A.dot(x) - dual) + EPS * self.scale(x)
            rounding = SUM_ROUNDING * EPS * (np.abs(dual) @ abs(B.explicit()))
            yield Bound(apart**2 + self.constraint.duality_gap(x, 0.0, 2 * B.tdot(dual), rounding))
        yield from super().bounds(x, None)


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

    def equalities(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([self.positive, ~self.positive]).astype(float)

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
