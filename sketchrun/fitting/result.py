"""A solution as its user wants it: named coefficients in the data's own units."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.notes import by_importance
from sketchrun.data.dataset import chosen_class
from sketchrun.linalg.distributed.dask_rows import is_dask, lazily
from sketchrun.linalg.matrix import Matrix
from sketchrun.model.encoder import Encoding, require_roles
from sketchrun.model.errors import INTERCEPT, Errors
from sketchrun.model.recipe import Recipe
from sketchrun.tables.spelling import Value


@dataclass(frozen=True)
class Result:
    """A solution, and how far to trust it.

    Attributes
    ----------
    coefficients : ndarray
        One for each column, in the data's own units. With several targets, or more than two
        classes, a column for each.
    intercept : float, ndarray or None
        None if there is none.
    names : tuple of str
        Of the coefficients.
    classes : tuple of str
        The labels' names, sorted. Of two, the second is the positive one.
    objective : float
        Of the full program.
    m : int or None
        The size of the sketch that the answer is limited by; None for a precise answer.
    accuracy : float
        δ in f(x̂) ≤ (1 + δ)² f(x*) for least squares, and ‖x̂ − x*‖/‖x*‖ for a loss.
    accuracy_kind : str
        `bound`, which is never below the truth, or `estimate`.
    status : str
        `optimal` if the answer is certified for the full problem, and `approximate` if it is that
        of a sketch, as near as `accuracy` says. Otherwise `stopped`, `diverged` or `uncertified`.
    seconds : dict
        The time of each phase.
    notes : tuple of str
        What else to know, such as which rows were left out.
    route : str
        How the answer was found.
    coefficient_error : float
        About ‖x̂ − x*‖/‖x*‖, for an answer that is not precise; otherwise, or if unknown, NaN.
    score : float or None
        On the training rows: R², or the share of labels that are right. For `poisson`, `gamma`,
        `tweedie` and `quantile`, the share of the deviance that is explained.
    baseline_score : float or None
        For a classifier, the score of always guessing the largest class.
    targets : tuple of str
        Their names, where there are several.
    link : str
        How the linear model's value gives the mean: `identity`, `log`, `logit` or `softmax`.
    rank : int or None
        Of the columns with the intercept; with `absorb`, of what the factors leave of them. None
        under a penalty, or where only `errors` would have called for finding it.
    unidentified : tuple of str
        The names of the coefficients that the data does not determine.

    Examples
    --------
    >>> import sketchrun
    >>> result = sketchrun.solve([[1], [2], [4]], [3, 5, 9], intercept=True)
    >>> result.status, result.exact, result.predict([[10]]).round(6)
    ('optimal', True, array([21.]))
    """

    coefficients: np.ndarray
    intercept: np.ndarray | float | None
    names: tuple[str, ...]
    classes: tuple[str, ...]
    objective: float
    m: int | None
    accuracy: float
    accuracy_kind: str
    status: str
    seconds: dict[str, float]
    notes: tuple[str, ...]
    route: str = ""
    coefficient_error: float = np.nan
    score: float | None = None
    targets: tuple[str, ...] = ()
    link: str = "identity"
    rank: int | None = None
    unidentified: tuple[str, ...] = ()
    baseline_score: float | None = None
    _errors: Errors | None = field(default=None, repr=False, compare=False)
    _recipe: Recipe = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        vars(self)["notes"] = by_importance(self.notes)
        if self._recipe is None:
            self.__setstate__(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle. Release 1.1 pickled a function for new rows, in place of a recipe."""
        encode = state.pop("_encode", None)
        recipe = state.get("_recipe") or Recipe.of_1_1(encode, state["names"], state["classes"])
        vars(self).update(state, _recipe=recipe)

    @property
    def exact(self) -> bool:
        """Whether the full problem was solved."""
        return self.m is None

    @property
    def table(self) -> Any:
        """A pandas frame of each `coefficient`, by name, with `(intercept)` last.

        With `errors` it has `stderr`, `statistic`, `p`, and the 95% interval from `low` to `high`.
        With several targets or classes, those are the index's first level.
        """
        import pandas as pd

        names, models, columns = self._columns()
        levels = ["target" if self.targets else "class", "name"]
        index = pd.MultiIndex.from_product([models, names], names=levels)
        index = index if models else pd.Index(names, name="name")
        return pd.DataFrame({key: own.T.ravel() for key, own in columns.items()}, index)

    @property
    def effects(self) -> dict[str, Any]:
        """A pandas series of the levels' effects for each absorbed factor, by its name."""
        import pandas as pd

        if (effects := self._recipe.effects) is None:
            return {}
        each = enumerate(zip(effects.schema.columns, effects.each(), strict=True))
        return {
            name: pd.Series(own, list(effects.schema.levels[j]), name=name, copy=True)
            for j, (name, own) in each
        }

    def predict(
        self,
        A: Any,
        offset: Any = None,
        absorb: Any = None,
        *,
        exposure: Any = None,
        drop_missing: bool = False,
    ) -> np.ndarray:
        """Apply the model to new rows.

        Parameters
        ----------
        A : array, sparse matrix, frame of pandas, polars or Arrow, or Dask array or frame
            With the training data's columns. A frame's are matched by name, and text is encoded
            as it was in training.
        offset, exposure : array, number or str, optional
            For a model that was fitted with one: each row's, or the frame's column that holds
            them. By default that is the column that it was in training.
        absorb : optional
            The absorbed factors, as `solve` takes them. By default they are the frame's columns
            of the same names. A level that the fit never saw is refused.
        drop_missing : bool, default False
            Give no prediction for a row with a gap or an unseen level, in place of refusing it.
            Its place holds NaN, or None among labels.

        Returns
        -------
        ndarray
            For each row, the predicted mean or, if there are `classes`, the label as it was
            given. For Dask's rows it is a Dask array, not yet computed.
        """
        scores = self.decision_function(
            A, offset, absorb, exposure=exposure, drop_missing=drop_missing
        )
        if classes := self._recipe.schema.classes:
            labels = np.array([*classes, None], object) if drop_missing else _as_given(classes)
            return _of_scores(partial(_labels_of, labels, drop_missing), scores, labels[:0])
        return np.exp(scores) if self.link == "log" else scores

    def predict_proba(
        self, A: Any, offset: Any = None, *, exposure: Any = None, drop_missing: bool = False
    ) -> np.ndarray:
        """The probability of each class, for a `logistic` or a `multinomial` model.

        Parameters
        ----------
        A, offset, exposure, drop_missing : optional
            As for `predict`.

        Returns
        -------
        ndarray
            A column for each of the `classes`. One class against all, they are scaled to sum to 1.
        """
        if self.link not in ("logit", "softmax"):
            raise InputError("only a logistic or a multinomial fit gives probabilities")
        like = np.empty((0, len(self.classes) or 2))
        scores = self.decision_function(A, offset, exposure=exposure, drop_missing=drop_missing)
        return _of_scores(partial(probabilities, self.link), scores, like)

    def decision_function(
        self,
        A: Any,
        offset: Any = None,
        absorb: Any = None,
        *,
        exposure: Any = None,
        drop_missing: bool = False,
    ) -> np.ndarray:
        """The linear model's values on new rows, before any link.

        Parameters
        ----------
        A, offset, absorb, exposure, drop_missing : optional
            As for `predict`.

        Returns
        -------
        ndarray
            A @ coefficients + intercept + offset + log(exposure) + the absorbed effects.
        """
        encoding = Encoding(self._recipe.schema)
        given = {"offset": offset, "exposure": exposure}
        require_roles(encoding.schema, given)

        def linear(rows: Any) -> np.ndarray:
            encoded = encoding.features(rows, drop_missing)
            scores = np.full((len(encoded.usable), *self.coefficients.shape[1:]), np.nan)
            scores[encoded.usable] = self._linear(encoded.matrix)
            return scores

        scores = lazily(linear, A, self.coefficients[:0]) if is_dask(A) else linear(A)
        if self._recipe.effects:
            scores = scores + self._recipe.effects.of(A, absorb, drop_missing)
        elif absorb is not None:
            raise InputError("absorb: the model was fitted without any factor")
        for role in encoding.schema.added_roles:
            added = encoding.offsets(A, given[role], role, drop_missing)
            scores = scores + (added if scores.ndim == 1 else added[:, None])
        return scores

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one JSON file, for `load` and `sketchrun predict`.

        It replaces only an empty file or a saved model, and that whole or not at all.

        Parameters
        ----------
        path : str or path
            Such as ``"model.json"``. With a Gaussian kernel, the file holds the training rows.

        Returns
        -------
        None
        """
        from sketchrun.model import saving

        saving.write(Path(path), self)

    def _columns(self) -> tuple[list[str], list[str], dict[str, np.ndarray]]:
        """The table's names, its models if there are several, and its columns: names × models."""
        values, names = self.coefficients.reshape(len(self.names), -1), list(self.names)
        if self.intercept is not None:
            intercepts = np.broadcast_to(self.intercept, values.shape[1])
            values, names = np.vstack([values, intercepts]), [*names, INTERCEPT]
        models = list(self.targets or self.classes) if values.shape[1] > 1 else []
        more = self._errors.columns(values) if self._errors else {}
        return names, models, {"coefficient": values} | more

    def _linear(self, encoded: Matrix) -> np.ndarray:
        scores = self._recipe.product(encoded, self.coefficients)
        return scores if self.intercept is None else scores + self.intercept


