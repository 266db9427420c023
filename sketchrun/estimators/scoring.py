"""scikit-learn's scorers on held-out rows, by their public interface alone: the call."""

import warnings
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
from sklearn.metrics import accuracy_score, make_scorer

Params = dict[str, Any]
"""A scorer's keyword arguments, such as `sample_weight`."""

_OF_METRIC = type(make_scorer(accuracy_score))


class _TakesNoWeights(TypeError):
    """The scorer, or its metric, has no `sample_weight`."""


def needs_only_predictions(scorer: object) -> bool:
    """Whether the scorer is a named one or comes from `make_scorer`, and so never looks at X."""
    return isinstance(scorer, _OF_METRIC)


def of_rows(params: Params, rows: np.ndarray, n: int) -> Params:
    """The arguments for some of n rows. Those without a value for each row stay whole."""
    return {
        name: np.asarray(value)[rows] if np.shape(value)[:1] == (n,) else value
        for name, value in params.items()
    }


def scored(scorer: Any, model: Any, X: Any, y: np.ndarray, params: Params) -> float:
    """The score, with the weights if the scorer takes them."""
    try:
        return _called(scorer, model, X, y, params)
    except _TakesNoWeights:
        if params["sample_weight"] is not None:
            message = "the scorer takes no sample_weight, so its rows count alike"
            warnings.warn(message, stacklevel=1)
    unweighted = {name: value for name, value in params.items() if name != "sample_weight"}
    return scorer(model, X, y, **unweighted)


def scored_labels(
    scorer: Any, model: Any, values: np.ndarray, y: np.ndarray, params: Params, by_number: bool
) -> float:
    """The score of a classifier whose X is its decision values.

    A metric of two classes takes the label 1 as the positive one, unless it is told another. With
    the classes `by_number`, that is the second. They are also numbered where no label is 1.
    """
    if not by_number:
        try:
            return _with_every_class(scorer, model, values, y, params)
        except ValueError as error:
            if "pos_label=1 " not in str(error):
                raise
    numbered = copy(model)
    numbered.classes_ = np.arange(len(model.classes_))
    return _with_every_class(scorer, numbered, values, np.searchsorted(model.classes_, y), params)


def _with_every_class(
    scorer: Any, model: Any, values: np.ndarray, y: np.ndarray, params: Params
) -> float:
    """A metric finds the classes in y, so each that y lacks gets a row of weight 0."""
    n = len(y)
    absent = np.setdiff1d(model.classes_, y)
    if len(absent):
        rows = np.pad(np.arange(n), (0, len(absent)))
        weights = params.get("sample_weight")
        weights = np.pad(np.ones(n) if weights is None else weights, (0, len(absent)))
        padded = of_rows(params, rows, n) | {"sample_weight": weights}
        with suppress(_TakesNoWeights), warnings.catch_warnings():
            # Balanced accuracy says so of a class without weight, and rightly leaves it out.
            warnings.filterwarnings("ignore", "y_pred contains classes not in y_true")
            return _called(scorer, model, values[rows], np.append(y, absent), padded)
    return scored(scorer, model, values, y, params)


def _called(scorer: Any, model: Any, X: Any, y: np.ndarray, params: Params) -> float:
    """A scorer does not publish its metric, so only a call shows whether that takes weights."""
    try:
        return scorer(model, X, y, **params)
    except TypeError as error:
        if "sample_weight" in params and "keyword argument 'sample_weight'" in str(error):
            raise _TakesNoWeights from error
        raise
