"""Regressions with other losses than squares: Tweedie's deviances, and the pinball loss."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn import linear_model
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.validation import check_is_fitted, validate_data

from sketchrun.core.errors import InputError
from sketchrun.estimators.base import Certified, iterations, minimized
from sketchrun.estimators.distributed import beside_predictions, blockwise, is_dask
from sketchrun.estimators.inputs import with_numbers
from sketchrun.estimators.parameters import FINITE, INNER_SHARE, NOT_NEGATIVE, SHARE, Rules, one_of
from sketchrun.objective import Loss
from sketchrun.objective.losses.log_link import Gamma, Poisson, Tweedie
from sketchrun.objective.losses.nonsmooth import Quantile
from sketchrun.objective.losses.smooth import Square


class _OfLoss(Certified):
    """The mean of a loss over the rows, and a penalty whose λ is `alpha`."""

    _honoured: ClassVar[Rules] = {"alpha": NOT_NEGATIVE, "l1_ratio": SHARE}

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and one target y, each row as often as its weight."""
        self._check_parameters()
        loss = self._loss({"lambda": self.alpha, "l1_ratio": self._given("l1_ratio", 0.0)})
        data = with_numbers(self, X, y, sample_weight)
        fit, no_optimum = minimized(data, loss)
        self._keep(data, [fit], no_optimum)
        self._take_link(loss)
        (self.n_iter_,) = iterations([fit])
        self.solver_ = fit.solution.route
        return self

    def _loss(self, settings: dict[str, Any]) -> Loss:
        raise NotImplementedError

    def _take_link(self, loss: Loss) -> None:
        """Keep what predicting needs of the loss, if anything."""


class _OfDeviance(_OfLoss):
    @blockwise
    def predict(self, X: Any) -> Any:
        """The mean of the target for each row of X."""
        check_is_fitted(self)
        precisions = [np.float64, np.float32]
        X = validate_data(self, X, accept_sparse="csr", dtype=precisions, reset=False)
        linear = X @ self.coef_ + self.intercept_
        return np.exp(linear) if self._power else linear

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """D², the share of the deviance that is explained. Dask's X stays put."""
        if is_dask(X):
            return self._measure(*beside_predictions(self, X, y, sample_weight))
        return self._measure(y, self.predict(X), sample_weight)

    def _take_link(self, loss: Loss) -> None:
        """The power 0 has the identity link, and the others have the log link."""
        self._power = getattr(loss, "p", 0)

    def _measure(self, y: Any, predicted: Any, weights: Any) -> float:
        weights = None if np.isscalar(weights) else weights  # one for all rows changes no share
        return d2_tweedie_score(y, predicted, sample_weight=weights, power=self._power)


class PoissonRegressor(_OfDeviance, linear_model.PoissonRegressor):
    """Poisson regression: minimises the mean deviance/2 + alpha ‖w‖²/2, at the mean exp(Xw + b).

    Parameters
    ----------
    alpha : float, default 1.0
        At least 0.
    l1_ratio : float, default 0
        From scikit-learn 1.10: the penalty's share of ℓ1, as of `ElasticNet`.
    fit_intercept : bool, default True
        Whether to fit b.
    max_iter, solver, tol, verbose, warm_start
        No effect. The solution is always precise.

    Attributes
    ----------
    coef_, intercept_ : ndarray and float
        w and b.
    n_iter_ : int
        The solver's steps.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> PoissonRegressor(alpha=0).fit([[0], [0], [1]], [0, 2, 3]).predict([[2]]).round(6)
    array([9.])
    """

    def _loss(self, settings: dict[str, Any]) -> Loss:
        return Poisson.model_validate(settings)


class GammaRegressor(_OfDeviance, linear_model.GammaRegressor):
    """Gamma regression, for positive amounts: as `PoissonRegressor`, with the gamma deviance.

    Parameters
    ----------
    alpha, l1_ratio, fit_intercept, max_iter, solver, tol, verbose, warm_start
        As of `PoissonRegressor`, whose attributes it has too.

    Examples
    --------
    >>> GammaRegressor(alpha=0).fit([[0], [0], [1]], [1, 3, 6]).predict([[2]]).round(6)
    array([18.])
    """

    def _loss(self, settings: dict[str, Any]) -> Loss:
        return Gamma.model_validate(settings)


class TweedieRegressor(_OfDeviance, linear_model.TweedieRegressor):
    """Tweedie regression: as `PoissonRegressor`, with a variance that is a power of the mean.

    Parameters
    ----------
    power : float, default 0
        0 with the identity link, which is ridge regression, or from 1 to 2 with the log link.
    link : "auto", "identity" or "log", default "auto"
        "auto" is the link that suits the power. The other is refused.
    alpha, l1_ratio, fit_intercept, max_iter, solver, tol, verbose, warm_start
        As of `PoissonRegressor`, whose attributes it has too.

    Examples
    --------
    >>> model = TweedieRegressor(power=1.5, alpha=0).fit([[0], [0], [1]], [0, 4, 6])
    >>> model.predict([[2]]).round(6)
    array([18.])
    """

    _honoured: ClassVar[Rules] = _OfLoss._honoured | {
        "link": one_of("auto", "identity", "log"),
        "power": FINITE,
    }

    def _loss(self, settings: dict[str, Any]) -> Loss:
        if self.power == 0 and self.link != "log":
            return Square.model_validate(settings)
        if 1 <= self.power <= 2 and self.link != "identity":
            return Tweedie.model_validate(settings | {"power": self.power})
        raise InputError(
            f"sketchrun's TweedieRegressor does not support power={self.power} with "
            f"link={self.link!r}: it needs a loss that is convex and finite for every prediction; "
            "use power 0 with the identity link, or a power from 1 to 2 with the log link"
        )


class QuantileRegressor(_OfLoss, linear_model.QuantileRegressor):
    """Quantile regression: minimises the mean pinball loss + alpha ‖w‖₁.

    Parameters
    ----------
    quantile : float, default 0.5
        The share of the targets that should lie below their predictions, between 0 and 1.
    alpha : float, default 1.0
        At least 0.
    fit_intercept : bool, default True
        Whether to fit an intercept.
    solver, solver_options
        No effect. The solution is always precise.

    Attributes
    ----------
    coef_, intercept_, n_iter_, status_
        As of `PoissonRegressor`.

    Examples
    --------
    >>> QuantileRegressor(alpha=0).fit([[0], [1], [2], [3], [4]], [0, 2, 40, 6, 8]).coef_.round(6)
    array([2.])
    """

    _honoured: ClassVar[Rules] = {"alpha": NOT_NEGATIVE, "quantile": INNER_SHARE}
    predict = blockwise(linear_model.QuantileRegressor.predict)

    def _loss(self, settings: dict[str, Any]) -> Loss:
        return Quantile.model_validate(settings | {"level": self.quantile, "l1_ratio": 1})
