"""The base class of the losses: their keys, and how one meets its data."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Positive, name_of
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective.kernel import KernelProgram, kernel_matrix, require_kernel, tiled_kernel
from sketchrun.objective.keys import PenaltyKeys, Share
from sketchrun.objective.loss_function import LossFunction
from sketchrun.objective.loss_program import LossProgram
from sketchrun.objective.program import Objective


class Loss(PenaltyKeys, LossFunction):
    """A convex loss that may have kinks. Define `value` and `slope`, entry by entry.

    At a kink, `slope` may return any subgradient. For a differentiable loss, see `SmoothLoss`.

    Parameters
    ----------
    lambda_ : float, default 0
        λ in the penalty λ(ρ‖x‖₁ + (1 − ρ)‖x‖²/2). In a config, `lambda`.
    l1_ratio : float, default 0
        ρ.
    penalty_weights : sequence or mapping, optional
        A factor for each column's penalty, or for some by name. 0 leaves a column free.
    constraint : Constraint, str or mapping, optional
        A set for the coefficients.
    reduction : "mean" or "sum", default "mean"
        Of the loss over the samples.
    kernel : "gaussian" or "precomputed", optional
        Solve the kernel form.
    kernel_gamma : float, default 1
        The Gaussian kernel is exp(−kernel_gamma ‖a − b‖²).

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> class Insensitive(sketchrun.Loss):
    ...     def value(self, w, y):
    ...         return np.maximum(np.abs(w - y) - 1, 0)
    ...     def slope(self, w, y):
    ...         return np.sign(w - y) * (np.abs(w - y) > 1)
    >>> sketchrun.solve([[1], [1]], [4, 5], Insensitive(lambda_=0.01)).coefficients.round(6)
    array([4.])
    """

    target_domain: ClassVar[str] = ""
    """What a target must be, in words, where not every number will do."""

    l1_ratio: Share = 0.0
    """ρ: 0 is ridge, and 1 the Lasso."""
    reduction: Literal["mean", "sum"] = "mean"
    """Whether f is the mean or the sum over the samples."""
    kernel: Literal["gaussian", "precomputed"] | None = None
    """Solve the kernel form; `precomputed` takes the data as the kernel matrix."""
    kernel_gamma: Positive = 1.0
    """The Gaussian kernel is exp(−kernel_gamma ‖a − b‖²)."""

    @model_validator(mode="after")
    def _kernel_is_ridge(self) -> Self:
        if self.kernel and (self.penalty_weights is not None or not self.terms().is_ridge):
            raise ValueError(
                "the kernel form has no columns to weigh or to constrain, and needs the ℓ2 "
                "penalty: give a lambda above 0, and no l1_ratio, penalty_weights or constraint"
            )
        return self

    @property
    def is_combined(self) -> bool:
        return not self.terms().is_ridge

    @property
    def is_kernel(self) -> bool:
        return self.kernel is not None

    def terms(self, data: Dataset | None = None) -> Objective:
        return Objective(self, self.penalty_for(self.l1_ratio, data), self.set_for(data), self)

    def outside_domain(self, y: np.ndarray) -> np.ndarray:
        """Which targets are not of the `target_domain`."""
        raise NotImplementedError

    def targets(self, data: Dataset) -> np.ndarray:
        """y, with a column for each model."""
        assert data.y is not None
        if self.target == "label":
            return data.signs()
        if self.target_domain:
            self._require_domain(data)
        return data.y if data.y.ndim == 2 else data.y[:, None]

    def program(self, data: Dataset) -> LossProgram:
        for method in ("value", "slope", "curvature")[: 2 + self.smooth]:
            if self.by_rows and not self.defines(method):
                raise InputError(f"the loss {type(self).__name__} needs a method {method}(w, y)")
        self._require_lambda()
        y, n = self.targets(data), data.matrix.shape[0]
        weight = 1 / data.count if self.reduction == "mean" else 1.0
        offset, counts = (v if v is None else v[:, None] for v in (data.offset, data.weights))
        posed = self, *self.terms(data)[1:3], weight, data.intercept, offset, counts
        if self.kernel is None:
            return LossProgram(data.matrix, y, *posed)
        if self.kernel == "precomputed" and data.matrix.shape != (n, n):
            raise InputError(f"a precomputed kernel is square, and the data is {data.matrix.shape}")
        if self.kernel == "precomputed":
            require_kernel(data.matrix)
        return KernelProgram(self.columns_for(data.matrix, data), y, *posed)

    def program_shape(self, n: int, d: int) -> tuple[int, int]:
        return (n, n) if self.kernel else (n, d)

    def coefficients(self, data: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        x = x[:, 0] if x.shape[1] == 1 and not data.targets else x
        return (x[:-1], x[-1]) if data.intercept else (x, 0.0)

    def predict(self, data: Dataset, x: np.ndarray, rows: Matrix) -> np.ndarray:
        return super().predict(data, x, self.columns_for(rows, data))

    def _require_lambda(self) -> None:
        """Refuse a penalty's shape without its strength, which would fit no penalty at all.

        This is no validator, since `tune` takes such a loss and sets the strength itself.
        """
        is_shaped = self.l1_ratio or self.penalty_weights is not None
        if is_shaped and not self.lambda_ and "lambda_" not in self.model_fields_set:
            key = "l1_ratio" if self.l1_ratio else "penalty_weights"
            raise InputError(
                f"{name_of(self)} with {key} needs the key 'lambda', or it has no penalty; "
                "`tune` chooses one"
            )

    def _require_domain(self, data: Dataset) -> None:
        def first(block: Matrix, rows: range) -> list[tuple[Any, ...]]:
            y = block.toarray()
            places = np.argwhere(self.outside_domain(y))
            return [(rows[i], j, y[i, j], len(places)) for i, j in places[:1].tolist()]

        if found := as_columns(data.y).total(first, range(data.matrix.shape[0])):
            (row, column, value, _), count = min(found), sum(one[-1] for one in found)
            others = f", and so are {count - 1:,} more" * (count > 1)
            text = f"{value:g} is outside the domain of {name_of(self)}{others}"
            raise data.target_error(row, f"{text}; a target must be {self.target_domain}", column)

    def columns_for(self, rows: Matrix, data: Dataset) -> Matrix:
        """The matrix that x multiplies: the rows themselves, or their kernel with the data."""
        if self.kernel != "gaussian":
            return rows
        own = rows is data.matrix or (data.test and rows is data.test.matrix)
        is_tiled = self.is_quadratic and rows is data.matrix and rows.shape[0] > QUICK_TO_FACTOR
        held, key = data.kernels if own else {}, (rows, self.kernel_gamma, is_tiled)
        if key not in held and is_tiled:
            held[key] = tiled_kernel(rows, self.kernel_gamma)
        elif key not in held:
            held[key] = kernel_matrix(rows, data.matrix, self.kernel_gamma)
        return held[key]
