"""`absorb`: a fit whose factors get an effect for each level, and no column of the answer."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.parts import name_of
from sketchrun.data.dataset import Dataset, Labels
from sketchrun.fitting import Request, Result
from sketchrun.fitting.fits import in_own_units
from sketchrun.inference.absorbed import Absorbed
from sketchrun.inference.asking import is_penalized
from sketchrun.inference.conventions import Meat, meat_of
from sketchrun.inference.errors import NO_OPTIMUM, notes_on_blanks
from sketchrun.inference.factors import compact, is_nested, rank
from sketchrun.inference.sandwich import Sandwich
from sketchrun.inference.unseen import unseen_in_clusters, unseen_in_rows
from sketchrun.inference.weights import Weights
from sketchrun.linalg.distributed import refused
from sketchrun.linalg.matrix import Dense
from sketchrun.linalg.passes import one_blas_thread
from sketchrun.model.effects import Effects
from sketchrun.model.errors import Errors
from sketchrun.model.recipe import Recipe
from sketchrun.model.schema import Schema, distinct_names
from sketchrun.objective.losses.log_link import Poisson
from sketchrun.objective.losses.smooth import Square
from sketchrun.solvers import Auto
from sketchrun.tables.place import counted, listed_names

_FEW_COLUMNS = 16
"""Up to this many columns all products are of vectors, and threads would wait on memory."""
_COPIES = 5
"""So many dense copies of A are held at once."""


@np.errstate(all="ignore")  # the status says what went wrong
def absorbing(
    data: Dataset, problem: Any, request: Request, kind: str | None, loading: float
) -> Result:
    """The fit, with errors of this kind if any. The factors stand in for an intercept."""
    began, factors = perf_counter(), data.labels["absorb"]
    _require_absorbable(data, problem, request)
    order = sorted(range(len(factors)), key=lambda j: -len(factors[j].levels))
    with one_blas_thread(data.matrix.shape[1] <= _FEW_COLUMNS):
        fit, rows, notes = _fitted(data, problem, [factors[j] for j in order])
    is_optimal, accuracy = fit.certificate()
    x, level = in_own_units(data, problem, fit.x, -fit.means @ fit.x)
    parts = np.split(fit.effects, fit.factors.ends[:-1])
    effects = _effects(data, rows, [parts[k] for k in np.argsort(order)], level)
    names, lost = np.array(data.column_names, object), fit.unidentified()
    if lost.any():
        what = "them, or a combination of them" if lost.sum() > 1 else "the column"
        notes.append(
            f"the data does not determine the coefficients of {listed_names(list(names[lost]))}: "
            f"the absorbed factors explain {what}"
        )
    seconds, errors = {"load": loading, "solve": perf_counter() - began}, None
    if kind and is_optimal:
        errors = _errors(data, problem, fit, rows, kind, notes)
        seconds["errors"] = perf_counter() - began - seconds["solve"]
    elif kind:
        notes.append(NO_OPTIMUM)
    objective = fit.cost / 2 if problem.terms().loss else fit.cost
    by_mean = getattr(problem, "reduction", None) == "mean"
    sizes = ", ".join(f"{one.name} ({len(one.levels):,})" for one in factors)
    spread = _null_cost(data, fit.loss)
    return Result(
        coefficients=x,
        intercept=None,
        names=data.column_names,
        classes=(),
        objective=float(objective / data.count if by_mean else objective),
        m=None,
        accuracy=float(accuracy.value),
        accuracy_kind=accuracy.kind,
        status="optimal" if is_optimal else "uncertified",
        seconds=seconds,
        notes=(*data.notes, *notes),
        route=f"absorbing the levels of {sizes}",
        score=float(1 - fit.cost / spread) if spread else None,
        link=fit.loss.link_name,
        rank=fit.factor.rank,
        unidentified=tuple(names[lost]),
        _recipe=replace(Recipe.of(data, problem), effects=effects),
        _errors=errors,
    )


def _require_absorbable(data: Dataset, problem: Any, request: Request) -> None:
    terms, (n, d) = problem.terms(), data.matrix.shape
    if data.matrix.is_distributed:
        raise refused("`absorb`")
    is_plain = terms.constraint.is_everything and not is_penalized(data, problem)
    if not (is_plain and (terms.is_quadratic or isinstance(terms.loss, Poisson))):
        what = name_of(problem) if is_plain else "a penalty or a constraint"
        raise InputError(f"absorb: is for plain least squares and poisson, not for {what}")
    if request.method or request.m or type(request.solver) is not Auto:
        raise InputError("absorb: is solved precisely; leave out m, the sketch, method and solver")
    if data.targets:
        raise InputError("absorb: takes one target at a time")
    require_memory(8.0 * _COPIES * n * d, f"absorbing factors from {d:,} columns")
    if terms.loss:
        problem.program(data)  # which checks the targets and the offset


def _fitted(data: Dataset, problem: Any, factors: list[Labels]) -> tuple[Absorbed, Any, list[str]]:
    """Fit the rows that count, less those whose mean tends to 0. Returns the rows and notes too."""
    assert data.y is not None
    X, y, notes = data.matrix.toarray(), np.asarray(data.y, float), []
    loss = problem if isinstance(problem, Poisson) else Square.model_construct()
    counts, kept = _counts(data), _counts(data) > 0
    for one in factors if loss is problem else ():
        if count := int((empty := _all_zero(data, one)).sum()):
            kept &= ~empty[one.codes]
            notes.append(
                f"the target is always 0 in {counted(count, 'level')} of {one.name!r}: there the "
                "effect is -inf, and the rows say nothing of the coefficients"
            )
    if not (every := int(kept.sum())):
        raise InputError("poisson has no optimum, since the target is 0 in every row")
    while True:
        rows: Any = slice(None) if kept.all() else np.flatnonzero(kept)
        offset = 0.0 if data.offset is None else data.offset[rows]
        codes = [compact(one.codes[rows]) for one in factors]
        fit = Absorbed(X[rows], y[rows], offset, counts[rows], codes, loss)
        fit.solve()
        if not fit.separated.any():
            break
        kept[np.flatnonzero(kept)[fit.separated]] = False
    if lost := every - len(fit.y):
        notes.append(
            f"left out {counted(lost, 'row')} with the target 0 that the columns and the factors "
            "single out: the fit would send their mean to 0, and `predict` does not"
        )
    return fit, rows, notes


def _counts(data: Dataset) -> np.ndarray:
    return np.ones(data.matrix.shape[0]) if data.weights is None else data.weights


def _all_zero(data: Dataset, factor: Labels) -> np.ndarray:
    """The levels that count, and have no target but 0."""
    totals = (np.bincount(factor.codes, _counts(data) * v) for v in (1, data.y != 0))
    return (next(totals) > 0) & (next(totals) == 0)


def _null_cost(data: Dataset, loss: Any) -> float:
    """The cost of the best constant, with which the score compares the fit."""
    y, counts, offset = data.y, _counts(data), 0.0 if data.offset is None else data.offset
    if (level := loss.null_prediction(y, offset, counts)) is None:
        return float(data.y_spread[0])
    return 2 * float(counts @ loss.value(level + offset + data.zeros(), y))


def _effects(data: Dataset, rows: Any, parts: list[np.ndarray], level: float) -> Effects:
    """Each level's effect: the first factor carries the level, and each other has the mean 0."""
    factors, levels, values = data.labels["absorb"], {}, []
    seen = [np.bincount(one.codes[rows], _counts(data)[rows], len(one.levels)) for one in factors]
    means = [own[own > 0] @ part / own.sum() for own, part in zip(seen, parts, strict=True)]
    means[0] = -sum(means[1:]) - level
    for j, one in enumerate(factors):
        own = np.full(len(one.levels), -np.inf)  # of a level with weight, but no fitted row
        own[seen[j] > 0] = parts[j] - means[j]
        known = np.flatnonzero(np.bincount(one.codes, _counts(data)))
        levels[j] = one.levels if len(known) == len(own) else tuple(one.levels[k] for k in known)
        values.append(own[known])
    names = distinct_names([one.name for one in factors])
    missing = data.schema.missing if data.schema else ()
    return Effects(Schema(names, levels, missing=missing), np.concatenate(values))


