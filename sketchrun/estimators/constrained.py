"""Least squares over any of the library's convex sets."""

from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from sketchrun.api.solving import Named, part_of
from sketchrun.core.errors import InputError
from sketchrun.estimators.base import Certified, posed, solved
from sketchrun.estimators.distributed import blockwise
from sketchrun.estimators.inputs import with_numbers
from sketchrun.estimators.parameters import CHECKED_IN_USE, Rules
from sketchrun.objective import Constraint


class ConstrainedRegression(Certified, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Minimises ‖y − Xw − b‖² with w in a convex set.

    Parameters
    ----------
    constraint : Constraint, str or mapping, default "least_squares"
        The set, as `solve` takes it: ``L1Ball(radius=3)``, ``"simplex"`` or
        ``{"kind": "box", "lower": 0, "upper": 1}``. The default is no constraint.
    fit_intercept : bool, default True
        Whether to fit b, which is never constrained.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        w and b, with a row for each of several targets.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> from sketchrun import Box
    >>> ConstrainedRegression(Box(upper=1.5)).fit([[1], [2], [4]], [3, 5, 9]).coef_
    array([1.5])
    """

    _honoured: ClassVar[Rules] = {"constraint": CHECKED_IN_USE}

    def __init__(
        self, constraint: Constraint | Named = "least_squares", *, fit_intercept: bool = True
    ) -> None:
        self.constraint, self.fit_intercept = constraint, fit_intercept

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and one or several targets y, each row as often as its weight."""
        self._check_parameters()
        problem = part_of("problem", self.constraint).part
        if not (isinstance(problem, Constraint) and problem.target == "number"):
            raise InputError(f"{problem.name} is not a constraint on a regression's coefficients")
        data = with_numbers(self, X, y, sample_weight)
        self._keep(data, solved(posed(data, problem)))
        return self

    def predict(self, X: Any) -> Any:
        """Xw + b for each row of X."""
        return blockwise(_predicted)(self, X)


def _predicted(model: ConstrainedRegression, X: Any) -> Any:
    check_is_fitted(model)
    X = validate_data(model, X, accept_sparse="csr", reset=False)
    return X @ model.coef_.T + model.intercept_
