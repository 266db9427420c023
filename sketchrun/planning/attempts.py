"""The planner: the routes in the order of their prices, and then the solvers that can take over."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple, Protocol

from sketchrun.linalg.cholesky import is_factorable
from sketchrun.linalg.factor import FACTORABLE, QUICK_TO_FACTOR
from sketchrun.objective import Objective
from sketchrun.planning import costs
from sketchrun.planning.shape import Shape

_FEWEST_STEPS, _MOST_STEPS = 40, 2000
"""Even nearly orthogonal columns take about 30 steps. Past the most, a finer model pays."""
_MOST_COLUMNS = 8000
"""Of a sparse matrix that is factored once iterating has failed: its Gram matrix takes 512 MB."""
_GRAM_COPIES = 8
"""Four are held while it is centred and factored, and they may take half of the memory."""
_TINY = 2**13
"""Stored entries up to which CVXPY takes a fraction of a second."""
_KERNEL_COPIES = 2
"""One and a half are held while a kernel matrix is factored, and something must be left."""


class Candidate(Protocol):
    """What a solver declares of itself."""

    @property
    def name(self) -> str: ...

    @property
    def scales(self) -> bool: ...

    @property
    def by_passes(self) -> bool: ...

    def fits(self, objective: Objective, shape: Shape) -> bool: ...


class Goal(NamedTuple):
    """What is asked for, and what it may be done with."""

    solvers: Callable[[], Sequence[Candidate]] | None = None
    """Lists them by priority. It is called only once the routes have failed."""
    routes: bool = False
    """Whether the priced routes may come before them, of which some draw a sketch."""
    delta: float | None = None
    """An accuracy that is enough."""
    memory: Callable[[], float] = lambda: inf
    """The bytes that there are."""


class Attempt(NamedTuple):
    name: str
    """Of a route, or of the solver."""
    price: float = inf
    """In passes over A. It leaves out the steps that all of an objective's routes share."""
    size: int = 0
    """The rows of its sketch, or the steps after which it gives up."""
    is_sure: bool = False
    """Whether it works on any data, so that no dearer route is worth a try."""
    solver: Candidate | None = None
    is_retry: bool = True
    """Whether it is still worth trying after another solver has failed."""


def plan(objective: Objective, shape: Shape, goal: Goal) -> Iterator[Attempt]:
    """The attempts to make, in order, until an answer is certified."""
    if shape.is_kernel:
        yield from _of_kernel(objective, shape, goal)
        return
    tried = []
    if goal.routes or goal.delta:
        routes = _of_squares if objective.is_squares else _of_loss
        for attempt in sorted(routes(objective, shape, goal), key=lambda attempt: attempt.price):
            if attempt.name == "solvers":
                break
            if goal.routes or attempt.name == "one_shot":
                tried.append(attempt.name)
                yield attempt
            if attempt.is_sure:
                break
    for solver in goal.solvers() if goal.solvers else ():
        if shape.is_distributed and not solver.by_passes:
            continue
        if solver.fits(objective, shape) and (solver.name not in tried or shape.is_factored):
            # CVXPY is deaf to Ctrl-C. Where a set has a projection, it only rescues tiny programs.
            is_spared = solver.name == "cvxpy" and objective.constraint.defines("project")
            is_retry = solver.scales or (shape.stored <= _TINY if is_spared else shape.is_small)
            yield Attempt(solver.name, solver=solver, is_retry=is_retry)


def _of_squares(objective: Objective, A: Shape, goal: Goal) -> Iterator[Attempt]:
    """The routes for least squares. `solvers` is the price of leaving the matrix as it is."""
    is_free, constraint = objective.is_unconstrained, objective.constraint
    factored = 0 if A.is_factored else costs.gram(A)
    # With fewer rows, a factor is not much smaller than the matrix, or as sparse.
    is_tall = A.n > 2 * (A.d + 1) and is_factorable(A)
    if (
        constraint.is_svm_dual and not is_tall
    ):  # with more features than samples the dual is smaller
        yield Attempt("primal", 0)
    if A.has_sparse_data and objective.penalty.l1 and constraint.is_box:
        yield _iterated("scaled_steps", A, factored)
    if A.is_sparse and is_free and A.d > QUICK_TO_FACTOR and _has_room_for_gram(A, goal):
        yield _iterated("lsqr", A, factored)
        yield Attempt("refined", factored, is_sure=True)
    if is_free and A.has_small_row_space and not A.is_sparse:
        yield Attempt("row_space", costs.row_space(A), is_sure=True)
    if not is_tall:
        if is_free and is_factorable(A) and 3 * A.n > 2 * A.d:
            yield Attempt("refined", factored, is_sure=True)
        yield Attempt("solvers", factored + 1, is_sure=True)
        return
    if objective.has_sparse_solutions and not (A.is_sparse or A.is_factored):
        yield Attempt("screened", costs.SCREENING)
    on_factor = 0.0
    if A.is_sparse and not (is_free or objective.penalty.l1) and constraint.defines("project"):
        # Steps cost less on a sparse matrix than on a dense factor that has more entries.
        yield Attempt("solvers", costs.FIRST_ORDER_STEPS, is_sure=True)
        on_factor = costs.FIRST_ORDER_STEPS * A.d**2 / A.stored
    price, m = costs.preconditioned(A, is_free)
    yield Attempt("refined", factored + costs.REFINEMENT + on_factor, is_sure=True)
    yield Attempt("preconditioned", price + on_factor, m)
    if goal.delta:
        m = costs.one_shot_size(A.d, goal.delta)
        yield Attempt("one_shot", costs.one_shot(A, m), m)


