"""What a sketch is, and how one that comes in tiles is applied."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Part, Registry, name_of
from sketchrun.linalg.distributed import refused
from sketchrun.linalg.matrix import Matrix, as_array, as_matrix

SKETCHES: Registry["Sketch"] = Registry("sketch", "sketchrun.sketches")

Tile = tuple[slice, slice, Any]
"""Rows of S, columns of S, and the dense or sparse block there."""
ByPosition = Callable[[range], Iterable[tuple[slice, Any]]]
"""A map from a range of A's rows to runs of them, each with the columns of S that meet it."""


class Sketch(Part):
    """A distribution over m × n matrices S with E[SᵀS] = I. Define `matrix` or `matrix_for`.

    `matrix_for(A, m, rng)` is for a sketch that looks at the data, a NumPy array or a SciPy sparse
    one, which it must not write to.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> class Signs(sketchrun.Sketch):
    ...     def matrix(self, m, n, rng):
    ...         return rng.choice([-1, 1], (m, n)) / np.sqrt(m)
    >>> Signs().apply(np.ones((100, 3)), 10, rng=0).shape
    (10, 3)
    """

    registry: ClassVar = SKETCHES
    nested: ClassVar[bool] = False
    """Whether, from the same generator, a smaller sketch is a larger one's first rows, rescaled."""

    def matrix(self, m: int, n: int, rng: np.random.Generator) -> Any:
        """S itself: a NumPy array, or a SciPy sparse array."""
        if self.looks_at_data:
            raise InputError(f"{name_of(self)} looks at the data: call matrix_for(A, m, rng)")
        if type(self).tiles is Sketch.tiles:
            raise NotImplementedError(f"{type(self).__name__} must define matrix(m, n, rng)")
        S = np.zeros((m, n))
        for rows, columns, tile in self.tiles(m, n, rng):
            S[rows, columns] = as_array(tile)
        return S * self.tile_scale(m)

    def matrix_for(self, A: Any, m: int, rng: np.random.Generator) -> Any:
        """The S that is to multiply this A."""
        return self.matrix(m, A.shape[0], rng)

    @property
    def looks_at_data(self) -> bool:
        """Whether the class defines `matrix_for`."""
        return type(self).matrix_for is not Sketch.matrix_for

    def drawn_for(self, A: Matrix, m: int, rng: np.random.Generator) -> Any:
        """Draw the S that is to multiply a `Matrix`, and check what `matrix_for` returns."""
        if not self.looks_at_data:
            return self.matrix(m, A.shape[0], rng)
        data = A.explicit()
        S = self.matrix_for(data if sparse.issparse(data) else _ReadOnly.of(data), m, rng)
        if np.shape(S) != (m, A.shape[0]):
            wanted = f"{m} × {A.shape[0]}"
            raise InputError(f"{name_of(self)} gave an S of the shape {np.shape(S)}, not {wanted}")
        return S if sparse.issparse(S) else np.asarray(S)

    def tiles(self, m: int, n: int, rng: np.random.Generator) -> Iterator[Tile]:
        """S / tile_scale(m) in pieces, from left to right, so that it is never held whole."""
        yield slice(0, m), slice(0, n), self.matrix(m, n, rng)

    def tile_scale(self, m: int) -> float:
        """The factor that `tiles` leaves out, so that it is applied to the smaller product."""
        return 1.0

    def squared_norm(self, m: int, n: int) -> float:
        """A bound on ‖S‖², if one is known. It lets a sketch certify what it has preconditioned."""
        return np.inf

    def products(self, matrices: Sequence[Matrix], m: int, rng: np.random.Generator) -> list[Any]:
        """S A for each matrix A, with the same S that `matrix` would draw."""
        if self.looks_at_data:
            S = self.drawn_for(matrices[0], m, rng)
            return [A.premultiply(S) for A in matrices]
        tiles = self.tiles(m, matrices[0].shape[0], rng)
        return multiply_tiles(tiles, matrices, m, self.tile_scale(m))

    def by_position(self, m: int, n: int, rng: np.random.Generator) -> ByPosition:
        """An S of this distribution, any columns of which can be drawn without the earlier ones.

        Distributed data needs it: its sketch must not depend on how the rows are split.
        """
        raise refused(
            f"the sketch {self.name}", "use countsketch, sparse_sign, gaussian, rademacher, uniform"
        )

    def apply(self, A: Any, m: int, rng: np.random.Generator | int | None = None) -> Any:
        """S A, without holding S where the sketch allows that.

        Parameters
        ----------
        A : vector, array, memory map or sparse matrix
            Of n rows.
        m : int
            The rows of S.
        rng : Generator or int, optional
            The source of S.

        Returns
        -------
        array or sparse matrix
            Sparse only if both S and A are.

        Examples
        --------
        >>> import numpy as np, sketchrun
        >>> sketchrun.SRHT().apply(np.ones((1000, 3)), 20, rng=0).shape
        (20, 3)
        """
        if m < 1:
            raise InputError(f"a sketch needs at least one row, and m is {m}")
        if np.ndim(A) == 1:
            return self.apply(np.asarray(A)[:, None], m, rng)[:, 0]
        return self.products([as_matrix(A)], m, np.random.default_rng(rng))[0]


class _ReadOnly(np.ndarray):
    """A read-only view of dense data, with the methods that `program.A` and sparse data have."""

    @staticmethod
    def of(array: np.ndarray) -> "_ReadOnly":
        seen = array.view(_ReadOnly)
        seen.flags.writeable = False
        return seen

    def toarray(self) -> np.ndarray:
        return np.array(self)

    def tdot(self, r: np.ndarray) -> np.ndarray:
        return np.asarray(self).T @ r


def rows_per_sum(m: int) -> int:
    """The rows of a block that is long enough for adding up m × d products to cost little."""
    return max(2**16, 32 * m)


def multiply_tiles(
    tiles: Iterable[Tile], matrices: Sequence[Matrix], m: int, scale: float
) -> list[Any]:
    """scale · S A for each matrix A, from the tiles of S. Each is read once, in row blocks."""
    totals: list[Any] = [None] * len(matrices)
    span, blocks = slice(0, matrices[0].shape[0]), matrices
    for rows, columns, tile in tiles:
        if columns != span:
            span, blocks = columns, [A.rows(columns) for A in matrices]
        for i, block in enumerate(blocks):
            product = block.premultiply(tile)
            if scale != 1:
                product *= scale
            if product.shape[0] == m and totals[i] is None:
                totals[i] = product
            elif sparse.issparse(product) and sparse.issparse(totals[i]):
                totals[i] = totals[i] + product
            else:
                if totals[i] is None:
                    totals[i] = np.empty((m, block.shape[1]))
                totals[i] = as_array(totals[i])
                if columns.start == 0:
                    totals[i][rows] = as_array(product)
                else:
                    totals[i][rows] += as_array(product)
    return totals
