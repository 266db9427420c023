"""Least squares, plain or with a penalty."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import svdvals
from scipy.sparse import issparse
from sklearn import linear_model

from sketchrun.data.dataset import Dataset
from sketchrun.estimators.base import Certified, iterations, penalties, posed, solved
from sketchrun.estimators.distributed import blockwise
from sketchrun.estimators.inputs import with_numbers
from sketchrun.estimators.parameters import FLAG, LIST, NOT_NEGATIVE, SHARE, Rules
from sketchrun.linalg.cholesky import factorize
from sketchrun.objective import LeastSquares, Problem
from sketchrun.objective.losses.smooth import Square
from sketchrun.objective.sets import penalized
from sketchrun.objective.sets.box import NonNegative, Unconstrained
from sketchrun.solvers import Solution

_DEFAULT_CUTOFF = 1e-6
"""Of scikit-learn's LinearRegression, for the singular values of a dense matrix."""


class LinearRegression(Certified, linear_model.LinearRegression):
    """Least squares: minimises ‖y − Xw − b‖². Of several solutions, the one of least norm.

    Parameters
    ----------
    fit_intercept : bool, default True
        Whether to fit b.
    positive : bool, default False
        Whether w ≥ 0.
    tol : float, default 1e-6
        Small singular values are never cut off. A larger `tol` that would cut some is refused.
    copy_X, n_jobs
        No effect. X is never written to.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        w and b, with a row for each of several targets.
    rank_ : int
        Of the centred X, if it is dense and `positive` is off.
    singular_ : ndarray
        Its singular values, unless X is so large that only a sketch of it was factored.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> LinearRegression().fit([[1], [2], [4]], [3, 5, 9]).predict([[10]]).round(9)
    array([21.])
    """

    _honoured: ClassVar[Rules] = {"positive": FLAG, "tol": NOT_NEGATIVE}
    predict = blockwise(linear_model.LinearRegression.predict)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and one or several targets y, each row as often as its weight."""
        self._check_parameters()
        data = with_numbers(self, X, y, sample_weight)
        instances = posed(data, _plain(self.positive))
        fits = solved(instances)
        for stale in ("rank_", "singular_"):
            self.__dict__.pop(stale, None)
        if not (issparse(data.A) or self.positive):
            self._keep_spectrum(instances[0].program, fits[0].solution)
        self._keep(data, fits)
        return self

    def _shaped(self, data: Dataset, rows: np.ndarray, offsets: np.ndarray) -> tuple[Any, Any]:
        coefficients, intercept = super()._shaped(data, rows, offsets)
        return rows if data.targets else coefficients, intercept

    def _keep_spectrum(self, program: LeastSquares, solution: Solution) -> None:
        factor, tol = solution.factor or factorize(program.A), getattr(self, "tol", 0.0)
        values = svdvals(factor.R)
        if tol > _DEFAULT_CUTOFF and factor.rank and values[-1] < tol * values[0]:
            raise self._unsupported("tol", "it would cut off singular values of X; use Ridge")
        self.rank_ = factor.rank
        if not factor.distortion:
            self.singular_ = np.pad(values, (0, min(program.A.shape) - factor.rank))


class Ridge(Certified, linear_model.Ridge):
    """Ridge regression: minimises ‖y − Xw − b‖² + alpha ‖w‖².

    Parameters
    ----------
    alpha : float or array, default 1.0
        At least 0. One for all targets, or one for each.
    fit_intercept : bool, default True
        Whether to fit b.
    positive : bool, default False
        Whether w ≥ 0.
    copy_X, max_iter, random_state, solver, tol
        No effect. The solution is always precise, and X is never written to.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        w and b, with a row for each of several targets.
    n_iter_ : ndarray
        The solver's steps for each target.
    solver_ : str
        The library's solver or route.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> Ridge(alpha=2).fit([[-1], [1]], [0, 4]).coef_.round(9)
    array([1.])
    """

    _honoured: ClassVar[Rules] = {"alpha": NOT_NEGATIVE | LIST, "positive": FLAG}
    predict = blockwise(linear_model.Ridge.predict)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and one or several targets y, each row as often as its weight."""
        self._check_parameters()
        data = with_numbers(self, X, y, sample_weight)
        count, alphas = len(data.targets) or 1, penalties(self.alpha, data)
        parts = zip(data.each_target() if len(alphas) > 1 else [data], alphas, strict=True)
        fits = [fit for part, a in parts for fit in solved(posed(part, self._problem(part, a)))]
        self._keep(data, fits)
        self.n_iter_, self.solver_ = np.resize(iterations(fits), count), fits[0].solution.route
        return self

    def _problem(self, data: Dataset, alpha: float) -> Problem:
        if self.positive or not alpha:
            return _penalized(alpha / data.count, 0.0, self.positive)
        return Square.model_validate({"lambda": alpha, "reduction": "sum"})


