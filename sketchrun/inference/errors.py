"""The standard errors of a fit, in the data's own units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import Fit, Instance, Request, Result
from sketchrun.fitting.fits import in_own_units
from sketchrun.fitting.rank import moves_intercept
from sketchrun.inference.conventions import Meat, meat_of
from sketchrun.inference.sandwich import Sandwich
from sketchrun.inference.sketched import of_sketch
from sketchrun.inference.weights import Weights
from sketchrun.linalg.cholesky import Factor
from sketchrun.model.errors import INTERCEPT, Errors
from sketchrun.objective import LossProgram
from sketchrun.objective.losses.log_link import LogLink
from sketchrun.objective.program import TOLERANCE
from sketchrun.tables.place import listed_names

NO_OPTIMUM = "no standard errors: they are those of an optimum, which this fit is not shown to be"
_PRECISE = 1e-6
"""The accuracy that a precise method must have reached with the m that it was given."""


@np.errstate(all="ignore")
def with_errors(result: Result, kind: str, fits: list[Fit], request: Request) -> Result:
    """The result of these fits, with errors of a kind that `kind_of` has allowed."""
    is_solved = result.status in ("optimal", "approximate")
    if not is_solved or (kind != "sketch" and not _is_precise(result)):
        return replace(result, notes=(*result.notes, NO_OPTIMUM))
    began, data, problem = perf_counter(), fits[0].instance.data, fits[0].instance.problem
    found, lost, notes = [], [], list(result.notes)
    for fit in fits:
        models: Any
        if kind == "sketch":
            small = fit.state.sketched(fit.instance.program, request.m)
            models = [of_sketch(small, fit.solution.x, request.draw.sketch)]
        else:
            loss, clusters = problem.terms().loss, data.labels.get("cluster", ())
            each = _sandwiches(fit, kind)
            models = ((rows, meat_of(rows, kind, loss, clusters)) for rows in each)
        for rows, meat in models:
            stderr, unknown = _stderr_of(fit.instance, rows, meat)
            found.append(stderr[: len(result.names) + (result.intercept is not None)])
            lost.append(unknown[: len(found[-1])])
            notes += rows.notes
    stderr, unknown = np.hstack(found), np.any(lost, axis=0)
    names = np.array([*result.names, INTERCEPT][: len(stderr)], object)
    if new := [name for name in names[unknown] if name not in result.unidentified]:
        what = "this sketch" if kind == "sketch" else "the data"
        notes.append(f"no standard error for {listed_names(new)}, which {what} does not determine")
    notes += notes_on_blanks(meat, names[np.isnan(stderr).any(axis=1) & ~unknown])
    if kind != "sketch":
        result = replace(result, rank=rows.factor.rank, unidentified=tuple(names[unknown]))
    stderr = stderr.reshape(-1, *result.coefficients.shape[1:])
    return replace(
        result,
        notes=tuple(dict.fromkeys(notes)),
        seconds=result.seconds | {"errors": perf_counter() - began},
        _errors=Errors(stderr, meat.freedom, meat.description),
    )


def _is_precise(result: Result) -> bool:
    if result.m:
        return result.accuracy <= _PRECISE
    return result.status == "optimal"


def _stderr_of(instance: Instance, rows: Sandwich, meat: Meat) -> tuple[np.ndarray, np.ndarray]:
    """The standard errors, and which coefficients are not determined.

    They have a column for each class, and the intercept's row is last.
    """
    data, d, columns = instance.data, rows.A.shape[1], []
    for root in np.split(rows.inverse_root, rows.slope.shape[1]):
        level = root[d] if rows.ones else np.zeros(rows.rank)
        level = level - data.column_means @ root[:d] if data.intercept else level
        in_units = np.vstack(in_own_units(data, instance.problem, root[:d], level))
        columns.append(meat.stderr(in_units))
    unknown = np.append(rows.factor.dependent[:d], moves_intercept(data, rows.factor, np.arange(d)))
    unknown[-1] |= rows.ones and rows.factor.dependent[d]
    return np.where(unknown[:, None], np.nan, np.column_stack(columns)), unknown


def notes_on_blanks(meat: Meat, names: Sequence[str] | np.ndarray) -> Iterator[str]:
    """Why these coefficients, which the data determines, have no error."""
    if len(names):
        yield f"no standard error for {listed_names(list(names))}: {meat.why_blank}"


def _sandwiches(fit: Fit, kind: str) -> Iterator[Sandwich]:
    """A sandwich for each model that was fitted apart, on centred columns given an intercept."""
    data, program, x = fit.instance.data, fit.instance.program, fit.solution.x
    A, ones = data.centred if data.intercept else data.matrix, (data.zeros() + 1)[:, None]
    weights = Weights.of(data)
    factor = _known_factor(fit)
    for columns, part in program.each_model() if isinstance(program, LossProgram) else [(0, None)]:
        own = x[:, None] if part is None else x[:, columns]
        if part is None or part.loss.is_quadratic:
            slope, curvature = _residuals(data, columns, own[: A.shape[1]]), ones
        else:
            slope, curvature = _derivatives(part, own, kind)
        rows = Sandwich(A, data.intercept, slope, curvature, weights, factor)
        factor = rows.factor if curvature is ones else None
        if not program.constraint.is_everything:
            _require_inactive(fit.instance, rows, own[: A.shape[1]])
        yield rows


def _known_factor(fit: Fit) -> Factor | None:
    """The solve's Cholesky factor, if it is exact enough to spare a Gram matrix."""
    data, factor = fit.instance.data, fit.solution.factor_of(fit.instance.program)
    if not fit.instance.problem.is_squares or not factor or factor.distortion:
        return None
    if factor.spectral_bound != Factor.spectral_bound or factor.rank < (d := len(factor.units)):
        return None
    if not data.intercept:
        return factor
    # Centred columns are orthogonal to the ones.
    triangle = np.pad(factor.triangle, (0, 1))
    triangle[d, d] = 1
    return Factor(triangle, np.append(factor.order, d), np.append(factor.units, data.count**0.5))


