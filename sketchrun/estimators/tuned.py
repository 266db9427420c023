"""The linear models that choose their penalty by cross-validation."""

from numbers import Integral
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import linear_model
from sklearn.metrics import get_scorer

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.data.magnitudes import require_magnitudes
from sketchrun.estimators.classification import LogisticRegression
from sketchrun.estimators.distributed import beside_predictions, blockwise, is_dask
from sketchrun.estimators.inputs import with_labels, with_numbers
from sketchrun.estimators.parameters import (
    CHECKED_IN_USE,
    COUNT,
    FLAG,
    FUNCTION,
    LIST,
    NAME,
    NONE,
    POSITIVE,
    SHARE,
    Rules,
)
from sketchrun.estimators.paths import (
    CrossValidated,
    gathered,
    held_out,
    listed,
    posed_paths,
    solved_paths,
)
from sketchrun.estimators.scoring import Params, needs_only_predictions, scored_labels
from sketchrun.objective.losses.smooth import Logistic, Multinomial, Square
from sketchrun.objective.sets.penalized import ElasticNet
from sketchrun.solvers import Auto
from sketchrun.tuning import Folds
from sketchrun.tuning.folds import MOST_FOLDS
from sketchrun.tuning.grid import least_zeroing
from sketchrun.tuning.routes import leave_one_out

_RIDGE = Square.model_validate({"reduction": "sum"})
_TIE = 1e-13
"""Held-out errors this close, as a share, differ by rounding alone."""
_LEAST_ALPHA = np.finfo(float).resolution
"""scikit-learn's whole grid, where no column is correlated with y."""
_DECADES = 4
"""A logistic regression's grid reaches this many powers of ten to either side of 1."""
_SCORING = NAME | FUNCTION | NONE


class _SetByFit:
    """A plain attribute, in place of a property that scikit-learn 1.10 lets nobody set."""

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return self
        raise AttributeError(f"this {owner.__name__} is not fitted yet")


