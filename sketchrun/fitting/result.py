"""A solution as its user wants it: named coefficients in the data's own units."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.data.dataset import Dataset
from sketchrun.fitting.fit import Request, fit
from sketchrun.fitting.instance import Instance
from sketchrun.problems import Problem


@dataclass(frozen=True)
class Result:
    """A solution, and how far to trust it."""

    coefficients: np.ndarray
    """One for each column, in the data's own units; with several classes, a column for each."""
    intercept: np.ndarray | float | None
    names: tuple[str, ...]
    """Of the coefficients."""
    classes: tuple[str, ...]
    objective: float
    """Of the full program."""
    m: int | None
    """The sketch's size, or None where the full program was solved."""
    accuracy: float
    """δ in f(x̂) ≤ (1 + δ)² f(x*) for least squares; ‖x̂ − x*‖/‖x*‖ for a regularised loss."""
    accuracy_kind: str
    """`bound` or `estimate`."""
    status: str
    """`optimal` if the last solve was certified."""
    seconds: dict[str, float]
    """The time of each phase."""
    notes: tuple[str, ...]

    @property
    def exact(self) -> bool:
        return self.m is None


def result_of(instance: Instance, request: Request, load_seconds: float = 0.0) -> Result:
    """Fit, and say how far to trust the answer."""
    began, data, program, method = perf_counter(), instance.data, instance.program, request.method
    with np.errstate(all="ignore"):  # the status says what went wrong
        state = method.init(request.draw)
        solution = fit(instance, request, state)
        if solution.m is None:
            accuracy = program.accuracy(solution.x, solution.dual)
        else:
            accuracy = solution.accuracy or method.accuracy(program, solution, state)
        objective = program.objective(solution.x)
    weights, intercept = _in_own_units(data, *instance.problem.coefficients(data, solution.x))
    checking = max(perf_counter() - began - solution.seconds, 0.0)
    notes = data.notes
    if solution.m is None and method.sketches:
        notes += ("a sketch that accurate would not pay here, so the problem was solved exactly",)
    return Result(
        coefficients=weights,
        intercept=intercept,
        names=_names(data, instance.problem, len(weights)),
        classes=data.classes,
        objective=objective,
        m=solution.m,
        accuracy=float(accuracy.value),
        accuracy_kind=accuracy.kind,
        status=str(solution.status),
        seconds={"load": load_seconds, **solution.phases._asdict(), "check": checking},
        notes=notes,
    )


def _in_own_units(data: Dataset, weights: np.ndarray, intercept: Any) -> tuple[np.ndarray, Any]:
    """Undo standardising. Its centring leaves an intercept even where none was fitted."""
    if data.standardized_by is None:
        return weights, intercept if data.intercept else None
    mean, scale = data.standardized_by
    weights = (weights.T / scale).T
    return weights, intercept - mean @ weights


def _names(data: Dataset, problem: Problem, count: int) -> tuple[str, ...]:
    if getattr(problem, "kernel", None):
        return tuple(f"sample {i + 1}" for i in range(count))
    return data.names or tuple(f"x{i + 1}" for i in range(count))
