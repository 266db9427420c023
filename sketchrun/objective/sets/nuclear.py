"""The nuclear-norm ball."""

from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, register
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.objective.convex_set import Face
from sketchrun.objective.least_squares import LeastSquares
from sketchrun.objective.sets.balls import Ball, shrink
from sketchrun.objective.sets.base import Constraint


@register("nuclear")
class NuclearBall(Ball):
    """Least squares in a matrix X of nuclear norm ≤ radius (Pilanci–Wainwright, section 3.5).

    Parameters
    ----------
    radius : float or "planted"
        The bound on the norm. `planted` is the norm of an ensemble's x0.
    matrix_rows : int, optional
        The rows of X, which x holds row by row. The matrix ensembles know it themselves.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> problem = sketchrun.NuclearBall(radius=1, matrix_rows=2)
    >>> sketchrun.solve(np.eye(4), [3, 0, 0, 1], problem).coefficients.round(6) + 0
    array([1., 0., 0., 0.])
    """

    matrix_rows: Count | None = None
    """The rows of X, which x holds row by row. The matrix ensembles know it themselves."""

    def bind(self, data: Dataset) -> Constraint:
        rows, d = self.matrix_rows or data.matrix_rows, data.matrix.shape[1]
        if rows is None or d % rows:
            raise InputError(f"nuclear needs matrix_rows, a divisor of the data's {d} columns")
        return Ball.bind(self.model_copy(update={"matrix_rows": rows}), data)

    def _singular_values(self, x: np.ndarray) -> np.ndarray:
        return np.linalg.svd(x.reshape(self.matrix_rows or 1, -1), compute_uv=False)

    def norm(self, x: np.ndarray) -> float:
        return float(self._singular_values(x).sum())

    def cvxpy(self, x: Any) -> list[Any]:
        import cvxpy as cp

        shape = self.matrix_rows or 1, x.shape[0] // self.matrix_rows
        return [cp.normNuc(cp.reshape(x / self.R, shape, order="C")) <= 1]

    def project(self, v: np.ndarray) -> np.ndarray:
        U, s, Vt = np.linalg.svd(v.reshape(self.matrix_rows or 1, -1), full_matrices=False)
        return ((U * shrink(s, self.R)) @ Vt).ravel()

    def support(self, direction: np.ndarray) -> float:
        return self.R * float(self._singular_values(direction)[0])

    def face(self, x: np.ndarray, normal: np.ndarray, free: np.ndarray) -> Face | None:
        """X = UΣVᵀ has the normals t·UVᵀ + U⊥WV⊥ᵀ."""
        if len(x) > QUICK_TO_FACTOR or not x.any():
            return None
        U, s, Vt = np.linalg.svd(x.reshape(self.matrix_rows or 1, -1))
        rank = np.count_nonzero(s > 1e-9 * s[0])
        outer = np.kron(U[:, rank:], Vt[rank:].T)
        normals = np.column_stack([(U[:, :rank] @ Vt[:rank]).ravel(), outer])
        return Face(np.ones(len(x), bool), normals)

    def structure_size(self, x: np.ndarray) -> int:
        s = self._singular_values(x)
        return int(np.count_nonzero(s > 1e-7 * s[0]))

    def width_bound(self, program: LeastSquares, k: int) -> float:
        """The proof of Corollary 6, with A's extreme singular values as the extreme weights."""
        squares, rows = np.linalg.eigvalsh(program.A.gram()), self.matrix_rows or 1
        if squares[0] <= 0:
            return np.inf
        sides = np.sqrt(rows) + np.sqrt(len(squares) / rows)
        return 2 * np.sqrt(k * squares[-1] / squares[0]) * sides