class ElasticNet(Certified, linear_model.ElasticNet):
    """Minimises ‖y − Xw − b‖²/(2n) + alpha (l1_ratio ‖w‖₁ + (1 − l1_ratio) ‖w‖²/2).

    Parameters
    ----------
    alpha : float, default 1.0
        At least 0.
    l1_ratio : float, default 0.5
        From 0 to 1.
    fit_intercept : bool, default True
        Whether to fit b.
    positive : bool, default False
        Whether w ≥ 0.
    copy_X, max_iter, precompute, random_state, selection, tol, warm_start
        No effect. The solution is always precise, and X is never written to.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        w and b, with a row for each of several targets. `sparse_coef_` is w as a sparse matrix.
    dual_gap_ : float or ndarray
        How far the objective may be above its minimum, for each target.
    n_iter_ : int or list
        The solver's steps for each target.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> ElasticNet().fit([[-1], [1]], [0, 4]).coef_.round(9)
    array([1.])
    """

    _honoured: ClassVar[Rules] = {"alpha": NOT_NEGATIVE, "l1_ratio": SHARE, "positive": FLAG}
    predict = blockwise(linear_model.ElasticNet.predict)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fit to the rows of X and one or several targets y. The input is always checked."""
        self._check_parameters()
        data = with_numbers(self, X, y, sample_weight)
        fits = solved(posed(data, _penalized(self.alpha, self.l1_ratio, self.positive)))
        self._keep(data, fits)
        gaps = np.array([fit.solution.gap * fit.objective / (2 * data.count) for fit in fits])
        steps = iterations(fits)
        self.dual_gap_: Any = gaps if len(fits) > 1 else gaps[0]
        self.n_iter_: Any = steps if len(fits) > 1 else steps[0]
        return self


class Lasso(ElasticNet, linear_model.Lasso):
    """The Lasso: minimises ‖y − Xw − b‖²/(2n) + alpha ‖w‖₁.

    Parameters
    ----------
    alpha : float, default 1.0
        At least 0.
    fit_intercept : bool, default True
        Whether to fit b.
    positive : bool, default False
        Whether w ≥ 0.
    copy_X, max_iter, precompute, random_state, selection, tol, warm_start
        No effect. The solution is always precise, and X is never written to.

    Attributes
    ----------
    coef_, intercept_, sparse_coef_, dual_gap_, n_iter_, status_
        As of `ElasticNet`.

    Examples
    --------
    >>> Lasso(alpha=0.5).fit([[-1, 0.1], [1, 0]], [0, 4]).coef_.round(9)
    array([1.5, 0. ])
    """


def _plain(positive: bool) -> Problem:
    return NonNegative() if positive else Unconstrained()


def _penalized(alpha: float, l1_ratio: float, positive: bool) -> Problem:
    if not alpha:
        return _plain(positive)
    settings = {"lambda": alpha, "l1_ratio": l1_ratio, "positive": bool(positive)}
    return penalized.ElasticNet.model_validate(settings)
