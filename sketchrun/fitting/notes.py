"""What a user should be told of a fit, beside its numbers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sketchrun.data.dataset import Dataset
from sketchrun.fitting.instance import Instance
from sketchrun.fitting.rank import Rank, free_columns
from sketchrun.fitting.result import Result
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.views import first_rows
from sketchrun.model.errors import INTERCEPT
from sketchrun.objective import Problem
from sketchrun.objective.sets.box import NonNegative
from sketchrun.solvers import Solution
from sketchrun.tables.place import listed_names

_ROWS, _ENTRIES, _FEW_COLUMNS = 500, 2**20, 50
"""So much is looked at, which takes under a millisecond."""
_WORTH_IT, _BEYOND_CHANCE = 0.1, 25
"""An intercept must explain this share of the squared residuals, with a t statistic of 5."""
_ROUNDING = 1e-12
_PERSISTENT = 0.9
"""The correlation of successive rows from which positive columns are taken for prices."""
_FAR_ABOVE = 20
"""So is a series whose least value is this many times the size of a typical return."""


def on_standardizing(data: Dataset, problem: Problem) -> Iterator[str]:
    if data.standardized_by is None:
        return
    if not data.intercept:
        yield (
            "standardize centred the columns but no intercept was fitted, so the model predicts 0 "
            "at the mean row; `intercept: true` fits one"
        )
    loss, penalty, constraint, _ = problem.terms()
    has_set = not (constraint.is_everything or isinstance(constraint, NonNegative))
    if has_set or penalty.l1 or penalty.l2:
        is_penalty = constraint.is_svm_dual or (loss and not has_set)
        what = "penalty" if is_penalty else "constraint or penalty"
        yield f"with standardize, the {what} applies to the standardised columns' coefficients"


def on_approximation(
    error: float, off: np.ndarray, weights: np.ndarray, names: tuple[str, ...]
) -> str:
    if not np.isfinite(error):
        return "the coefficients are approximate, and this sketch is too small to tell how far off"
    percent = float(f"{100 * error:.2g}")
    note = f"the coefficients are approximate: they may be off by {percent:g}% of their norm"
    if np.isfinite(off).all():
        furthest = np.unravel_index(np.abs(off).argmax(), off.shape)
        note += f", and {names[furthest[0]]} = {weights[furthest]:.3g} by {abs(off[furthest]):.2g}"
    return note


def on_absent_classes(data: Dataset) -> Iterator[str]:
    """A note on classes without weight, whose intercept nothing holds."""
    if not (data.classes and data.intercept and data.weights is not None):
        return
    means = data.mean_of(data.signs())
    means = means if len(means) > 1 else np.append(-means, means)
    if names := [data.classes[k] for k in np.flatnonzero(means <= -1 + 1e-14)]:
        yield (
            f"the rows of {listed_names(names)} have no weight, so the data does not determine the "
            "intercept: it has only to keep them from being predicted"
        )


def on_prices(data: Dataset, problem: Problem) -> Iterator[str]:
    """A note if a portfolio's data looks like prices: positive, and persistent in time."""
    if problem.terms().constraint.target != "none":  # only a portfolio needs no target
        return
    rows = first_rows(data.matrix)
    if len(rows) < 3:
        return
    advice = (
        "and a portfolio needs returns; `returns: true` makes them from a file's prices, and "
        "pct_change() from a frame's"
    )
    if (rows > 0).all(axis=0).mean() > 0.5:
        steps, spread = (np.diff(rows, axis=0) ** 2).sum(), ((rows - rows.mean(axis=0)) ** 2).sum()
        are_gross_returns = np.abs(rows.mean(axis=0) - 1).max() < 0.1
        if steps < 2 * (1 - _PERSISTENT) * spread or not are_gross_returns:
            yield f"the columns look like prices, {advice}"
        return
    far_above = _FAR_ABOVE * np.median(np.abs(rows).mean(axis=0))
    if names := [data.column_names[j] for j in np.flatnonzero(rows.min(axis=0) > far_above)]:
        yield f"the values of {listed_names(names)} look like prices, {advice}"
    if data.y is not None and first_rows(as_columns(data.y)).min() > far_above:
        yield f"the target's values look like prices, {advice}"


