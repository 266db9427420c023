"""Fitting an instance as a request says: to the end for `solve`, step by step for a sweep."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun import solvers
from sketchrun.certify import Accuracy
from sketchrun.core.clock import Clock
from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.core.streams import stream
from sketchrun.data.dataset import Dataset
from sketchrun.data.magnitudes import SAFE, SQUARABLE, require_magnitudes
from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.fitting.instance import Instance
from sketchrun.fitting.score import score
from sketchrun.linalg.cholesky import is_factorable
from sketchrun.linalg.distributed import refused
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.linalg.passes import one_pool_of_threads
from sketchrun.methods import Draw, Method
from sketchrun.methods.full import Full
from sketchrun.objective import Problem, Program
from sketchrun.planning import Shape
from sketchrun.solvers import Auto, Course, Solution, Solver, Status

_UNTHREADED = 32
"""BLAS starts no threads for a factor of so few columns."""
DEFAULT_DELTA = 0.05
"""The accuracy of a sketching method that was given neither m nor delta."""


@dataclass(frozen=True)
class Request:
    """How to fit: with a sketch of size `m`, or else to the accuracy `delta`, or else precisely."""

    method: Method | None
    """None leaves the route to `fit`."""
    draw: Draw
    solver: Solver
    m: int | None = None
    delta: float | None = None

    @property
    def seeded(self) -> Solver:
        """The solver, with any randomness of its own tied to the draw."""
        if type(self.solver).seeded is Solver.seeded:  # a stream costs more than a tiny solve
            return self.solver
        return self.solver.seeded(stream(self.draw.purpose, "solver"))


def fit(instance: Instance, request: Request, state: Any = None) -> Solution:
    """Solve as the request says. `state` is shared by fits: the method's, or else a solver's."""
    program, method, solver = instance.program, request.method, request.seeded
    if method is None:
        if instance.guess is not None:
            known = instance.guess.but(x=program.tidied(instance.guess.x)).judged(program)
            if known.status == Status.OPTIMAL:
                return known
        return solve_as_planned(program, solver, request.draw, request.delta, state)
    if request.m or not method.sketches:
        state = method.init(request.draw) if state is None else state
        return course_of(instance, request, state).finished()
    found = method.grow(program, request.delta or DEFAULT_DELTA, request.draw, solver)
    return found if isinstance(found, Solution) else instance.solved.paid()


def course_of(instance: Instance, request: Request, state: Any) -> Course:
    """The run of the request's method at its m."""
    program, method, solver, m = instance.program, request.method, request.seeded, request.m or 1
    assert method is not None
    if type(method) is Full and not solver.has_steps and solver == instance.solver:
        return Course([instance.solved.paid()], lambda last, _: last)
    if instance.data.intercept:  # which may be known only now that the data has been seen
        method.require(instance.problem, intercept=True)
    n, d = program.A.shape
    require_memory(8 * method.numbers_held(n, d, m), f"a sketch of size {m:,}")
    course = method.course(program, m, state, solver)
    return course.then(lambda one: one if one.m or not method.sketches else one.but(m=m))


@dataclass(frozen=True)
class Fit:
    """One instance's solution, and the model that it stands for."""

    instance: Instance
    solution: Solution
    accuracy: Accuracy
    objective: float
    score: Callable[[], float | None]
    """It takes a pass, which an estimator has no use for."""
    model: tuple[np.ndarray, Any]
    """The coefficients and the intercept, in the data's own units."""
    off: np.ndarray
    """About x* − x̂ in those units, or NaN."""
    began: float
    clock: Clock
    state: Any = None
    """The method's, such as its sketch."""


@np.errstate(all="ignore")  # the status says what went wrong
def fits_of(instances: list[Instance], request: Request) -> list[Fit]:
    """The fit of each instance. Several targets share one sketch, or one factorisation."""
    method, first, fits, began = request.method, instances[0].program, [], perf_counter()
    if first.A.is_distributed and method and not method.by_passes:
        other = "preconditioned" if first.terms.is_squares else "newton_sketch"
        instead = f"leave out m and the method for a precise solve, use {other}"
        raise refused(f"the method {method.name}", instead)
    state = method.init(request.draw) if method else None
    has_small_factors = _UNTHREADED < min(first.A.shape) <= QUICK_TO_FACTOR
    if len(instances) > 1 and method is None:
        request = replace(request, delta=None)
        with _blaming_magnitudes(instances[0].data), one_pool_of_threads(has_small_factors):
            state = _shared_by_targets(instances, request.solver)
    for instance in instances:
        with _blaming_magnitudes(instance.data), one_pool_of_threads(has_small_factors):
            found = _fit_of(instance, request, state, began)
        if found.solution.status == Status.UNCERTIFIED and found.solution.escape is None:
            require_magnitudes(instance.data, SAFE, all_rows=True)
        elif not found.solution.m and instance.program.A.column_norms.min() < 1 / SQUARABLE:
            require_magnitudes(instance.data, all_rows=True)
        if method is None and found.solution.factor_of(instance.program):
            state = Solution(first.zeros(), factor=found.solution.factor)
        fits.append(found)
    return fits


