"""Logistic regression, for two classes or more."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import linear_model

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.estimators.base import Certified, iterations, minimized
from sketchrun.estimators.class_weights import CLASS_WEIGHT, class_factors, reweighted
from sketchrun.estimators.distributed import blockwise
from sketchrun.estimators.inputs import with_labels
from sketchrun.estimators.liblinear import split_intercepts, with_constant
from sketchrun.estimators.parameters import (
    INFINITE,
    NONE,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Rules,
    one_of,
)
from sketchrun.objective.losses.smooth import Logistic, Multinomial

_SHARE_OF_L1 = {"l1": 1.0, "l2": 0.0}
"""By `penalty`, which scikit-learn has before 1.10."""
_SOLVER = one_of(
    *("auto", "lbfgs", "liblinear", "newton-cd", "newton-cd-gram"),
    *("newton-cg", "newton-cholesky", "sag", "saga"),
)
"""Checked, since a misspelt "liblinear" would pose another problem."""


class LogisticRegression(Certified, linear_model.LogisticRegression):
    """Minimises Σ log-loss + alpha (l1_ratio ‖w‖₁ + (1 − l1_ratio) ‖w‖²/2), where alpha = 1/C.

    With more than two classes the loss is multinomial.

    Parameters
    ----------
    alpha : float, default 1.0
        From scikit-learn 1.10: the penalty's strength. Give it or `C`.
    C : float, default 1.0
        The inverse of the penalty's strength. ``np.inf`` is no penalty.
    l1_ratio : float
        From 0, which is the ℓ2 penalty, to 1, which is the ℓ1 penalty.
    penalty : "l1", "l2", "elasticnet" or None
        Where scikit-learn has it and it is given, only "elasticnet" reads `l1_ratio`.
    fit_intercept : bool, default True
        Whether to fit an intercept.
    class_weight : dict or "balanced", optional
        A factor for the weights of each class's rows.
    solver : str
        No effect, except that "liblinear" penalises the intercept, and takes two classes only.
    intercept_scaling : float, default 1
        With "liblinear", the value of the constant column that stands for the intercept.
    dual, max_iter, n_jobs, random_state, tol, verbose, warm_start
        No effect. The solution is always precise.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted.
    coef_, intercept_ : ndarray
        With a row for each class or, of two, for the second.
    n_iter_ : ndarray
        The solver's steps.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> model = LogisticRegression().fit([[-2], [-1], [1], [2]], ["no", "no", "yes", "yes"])
    >>> model.predict([[3]]).tolist(), model.predict_proba([[0]]).round(6)
    (['yes'], array([[0.5, 0.5]]))
    """

    _honoured: ClassVar[Rules] = {
        "alpha": NOT_NEGATIVE,
        "C": POSITIVE | INFINITE,
        "class_weight": CLASS_WEIGHT,
        "intercept_scaling": POSITIVE,
        "l1_ratio": SHARE | NONE,
        "penalty": one_of("l1", "l2", "elasticnet") | NONE,
        "solver": _SOLVER,
    }
    decision_function = blockwise(linear_model.LogisticRegression.decision_function)
    predict = blockwise(linear_model.LogisticRegression.predict)
    predict_proba = blockwise(linear_model.LogisticRegression.predict_proba)
    predict_log_proba = blockwise(linear_model.LogisticRegression.predict_log_proba)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and their labels y, each row as often as its weight."""
        self._check_parameters()
        strength, l1_ratio = self._penalty()
        data, classes = with_labels(self, X, y, sample_weight)
        data = self._posed(data, classes)
        loss = Multinomial if len(classes) > 2 else Logistic
        settings = {"lambda": strength / data.count, "l1_ratio": l1_ratio}
        fit, no_optimum = minimized(data, loss.model_validate(settings))
        self._keep(data, [fit], no_optimum)
        self.classes_, self.n_iter_ = classes, np.array(iterations([fit]), np.int32)
        self.solver_ = fit.solution.route
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Where scikit-learn no longer has a pickle's `penalty`, a clone must not lose it."""
        super().__setstate__(state)
        if "penalty" in state and "penalty" not in self._defaults():
            with warnings.catch_warnings(action="ignore"):  # `fit` has given them
                self._restate_penalty()
            del self.penalty

    def _restate_penalty(self) -> None:
        """Say by the other parameters what `penalty` says."""
        strength, self.l1_ratio = self._penalty()
        if not strength:
            self.C = np.inf

    def _posed(self, data: Dataset, classes: np.ndarray) -> Dataset:
        """The data with the classes' weights, and any column for liblinear's intercept."""
        data = reweighted(data, class_factors(self.class_weight, data, classes))
        if self.solver == "liblinear" and len(classes) > 2:
            raise self._unsupported("solver", "it takes two classes only; use OneVsRestClassifier")
        return with_constant(data, self._scaling) if self._penalises_intercept else data

    @property
    def _penalises_intercept(self) -> bool:
        return self.solver == "liblinear" and self.fit_intercept

    @property
    def _scaling(self) -> float:
        return self._given("intercept_scaling", 1.0)

    def _shaped(self, data: Dataset, rows: np.ndarray, offsets: np.ndarray) -> tuple[Any, Any]:
        if self._penalises_intercept:
            return split_intercepts(rows, self._scaling)
        return rows, offsets

    def _penalty(self) -> tuple[float, float]:
        """The penalty's strength and its share of ℓ1. Since 1.8 `penalty` may be left out."""
        penalty = getattr(self, "penalty", "deprecated")
        if penalty == "elasticnet" and self.l1_ratio is None:
            raise InputError("penalty='elasticnet' needs an l1_ratio, from 0 to 1")
        share = _SHARE_OF_L1.get(penalty, self.l1_ratio or 0.0)
        if penalty is None and self.C not in (1, np.inf):
            warnings.warn("Setting penalty=None will ignore the C and l1_ratio given", stacklevel=3)
        elif self.l1_ratio and (penalty is None or self.l1_ratio != share):
            self._warn_of_ignored("l1_ratio")
        if penalty is None:
            return 0.0, share
        return 1 / self.C if self._is_inverse("C", "alpha") else self.alpha, share

    def _is_inverse(self, inverse: str, strength: str) -> bool:
        """Whether the penalty is given by its inverse, which from 1.10 on is not the default."""
        if self._given(inverse) is None:
            return False
        default = self._defaults().get(strength)
        if default is not None and not np.array_equal(getattr(self, strength), default):
            raise InputError(f"set either {strength!r} or its inverse {inverse!r}, but not both")
        return True

    def _warn_of_ignored(self, name: str) -> None:
        given = f"Got (penalty={self.penalty})"
        message = f"{name} parameter is only used when penalty is 'elasticnet'. {given}"
        warnings.warn(message, stacklevel=4)
