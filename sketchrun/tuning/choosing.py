"""From the paths to a choice: the table, the best value, and the simplest that is as good."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sketchrun.fitting import Instance, Request, Result, fits_of, instances_of, result_of
from sketchrun.solvers import Solution, Status
from sketchrun.tuning.paths import Paths

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Tuning:
    """A path over a penalty or a radius, and the value that cross-validation chooses.

    Attributes
    ----------
    table : DataFrame
        A row for each value: `value`; `loss` and `loss_stderr`, the mean over the folds of the
        held-out squared error or deviance, and its standard error; `nonzeros`, the columns in use;
        and `status`, which is `optimal` if the fits on all rows and on every fold are certified.
    coefficients, intercepts : ndarray
        On all the rows, in the data's own units. The last axis is the table's rows.
    best, within_one_stderr : Result or None
        The fit on all rows at the least loss, and the simplest one within a standard error of
        that. None without folds.
    best_value, value_within_one_stderr : float or None
        Their values.
    key : str
        What was varied: `lambda` or `radius`.
    names : tuple of str
        The coefficients' names.
    outputs : tuple of str
        The classes, or the names of several targets.
    notes : tuple of str
        What else to know, such as that the columns were standardised.

    Examples
    --------
    >>> import numpy as np, sketchrun
    >>> A = np.random.default_rng(0).normal(size=(100, 3))
    >>> tuning = sketchrun.tune(A, A @ [1, 0, -2], "penalized_lasso", values=[1, 0.1, 0.01])
    >>> tuning.best_value, tuning.table["nonzeros"].tolist(), tuning.coefficients.shape
    (0.01, [2, 2, 2], (3, 3))
    """

    columns: dict[str, np.ndarray] = field(repr=False)
    coefficients: np.ndarray = field(repr=False)
    intercepts: np.ndarray | None = field(repr=False)
    key: str
    names: tuple[str, ...] = field(repr=False)
    outputs: tuple[str, ...] = field(repr=False)
    notes: tuple[str, ...]
    best_value: float | None = None
    value_within_one_stderr: float | None = None
    best: Result | None = field(default=None, repr=False)
    within_one_stderr: Result | None = field(default=None, repr=False)

    @cached_property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.columns)


@dataclass(frozen=True)
class Scores:
    """Each value's held-out loss, its standard error, and whether all its fits are certified."""

    loss: np.ndarray
    stderr: np.ndarray
    certified: np.ndarray
    is_complete: bool = False
    """Whether values beyond the grid are known to change nothing."""

    @property
    def best(self) -> int:
        """The index of the least loss: of the certified values, if there are any."""
        (candidates,) = np.nonzero(self.certified | ~self.certified.any())
        loss = np.nan_to_num(self.loss[candidates], nan=np.inf, posinf=np.inf)
        return int(candidates[loss.argmin()])

    @staticmethod
    def of(paths: Paths, is_by_row: bool = False) -> Scores:
        """Average over the folds, which count alike, or over single rows by their weights."""
        losses, certified = paths.losses.mean(axis=2), np.asarray(paths.certified.all((0, 2)))
        if not (count := len(losses)):
            return Scores(unknown := np.full(len(certified), np.nan), unknown, certified)
        weights = paths.folds.test[1:] @ paths.cell_weights if is_by_row else np.ones(count)
        shares = weights / weights.sum()
        with np.errstate(all="ignore"):
            mean = shares @ losses
            scatter = shares**2 @ (losses - mean) ** 2
            variance = scatter * count / (count - 1) if count > 1 else 0 * mean
        return Scores(mean, np.sqrt(variance), certified)


