"""`class_weight`, as weights of the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.class_weight import compute_class_weight

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.estimators.parameters import MAPPING, NONE, one_of
from sketchrun.linalg.factor import nonzero

CLASS_WEIGHT = MAPPING | one_of("balanced") | NONE


def class_factors(class_weight: Any, data: Dataset, classes: np.ndarray) -> np.ndarray:
    """Each class's factor for the weights of its rows."""
    if class_weight is None:
        return np.ones(len(classes))
    totals = _weights_by_class(data).sum(axis=0)
    if class_weight == "balanced":
        factors = data.count / len(classes) / nonzero(totals)
    else:
        factors = compute_class_weight(class_weight, classes=classes, y=classes)
    if not (factors.min() >= 0 and 0 < factors @ totals < np.inf):
        raise InputError("class_weight must be finite, not negative, and not zero for all rows")
    return factors


def reweighted(data: Dataset, factors: np.ndarray) -> Dataset:
    """The data with each row's weight times the factor of its class."""
    if (factors == 1).all():
        return data
    return replace(data, weights=_weights_by_class(data) @ factors, moments=None)


def _weights_by_class(data: Dataset) -> np.ndarray:
    """Each row's weight, in the column of its class."""
    assert data.y is not None
    weights = 1.0 if data.weights is None else data.weights[:, None]
    return (data.y[:, None] == np.arange(len(data.classes))) * weights