class RidgeCV(CrossValidated, linear_model.RidgeCV):
    """`Ridge` at the best of some alphas: by default by leave-one-out, which is exact.

    Parameters
    ----------
    alphas : sequence of float, default (0.1, 1.0, 10.0)
        Above 0 or, with `cv`, at least 0. Of equally good ones, the first is chosen.
    fit_intercept : bool, default True
        Whether to fit an intercept.
    scoring : str or callable, optional
        By default minus the squared error or, with `cv`, R².
    cv : int, splitter or iterable, optional
        In place of leave-one-out.
    store_cv_results, alpha_per_target : bool, default False
        With leave-one-out: keep `cv_results_`; choose for each target by itself.
    gcv_mode
        No effect.

    Attributes
    ----------
    alpha_, best_score_ : float or ndarray
        The choice, and its score.
    cv_results_ : ndarray
        By row, target and alpha: the weighted squared error or, with `scoring`, the prediction.
    coef_, intercept_ : ndarray
        On all the rows.
    status_ : str
        `optimal` if every fit, on every fold, is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> RidgeCV().fit([[0], [1], [2], [3]], [0, 2, 4, 6]).alpha_
    0.1
    """

    _honoured: ClassVar[Rules] = {
        "alpha_per_target": FLAG,
        "alphas": POSITIVE | LIST,
        "cv": CHECKED_IN_USE,
        "gcv_mode": NAME | NONE,
        "scoring": _SCORING,
        "store_cv_results": FLAG,
    }
    predict = blockwise(linear_model.RidgeCV.predict)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Choose alpha, and fit. `params`, such as `groups`, need metadata routing."""
        self._check_parameters()
        alphas, data = listed("alphas", self.alphas), with_numbers(self, X, y, sample_weight)
        (to_splitter, to_scorer), y = self._routed(data, params), gathered(data.y)
        self.__dict__.pop("cv_results_", None)
        if self.cv is None:
            models, certified, scores = self._left_out(data, alphas, y, to_scorer)
        elif self.store_cv_results or self.alpha_per_target:
            name = "store_cv_results" if self.store_cv_results else "alpha_per_target"
            raise InputError(f"cv!=None and {name}=True are incompatible")
        else:
            paths, order = solved_paths(data, _RIDGE, alphas, self._folds(data, y, to_splitter))
            scores = self._scores(paths, get_scorer(self.scoring or "r2"), y, to_scorer)
            models, certified = paths.models[0, order], paths.certified.all(axis=(0, 2))
            scores = scores.mean(axis=0)[order]
        best, targets = _first_best(scores), np.arange(models.shape[2])
        self.alpha_: Any = alphas[best] if best.ndim else float(alphas[best])
        self.best_score_ = scores[best, targets] if best.ndim else scores[best]
        self._keep_choice(data, models[best, :, targets].T, certified)
        return self

    def _left_out(self, data: Dataset, alphas: np.ndarray, y: np.ndarray, params: Any) -> Any:
        """Leave-one-out: for each alpha the model, whether it is certified, and the score."""
        if not alphas.all():
            raise InputError("alphas must be > 0 for leave-one-out; with cv, 0 is allowed")
        n, Y = len(y), y.reshape(len(y), 1, -1)
        weights = np.ones(n) if data.weights is None else gathered(data.weights)
        if np.count_nonzero(weights) < 2:
            raise InputError("leave-one-out needs more than 1 sample")
        paths, order = posed_paths(data, _RIDGE, alphas, Folds.none(n))
        found = leave_one_out(paths, Auto(), bool(self.scoring or self.store_cv_results))
        if found and (found.is_sound.all() or n > MOST_FOLDS):
            errors, is_sound, residuals = found.losses * data.count, found.is_sound, found.residuals
        elif n > MOST_FOLDS:
            raise InputError(f"leave-one-out would take a path for each of {n:,} rows; set cv")
        else:
            paths, _ = solved_paths(data, _RIDGE, alphas, Folds.of_cells(np.arange(n)))
            predicted = np.concatenate([w for _, w in held_out(paths)])
            residuals, is_sound = Y - predicted, np.ones(predicted.shape[1], bool)
            errors = np.tensordot(weights, residuals**2, 1)
        k, scores = Y.shape[2], -errors / n
        is_apart = self.alpha_per_target and k > 1
        if self.scoring:
            scorer, predicted = get_scorer(self.scoring), (Y - residuals).swapaxes(0, 1)
            scores = np.zeros((len(errors), k if is_apart else 1))
            for j, columns in enumerate(np.arange(k)[:, None] if is_apart else [np.arange(k)]):
                held = y[:, j] if is_apart else y, params
                scores[:, j] = [self._score_of(scorer, w[:, columns], *held) for w in predicted]
        if self.store_cv_results:
            assert residuals is not None
            kept = Y - residuals if self.scoring else weights[:, None, None] * residuals**2
            self.cv_results_ = kept[:, order].swapaxes(1, 2).reshape(*y.shape, -1)
        certified = is_sound & paths.certified.all(axis=(0, 2))
        return paths.models[0, order], certified, (scores if is_apart else scores.mean(1))[order]


class ElasticNetCV(CrossValidated, linear_model.ElasticNetCV):
    """`ElasticNet` at the alpha and the l1_ratio with the least held-out squared error.

    Parameters
    ----------
    l1_ratio : float or sequence of float, default 0.5
        From 0 to 1. With 0, `alphas` must be a list.
    alphas : int or sequence of float, default 100
        How many, from the least that makes every coefficient zero down to `eps` times that; or
        which. Where scikit-learn has `n_alphas`, that is the count.
    eps : float, default 1e-3
        The last alpha over the first.
    cv : int, splitter or iterable, default 5
        The folds.
    fit_intercept, positive : bool
        As of `ElasticNet`.
    copy_X, max_iter, n_jobs, precompute, random_state, selection, tol, verbose
        No effect.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The choice. Of equally good ones, the first l1_ratio and the largest alpha.
    alphas_, mse_path_ : ndarray
        The grid, and the held-out error by l1_ratio, alpha and fold, without axes of length 1.
    coef_, intercept_, dual_gap_ : ndarray or float
        On all the rows, as of `ElasticNet`. `n_iter_` is 1.
    status_ : str
        `optimal` if every fit, on every fold, is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> X, y = [[i] for i in range(10)], range(0, 20, 2)
    >>> float(ElasticNetCV(l1_ratio=[0.5, 1], alphas=[1, 0.1]).fit(X, y).l1_ratio_)
    1.0
    """

    _honoured: ClassVar[Rules] = {
        "alphas": COUNT | LIST | NONE,
        "cv": CHECKED_IN_USE,
        "eps": POSITIVE,
        "l1_ratio": SHARE | LIST,
        "n_alphas": COUNT,
        "positive": FLAG,
    }
    predict = blockwise(linear_model.ElasticNetCV.predict)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Choose the penalty, and fit. `params`, such as `groups`, need metadata routing."""
        return _fit_elastic_net(self, X, y, sample_weight, params)


