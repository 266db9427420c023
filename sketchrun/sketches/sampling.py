"""Sketches that sample the rows of A: uniformly, or with a look at which rows matter."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.parts import Count, register
from sketchrun.core.streams import sample_rows
from sketchrun.linalg.cholesky import factorize
from sketchrun.linalg.matrix import as_matrix
from sketchrun.sketches.base import Sketch
from sketchrun.sketches.explicit import SparseOperator
from sketchrun.sketches.operator import SketchOperator


@register("uniform")
class Uniform(Sketch):
    """Rows of A sampled uniformly: the baseline that fails on coherent data.

    Parameters
    ----------
    replace : bool, default True
        Whether a row may be drawn again.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> S = sketchrun.Uniform(replace=False).operator(4, 16, rng=0)
    >>> int(np.count_nonzero(S.toarray()))
    4
    """

    nested: ClassVar[bool] = True
    replace: bool = True

    def _draw(self, m: int, n: int, rng: np.random.Generator) -> SketchOperator:
        taken = sample_rows(rng, n, m, self.replace)
        values = np.full(m, np.sqrt(n / m))
        return SparseOperator(sparse.csr_array((values, taken, np.arange(m + 1)), (m, n)))


def leverage_scores(A: Any) -> np.ndarray:
    """Each row's squared norm in an orthonormal basis of the range. They sum to the rank."""
    matrix = as_matrix(A)
    n, d = matrix.shape
    require_memory(32.0 * min(n, d) * d, f"the leverage scores of a {n:,} × {d:,} matrix")
    _require_finite(matrix.column_norms)
    factor = factorize(matrix)
    if not factor.rank:
        return np.zeros(n)
    whitened = (factor.whiten(rows.T) for _, rows in matrix.blocks())
    return np.concatenate([np.einsum("ij,ij->j", block, block) for block in whitened])


def _require_finite(sizes: np.ndarray) -> None:
    if not np.isfinite(sizes).all():
        raise InputError("to sample rows by their size, the data and its squares must be finite")


def _sampling(scores: np.ndarray, draws: np.ndarray, signs: Any = 1.0) -> sparse.csr_array:
    """S with an entry for each uniform draw, in a column whose chance follows its score."""
    m, draws_a_row = draws.shape
    n = len(scores)
    if not scores.any():
        scores = np.ones(n)
    edges = np.cumsum(scores)
    columns = np.searchsorted(edges, draws.ravel() * edges[-1], side="right")
    values = np.ravel(signs) * np.sqrt(edges[-1] / (m * draws_a_row * scores[columns]))
    return sparse.csr_array((values, (np.arange(m).repeat(draws_a_row), columns)), (m, n))


@register("leverage")
class Leverage(Sketch):
    """Rows sampled by their exact leverage (Drineas, Mahoney and Muthukrishnan 2006).

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> A = np.array([[1.0, 0], [0, 0], [0, 100], [0, 0]])
    >>> S = sketchrun.Leverage().operator_for(A, 20, rng=0)
    >>> np.flatnonzero(S.toarray().any(axis=0))
    array([0, 2])
    """

    nested: ClassVar[bool] = True

    def matrix_for(self, A: Any, m: int, rng: np.random.Generator) -> Any:
        return _sampling(leverage_scores(A), rng.random((m, 1)))


@register("row_norm")
class RowNorm(Sketch):
    """Rows sampled by their squared norm (Frieze, Kannan and Vempala 2004).

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> A = np.array([[1.0, 0], [0, 0], [0, 100], [0, 0]])
    >>> S = sketchrun.RowNorm().operator_for(A, 20, rng=0)
    >>> np.flatnonzero(S.toarray().any(axis=0))
    array([2])
    """

    nested: ClassVar[bool] = True

    def matrix_for(self, A: Any, m: int, rng: np.random.Generator) -> Any:
        if sparse.issparse(A):
            squares = np.ravel(A.astype(float).power(2).sum(axis=1))
        else:
            squares = np.einsum("ij,ij->i", A, A, dtype=float)
        _require_finite(squares)
        return _sampling(squares, rng.random((m, 1)))


@register("less")
class LESS(Sketch):
    """Signed sums of rows that are sampled by their leverage (Dereziński et al. 2021).

    Parameters
    ----------
    nonzeros : int, optional
        The rows in each sum. By default as many as the data has columns.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> A = np.array([[1.0, 0], [0, 0], [0, 100], [0, 0]])
    >>> S = sketchrun.LESS(nonzeros=3).operator_for(A, 20, rng=0)
    >>> np.flatnonzero(S.toarray().any(axis=0))
    array([0, 2])
    """

    nested: ClassVar[bool] = True
    nonzeros: Count | None = None
    """The rows in each sum. By default as many as the data has columns."""

    def matrix_for(self, A: Any, m: int, rng: np.random.Generator) -> Any:
        draws = rng.random((m, self.nonzeros or A.shape[1], 2))
        return _sampling(leverage_scores(A), draws[..., 0], np.where(draws[..., 1] < 0.5, -1, 1))
