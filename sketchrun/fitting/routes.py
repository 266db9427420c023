"""The cheapest way to a solution, by the program's shape, sparsity and kind."""

from dataclasses import replace
from functools import partial
from math import isqrt
from time import perf_counter

from sketchrun.fitting import sparse
from sketchrun.linalg.root import has_cheap_root
from sketchrun.methods import Draw, costs
from sketchrun.methods.full import solve_in_full, without_offsets
from sketchrun.methods.newton_sketch import NewtonSketch
from sketchrun.methods.one_shot import OneShot, first_size
from sketchrun.methods.preconditioned import Preconditioned
from sketchrun.problems import LeastSquares, Program, Regularized, Unconstrained
from sketchrun.sketches.hashed import Hashed
from sketchrun.solvers import Auto, Phases, Solution, Solver, Status
from sketchrun.solvers.quasi_newton import QuasiNewton
from sketchrun.solvers.refined import Refined, converged
from sketchrun.solvers.screened import has_sparse_solutions, screened
from sketchrun.solvers.warm_start import warm_start

_SCREENING = 9
"""Passes that a search among the columns takes, where the solution is sparse."""


def cheapest(program: Program, delta: float | None, draw: Draw, solver: Solver) -> Solution:
    """The full program's solution or, with `delta`, one that close if it costs much less."""
    draw, spent = replace(draw, sketch=Hashed()), Phases()
    found: Solution | Phases = spent
    if isinstance(program, LeastSquares) and delta:
        found = _approximate(program, delta, draw, solver)
    if isinstance(found, Phases) and type(solver) is Auto:
        spent = found
        if isinstance(program, LeastSquares):
            found = _least_squares(program, draw)
        elif isinstance(program, Regularized):
            found = without_offsets(program, partial(_smooth, draw=draw))
    if isinstance(found, Solution) and found.status == Status.OPTIMAL:
        return replace(found, phases=found.phases.plus(*spent))
    exact = solve_in_full(program, solver)
    if isinstance(found, Solution):
        exact, found = min(exact, found, key=lambda one: one.gap), found.phases
    return replace(exact, phases=exact.phases.plus(*found).plus(*spent))


def _least_squares(program: LeastSquares, draw: Draw) -> Solution | Phases:
    if program.A.is_sparse and not program.known_root and (found := sparse.least_squares(program)):
        return found
    if not _is_tall(program) or _is_quick_to_iterate(program):
        return Phases()
    if (root := program.known_root) and root.distortion:  # another target's sketch
        began, found = perf_counter(), converged(program, root)
        return found.judged(program, phases=Phases(solve=perf_counter() - began))
    if (
        has_sparse_solutions(program)
        and not program.known_root
        and (found := _few_columns(program))
    ):
        return found
    if program.known_root or costs.factored_cost(program.A) <= costs.preconditioned_cost(program):
        return Refined().solve(program)
    return Preconditioned().grow(program, 0.0, draw, Auto())


def _is_tall(program: LeastSquares) -> bool:
    """With fewer rows, a factor is not much smaller than the matrix, or as sparse."""
    n, d = program.A.shape
    return n > 2 * (d + 1) and Refined().suits(program)


def _is_quick_to_iterate(program: LeastSquares) -> bool:
    """A pass over a sparse matrix may cost less than a product with its dense factor."""
    A, free = program.A, isinstance(program.constraint, Unconstrained)
    return (
        A.is_sparse
        and not (free or A.is_distributed)
        and A.stored < A.shape[1] ** 2
        and program.constraint.defines("project")
        and not program.constraint.defines("penalty")  # for those, `sparse` has tried iterating
    )


def _few_columns(program: LeastSquares) -> Solution | None:
    """Factoring the first columns costs half a pass, and the most five passes."""
    began, d = perf_counter(), program.A.shape[1]
    if costs.factored_cost(program.A) < _SCREENING or program.A.is_sparse:
        return None
    first = 4 * isqrt(d)
    found = screened(program, first, min(3 * first, d // 2))
    route = f"the Gram matrix of a few columns, in {found.iterations} rounds" if found else ""
    return sparse.certified(program, found, began, route)


def _approximate(
    program: LeastSquares, delta: float, draw: Draw, solver: Solver
) -> Solution | Phases:
    """One sketch that is large enough for any set, if it costs at most half a precise solve."""
    if not _is_tall(program):
        return Phases()
    m = first_size(program.A.shape[1], delta)
    precise = min(costs.factored_cost(program.A), costs.preconditioned_cost(program))
    precise = min(precise, _SCREENING) if has_sparse_solutions(program) else precise
    if 2 * (costs.sketch_cost(program.A, m) + 2) > precise:
        return Phases()
    method = OneShot()
    state = method.init(draw)
    found = method.solve(program, m, state, solver)
    accuracy = method.accuracy(program, found, state)
    met = accuracy.value <= delta and found.status == Status.OPTIMAL
    return replace(found, accuracy=accuracy) if met else found.phases


def _smooth(program: Regularized, draw: Draw) -> Solution | Phases:
    (n, d), A = program.A.shape, program.A
    if NewtonSketch().refusal(program.loss, program.intercept):
        return Phases()
    hard_to_factor = A.is_sparse or (n < d and not program.loss.separable and not A.is_distributed)
    if hard_to_factor and (found := sparse.smooth_loss(program)):
        return found
    if not has_cheap_root(A) or n < 4 * d:
        return Phases()
    if costs.gram_cost(A) <= costs.sketch_cost(A, costs.hessian_size(A)) + 2:
        return QuasiNewton().solve(program, warm_start(program))
    return NewtonSketch().grow(program, 0.0, draw, Auto())
