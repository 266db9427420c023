"""What the estimators with cross-validation share: scikit-learn's splits and scorers, on paths."""

import sys
import warnings
from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.data.magnitudes import require_magnitudes
from sketchrun.estimators.base import Certified
from sketchrun.estimators.scoring import Params, needs_only_predictions, of_rows, scored
from sketchrun.linalg.distributed import gathered, is_dask, refused
from sketchrun.linalg.matrix import Matrix
from sketchrun.objective import Problem
from sketchrun.solvers import Auto, Status
from sketchrun.tuning import Folds, Grid, Paths, solve_paths


class CrossValidated(Certified):
    """The mixin that cross-validates. It goes before scikit-learn's `…CV` model among the bases."""

    def _routed(self, data: Dataset, params: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """The arguments of the splitter, and of the scorer."""
        params = {key: own.compute() if is_dask(own) else own for key, own in params.items()}
        weights = {} if data.weights is None else {"sample_weight": gathered(data.weights)}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params, **weights)
            return routed["splitter"]["split"], routed.get("scorer", {}).get("score", {})
        if params:
            raise InputError(
                f"{type(self).__name__}.fit takes {', '.join(params)} only after "
                "sklearn.set_config(enable_metadata_routing=True)"
            )
        return {}, weights

    def _folds(self, data: Dataset, y: np.ndarray, params: dict[str, Any]) -> Folds:
        X = np.empty((len(y), 0)) if data.matrix.is_distributed else data.A
        cv, is_stratified = self.cv, is_classifier(self)
        if cv is None and is_stratified:  # five folds need a class of five rows
            cv = int(np.clip(np.bincount(gathered(data.y).astype(int)).max(), 2, 5))
        splits = check_cv(cv, y, classifier=is_stratified).split(X, y, **params)
        folds = Folds.of_splits(len(y), splits).usable_on(data)
        for note in folds.notes:
            warnings.warn(note, stacklevel=3)
        return folds

    def _scores(self, paths: Paths, scorer: Any, y: np.ndarray, params: Any) -> np.ndarray:
        """The scores by fold and value. Only a scorer that may look at X gets a copy of rows."""
        data, scores = paths.data, []
        if needs_only_predictions(scorer):
            for rows, w in held_out(paths):
                held = y[rows], of_rows(params, rows, len(y))
                scores.append([self._score_of(scorer, own, *held) for own in w.swapaxes(0, 1)])
        elif data.matrix.is_distributed:
            raise refused("a scorer that takes X", "give its name, or use make_scorer")
        else:
            for models, counts in zip(paths.models[1:], paths.folds.test[1:], strict=True):
                rows = _repeated(counts[paths.folds.cells])
                X = data.A[rows][:, : self.n_features_in_]
                held = y[rows], of_rows(params, rows, len(y))
                fitted = (self._with(*self._parts(data, own)) for own in models)
                scores.append([scored(scorer, model, X, *held) for model in fitted])
        return np.array(scores, float)

    def _score_of(self, scorer: Any, values: np.ndarray, y: np.ndarray, params: Params) -> float:
        """The score of a linear model that has these values on some rows."""
        return scored(scorer, self._identity(values.shape[1]), values, y, params)

    def _parts(self, data: Dataset, model: np.ndarray) -> tuple[Any, Any]:
        return self._shaped(data, model[:-1].T.copy(), model[-1].copy())

    def _with(self, coefficients: np.ndarray, intercept: Any) -> Any:
        other = copy(self)
        other.__dict__.pop("feature_names_in_", None)
        other.coef_, other.intercept_ = coefficients, intercept
        other.n_features_in_, other.scoring = coefficients.shape[-1], None  # for its own `score`
        return other

    def _identity(self, k: int) -> Any:
        """A model whose X is the linear model's k values."""
        return self._with(np.eye(k) if k > 1 or is_classifier(self) else np.ones(1), 0.0)

    def _keep_choice(self, data: Dataset, model: np.ndarray, certified: Any) -> None:
        """Take the chosen model. `certified` is of each point that the choice rests on."""
        self.coef_, self.intercept_ = self._parts(data, model.astype(self._precision(data)))
        doubts = np.size(certified) - np.count_nonzero(certified)
        self.status_ = str(Status.UNCERTIFIED if doubts else Status.OPTIMAL)
        if doubts:
            message = (
                f"the choice of {type(self).__name__} is not certified: at {doubts} of the "
                f"{np.size(certified)} values a fit is not certified, or has no optimum; "
                "scaling the columns, or stronger penalties, may help"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)


def posed_paths(
    data: Dataset, problem: Problem, values: np.ndarray, folds: Folds
) -> tuple[Paths, np.ndarray]:
    """The unsolved paths, and where each of the values, which may repeat, is in their grid."""
    require_magnitudes(data)
    grid = Grid.of(problem, "lambda", values)
    return Paths(data, lambda own: own, data, grid, folds), np.searchsorted(-grid.values, -values)


def solved_paths(
    data: Dataset, problem: Problem, values: np.ndarray, folds: Folds
) -> tuple[Paths, np.ndarray]:
    """The solved paths, and where each of the values is in their grid."""
    paths, order = posed_paths(data, problem, values, folds)
    solve_paths(paths, Auto())
    return paths, order


def listed(name: str, given: Any, most: float = sys.float_info.max) -> np.ndarray:
    """A parameter as an array of numbers from 0 to `most`."""
    values = np.atleast_1d(given).astype(float)
    if values.ndim != 1 or not len(values) or not ((values >= 0) & (values <= most)).all():
        limits = "from 0 to 1" if most == 1 else "at least 0" + " and finite" * (most < np.inf)
        raise InputError(f"{name} should be a list of numbers that are {limits}, not {given!r}")
    return values


def held_out(paths: Paths) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each fold's rows, and its models' values on them by row, value and target: in one pass."""
    tests, models = paths.folds.test[1:], paths.models[1:].transpose(0, 2, 1, 3)

    def on(block: Matrix, cells: np.ndarray, rows: range) -> list[Any]:
        found = []
        for counts, model in zip(tests, models, strict=True):
            own, X = _repeated(counts[cells]), model.reshape(len(model), -1)
            w = block.rows(own).dot(X[:-1]) + X[-1] if len(own) else X[:0]
            found.append((rows.start + own, w.reshape(-1, *model.shape[1:])))
        return [found]

    A = paths.data.matrix
    for pieces in zip(*A.total(on, paths.cells, range(A.shape[0])), strict=True):
        rows, values = map(np.concatenate, zip(*pieces, strict=True))
        yield rows, values


def _repeated(counts: np.ndarray) -> np.ndarray:
    return np.arange(len(counts)).repeat(counts.astype(int))