def _of_loss(objective: Objective, A: Shape, goal: Goal) -> Iterator[Attempt]:
    """The prices are those of one model of the Hessian."""
    loss = objective.loss
    assert loss is not None
    is_wide = objective.is_ridge and A.has_small_row_space
    if is_wide and loss.is_quadratic:
        yield Attempt("row_gram", costs.row_space(A) / 2)
    if is_wide:
        yield Attempt("row_space", costs.row_space(A), is_sure=True)
    if not loss.smooth:
        return
    classes, A = 1 if loss.separable else A.models, A.of_hessian(objective)
    is_free, factored = objective.is_unconstrained, costs.gram(A)
    has_signs = loss.separable and objective.constraint.is_everything
    is_near_square = A.n < 4 * A.d and (is_free or not A.has_small_row_space)
    if (has_signs or is_free) and (A.is_sparse or is_near_square) and not A.is_distributed:
        hessians = 1 if loss.is_quadratic and is_free else costs.HESSIANS * A.models
        hessians *= 1 if is_free else costs.ROUNDS
        yield _iterated("scaled_steps", A, costs.row_space(A) if is_wide else hessians * factored)
    is_quick = is_free and A.d <= QUICK_TO_FACTOR and (objective.is_ridge or A.n >= A.d)
    # Iterating has failed by then, and λ makes the Hessian definite however few the rows are.
    is_quick |= objective.is_ridge and A.d <= FACTORABLE and not A.is_distributed
    is_direct = is_quick or (is_factorable(A) and A.n >= A.d) or _has_room_for_gram(A, goal)
    if is_free and loss.is_quadratic and is_direct:
        yield Attempt("ridge", factored, is_sure=True)
    if not (is_quick or (is_factorable(A) and A.n >= 4 * A.d)):
        yield Attempt("solvers", inf if A.is_sparse else factored, is_sure=True)
        return
    if objective.has_sparse_solutions and not A.is_distributed:
        yield Attempt("active_set", costs.SCREENING * classes)
    yield Attempt("quasi_newton", factored, is_sure=True)
    # A sketch fills in zeros and blurs rare levels, and only λ spares the certificate a Hessian.
    is_sketchable = objective.is_ridge or A.is_distributed or 4 * A.stored > A.n * A.d
    if (is_free or loss.separable) and A.n >= 4 * A.d and is_sketchable:
        m = costs.hessian_size(A)
        passes = costs.SKETCHED_STEPS * (costs.step(A) - 1 + loss.is_quadratic)
        yield Attempt("newton_sketch", float(costs.sketch(A, m)) + passes, m)


def _of_kernel(objective: Objective, K: Shape, goal: Goal) -> Iterator[Attempt]:
    """The solvers assume the Euclidean norm, and an eigenbasis is dear."""
    loss, is_large = objective.loss, bool(goal.solvers) and K.d > QUICK_TO_FACTOR
    if loss is not None and loss.is_quadratic and goal.solvers:
        has_room = 8 * _KERNEL_COPIES * K.stored <= goal.memory()
        iterated = _iterated("kernel_iteration", K, costs.kernel_factor(K) if has_room else inf)
        if iterated.size >= _FEWEST_STEPS:
            yield iterated
        if has_room and K.d > FACTORABLE:
            yield Attempt("kernel_in_single", size=_FEWEST_STEPS)
        if has_room or not is_large:
            yield Attempt("kernel_factor")
        if is_large:
            return
    yield Attempt("kernel_newton" if is_large and objective.has_smooth_loss else "eigenbasis")


def _iterated(name: str, A: Shape, factored: float) -> Attempt:
    """An iteration for as long as factoring would take: columns are often nearly orthogonal."""
    steps = int(min(factored / costs.step(A), _MOST_STEPS))
    return Attempt(name, _FEWEST_STEPS * costs.step(A), steps)


def _has_room_for_gram(A: Shape, goal: Goal) -> bool:
    return A.d <= min(_MOST_COLUMNS, A.n - 2) and 8 * _GRAM_COPIES * A.d**2 <= goal.memory()