def _residuals(data: Dataset, column: Any, x: np.ndarray) -> Any:
    """One target's residuals, from centred columns so that a large intercept costs no digits."""
    assert data.y is not None
    y = data.centred_y if data.intercept else data.y
    y = y[:, None] if y.ndim == 1 else y[:, column]
    if data.offset is not None:
        y = y - (data.offset - data.offset_mean * data.intercept)[:, None]
    A = data.centred if data.intercept else data.matrix
    return A.by_row(lambda block, own: block.dot(x) - own, y)


def _derivatives(program: LossProgram, x: np.ndarray, kind: str) -> tuple[Any, Any]:
    """The loss's first and second derivatives at each row."""

    def on(part: LossProgram) -> np.ndarray:
        w, loss = part.predictions(x), part.loss
        # Fisher's information is the curvature where each target equals its mean.
        y = np.exp(w) if kind == "classical" and isinstance(loss, LogLink) else part.y
        second = loss.curvature if loss.separable else loss.coupling
        return np.hstack([loss.slope(w, part.y), second(w, y)])

    both = program.by_row(on)
    return both[:, : x.shape[1]], both[:, x.shape[1] :]


def _require_inactive(instance: Instance, rows: Sandwich, x: np.ndarray) -> None:
    """Raise InputError unless a Newton step that ignores the set gains nothing and stays in it."""
    gradient = rows.gradient()
    steps = (rows.inverse_root @ gradient).reshape(x.shape[1], -1)[:, : len(x)]
    weights = rows.weights.column
    scale = (weights * rows.slope**2).sum() / (weights * rows.curvature).sum()
    size = np.sum((x.T * rows.A.column_norms) ** 2)
    is_flat = gradient @ gradient <= TOLERANCE * scale * instance.data.count + TOLERANCE**3 * size
    if not (is_flat and all(map(instance.program.constraint.contains, x.T - steps))):
        raise InputError(
            "no standard errors: the constraint is active, and on its boundary the coefficients "
            "are not normally distributed; fit without it"
        )