def tuned(paths: Paths, scores: Scores, order: Any, request: Request, began: float) -> Tuning:
    """Tabulate the paths with their values in this `order`, and choose among them."""
    tuning = _tabulated(paths, scores, order)
    if np.isnan(scores.loss).all():
        return replace(tuning, notes=(*paths.whole.notes, *tuning.notes))
    loss = np.nan_to_num(scores.loss, nan=np.inf, posinf=np.inf)
    best = scores.best
    is_candidate = scores.certified == scores.certified[best]
    is_as_good = loss <= loss[best] + np.nan_to_num(scores.stderr[best])
    simplest = int(np.argmax(is_candidate & is_as_good))
    notes, results = (*tuning.notes, *_notes_on_choice(paths, scores, loss)), {}
    for value in {best, simplest}:
        fits = fits_of(_instances_at(paths, value, request), request)
        result = result_of(paths.whole, fits, request, began)
        results[value] = replace(result, notes=(*result.notes, *notes))
    return replace(
        tuning,
        notes=results[best].notes,
        best_value=float(paths.grid.values[best]),
        value_within_one_stderr=float(paths.grid.values[simplest]),
        best=results[best],
        within_one_stderr=results[simplest],
    )


def _tabulated(paths: Paths, scores: Scores, order: Any) -> Tuning:
    """The table and the coefficients on all the rows, before any choice."""
    grid, whole, kernel = paths.grid, paths.whole, paths.loss.kernel
    rows = np.array([np.flatnonzero(grid.values == value)[0] for value in order])
    models = np.moveaxis(paths.models[0, rows], 0, -1)
    columns = {
        "value": grid.values[rows],
        "loss": scores.loss[rows],
        "loss_stderr": scores.stderr[rows],
        "nonzeros": np.count_nonzero(models[:-1].any(axis=1), axis=0),
        "status": np.where(scores.certified[rows], str(Status.OPTIMAL), str(Status.UNCERTIFIED)),
    }
    models = models if whole.targets or models.shape[1] > 1 else models[:, 0]
    has_intercept = whole.intercept or (whole.standardized_by and not kernel)
    samples = (f"sample {i}" for i in range(1, len(models)))
    return Tuning(
        columns,
        coefficients=models[:-1],
        intercepts=models[-1] if has_intercept else None,
        key=grid.key,
        names=tuple(samples) if kernel else whole.column_names,
        outputs=whole.targets or whole.classes,
        notes=(*paths.folds.notes, *_notes_on_certificates(scores.certified)),
    )


def _instances_at(paths: Paths, value: int, request: Request) -> list[Instance]:
    """The instances on all the rows at one value, with the path's point as their guess."""
    whole, problem, model = paths.whole, paths.problems[value], paths.models[0, value].copy()
    if whole.standardized_by and not paths.loss.kernel:
        mean, scale = whole.standardized_by
        model = np.vstack([model[:-1] * scale[:, None], model[-1] + mean @ model[:-1]])
    instances = instances_of(whole, problem, request.seeded)
    own = model if whole.intercept else model[:-1]
    guesses = model[:-1].T if problem.is_squares else [own]
    for instance, guess in zip(instances, guesses, strict=True):
        instance.guess = Solution(np.ascontiguousarray(guess), route="a point of the path")
    return instances


def _notes_on_certificates(certified: np.ndarray) -> Iterator[str]:
    if count := np.count_nonzero(~certified):
        where = f"at {count} of the {len(certified)} values"
        fate = (
            "they are marked, and none is chosen" if certified.any() else "the choice is in doubt"
        )
        yield f"{where} a fit is not certified, or has no optimum; {fate}"


def _notes_on_choice(paths: Paths, scores: Scores, loss: np.ndarray) -> Iterator[str]:
    key, values, best = paths.grid.key, paths.grid.values, scores.best
    if loss.min() < loss[best]:
        yield f"the loss is lower at {key} = {values[loss.argmin()]:.4g}, which is not certified"
    if len(values) == 1 or 0 < best < len(values) - 1:
        return
    end, beyond = ("smallest", "smaller") if values[best] == values.min() else ("largest", "larger")
    note = f"the best {key} is the {end}, at an end of the grid"
    if not paths.models[0, best, :-1].any():
        yield f"{note}: no column improves the prediction"
    elif scores.is_complete:
        yield f"the best {key} is the {end}, and a {beyond} one would no longer change the fit"
    else:
        hint = ", or standardize" * (bool(best) and not paths.whole.standardized_by)
        yield note if not values[best] else f"{note}; try {beyond} values{hint}"
