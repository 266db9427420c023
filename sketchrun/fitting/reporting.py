"""From the fits to a `Result`, with its score, its route and its notes."""

from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.data.dataset import Dataset
from sketchrun.fitting.fits import Fit, Request
from sketchrun.fitting.notes import (
    on_absent_classes,
    on_approximation,
    on_dependence,
    on_prices,
    on_standardizing,
)
from sketchrun.fitting.optimum import require_optimum
from sketchrun.fitting.rank import rank_of
from sketchrun.fitting.result import Result
from sketchrun.fitting.score import baseline_score
from sketchrun.model.recipe import Recipe
from sketchrun.objective.loss_function import Link
from sketchrun.solvers import Solution, worst

_SOLVERS = {
    "refined": "the Gram matrix, factored and refined",
    "quasi_newton": "Newton steps on the factored Hessian",
    "direct": "a direct solve",
    "lsqr": "LSQR on the sparse matrix",
}


def result_of(data: Dataset, fits: list[Fit], request: Request, began: float) -> Result:
    """The fits of all targets as one result. The time from `began` to the first was loading."""
    first = fits[0].instance
    problem, several = first.problem, first.data is not data
    with np.errstate(all="ignore"):  # the status says what went wrong
        for one in fits:
            require_optimum(data, one.instance.program, one.solution)
        stacked: Any = (lambda v: np.stack(v, axis=-1)) if several else (lambda v: v[0])
        weights, intercept = (stacked([one.model[i] for one in fits]) for i in (0, 1))
        off = stacked([one.off for one in fits])
        scores = [value for one in fits if (value := one.score()) is not None]
        error = float(np.linalg.norm(off) / np.linalg.norm(weights + off))
    solutions, kernel = [one.solution for one in fits], problem.is_kernel
    m = max((solution.m for solution in solutions if solution.m), default=None)
    accuracy = max(one.accuracy.value for one in fits)
    if m and not problem.is_squares:
        error = accuracy
    names = tuple(f"sample {i + 1}" for i in range(len(weights))) if kernel else data.column_names
    notes = [*data.notes, *on_standardizing(data, problem), *on_prices(data, problem)]
    rank = rank_of(first, solutions[0])
    notes += [*on_absent_classes(data), *on_dependence(first, solutions[0], rank)]
    phases = {name: sum(one.clock.seconds[name] for one in fits) for name in fits[0].clock.seconds}
    loading_kernels = sum(one.clock.loading for one in fits)
    checking = max(perf_counter() - fits[0].began - sum(phases.values()) - loading_kernels, 0.0)
    link: Link = getattr(problem, "link_name", "identity")
    if m and not request.m:
        notes.append(on_approximation(error, off, weights, names))
    elif m and link == "log" and np.isinf(accuracy):  # exp makes nonsense of such an error
        notes.append(on_approximation(accuracy, off, weights, names))
    elif not m and (request.method.approximates if request.method else request.delta):
        notes.append("a sketch that accurate would not pay here, so the problem was solved exactly")
    has_intercept = data.intercept or (data.standardized_by and not kernel)
    return Result(
        coefficients=np.ascontiguousarray(weights),  # as they are loaded, for the same last digits
        intercept=np.asarray(intercept, float)[()] if has_intercept else None,
        names=names,
        classes=data.classes,
        objective=sum(one.objective for one in fits),
        m=m,
        accuracy=float(accuracy),
        accuracy_kind=max(one.accuracy.kind for one in fits),
        status=str(worst(solution.status for solution in solutions)),
        seconds={"load": fits[0].began - began + loading_kernels, **phases, "check": checking},
        notes=tuple(notes),
        route=_route(solutions[0], request),
        coefficient_error=error if m else np.nan,
        score=float(np.mean(scores)) if scores else None,
        baseline_score=baseline_score(data) if problem.target == "label" else None,
        targets=data.targets,
        link=link,
        rank=rank.value,
        unidentified=rank.unidentified,
        _recipe=Recipe.of(data, problem),
    )


def _route(solution: Solution, request: Request) -> str:
    if solution.m and not solution.route:
        method = request.method.name if request.method else "one_shot"
        return f"{method.replace('_', ' ')}, from a sketch of size {solution.m:,}"
    if solution.route.isidentifier():
        sketched = f"a sketch of size {solution.m:,}" if solution.m else "the full problem"
        known = None if solution.m else _SOLVERS.get(solution.route)
        return known or f"{sketched}, by the solver {solution.route}"
    return solution.route or "the full problem"


class _KernelRows:
    """What release 1.1 pickled for a kernel. `Result` takes it apart."""
