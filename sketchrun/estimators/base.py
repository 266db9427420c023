"""What the estimators share: the check of their parameters, and the call of the library."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import Fit, Instance, Request, fits_of, instances_of
from sketchrun.methods import Draw
from sketchrun.problems import Problem
from sketchrun.sketches import CountSketch
from sketchrun.solvers import Auto, Status, worst

_PRECISELY = Request(None, Draw(CountSketch(), "estimators"), Auto())
"""A sketch only preconditions here, so a fixed one will do, and makes every fit repeatable."""

_STEERING = frozenset(
    {
        *("copy_X", "dual", "max_iter", "n_jobs", "precompute", "random_state"),
        *("selection", "solver", "tol", "verbose", "warm_start"),
    }
)
"""These steer scikit-learn's own iterations, and leave the optimum where it is."""


class Certified(BaseEstimator):
    """Goes before one of scikit-learn's linear models among an estimator's bases."""

    _honoured: ClassVar[tuple[str, ...]] = ()
    """The parameters that pose the problem, beside `fit_intercept`."""

    def _check_parameters(self) -> None:
        """One that another version of scikit-learn has may change the answer, so it is refused."""
        self._validate_params()
        namesake = next(c for c in type(self).__mro__ if c.__module__.startswith(__package__))
        known = {"fit_intercept", *self._honoured, *_STEERING}
        for name, parameter in inspect.signature(namesake).parameters.items():
            if name not in known and getattr(self, name, parameter.default) != parameter.default:
                raise self._unsupported(name, "leave it at its default")

    def _unsupported(self, name: str, advice: str) -> InputError:
        given = f"{name}={getattr(self, name)!r}"
        return InputError(f"sketchrun's {type(self).__name__} does not support {given}: {advice}")

    def _keep(self, data: Dataset, fits: Sequence[Fit]) -> None:
        """Take the fits' models, a row for each, in the data's precision as scikit-learn does."""
        precision = np.float32 if getattr(data.A, "dtype", None) == np.float32 else np.float64
        rows = [np.atleast_2d(fit.model[0].T) for fit in fits]
        offsets = [np.full(len(row), fit.model[1]) for row, fit in zip(rows, fits, strict=True)]
        self.coef_: Any = np.concatenate(rows, dtype=precision)
        self.intercept_: Any = np.concatenate(offsets, dtype=precision)
        self.status_ = str(worst(fit.solution.status for fit in fits))
        if self.status_ != Status.OPTIMAL:
            gap = max(fit.solution.gap for fit in fits)
            self._warn(f"its relative gap is {gap:.1e}; scaling the columns may help")

    def _warn(self, reason: str) -> None:
        message = f"the solution of {type(self).__name__} is not certified: {reason}"
        warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.array_api_support = True, False
        return tags


class Regressor(Certified):
    def _fit(self, data: Dataset, problem: Problem) -> list[Fit]:
        fits = solved(posed(data, problem))
        self._keep(data, fits)
        return fits

    def _keep(self, data: Dataset, fits: Sequence[Fit]) -> None:
        super()._keep(data, fits)
        if len(self.coef_) == 1:
            self.coef_ = self.coef_[0]
        if not data.intercept:
            self.intercept_ = 0.0
        elif not data.targets:
            self.intercept_ = self.intercept_[0]


def posed(data: Dataset, problem: Problem) -> list[Instance]:
    return instances_of(data, problem, _PRECISELY.solver)


def solved(instances: list[Instance]) -> list[Fit]:
    with np.errstate(all="ignore"):  # the status says what went wrong
        return list(fits_of(instances, _PRECISELY))


def iterations(fits: Sequence[Fit]) -> list[int]:
    """A direct solve counts as one."""
    return [max(fit.solution.iterations, 1) for fit in fits]
