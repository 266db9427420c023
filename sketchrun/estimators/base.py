"""What the estimators share: the check of their parameters, and the call of the library."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score, r2_score

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.data.magnitudes import require_magnitudes
from sketchrun.estimators.distributed import beside_predictions
from sketchrun.estimators.parameters import FLAG, Rules, is_placeholder
from sketchrun.fitting import Fit, Instance, Request, fits_of, instances_of
from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.fitting.optimum import why_no_optimum
from sketchrun.linalg.distributed import is_dask
from sketchrun.methods import Draw
from sketchrun.objective import Loss, Problem, Program
from sketchrun.sketches.sparse import CountSketch
from sketchrun.solvers import Auto, Solution, Status

_PRECISELY = Request(None, Draw(CountSketch(), "estimators"), Auto())
"""A sketch only preconditions here, so a fixed one will do, and makes every fit repeatable."""

_STEERING = frozenset(
    {
        *("copy_X", "dual", "max_iter", "n_jobs", "precompute", "random_state"),
        *("selection", "solver", "solver_options", "tol", "verbose", "warm_start"),
    }
)
"""These steer scikit-learn's own iterations, and leave the optimum where it is."""


class Certified(BaseEstimator):
    """The mixin that certifies a fit. It goes before scikit-learn's model among the bases."""

    _honoured: ClassVar[Rules] = {}
    """The parameters that pose the problem, beside `fit_intercept`, and what each may be."""

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        """The installed version's parameters. A user's subclass may have more."""
        namesake = next(c for c in cls.__mro__ if c.__module__.startswith(__package__))
        return {name: one.default for name, one in inspect.signature(namesake).parameters.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an older scikit-learn lacks the parameters that came later."""
        super().__setstate__(self._defaults() | state)

    def _check_parameters(self) -> None:
        """Refuse a bad value, and a parameter that is unknown here unless it is at its default."""
        rules = {"fit_intercept": FLAG, **self._honoured}
        for name, default in self._defaults().items():
            value = getattr(self, name, default)
            if value is default or (is_placeholder(value) and is_placeholder(default)):
                continue
            if name in rules:
                if not rules[name].allows(value):
                    subject = f"The {name!r} parameter of {type(self).__name__}"
                    raise InputError(f"{subject} must be {rules[name].words}, not {value!r}")
            elif name not in _STEERING and value != default:
                raise self._unsupported(name, "leave it at its default")

    def _given(self, name: str, otherwise: Any = None) -> Any:
        """A parameter that not every version has, or that some leave at a placeholder."""
        value = getattr(self, name, otherwise)
        return otherwise if is_placeholder(value) else value

    def _unsupported(self, name: str, advice: str) -> InputError:
        given = f"{name}={getattr(self, name)!r}"
        return InputError(f"sketchrun's {type(self).__name__} does not support {given}: {advice}")

    def _keep(self, data: Dataset, fits: Sequence[Fit], no_optimum: str = "") -> None:
        """Take the fits' models, and their status."""
        precision = self._precision(data)
        rows = [np.atleast_2d(fit.model[0].T) for fit in fits]
        offsets = [np.full(len(row), fit.model[1]) for row, fit in zip(rows, fits, strict=True)]
        stacked = (np.concatenate(parts, dtype=precision) for parts in (rows, offsets))
        self.coef_, self.intercept_ = self._shaped(data, *stacked)
        self._judge([fit.solution for fit in fits], no_optimum, stacklevel=4)

    def _precision(self, data: Dataset) -> type[np.floating]:
        """That of the coefficients: the data's, as in scikit-learn."""
        return np.float32 if getattr(data.A, "dtype", None) == np.float32 else np.float64

    def _judge(self, solutions: list[Solution], no_optimum: str = "", stacklevel: int = 3) -> None:
        doubt = no_optimum and f"{no_optimum}; add a penalty, or leave out such columns"
        if not doubt and any(found.status != Status.OPTIMAL for found in solutions):
            gap = max(found.gap for found in solutions)
            doubt = f"its relative gap is {gap:.1e}; scaling the columns may help"
        self.status_ = str(Status.UNCERTIFIED if doubt else Status.OPTIMAL)
        if doubt:
            message = f"the solution of {type(self).__name__} is not certified: {doubt}"
            warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)

    def _shaped(self, data: Dataset, rows: np.ndarray, offsets: np.ndarray) -> tuple[Any, Any]:
        """`coef_` and `intercept_` as most regressors have them, from a row for each model."""
        intercept = offsets if data.targets else offsets[0]
        return rows if len(rows) > 1 else rows[0], intercept if data.intercept else 0.0

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², D² or the share of labels that are right, as in scikit-learn. Dask's X stays put."""
        if not is_dask(X):
            return super().score(X, y, sample_weight)
        return self._measure(*beside_predictions(self, X, y, sample_weight))

    def _measure(self, y: Any, predicted: Any, weights: Any) -> float:
        measure = accuracy_score if is_classifier(self) else r2_score
        return measure(y, predicted, sample_weight=weights)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.array_api_support = True, False
        return tags


def posed(data: Dataset, problem: Problem) -> list[Instance]:
    require_magnitudes(data)
    return instances_of(data, problem, _PRECISELY.solver)


def solved(instances: list[Instance]) -> list[Fit]:
    return fits_of(instances, _PRECISELY)


def precisely(program: Program) -> Solution:
    return solve_as_planned(program, _PRECISELY.solver, _PRECISELY.draw)


def penalties(alpha: Any, data: Dataset) -> np.ndarray:
    """Ridge's alpha as an array: one for all targets, or one for each."""
    count, alphas = len(data.targets) or 1, np.ravel(alpha).astype(float)
    if len(alphas) not in (1, count):
        raise InputError(f"alpha has {len(alphas)} penalties, and y has {count} targets")
    if not (np.isfinite(alphas) & (alphas >= 0)).all():
        raise InputError(f"alpha must be finite and at least 0, not {alpha}")
    return alphas


def minimized(data: Dataset, loss: Loss) -> tuple[Fit, str]:
    """The fit of one loss and, where that is only the last point, why there is no optimum."""
    (instance,) = posed(data, loss)
    (fit,) = solved([instance])
    with np.errstate(all="ignore"):
        return fit, why_no_optimum(data, instance.program, fit.solution)


def iterations(fits: Sequence[Fit]) -> list[int]:
    """A direct solve counts as one."""
    return [max(fit.solution.iterations, 1) for fit in fits]
