"""The `Matrix` whose passes go to its rows."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from sketchrun.linalg.distributed.lazy import Lazy, Padded, recipe_of
from sketchrun.linalg.distributed.rows import HEAD_ROWS, Piece, Rows, refused
from sketchrun.linalg.matrix import Dense, Matrix, as_matrix
from sketchrun.linalg.passes import in_row_order
from sketchrun.linalg.structured import Stacked


class Distributed(Matrix):
    """A matrix whose pieces are read in turn, and are each cut into blocks for the cache."""

    def __init__(self, values: Lazy) -> None:
        self.values = values
        n, d = values.shape
        self.shape, self.stored = (n, d), n * d

    @staticmethod
    def of(rows: Rows) -> Distributed:
        return Distributed(Lazy(rows, attrgetter("A")))

    @property
    def is_distributed(self) -> bool:
        return True

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        own, recipes = self.values.recipe, list(map(recipe_of, beside))

        def on(piece: Piece, rows: range) -> Any:
            parts = [recipe(piece) for recipe in recipes]
            parts = [v[rows.start : rows.stop] if isinstance(v, range) else v for v in parts]
            return as_matrix(own(piece)).total(function, *parts, least_rows=least_rows)

        if any(isinstance(v, np.ndarray) for v in beside):
            raise refused("what holds a number for every row")
        return self.values.rows.total(on, by_number=any(isinstance(v, range) for v in beside))

    def by_row(self, function: Callable[..., np.ndarray], *beside: Any) -> Lazy:
        own, recipes = self.values.recipe, list(map(recipe_of, beside))

        def on(piece: Piece) -> np.ndarray:
            return as_matrix(own(piece)).by_row(function, *(recipe(piece) for recipe in recipes))

        return Lazy(self.values.rows, on)

    def rows(self, which: Any) -> Matrix:
        """Some of the first rows, which the client holds. Others are refused."""
        if not (isinstance(which, slice) and which.indices(self.shape[0])[1] <= HEAD_ROWS):
            raise refused("what picks single rows")
        return as_matrix(self.values.recipe(self.values.rows.head)[which])

    def dot(self, x: np.ndarray) -> NoReturn:
        raise refused("what needs a prediction for every row at once")

    def tdot(self, r: np.ndarray) -> NoReturn:
        raise refused("what holds a number for every row")

    def columns(self, which: Any) -> NoReturn:
        raise refused("what needs whole columns")


class Targets(Matrix):
    """A lazy y as a matrix. A pass over A can take `y` along, and so serve both."""

    def __init__(self, y: Lazy | Padded) -> None:
        top = y.top if isinstance(y, Padded) else y
        matrix: Matrix = Distributed(top[:, None] if top.ndim == 1 else top)
        if isinstance(y, Padded):
            matrix = Stacked(matrix, Dense(y.bottom[:, None]))
        self.y, self.matrix, self.shape, self.stored = y, matrix, matrix.shape, matrix.stored

    @property
    def is_distributed(self) -> bool:
        return True

    def total(self, function: Callable[..., Any], *beside: Any, least_rows: int = 1) -> Any:
        return self.matrix.total(function, *beside, least_rows=least_rows)

    def by_row(self, function: Callable[..., np.ndarray], *beside: Any) -> Any:
        return self.matrix.by_row(function, *beside)

    def rows(self, which: Any) -> Matrix:
        return self.matrix.rows(which)


def as_columns(y: Any) -> Matrix:
    """One target or several, lazy or in memory, as a matrix."""
    return Targets(y) if isinstance(y, Lazy | Padded) else Dense(y[:, None] if y.ndim == 1 else y)


def gathered(values: Any, convert: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
    """Targets, weights or labels in memory, even if they are lazy. `convert` may shrink them."""
    if isinstance(values, np.ndarray):
        return convert(values)

    def on(block: Matrix, rows: range) -> list[tuple[int, np.ndarray]]:
        return [(rows.start, convert(block.toarray()))]

    return in_row_order(as_columns(values).total(on, range(len(values)))).reshape(values.shape)
