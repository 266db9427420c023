"""Kernel ridge regression."""

from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import kernel_ridge
from sklearn.metrics.pairwise import kernel_metrics, pairwise_kernels
from sklearn.utils import get_tags

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.estimators.base import Certified, penalties, precisely
from sketchrun.estimators.inputs import with_numbers
from sketchrun.estimators.parameters import (
    FINITE,
    FUNCTION,
    LIST,
    MAPPING,
    NONE,
    NOT_NEGATIVE,
    Rules,
    one_of,
)
from sketchrun.linalg.distributed import is_dask, refused
from sketchrun.linalg.matrix import Dense, Matrix, as_array, spans
from sketchrun.linalg.tiled import Tiled
from sketchrun.objective import LeastSquares, Penalty
from sketchrun.objective.convex_set import EVERYTHING
from sketchrun.objective.kernel import KernelProgram
from sketchrun.objective.losses.smooth import Square
from sketchrun.solvers import Solution
from sketchrun.solvers.squares.targets import least_squares

_PREDICTED = 2**24
"""Entries of the kernel between new rows and the samples that are held at a time."""
_RESIDUAL = 1e-6
"""Of the linear system, beside its terms. A gap shows nothing if the kernel is indefinite."""


class KernelRidge(Certified, kernel_ridge.KernelRidge):
    """Kernel ridge regression: solves (K + alpha I) w = y, and predicts Σ wᵢ k(·, xᵢ).

    It holds one triangle of a large K, and a factor of half that size. Where memory is short it
    iterates with no factor, and computes anew for each step what it cannot hold.

    Parameters
    ----------
    alpha : float or array, default 1.0
        At least 0. One for all targets, or one for each.
    kernel : str or callable, default "linear"
        Any of scikit-learn's pairwise kernels, or "precomputed".
    gamma, degree, coef0, kernel_params
        The kernel's parameters.

    Attributes
    ----------
    dual_coef_ : ndarray
        w, with a column for each of several targets.
    X_fit_ : ndarray or sparse matrix
        The samples, in double precision.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> KernelRidge(alpha=2).fit([[-1], [1]], [-2, 2]).predict([[3]]).round(9)
    array([3.])
    """

    _honoured: ClassVar[Rules] = {
        "alpha": NOT_NEGATIVE | LIST,
        "coef0": FINITE,
        "degree": NOT_NEGATIVE,
        "gamma": NOT_NEGATIVE | NONE,
        "kernel": one_of(*kernel_metrics(), "precomputed") | FUNCTION,
        "kernel_params": MAPPING | NONE,
    }

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and one or several targets y, each row as often as its weight."""
        self._check_parameters()
        if is_dask(X):
            raise refused("a kernel", "compute X, or a sample of its rows, first")
        data = with_numbers(self, X, y, sample_weight)
        self.X_fit_ = data.A if self._is_given else data.A.astype(float, copy=False)
        K, Y = self._kernel(), np.asarray(data.y).reshape(data.A.shape[0], -1)
        alphas, found = np.resize(penalties(self.alpha, data), Y.shape[1]), np.empty(Y.shape)
        solutions = []
        for alpha in np.unique(alphas):
            with np.errstate(all="ignore"):  # the status says what went wrong
                own = _solved(K, Y[:, alphas == alpha], float(alpha), data.weights)
            found[:, alphas == alpha] = np.column_stack([one.x for one in own])
            solutions += own
        self.dual_coef_ = found if data.targets else found[:, 0]
        self._judge(solutions)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """A block of rows at a time, so that their kernel with the samples is never held whole."""
        whole = super().predict
        if not (hasattr(self, "X_fit_") and len(getattr(X, "shape", ())) == 2 and X.shape[0]):
            return whole(X)
        X = X.tocsr() if hasattr(X, "tocsr") else X
        blocks = spans(X.shape[0], max(_PREDICTED // self.X_fit_.shape[0], 1))
        return np.concatenate([whole(X[span]) for span in blocks])

    @property
    def _is_given(self) -> bool:
        return get_tags(self).input_tags.pairwise

    def _kernel(self) -> Matrix:
        X, n = self.X_fit_, self.X_fit_.shape[0]
        if self._is_given:
            if X.shape != (n, n):
                raise InputError(f"a precomputed kernel is square, and X is {X.shape}")
            return Dense(as_array(X))
        if callable(self.kernel):
            params = self.kernel_params or {}
        else:
            params = {"gamma": self.gamma, "degree": self.degree, "coef0": self.coef0}
        between = partial(pairwise_kernels, metric=self.kernel, filter_params=True, **params)
        return Tiled(lambda down, across: as_array(between(X[down], X[across])), n)


def _solved(K: Matrix, Y: np.ndarray, alpha: float, weights: np.ndarray | None) -> list[Solution]:
    """The weights, from a convex program or, if the kernel or alpha makes none, least squares."""
    counts = np.ones((len(Y), 1)) if weights is None else weights[:, None]
    if alpha:
        program = KernelProgram(K, Y, Square.model_construct(), Penalty(l2=alpha), counts=counts)
        with suppress(InputError, np.linalg.LinAlgError):
            found = precisely(program)
            terms = counts * (np.abs(Y) + K.column_norms[:, None] * np.abs(found.x))
            if np.linalg.norm(program.evaluate(found.x)[1]) <= _RESIDUAL * np.linalg.norm(terms):
                return [found]
    require_memory(40.0 * len(Y) ** 2, f"a singular or indefinite kernel of {len(Y):,} samples")
    roots = np.sqrt(counts)
    system = Dense(roots * K.toarray() * roots.T + alpha * np.eye(len(Y)))
    programs = [LeastSquares(system, y, EVERYTHING) for y in (roots * Y).T]
    fits = map(Solution.judged, least_squares(programs), programs)
    return [found.but(x=roots[:, 0] * found.x) for found in fits]
