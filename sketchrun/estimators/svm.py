"""The linear support vector classifier."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import svm

from sketchrun.data.dataset import Dataset
from sketchrun.estimators.base import Certified, iterations, posed, solved
from sketchrun.estimators.class_weights import CLASS_WEIGHT, class_factors, reweighted
from sketchrun.estimators.distributed import blockwise
from sketchrun.estimators.inputs import with_labels
from sketchrun.estimators.liblinear import split_intercepts, with_constant
from sketchrun.estimators.parameters import POSITIVE, Rules, one_of
from sketchrun.objective import Loss
from sketchrun.objective.losses.nonsmooth import Hinge
from sketchrun.objective.losses.smooth import SquaredHinge


class LinearSVC(Certified, svm.LinearSVC):
    """Minimises C Σ loss + ‖w‖²/2, or C Σ loss + ‖w‖₁, as liblinear poses it.

    With more than two classes, each is fitted against all the others.

    Parameters
    ----------
    penalty : "l2" or "l1", default "l2"
        Either goes with either loss.
    loss : "squared_hinge" or "hinge", default "squared_hinge"
        (1 − yf)₊² or (1 − yf)₊, of a row's label y = ±1 and its decision value f.
    C : float, default 1.0
        The inverse of the penalty's strength.
    multi_class : "ovr", default "ovr"
        "crammer_singer" is refused.
    fit_intercept : bool, default True
        Whether to fit an intercept. It is the coefficient of a constant column, and is penalised.
    intercept_scaling : float, default 1
        The value of that column. A larger one penalises the intercept less.
    class_weight : dict or "balanced", optional
        A factor for the weights of each class's rows. Of more than two classes, a class's factor
        counts only in that class's own model.
    dual, max_iter, random_state, tol, verbose
        No effect. The solution is always precise.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted.
    coef_, intercept_ : ndarray
        With a row for each class or, of two, for the second.
    n_iter_ : int
        The solver's steps, for the class that took most.
    status_ : str
        `optimal` if the solution is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> model = LinearSVC(loss="hinge").fit([[-4], [-2], [2], [4]], ["no", "no", "yes", "yes"])
    >>> model.predict([[3]]).tolist(), model.coef_.round(6)
    (['yes'], array([[0.5]]))
    """

    _honoured: ClassVar[Rules] = {
        "C": POSITIVE,
        "class_weight": CLASS_WEIGHT,
        "intercept_scaling": POSITIVE,
        "loss": one_of("hinge", "squared_hinge"),
        "multi_class": one_of("ovr", "crammer_singer"),
        "penalty": one_of("l1", "l2"),
    }
    decision_function = blockwise(svm.LinearSVC.decision_function)
    predict = blockwise(svm.LinearSVC.predict)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of X and their labels y, each row as often as its weight."""
        self._check_parameters()
        if self.multi_class != "ovr":
            advice = "it has no such loss; use 'ovr', or the multinomial LogisticRegression"
            raise self._unsupported("multi_class", advice)
        data, classes = with_labels(self, X, y, sample_weight)
        factors = class_factors(self.class_weight, data, classes)
        if self.fit_intercept:
            data = with_constant(data, self.intercept_scaling)
        fits = []
        for pair in _pairs(data, factors):
            fits += solved(posed(pair, self._loss()))
        self._keep(data, fits)
        self.classes_ = classes
        self.n_iter_ = max(iterations(fits))
        return self

    def _loss(self) -> Loss:
        settings = {"l1_ratio": float(self.penalty == "l1"), "reduction": "sum"}
        if self.loss == "hinge":
            return Hinge.model_validate(settings | {"lambda": 1 / self.C})
        # The library's squared hinge is half of liblinear's.
        return SquaredHinge.model_validate(settings | {"lambda": 0.5 / self.C})

    def _precision(self, data: Dataset) -> type[np.floating]:
        return np.float64

    def _shaped(self, data: Dataset, rows: np.ndarray, offsets: np.ndarray) -> tuple[Any, Any]:
        if self.fit_intercept:
            return split_intercepts(rows, self.intercept_scaling)
        return rows, 0.0


def _pairs(data: Dataset, factors: np.ndarray) -> list[Dataset]:
    """The problems of two classes. liblinear leaves "the rest" without a class weight."""
    if len(factors) == 2:
        return [reweighted(data, factors)]
    assert data.y is not None
    pairs = []
    for number, name in enumerate(data.classes):
        is_member = 1.0 * (data.y == number)
        pair = replace(data, y=is_member, classes=(f"not {name}", name), moments=None)
        pairs.append(reweighted(pair, np.array([1.0, factors[number]])))
    return pairs