class LassoCV(CrossValidated, linear_model.LassoCV):
    """`Lasso` at the alpha with the least held-out squared error.

    Parameters
    ----------
    alphas, eps, cv, fit_intercept, positive
        As of `ElasticNetCV`.
    copy_X, max_iter, n_jobs, precompute, random_state, selection, tol, verbose
        No effect.

    Attributes
    ----------
    alpha_, alphas_, mse_path_, coef_, intercept_, dual_gap_, n_iter_, status_
        As of `ElasticNetCV`.

    Examples
    --------
    >>> X = [[i] for i in range(10)]
    >>> LassoCV(alphas=[1, 0.1]).fit(X, range(10)).mse_path_.shape
    (2, 5)
    """

    _honoured: ClassVar[Rules] = ElasticNetCV._honoured
    predict = blockwise(linear_model.LassoCV.predict)
    fit = ElasticNetCV.fit


class LogisticRegressionCV(CrossValidated, LogisticRegression, linear_model.LogisticRegressionCV):
    """`LogisticRegression` at the strength and the l1_ratio with the best held-out score.

    Parameters
    ----------
    alphas : int or sequence of float, default 10
        From scikit-learn 1.10: how many from 1e4 to 1e-4, or which. Give it or `Cs`.
    Cs : int or sequence of float, default 10
        How many from 1e-4 to 1e4, or which. Of equally good ones, the first is chosen.
    l1_ratios : sequence of float, optional
        From 0 to 1. By default the ℓ2 penalty.
    cv : int, splitter or iterable, default 5
        The folds. A count is stratified.
    scoring : str or callable, optional
        Also for `score`. The default is scikit-learn's, which is the accuracy before 1.11.
    refit : bool, default True
        Whether to fit all the rows. Otherwise each fold's best model and values are averaged.
    use_legacy_attributes : bool
        Where scikit-learn has it, it decides the attributes' shapes, as it does there.
    class_weight, fit_intercept, intercept_scaling, penalty, solver
        As of `LogisticRegression`. The classes' weights enter the scores from scikit-learn 1.10.
    dual, max_iter, n_jobs, random_state, tol, verbose
        No effect.

    Attributes
    ----------
    alpha_, C_, l1_ratio_, alphas_, Cs_, l1_ratios_ : float or ndarray
        The choice, and the grids.
    scores_, coefs_paths_ : dict or ndarray
        Each fold's scores and models. `n_iter_` has a 1 for each.
    classes_, coef_, intercept_ : ndarray
        As of `LogisticRegression`.
    status_ : str
        `optimal` if every fit, on every fold, is certified. Otherwise `fit` has warned.

    Examples
    --------
    >>> X = [[i] for i in range(10)]
    >>> LogisticRegressionCV(Cs=3).fit(X, [False] * 5 + [True] * 5).predict([[0], [9]]).tolist()
    [False, True]
    """

    _honoured: ClassVar[Rules] = LogisticRegression._honoured | {
        "alphas": COUNT | LIST,
        "Cs": COUNT | LIST,
        "cv": CHECKED_IN_USE,
        "l1_ratios": LIST | NONE,
        "refit": FLAG,
        "scoring": _SCORING,
        "use_legacy_attributes": FLAG,
    }
    C_: Any = _SetByFit()
    Cs_: Any = _SetByFit()
    alpha_: Any
    l1_ratio_: Any
    scores_: Any
    coefs_paths_: Any

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Choose the penalty, and fit. `params`, such as `groups`, need metadata routing."""
        self._check_parameters()
        ratios = self._ratios()
        is_by_C = self._is_inverse("Cs", "alphas")
        self.alphas_, self.Cs_ = self._grid_of_Cs() if is_by_C else self._grid_of_alphas()
        unposed, self.classes_ = with_labels(self, X, y, sample_weight)
        data = self._posed(unposed, self.classes_)
        # The classes' weights enter the scores from 1.10 on, which is the first with `alphas`.
        to_splitter, to_scorer = self._routed(data if hasattr(self, "alphas") else unposed, params)
        y = self.classes_[gathered(data.y).astype(int)]
        folds = self._folds(data, y, to_splitter)
        loss, found = Multinomial if len(self.classes_) > 2 else Logistic, []
        for ratio in ratios:
            problem = loss.model_validate({"l1_ratio": ratio, "reduction": "sum"})
            paths, order = solved_paths(data, problem, self.alphas_, folds)
            scores = self._scores(paths, self._scorer(), y, to_scorer)[:, order]
            found.append((scores, paths.models[:, order], paths.certified[:, order].all(axis=2)))
        # By split, C and l1_ratio.
        scores, models, certified = (np.stack(own, axis=2) for own in zip(*found, strict=True))
        judged = scores.sum(axis=0, keepdims=True) if self.refit else scores
        C, ratio = np.divmod(_first_best(judged.reshape(len(judged), -1).T), len(ratios))
        splits = 0 if self.refit else np.arange(1, len(folds))
        self._keep_choice(data, models[splits, C, ratio].mean(axis=0), certified.all(axis=0))
        if is_by_C:
            self.C_ = float(self.Cs_[C].mean())
            self.alpha_ = 1 / self.C_
        else:
            self.alpha_ = float(self.alphas_[C].mean())
            self.C_ = 1 / self.alpha_ if self.alpha_ else np.inf
        self.l1_ratio_ = float(ratios[ratio].mean())
        self.solver_ = "auto"
        self._keep_paths(scores, models[1:].swapaxes(3, 4), ratios)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None, **score_params: Any) -> float:
        """The score that `scoring` names. Dask's X stays put."""
        if not is_dask(X):
            score = linear_model.LogisticRegressionCV.score
            return score(self, X, y, sample_weight=sample_weight, **score_params)
        if not needs_only_predictions(scorer := self._scorer()):
            return scorer(self, X, y, **score_params)
        linear = SimpleNamespace(predict=self.decision_function)
        y, w, weights = beside_predictions(linear, X, y, sample_weight)
        params = {"sample_weight": weights, **score_params}
        model = self._identity(len(self.coef_))
        return scored_labels(scorer, model, w.reshape(len(w), -1), y, params, by_number=False)

    def _score_of(self, scorer: Any, values: np.ndarray, y: np.ndarray, params: Params) -> float:
        is_named = not callable(self.scoring)
        model = self._identity(values.shape[1])
        return scored_labels(scorer, model, values, y, params, by_number=is_named)

    def _grid_of_Cs(self) -> tuple[np.ndarray, np.ndarray]:
        """The alphas and the Cs, from `Cs`."""
        if isinstance(self.Cs, Integral):
            Cs = np.logspace(-_DECADES, _DECADES, self.Cs)
        else:
            Cs = listed("Cs", self.Cs, np.inf)
        if not Cs.all():
            raise InputError("Cs must be above 0")
        return 1 / Cs, Cs

    def _grid_of_alphas(self) -> tuple[np.ndarray, np.ndarray]:
        """The alphas and the Cs, from `alphas`."""
        if isinstance(self.alphas, Integral):
            alphas = np.logspace(_DECADES, -_DECADES, self.alphas)
        else:
            alphas = listed("alphas", self.alphas)
        with np.errstate(divide="ignore"):
            return alphas, 1 / alphas

    def _restate_penalty(self) -> None:
        self.l1_ratios: Any = tuple(self._ratios().tolist())
        self.use_legacy_attributes = self._has_legacy_shapes

    @property
    def _has_legacy_shapes(self) -> bool:
        """They are the only ones before 1.8, and the default, "warn", before 1.10."""
        legacy = getattr(self, "use_legacy_attributes", hasattr(self, "multi_class"))
        return bool(legacy) and legacy != "deprecated"

    @property
    def _lists_ratios(self) -> bool:
        return not isinstance(self.l1_ratios, str | None)

    def _ratios(self) -> np.ndarray:
        penalty = getattr(self, "penalty", None)
        if penalty == "elasticnet" and not self._lists_ratios:
            raise InputError("penalty='elasticnet' needs l1_ratios, from 0 to 1")
        ratios = listed("l1_ratios", self.l1_ratios if self._lists_ratios else 0, 1)
        used = np.full_like(ratios, penalty == "l1") if penalty in ("l1", "l2") else ratios
        if self._lists_ratios and (used != ratios).any():
            self._warn_of_ignored("l1_ratios")
        return used

    def _scorer(self) -> Any:
        return get_scorer(self._given("scoring") or "accuracy")

    def _keep_paths(self, scores: np.ndarray, models: np.ndarray, ratios: np.ndarray) -> None:
        """Store the folds' scores and models, by fold, C and l1_ratio, in this version's shapes."""
        models = (
            models if self.fit_intercept and not self._penalises_intercept else models[..., :-1]
        )
        if self._penalises_intercept:
            models[..., -1] *= self._scaling
        self.l1_ratios_ = ratios if self._lists_ratios else np.array([None])
        if not self._has_legacy_shapes:
            self.scores_, self.coefs_paths_ = scores.swapaxes(1, 2), models.swapaxes(1, 2)
            self.n_iter_ = np.ones(self.scores_.shape, np.int32)
            return
        if not self._lists_ratios:
            scores, models = scores[:, :, 0], models[:, :, 0]
        labels = self.classes_[-len(self.coef_) :]
        self.scores_ = dict.fromkeys(labels, scores)
        self.coefs_paths_ = dict(zip(labels, np.moveaxis(models, -2, 0), strict=True))
        self.n_iter_ = np.ones((1, *scores.shape), np.int32)
        ratio = self.l1_ratio_ if self._lists_ratios or not self.refit else None
        self.C_, self.l1_ratio_ = np.full(len(labels), self.C_), np.full(len(labels), ratio)
        self.alpha_ = np.full(len(labels), self.alpha_)


