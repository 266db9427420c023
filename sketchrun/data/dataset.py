"""Data as the problems receive it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.matrix import BLOCK_ENTRIES, ONE_BLOCK, Dense, Matrix, Sparse, as_matrix
from sketchrun.linalg.views import Shifted, Weighted, constant_columns, far_columns

if TYPE_CHECKING:
    from sketchrun.model.schema import Schema

LARGE = 2**25
"""From this many entries on, a matrix is neither copied nor sent to local workers."""
_LONG = 2**17
"""From this many rows on, a centred copy of y is worth keeping on disk: a megabyte."""

Target = Literal["number", "label", "none"]
"""What a problem needs beside the matrix. With "none", y is there only if the user gave one."""


class Moments(NamedTuple):
    """Weighted means and spreads that a reader has gathered on its pass over all the rows."""

    weight: float
    y_mean: np.ndarray
    y_spread: np.ndarray
    """Each target's sum of squares about its mean."""
    matrix: Matrix | None = None
    column_means: np.ndarray | None = None
    """The means of the columns of `matrix`."""

    def of_target(self, j: int) -> Moments:
        return self._replace(y_mean=self.y_mean[[j]], y_spread=self.y_spread[[j]])


class Labels(NamedTuple):
    """A column that sorts the rows into groups, such as clusters or folds, and is no feature."""

    name: str
    levels: tuple[Any, ...]
    """The labels of the rows that are kept, in order."""
    codes: np.ndarray
    """Each row's index into the levels. Lazy where y is."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """A matrix with a row per sample, and what is known about it."""

    A: Any
    """A NumPy array (perhaps memory-mapped), a SciPy CSR array or a `Matrix`."""
    y: np.ndarray | None = None
    """A number per row or, where there are `classes`, an index into them. Lazy, as the weights
    are, beside a distributed A."""
    classes: tuple[str, ...] = ()
    """Sorted class names. Of two, the second is the positive one."""
    names: tuple[str, ...] = ()
    test: Dataset | None = None
    notes: tuple[str, ...] = ()
    """What the user should be told about the reading, such as how many rows were dropped."""
    is_table: bool = False
    """Whether it came as a frame or a file with columns, and not as a bare matrix."""
    intercept: bool = False
    standardized_by: tuple[np.ndarray, np.ndarray] | None = None
    """The mean and the scale that were taken out of each column."""
    planted: np.ndarray | None = None
    """The vector x0 behind an ensemble's y."""
    noise_variance: float | None = None
    matrix_rows: int | None = None
    """Where x is a matrix, flattened row by row: how many rows it has."""
    weights: np.ndarray | None = None
    """How much each row counts: finite, not negative and not all zero."""
    frequency_weights: bool = False
    """Whether a weight is a number of repeated rows. Only standard errors tell the difference."""
    targets: tuple[str, ...] = ()
    """Where y has a column for each of several targets: their names."""
    schema: Schema | None = None
    """The schema of the user's table, before any feature map. Random data has none."""
    encode: Callable[[Any], Matrix] | None = None
    """Turns new rows into the columns of A, as the training rows were. It can be pickled."""
    moments: Moments | None = None
    offset: np.ndarray | None = None
    """A finite number for each row, which is added to its prediction. Lazy where y is."""
    offset_name: str | None = None
    """The column of the user's table that held it."""
    target_places: tuple[Callable[[str, int], InputError], ...] = ()
    """Each target's maker of an error, from a text and a row, with their place in the source."""
    labels: dict[str, tuple[Labels, ...]] = field(default_factory=dict)
    """The grouping columns, by the argument or key that named them, such as "cluster"."""

    @cached_property
    def matrix(self) -> Matrix:
        return as_matrix(self.A)

    @cached_property
    def count(self) -> float:
        """The number of rows, or the sum of their weights."""
        if self.moments:
            return self.moments.weight
        return float(self.matrix.shape[0] if self.weights is None else self.weights.sum())

    @cached_property
    def column_means(self) -> np.ndarray:
        A, known = self.matrix, self.moments
        means = known.column_means if known and known.matrix is A else None
        if means is None:
            means = A.total(_column_sums, self.weights) / self.count
        if far_columns(A, means).any():  # the sum has lost digits that centring needs
            rest = Shifted(A, means, np.ones(len(means)), keep_constants=True)
            means = means + rest.total(_column_sums, self.weights) / self.count
        return means

    @cached_property
    def column_deviations(self) -> np.ndarray:
        return self.weighted(self.centred).column_norms / np.sqrt(self.count)

    @cached_property
    def y_mean(self) -> Any:
        assert self.y is not None
        if self.moments:
            return self.moments.y_mean.reshape(self.y.shape[1:])
        return self.mean_of(self.y)

    @cached_property
    def offset_mean(self) -> float:
        return 0.0 if self.offset is None else float(self.mean_of(self.offset))

    @property
    def column_names(self) -> tuple[str, ...]:
        return self.names or tuple(f"x{j + 1}" for j in range(self.matrix.shape[1]))

    @cached_property
    def y_spread(self) -> np.ndarray:
        """Each target's sum of squares about its mean."""
        if self.moments:
            return self.moments.y_spread
        mean = self.y_mean
        return as_columns(self.y).total(lambda y, w: squares(y.toarray() - mean, w), self.weights)

    @cached_property
    def centred(self) -> Matrix:
        """The matrix less its column means."""
        return self.shifted(self.column_means, np.ones(self.matrix.shape[1]))

    @cached_property
    def centred_y(self) -> np.ndarray:
        """y less its mean; on disk if it is long and the matrix is not copied either."""
        assert self.y is not None
        if isinstance(self.centred, Dense) or len(self.y) < _LONG or self.matrix.is_distributed:
            return self.y - self.y_mean
        with TemporaryFile() as file:
            centred = np.asarray(np.memmap(file, float, "w+", shape=self.y.shape))
        return np.subtract(self.y, self.y_mean, out=centred)

    @cached_property
    def kernels(self) -> dict[tuple[Matrix, float, bool], Matrix]:
        """A cache of kernel matrices, by rows and gamma, which every λ and prediction shares."""
        return {}

    def target_error(self, row: int, text: str, column: int = 0) -> InputError:
        """An error that says where the user has this row's value of this target."""
        return self._target_place(column)(text, int(row))

    def _target_place(self, column: int) -> Callable[[str, int], InputError]:
        if self.target_places:
            return self.target_places[column]
        return partial(_error_in_y, f", column {self.targets[column]!r}" if self.targets else "")

    def each_target(self) -> list[Dataset]:
        """One data set for each of several targets, all sharing one centred matrix."""
        assert self.y is not None
        shared = ("matrix", "centred", "column_means") if self.intercept else ("matrix",)
        singles = [
            replace(
                self,
                y=y,
                targets=(),
                moments=self.moments and self.moments.of_target(j),
                target_places=(self._target_place(j),),
            )
            for j, y in enumerate(self.y.T)
        ]
        for single in singles:
            single.__dict__.update({name: getattr(self, name) for name in shared})
        return singles

    def mean_of(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of values that have a row for each of the data's."""
        if self.weights is None:
            return np.asarray(values.mean(axis=0))
        return np.asarray(self.weights @ values) / self.count

    def zeros(self) -> np.ndarray:
        """A zero for each row, as a lazy array if the data is distributed."""
        return self.matrix.by_row(lambda block: np.zeros(block.shape[0]))

    def shifted(self, mean: np.ndarray, scale: np.ndarray) -> Matrix:
        """(A − mean) / scale, formed only if A is dense and small."""
        limit = BLOCK_ENTRIES if isinstance(self.A, np.memmap) else ONE_BLOCK
        if not isinstance(self.matrix, Dense) or self.matrix.stored >= limit:
            return Shifted(self.matrix, mean, scale)
        centred = self.matrix.toarray() - mean
        n = len(centred)
        centred[:, constant_columns(Dense(centred).column_norms, mean, n)] = 0
        centred /= scale
        formed = Dense(centred)
        formed.centred_by = np.hypot(np.sqrt(n) * mean, self.matrix.centred_by) / scale
        return formed

    def weighted(self, A: Matrix) -> Matrix:
        """A with each row times the root of its weight."""
        if self.weights is None:
            return A
        view = Weighted(A, np.sqrt(self.weights))
        small = isinstance(A, Dense | Sparse) and A.stored < BLOCK_ENTRIES
        scaled = as_matrix(view.explicit()) if small else view
        scaled.centred_by = A.centred_by * np.sqrt(self.count / A.shape[0])
        return scaled

    def signs(self) -> np.ndarray:
        """Labels ±1: a column for two classes, or one per class. A number's class is its sign."""
        assert self.y is not None
        if len(self.classes) > 2:
            return np.where(self.y[:, None] == np.arange(len(self.classes)), 1.0, -1.0)
        return np.where(self.y > 0, 1.0, -1.0)[:, None]


def chosen_class(scores: np.ndarray) -> np.ndarray:
    """Each row's index into the classes, from one score or from one for each class."""
    return scores.argmax(axis=1) if scores.ndim == 2 else (scores > 0).astype(np.intp)


def squares(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Each column's weighted sum of squares."""
    if weights is None:
        return np.einsum("i...,i...->...", values, values)
    return weights @ values**2


def _error_in_y(column: str, text: str, row: int) -> InputError:
    return InputError(f"y, row {row + 1}{column}: {text}")


def _column_sums(block: Matrix, weights: np.ndarray | None) -> np.ndarray:
    return block.tdot(np.ones(block.shape[0]) if weights is None else weights)
