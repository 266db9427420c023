"""From a fit to a `Result`: the data's own units, the accuracy, the score and the notes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.fitting.distributed import require_by_passes, require_summable
from sketchrun.fitting.fit import Request, fit
from sketchrun.fitting.instance import Instance
from sketchrun.fitting.result import Result
from sketchrun.fitting.score import score
from sketchrun.linalg.matrix import Matrix, as_matrix
from sketchrun.linalg.views import Shifted
from sketchrun.problems import (
    SVM,
    Accuracy,
    Constraint,
    LeastSquares,
    Loss,
    NonNegative,
    Problem,
    Simplex,
    Unconstrained,
)
from sketchrun.problems.kernel import kernel_matrix
from sketchrun.solvers import Phases, Solution, Solver, worst
from sketchrun.solvers.refined import Refined

_SOLVERS = {
    "refined": "the Gram matrix, factored and refined",
    "quasi_newton": "Newton steps on the factored Hessian",
    "direct": "a direct solve",
    "lsqr": "LSQR on the sparse matrix",
}


def instances_of(data: Dataset, problem: Problem, solver: Solver) -> list[Instance]:
    """One, or one for each target where the problem fits them one at a time."""
    if data.matrix.is_distributed:
        require_summable(problem)
    if data.standardized_by is not None and type(problem) is Simplex:
        raise InputError("with standardize, the simplex's weights would not sum to 1; leave it off")
    if not (isinstance(problem, Constraint) and data.y is not None and data.y.ndim == 2):
        return [Instance(data, problem, solver)]
    return [Instance(single, problem, solver) for single in data.each_target()]


def result_of(data: Dataset, instances: list[Instance], request: Request, loading: float) -> Result:
    """Fit each instance, and say how far to trust the answer."""
    began, problem, several = perf_counter(), instances[0].problem, instances[0].data is not data
    with np.errstate(all="ignore"):  # the status says what went wrong
        fits = list(fits_of(instances, request))
        stacked: Any = (lambda v: np.stack(v, axis=-1)) if several else (lambda v: v[0])
        weights, intercept = (stacked([one.model[i] for one in fits]) for i in (0, 1))
        off = stacked([one.off for one in fits])
        error = float(np.linalg.norm(off) / np.linalg.norm(weights + off))
    solutions, kernel = [one.solution for one in fits], getattr(problem, "kernel", None)
    m = max((solution.m for solution in solutions if solution.m), default=None)
    accuracy = max(one.accuracy.value for one in fits)
    if m and isinstance(problem, Loss):
        error = accuracy
    names = data.names or tuple(f"x{i + 1}" for i in range(len(weights)))
    names = tuple(f"sample {i + 1}" for i in range(len(weights))) if kernel else names
    phases = Phases(*np.sum([solution.phases for solution in solutions], axis=0).tolist())
    checking = max(perf_counter() - began - sum(phases), 0.0)
    scores = [one.score for one in fits if one.score is not None]
    notes = [*data.notes, *_on_standardizing(data, problem)]
    if m and not request.m:
        notes.append(_on_approximation(error, off, weights, names))
    elif not m and (request.method.approximates if request.method else request.delta):
        notes.append("a sketch that accurate would not pay here, so the problem was solved exactly")
    return Result(
        coefficients=weights,
        intercept=intercept if data.intercept or (data.standardized_by and not kernel) else None,
        names=names,
        classes=data.classes,
        objective=sum(one.objective for one in fits),
        m=m,
        accuracy=float(accuracy),
        accuracy_kind=max(one.accuracy.kind for one in fits),
        status=str(worst(solution.status for solution in solutions)),
        seconds={"load": loading, **phases._asdict(), "check": checking},
        notes=tuple(notes),
        route=_route(solutions[0], request),
        coefficient_error=error if m else np.nan,
        score=float(np.mean(scores)) if scores else None,
        targets=data.targets,
        _encode=_encoder(data, problem),
    )


@dataclass(frozen=True)
class Fit:
    solution: Solution
    accuracy: Accuracy
    objective: float
    score: float | None
    model: tuple[np.ndarray, Any]
    """The coefficients and the intercept, in the data's own units."""
    off: np.ndarray
    """About x* − x̂ in those units, or NaN."""