def _fit_elastic_net(self: Any, X: Any, y: Any, sample_weight: Any, params: Any) -> Any:
    self._check_parameters()
    ratios = listed("l1_ratio", getattr(self, "l1_ratio", 1.0), 1)
    data, positive = with_numbers(self, X, y, sample_weight), bool(self.positive)
    folds = self._folds(data, gathered(data.y), self._routed(data, params)[0])
    lasso = ElasticNet.model_validate({"lambda": 1.0, "l1_ratio": 1.0, "positive": positive})
    alphas, found = _alphas(self, lasso, data, ratios), []
    grids = np.broadcast_to(alphas, (len(ratios), alphas.shape[-1]))
    for ratio, grid in zip(ratios, grids, strict=True):
        paths, order = solved_paths(data, lasso.model_copy(update={"l1_ratio": ratio}), grid, folds)
        certified = paths.certified.all(axis=(0, 2))
        own = paths.losses[..., 0].T, paths.models[0], paths.gaps[0, :, 0], certified
        found.append([np.take(array, order, axis=0) for array in own])
    errors, models, gaps, certified = map(np.array, zip(*found, strict=True))
    means = np.nan_to_num(errors.mean(axis=2), nan=np.inf, posinf=np.inf)
    best = np.unravel_index(np.argmax(means <= means.min() * (1 + _TIE)), means.shape)
    self.alphas_, self.alpha_, self.mse_path_ = alphas, grids[best], errors.squeeze()
    if hasattr(self, "l1_ratio"):
        self.l1_ratio_ = ratios[best[0]]
    self._keep_choice(data, models[best], certified)
    # The gap is a share of the least objective, which is at most that of w = 0.
    null = data.y_spread.item() / data.count + (0 if data.intercept else data.y_mean.item() ** 2)
    self.dual_gap_, self.n_iter_ = float(gaps[best] * null / 2), 1
    return self


def _alphas(self: Any, lasso: ElasticNet, data: Dataset, ratios: np.ndarray) -> np.ndarray:
    """The falling alphas, with a row for each of several ratios where they are not given."""
    if not isinstance(self.alphas, Integral | str | None):
        return np.sort(listed("alphas", self.alphas))[::-1]
    if not ratios.all():
        raise InputError("with l1_ratio=0 no alpha makes every coefficient zero; list the alphas")
    counts = self.alphas, getattr(self, "n_alphas", None), 100  # before 1.9, either may be unset
    count = next(int(one) for one in counts if isinstance(one, Integral))
    require_magnitudes(data)
    tops = least_zeroing(lasso, data) / ratios
    first, last = np.where(tops > _LEAST_ALPHA, [tops, tops * self.eps], _LEAST_ALPHA)
    grids = np.geomspace(first, last, count).T
    return grids if len(grids) > 1 else grids[0]


def _first_best(scores: np.ndarray) -> Any:
    """The index of the first best score along the first axis, with NaN as the worst."""
    return np.where(np.isnan(scores), -np.inf, scores).argmax(axis=0)
