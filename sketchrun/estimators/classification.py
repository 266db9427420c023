"""Logistic regression, for two classes or more."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn import linear_model
from sklearn.utils.class_weight import compute_class_weight

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.estimators.base import Certified, iterations, posed, solved
from sketchrun.estimators.distributed import blockwise
from sketchrun.estimators.inputs import with_labels
from sketchrun.fitting import Fit
from sketchrun.linalg.distributed import refused
from sketchrun.linalg.factor import nonzero
from sketchrun.objective.losses.smooth import Logistic, Multinomial
from sketchrun.solvers import Status

_VANISHING = (1e-10, 1e-12, 1e-14, 1e-16, 1e-18, 1e-20)
"""Penalties that stand in for none, as shares of the least curvature that a column can give."""
_SETTLED = 1e-5
"""What a hundredth of the penalty may change. The bias that is left is a hundredth of that."""
_SEPARABLE = "the classes seem separable, or columns all but dependent; choose a finite C"


class LogisticRegression(Certified, linear_model.LogisticRegression):
    """Minimises C Σ log-loss + ‖w‖²/2. With more than two classes the loss is multinomial.

    Parameters
    ----------
    C : float, default 1.0
        The inverse of the penalty's strength. ``np.inf`` is no penalty.
    penalty, l1_ratio
        An ℓ2 penalty, or none. Any share of ℓ1 is refused.
    fit_intercept : bool, default True
        Whether to fit an intercept.
    class_weight : dict or "balanced", optional
        A factor for the weights of each class's rows.
    solver : str, default "lbfgs"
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

    _honoured: ClassVar = ("C", "class_weight", "intercept_scaling", "l1_ratio", "penalty")
    decision_function = blockwise(linear_model.LogisticRegression.decision_function)
    predict = blockwise(linear_model.LogisticRegression.predict)
    predict_proba = blockwise(linear_model.LogisticRegression.predict_proba)
    predict_log_proba = blockwise(linear_model.LogisticRegression.predict_log_proba)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and their labels y, each row as often as its weight."""
        self._check_parameters()
        strength = self._strength()
        data, classes = with_labels(self, X, y, sample_weight)
        data = self._with_class_weights(data, classes)
        if self.solver == "liblinear" and len(classes) > 2:
            raise self._unsupported("solver", "it takes two classes only; use OneVsRestClassifier")
        if self._penalises_intercept:
            data = _with_constant(data, self.intercept_scaling)
        fit, settled = (_solved(data, strength), True) if strength else _unpenalized(data)
        self._keep(data, [fit], "" if settled else _SEPARABLE)
        self.classes_, self.n_iter_ = classes, np.array(iterations([fit]), np.int32)
        return self

    @property
    def _penalises_intercept(self) -> bool:
        return self.solver == "liblinear" and self.fit_intercept

    def _shaped(self, data: Dataset, rows: np.ndarray, offsets: np.ndarray) -> tuple[Any, Any]:
        if self._penalises_intercept:
            return rows[:, :-1], self.intercept_scaling * rows[:, -1]
        return rows, offsets

    def _strength(self) -> float:
        """λ. Since scikit-learn 1.8 `l1_ratio` names the penalty, unless `penalty` is given."""
        penalty = getattr(self, "penalty", "deprecated")
        if penalty is None or np.isinf(self.C):
            return 0.0
        if penalty == "l1" or (penalty == "elasticnet" and self.l1_ratio != 0):
            raise self._unsupported("penalty", "it has an ℓ2 penalty, or none")
        if penalty == "deprecated" and self.l1_ratio:
            raise self._unsupported("l1_ratio", "it has an ℓ2 penalty, or none")
        return 1 / self.C

    def _with_class_weights(self, data: Dataset, classes: np.ndarray) -> Dataset:
        if self.class_weight is None:
            return data
        assert data.y is not None
        counts = 1.0 if data.weights is None else data.weights[:, None]
        members = (data.y[:, None] == np.arange(len(classes))) * counts
        totals = members.sum(axis=0)
        if self.class_weight == "balanced":
            factors = data.count / len(classes) / nonzero(totals)
        else:
            factors = compute_class_weight(self.class_weight, classes=classes, y=classes)
        if not (factors.min() >= 0 and 0 < factors @ totals < np.inf):
            raise InputError("class_weight must be finite, not negative, and not zero for all rows")
        return replace(data, weights=members @ factors, moments=None)


def _solved(data: Dataset, strength: float) -> Fit:
    loss = Multinomial if len(data.classes) > 2 else Logistic
    return solved(posed(data, loss.model_validate({"lambda": strength / data.count})))[0]


def _unpenalized(data: Dataset) -> tuple[Fit, bool]:
    """The limit of a vanishing penalty, which the certificate needs, and whether there is one."""
    norms = data.weighted(data.centred if data.intercept else data.matrix).column_norms
    unit = np.min(norms[norms > 0] ** 2) if norms.any() else 1.0
    fit = _solved(data, _VANISHING[0] * unit)
    if fit.score == 1:  # every row is on its own side, so the loss falls without end
        return fit, False
    for share in _VANISHING[1:]:
        last, fit = fit, _solved(data, share * unit)
        if fit.solution.status != Status.OPTIMAL:
            return last, False
        effect, change = (norms * w.T for w in (fit.model[0], fit.model[0] - last.model[0]))
        if np.linalg.norm(change) <= _SETTLED * np.linalg.norm(effect):
            return fit, True
    return fit, False


def _with_constant(data: Dataset, value: float) -> Dataset:
    """With a last column in place of the intercept, so that it is penalised like the others."""
    if data.matrix.is_distributed:
        raise refused("liblinear's penalised intercept", "choose another solver")
    column = np.full((data.A.shape[0], 1), value, data.A.dtype)
    A = (sparse.hstack if sparse.issparse(data.A) else np.hstack)([data.A, column])
    return replace(data, A=A, intercept=False)
