"""A solution as its user wants it: named coefficients in the data's own units."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sketchrun.data.dataset import chosen_class
from sketchrun.linalg.distributed.dask_rows import is_dask, lazily
from sketchrun.linalg.matrix import Matrix, as_matrix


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
        The labels, sorted. Of two, the second is the positive one.
    objective : float
        Of the full program.
    m : int or None
        The size of the sketch that the answer is limited by; None for a precise answer.
    accuracy : float
        δ in f(x̂) ≤ (1 + δ)² f(x*) for least squares, and ‖x̂ − x*‖/‖x*‖ for a loss.
    accuracy_kind : str
        `bound`, which is never below the truth, or `estimate`.
    status : str
        `optimal` if the program that was solved, the sketched one where there is an `m`, is
        certified. Otherwise `stopped`, `diverged` or `uncertified`.
    seconds : dict
        The time of each phase.
    notes : tuple of str
        What else to know, such as which rows were left out.
    route : str
        How the answer was found.
    coefficient_error : float
        About ‖x̂ − x*‖/‖x*‖, for an answer that is not precise; otherwise, or if unknown, NaN.
    score : float or None
        On the training rows: R², or the share of labels that are right.
    targets : tuple of str
        Their names, where there are several.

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
    _encode: Callable[[Any], Matrix] = field(default=as_matrix, repr=False, compare=False)

    @property
    def exact(self) -> bool:
        """Whether the full problem was solved."""
        return self.m is None

    def predict(self, A: Any) -> np.ndarray:
        """Apply the model to new rows.

        Parameters
        ----------
        A : array, sparse matrix, DataFrame, or Dask array or frame
            With the training data's columns. A frame's are matched by name, and text is encoded
            as it was in training.

        Returns
        -------
        ndarray
            For each row, the prediction or, if there are `classes`, the label. For Dask's rows it
            is a Dask array, not yet computed.
        """
        if is_dask(A) and self.classes:
            return lazily(self.predict, A, _labels(self.classes)[:0])
        scores = self.decision_function(A)
        if not self.classes:
            return scores
        return _labels(self.classes)[chosen_class(scores)]

    def decision_function(self, A: Any) -> np.ndarray:
        """The linear model's values on new rows, from which a label is chosen.

        Parameters
        ----------
        A : array, sparse matrix, DataFrame, or Dask array or frame
            As for `predict`.

        Returns
        -------
        ndarray
            A @ coefficients + intercept.
        """
        if is_dask(A):
            return lazily(self.decision_function, A, self.coefficients[:0])
        scores = self._encode(A).dot(self.coefficients)
        return scores if self.intercept is None else scores + self.intercept


def _labels(classes: tuple[str, ...]) -> np.ndarray:
    """Labels that were numbers are numbers again."""
    for kind in (int, float):
        try:
            return np.array([kind(name) for name in classes])
        except ValueError:
            continue
    return np.array(classes)
