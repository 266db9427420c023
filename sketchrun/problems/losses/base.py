"""What a loss is."""

from typing import Literal

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Positive
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.matrix import Matrix
from sketchrun.problems.kernel import KernelProgram, kernel_matrix
from sketchrun.problems.loss_function import LossFunction
from sketchrun.problems.regularized import Regularized


class Loss(LossFunction):
    """A convex function f of the predictions w, given targets y. Both have a column per model."""

    reduction: Literal["mean", "sum"] = "mean"
    """Whether f is the mean or the sum over the samples."""
    kernel: Literal["gaussian", "precomputed"] | None = None
    """Solve the kernel form; `precomputed` takes the data as the kernel matrix."""
    kernel_gamma: Positive = 1.0
    """The Gaussian kernel is exp(−kernel_gamma ‖a − b‖²)."""

    def targets(self, data: Dataset) -> np.ndarray:
        """y, with a column for each model."""
        assert data.y is not None
        if self.target == "label":
            return data.signs()
        return data.y if data.y.ndim == 2 else data.y[:, None]

    def program(self, data: Dataset) -> Regularized:
        y, n = self.targets(data), data.matrix.shape[0]
        weight = 1 / data.count if self.reduction == "mean" else 1.0
        counts = None if data.weights is None else data.weights[:, None]
        if self.kernel is None:
            return Regularized(data.matrix, y, self, weight, data.intercept, counts=counts)
        if self.kernel == "precomputed" and data.matrix.shape != (n, n):
            raise InputError(f"a precomputed kernel is square, and the data is {data.matrix.shape}")
        K = self._kernel(data.matrix, data)
        return KernelProgram(K, y, self, weight, data.intercept, counts=counts)

    def program_shape(self, n: int, d: int) -> tuple[int, int]:
        return (n, n) if self.kernel else (n, d)

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        x = x[:, 0] if x.shape[1] == 1 and not data.targets else x
        return (x[:-1], x[-1]) if data.intercept else (x, 0.0)

    def predict(self, data: Dataset, x: np.ndarray, rows: Matrix) -> np.ndarray:
        return super().predict(data, x, self._kernel(rows, data))

    def _kernel(self, rows: Matrix, data: Dataset) -> Matrix:
        if self.kernel != "gaussian":
            return rows
        own = rows is data.matrix or (data.test and rows is data.test.matrix)
        held, key = data.kernels if own else {}, (rows, self.kernel_gamma)
        if key not in held:
            held[key] = kernel_matrix(rows, data.matrix, self.kernel_gamma)
        return held[key]