def _errors(
    data: Dataset, problem: Any, fit: Absorbed, rows: Any, kind: str, notes: list[str]
) -> Errors:
    """The fit's standard errors, for which singletons and factors nested in clusters are free."""
    repeats = fit.counts if data.frequency_weights else np.ones(len(fit.y))
    counts = np.where(_singletons(fit.codes, repeats), 0.0, fit.counts)
    if alone := int((counts == 0).sum()):
        notes.append(
            f"the errors leave out {counted(alone, 'singleton')}: an effect fits such a row exactly"
        )
    weights = Weights.of_rows(counts, counts.sum(), data.frequency_weights or data.weights is None)
    columns = fit.slope[:, None], fit.curvature[:, None]
    sandwich = Sandwich(Dense(fit.partialled), False, *columns, weights, fit.factor)
    clusters = [one._replace(codes=one.codes[rows]) for one in data.labels.get("cluster", ())]
    meat = _meat(fit, sandwich, kind, clusters)
    stderr = meat.stderr(in_own_units(data, problem, sandwich.inverse_root, 0.0)[0])
    lost = fit.unidentified()
    notes += sandwich.notes
    notes += notes_on_blanks(meat, np.array(data.column_names, object)[np.isnan(stderr) & ~lost])
    return Errors(np.where(lost, np.nan, stderr), meat.freedom, meat.description)


def _meat(fit: Absorbed, sandwich: Sandwich, kind: str, clusters: list[Labels]) -> Meat:
    is_used = sandwich.weights.column[:, 0] > 0
    if not is_used.any():
        return Meat.blank(sandwich.rank, "the absorbed factors fit every row exactly")
    used: Any = slice(None) if is_used.all() else is_used
    codes = [own[used] for own in fit.codes]
    nested = [[is_nested(own, one.codes[used]) for own in codes] for one in clusters]
    paid = [own for j, own in enumerate(codes) if not any(flags[j] for flags in nested)]
    meat = meat_of(sandwich, kind, fit.loss, clusters, rank(paid) if paid else 1)
    if kind == "classical":
        return meat
    pairs = zip(clusters, nested, strict=True)
    unseen = [unseen_in_clusters(fit, sandwich, one, flags) for one, flags in pairs]
    return meat._replace(unseen=(*meat.unseen, *(unseen or [unseen_in_rows(fit, sandwich)])))


def _singletons(codes: list[np.ndarray], repeats: np.ndarray) -> np.ndarray:
    """The rows that are alone in a level, or become so without the others (Correia 2015)."""
    times, before = np.where(repeats > 1, 2.0, 1.0), np.inf
    while (left := int(np.count_nonzero(times))) < before:
        before = left
        for own in codes:
            if (alone := np.bincount(own, times) == 1).any():
                times[alone[own]] = 0
    return times == 0