def load(path: str | PathLike[str]) -> Result:
    """Read a model that `Result.save` or `sketchrun solve --save` wrote. It runs no code.

    Parameters
    ----------
    path : str or path
        The model's file.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file is damaged, is no model, or needs a newer sketchrun.

    Examples
    --------
    >>> import sketchrun, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sketchrun.solve([[1], [2]], [3, 6]).save(f"{folder}/model.json")
    ...     model = sketchrun.load(f"{folder}/model.json")
    >>> model.status, model.predict([[10]]).round(6)
    ('optimal', array([30.]))
    """
    from sketchrun.model import saving

    return Result(**saving.read(Path(path)))


def _of_scores(function: Callable[[Any], np.ndarray], scores: Any, like: np.ndarray) -> Any:
    return lazily(function, scores, like) if is_dask(scores) else function(scores)


@np.errstate(invalid="ignore")  # a dropped row is NaN
def probabilities(link: str, scores: np.ndarray) -> np.ndarray:
    """Each class's probability, from the linear model's values."""
    if scores.ndim == 1:
        scores = np.column_stack([-scores, scores])
    logs = -np.logaddexp(0, -scores) if link == "logit" else scores
    odds = np.exp(logs - logs.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def _labels_of(labels: np.ndarray, drop_missing: bool, scores: np.ndarray) -> np.ndarray:
    """Each row's label. With `drop_missing`, the last of `labels` is for a row without scores."""
    chosen = chosen_class(scores)
    if drop_missing:
        chosen[np.isnan(scores if scores.ndim == 1 else scores[:, 0])] = -1
    return labels[chosen]


def _as_given(labels: tuple[Value, ...]) -> np.ndarray:
    array = np.array(labels)
    return array if array.tolist() == list(labels) else np.array(labels, object)