def on_dependence(instance: Instance, solution: Solution, rank: Rank) -> Iterator[str]:
    data, program = instance.data, instance.program
    n, free = data.matrix.shape[0], len(free_columns(instance))
    least = "; of those that fit equally well, these have the least norm"
    least *= program.terms.is_unconstrained and not solution.m and program.terms.is_quadratic
    if free and free + data.intercept > n:
        yield f"{n:,} rows cannot determine {free + data.intercept:,} coefficients{least}"
    elif names := [name for name in rank.unidentified if name != INTERCEPT]:
        beside = ", or on the intercept" * data.intercept
        cause = f"these columns depend linearly on each other{beside}"
        if len(names) == 1:
            cause = "the column is constant" if data.intercept else "the column is zero"
        which = listed_names(names)
        yield f"the data does not determine the coefficients of {which}: {cause}{least}"


@np.errstate(all="ignore")
def with_advice_on_intercept(data: Dataset, fit: Result, remedy: str) -> Result:
    """The fit, with a note if an intercept would plainly help."""
    note = f"no intercept was fitted, and one would fit plainly better: {remedy}"
    return replace(fit, notes=(*fit.notes, note)) if _lacks_intercept(data, fit) else fit


def _lacks_intercept(data: Dataset, fit: Result) -> bool:
    """Whether a constant explains much of a sample of the residuals, beside the columns."""
    is_linear = fit.names == data.column_names  # as a kernel's model is not
    if fit.intercept is not None or fit.score is None or not is_linear or "absorb" in data.labels:
        return False
    sample = _sample(data)
    n, d = sample.matrix.shape
    w = sample.matrix.dot(fit.coefficients).reshape(n, -1)
    columns = sample.matrix.toarray() if d <= min(_FEW_COLUMNS, n / 3) else w  # or else their sum
    y = sample.signs() if data.classes else np.asarray(sample.y).reshape(n, -1)
    residuals = y - _mean(fit, w if sample.offset is None else w + sample.offset[:, None])
    roots = np.ones((n, 1)) if sample.weights is None else np.sqrt(sample.weights[:, None])
    columns = roots * columns / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)
    both = roots * np.column_stack([np.ones(n), residuals])
    if not (np.isfinite(both).all() and np.isfinite(columns).all()):
        return False
    gram = columns.T @ columns
    gram += np.eye(len(gram)) * (_ROUNDING * gram.max() or 1)  # as columns may be dependent
    both -= columns @ np.linalg.solve(gram, columns.T @ both)
    constant, left = both[:, 0], both[:, 1:]
    spare, missed = constant @ constant, (left**2).sum()
    if spare > _ROUNDING * (roots**2).sum() and missed > _ROUNDING * ((roots * y) ** 2).sum():
        share, freedom = ((constant @ left) ** 2).sum() / spare / missed, n - columns.shape[1] - 1
        return share > _WORTH_IT and freedom > 0 and share * freedom > _BEYOND_CHANCE * (1 - share)
    return False


def _sample(data: Dataset) -> Dataset:
    """Rows from all over the data or, where that would take a pass, the first."""
    A: Any = data.matrix
    beside: dict[str, Any] = {"y": data.y, "weights": data.weights, "offset": data.offset}
    given = {role: values for role, values in beside.items() if values is not None}
    if A.is_distributed:
        head = A.values.rows.head
        A, given = head.A, {role: values.recipe(head) for role, values in given.items()}
    else:
        n = A.shape[0]
        count = min(n, _ROWS, _ENTRIES * n // (A.stored + 1) + 1)
        rows = np.linspace(0, n - 1, count).astype(np.intp)
        A, given = A.rows(rows), {role: values[rows] for role, values in given.items()}
    return Dataset(A, classes=data.classes, **given)


def _mean(fit: Result, w: np.ndarray) -> np.ndarray:
    """The target's mean at these linear predictions. A label is ±1."""
    if fit.link == "softmax":
        odds = np.exp(w - w.max(axis=1, keepdims=True))
        return 2 * odds / odds.sum(axis=1, keepdims=True) - 1
    if fit.classes:
        return np.tanh(w / 2 if fit.link == "logit" else w)
    return np.exp(w) if fit.link == "log" else w