def _shared_by_targets(instances: list[Instance], solver: Solver) -> Solution | None:
    """A factor for all, or else a guess for each. A sketch would need twenty passes for each."""
    programs, first = [instance.program for instance in instances], instances[0].program
    shape, is_free = Shape.of(first), type(solver) is Auto and first.terms.is_unconstrained
    is_held = not (shape.is_distributed or shape.is_sparse or instances[0].guess)
    is_direct = shape.has_small_row_space or (is_factorable(shape) and 3 * shape.n > 2 * shape.d)
    if is_free and is_held and is_direct:
        for instance, found in zip(instances, solvers.least_squares(programs), strict=True):
            instance.guess = found.but(route="one factor and the same passes for all targets")
    elif len(instances) > 2 and solvers.Refined().fits(first.terms, shape):
        return Solution(first.zeros(), factor=solvers.factor_of(first))
    return None


@contextmanager
def _blaming_magnitudes(data: Dataset) -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, ValueError, RuntimeError) as error:
        if not isinstance(error, InputError):
            require_magnitudes(data, SAFE, all_rows=True)
        raise


def _fit_of(instance: Instance, request: Request, state: Any, began: float) -> Fit:
    program, data, problem = instance.program, instance.data, instance.problem
    with Clock() as clock:
        solution = fit(instance, request, state)
    if solution.m and not program.terms.is_squares:  # the accuracy and the status both read it
        solution = solution.but(certificate=solution.certificate_on(program))
    accuracy = solution.accuracy
    if accuracy is None and request.method and solution.m:
        accuracy = request.method.accuracy(program, solution, state)
    accuracy = accuracy or solution.certificate_on(program).accuracy
    if solution.status == Status.OPTIMAL and _is_inexact(program, solution, accuracy, request):
        solution = solution.but(status=Status.APPROXIMATE)
    model, objective = problem.coefficients(data, solution.x), program.objective(solution.x)
    may_go_on = solution.status == Status.OPTIMAL or type(request.solver) is Auto
    if program.constraint.is_svm_dual and not solution.m and may_go_on:
        from sketchrun.fitting.svm import in_the_primal

        primal, model, least = in_the_primal(instance, model, solution, request.draw)
        if solution.status != Status.OPTIMAL:
            objective, accuracy = least, Accuracy.of_cost(1.0, primal.gap, "estimate")
        solution = solution.but(status=primal.status, gap=primal.gap)
    own = in_own_units(data, problem, *model)
    off = np.full_like(own[0], np.nan)
    if accuracy.nearer is not None:
        nearer = problem.coefficients(data, accuracy.nearer)
        off = in_own_units(data, problem, *nearer)[0] - own[0]
    fitness = partial(score, instance, solution.x, *model)
    return Fit(instance, solution, accuracy, objective, fitness, own, off, began, clock, state)


def _is_inexact(program: Program, solution: Solution, accuracy: Accuracy, request: Request) -> bool:
    """Whether an answer that was certified for a sketched program is not so for the full one."""
    if not solution.m or (request.method and not request.method.approximates):
        return False
    if program.terms.is_squares and not accuracy.value <= program.tolerance:
        return True  # its certificate could cost the factorisation that the sketch was to spare
    return not solution.certificate_on(program).gap <= program.tolerance


def in_own_units(
    data: Dataset, problem: Problem, weights: np.ndarray, intercept: Any
) -> tuple[np.ndarray, Any]:
    """Undo standardising. Its centring leaves an intercept even where none was fitted."""
    if data.standardized_by is None or problem.is_kernel:
        return weights, intercept
    mean, scale = data.standardized_by
    weights = (weights.T / scale).T
    return weights, intercept - mean @ weights
