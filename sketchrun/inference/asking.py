"""Which errors are asked for, and why a fit may have none."""

from typing import Any, get_args

from sketchrun import methods
from sketchrun.core.errors import InputError, unknown
from sketchrun.core.parts import name_of
from sketchrun.data.dataset import Dataset
from sketchrun.fitting import Request
from sketchrun.model.errors import ErrorKind
from sketchrun.objective import Problem


def require_known(errors: Any) -> None:
    """Raise InputError unless `errors` is None or names a kind."""
    if errors is not None and not (isinstance(errors, str) and errors in get_args(ErrorKind)):
        raise InputError(f"errors: {unknown('kind', errors, get_args(ErrorKind))}")


def kind_of(errors: str | None, data: Dataset, problem: Problem, request: Request) -> str | None:
    """The kind of errors to compute, if any. Raises InputError where the formulas fail.

    Clusters alone ask for robust errors.
    """
    clusters = data.labels.get("cluster", ())
    if (kind := errors or ("robust" if clusters else None)) is None:
        return None
    if len(clusters) > 2:
        raise InputError(f"cluster: takes one or two columns, not {len(clusters)}")
    if clusters and kind != "robust":
        raise InputError(f"clustered errors are robust ones, not {kind}; leave `errors` out")
    if reason := _problem_refusal(kind, data, problem) or _route_refusal(kind, problem, request):
        raise InputError(f"no {'' if kind == 'robust' else kind + ' '}standard errors: {reason}")
    return kind


def is_penalized(data: Dataset, problem: Problem) -> bool:
    penalty = problem.terms(data).penalty
    return not penalty.free_columns(data.matrix.shape[1]).all()


def _problem_refusal(kind: str, data: Dataset, problem: Problem) -> str | None:
    terms, name = problem.terms(), name_of(problem)
    loss = terms.loss
    if is_penalized(data, problem):
        return (
            "a penalty pulls the coefficients towards zero, so their intervals would miss the "
            "true ones; fit without it"
        )
    if loss is None and problem.target != "number":
        return f"{name} is no regression"
    if loss is not None and not loss.smooth:
        return f"the formulas need a loss's curvature, and {name} has kinks"
    is_likelihood = terms.is_quadratic or (loss and loss.is_likelihood)
    if kind == "classical" and not is_likelihood:
        return f"they hold for a likelihood, which {name} is not; ask for robust ones"
    if kind == "hc3" and ((loss and not loss.separable) or "absorb" in data.labels):
        what = "absorbed factors give" if "absorb" in data.labels else "multinomial gives"
        return f"they need each row's leverage, and {what} none; ask for robust ones"
    return None


def _route_refusal(kind: str, problem: Problem, request: Request) -> str | None:
    if kind != "sketch":
        if request.method.approximates if request.method else request.delta:
            return (
                "they are those of the exact solution; leave out m, delta and the sketch, or with "
                "m ask for the sketch's own error, `errors: sketch`"
            )
        return None
    if not (request.m and type(request.method) is methods.OneShot and problem.is_squares):
        return "they are those of one sketch of least squares; give m, and no other method or loss"
    return None if problem.terms().is_unconstrained else "their law is false under a constraint"