def fits_of(instances: list[Instance], request: Request) -> Iterator[Fit]:
    """Several targets share one sketch, or one factorisation."""
    method, first = request.method, instances[0].program
    if first.A.is_distributed:
        require_by_passes(request)
    state = method.init(request.draw) if method else None
    if len(instances) > 1 and method is None:
        request = replace(request, delta=None)
        if len(instances) > 2 and Refined().suits(first):
            first.root()  # each target then takes three passes, where a sketch needs twenty
    for instance in instances:
        program, data, problem = instance.program, instance.data, instance.problem
        if isinstance(program, LeastSquares):
            program.known_root = first.known_root
        solution = fit(instance, request, state)
        accuracy = solution.accuracy
        if accuracy is None and method and solution.m:
            accuracy = method.accuracy(program, solution, state)
        accuracy = accuracy or program.accuracy(solution.x, solution.dual)
        model = problem.linear_model(data, solution.x, None if solution.m else solution.dual)
        own = _in_own_units(data, problem, *model)
        off = np.full_like(own[0], np.nan)
        if accuracy.nearer is not None:
            nearer = problem.coefficients(data, accuracy.nearer)
            off = _in_own_units(data, problem, *nearer)[0] - own[0]
        objective = program.objective(solution.x)
        yield Fit(solution, accuracy, objective, score(instance, solution.x, *model), own, off)


def _in_own_units(
    data: Dataset, problem: Problem, weights: np.ndarray, intercept: Any
) -> tuple[np.ndarray, Any]:
    """Undo standardising. Its centring leaves an intercept even where none was fitted."""
    if data.standardized_by is None or getattr(problem, "kernel", None):
        return weights, intercept
    mean, scale = data.standardized_by
    weights = (weights.T / scale).T
    return weights, intercept - mean @ weights


def _route(solution: Solution, request: Request) -> str:
    if solution.m and not solution.route:
        method = request.method.name if request.method else "one_shot"
        return f"{method.replace('_', ' ')}, from a sketch of size {solution.m:,}"
    if solution.route.isidentifier():
        sketched = f"a sketch of size {solution.m:,}" if solution.m else "the full problem"
        known = None if solution.m else _SOLVERS.get(solution.route)
        return known or f"{sketched}, by the solver {solution.route}"
    return solution.route or "the full problem"


def _on_standardizing(data: Dataset, problem: Problem) -> Iterator[str]:
    if data.standardized_by is None:
        return
    if not data.intercept:
        yield (
            "standardize centred the columns but no intercept was fitted, so the model predicts 0 "
            "at the mean row; `intercept: true` fits one"
        )
    if not isinstance(problem, Unconstrained | NonNegative):
        what = "penalty" if isinstance(problem, Loss | SVM) else "constraint or penalty"
        yield f"with standardize, the {what} applies to the standardised columns' coefficients"


def _on_approximation(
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


@dataclass(frozen=True)
class _KernelRows:
    """New rows as their kernel values with the training rows."""

    encode: Callable[[Any], Matrix]
    standardized_by: tuple[np.ndarray, np.ndarray] | None
    samples: Matrix | None
    gamma: float

    def __call__(self, rows: Any) -> Matrix:
        rows = self.encode(rows)
        if self.standardized_by:
            rows = Shifted(rows, *self.standardized_by, keep_constants=True)
        return kernel_matrix(rows, self.samples, self.gamma) if self.samples else rows


def _encoder(data: Dataset, problem: Problem) -> Callable[[Any], Matrix]:
    encode = data.encode or as_matrix
    if not (isinstance(problem, Loss) and problem.kernel):
        return encode
    samples = data.matrix if problem.kernel == "gaussian" else None
    return _KernelRows(encode, data.standardized_by, samples, problem.kernel_gamma)
