"""One draw of a sketch, as a SciPy `LinearOperator`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.linalg.matrix import Matrix, as_array
from sketchrun.sketches.factor import Entries, LeftFactor
from sketchrun.sketches.operands import Operand, numbers_in


class _RealOperator(LinearOperator):
    """SciPy's methods in terms of `multiply` and `transpose`, for any vector or matrix."""

    def multiply(self, operand: Operand) -> Entries:
        """The product with an operand, in its form."""
        n = self.shape[1]
        rows, d = operand.shape
        if rows != n:
            raise InputError(f"an operator of {n:,} columns cannot multiply {rows:,} rows")
        if n == 0 or d == 0 or self.shape[0] == 0:
            return operand.result([np.zeros((self.shape[0], d)) for _ in operand.parts])
        return operand.result(self._products_with(operand.parts))

    def _products_with(self, matrices: list[Matrix]) -> list[Entries]:
        raise NotImplementedError

    def dot(self, A: Any) -> Any:
        if isinstance(A, LinearOperator):
            if A.shape[0] != self.shape[1]:
                raise InputError(f"the shapes {self.shape} and {A.shape} have no product")
            return super().dot(A)
        return super().dot(A) if _is_number(A) else self.multiply(Operand.of(A))

    def __matmul__(self, A: Any) -> Any:
        return self.dot(numbers_in(A) if _is_number(A) else A)

    def __rmatmul__(self, A: Any) -> Any:
        return self.T.dot(numbers_in(A).T).T

    def _matmat(self, A: Any) -> Any:
        return self.dot(A)

    def _matvec(self, x: np.ndarray) -> Any:
        return self.dot(x)

    def _adjoint(self) -> _RealOperator:
        return self._transpose()


class SketchOperator(_RealOperator, LeftFactor):
    """One draw S of a sketch: a `scipy.sparse.linalg.LinearOperator`, from `Sketch.operator`.

    `S @ A`, `S.T @ B` and `A @ S.T` take vectors, arrays in either order, memory maps and sparse
    matrices. float32 stays float32, and complex stays complex. A product is sparse only if both
    factors are. `S[:, a:b]` is an operator for some adjacent columns, and `S.toarray()` is the
    matrix.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> A = np.arange(3000.0).reshape(1000, 3)
    >>> S = sketchrun.CountSketch().operator(20, 1000, rng=0)
    >>> np.allclose(S[:, :400] @ A[:400] + S[:, 400:] @ A[400:], S.toarray() @ A)
    True
    """

    def __init__(self, m: int, n: int) -> None:
        super().__init__(np.float64, (m, n))
        self.window = range(n)

    def toarray(self) -> np.ndarray:
        """The matrix, as a new array."""
        m, n = self.shape
        require_memory(8.0 * m * n, f"a sketch of {m:,} × {n:,} as an array")
        return as_array(self.explicit()) if n else np.zeros((m, 0))

    def __getitem__(self, key: Any) -> SketchOperator:
        match key:
            case (slice(start=None, stop=None, step=None), slice(step=None | 1) as span):
                ends = (span.start, span.stop)
                if all(isinstance(end, int | np.integer | None) for end in ends):
                    return self.columns(span)
        raise InputError("a sketch gives adjacent columns, as in S[:, a:b]; or use S.toarray()")

    def _products_with(self, matrices: list[Matrix]) -> list[Entries]:
        m, d = self.shape[0], matrices[0].shape[1]
        if not (self.is_sparse and matrices[0].is_sparse):
            require_memory(8.0 * m * d, f"a product of {m:,} × {d:,}")
        return self.products(matrices)

    def _transpose(self) -> _Transposed:
        return _Transposed(self)


class _Transposed(_RealOperator):
    """Sᵀ, for a drawn S."""

    def __init__(self, S: SketchOperator) -> None:
        super().__init__(np.float64, S.shape[::-1])
        self.S = S

    def toarray(self) -> np.ndarray:
        return self.S.toarray().T

    def _products_with(self, matrices: list[Matrix]) -> list[Entries]:
        return [self._times(B.explicit()) for B in matrices]

    def _times(self, B: Entries) -> Entries:
        n = self.shape[0]
        d = B.shape[1]
        if sparse.issparse(B) and self.S.is_sparse:
            return sparse.csr_array(self.S.explicit().T @ B)
        require_memory(8.0 * n * d, f"a product of {n:,} × {d:,}")
        return self.S.transposed_times(np.asarray(as_array(B), float))

    def _transpose(self) -> SketchOperator:
        return self.S


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | complex | np.number)
