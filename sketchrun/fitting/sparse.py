"""The first attempt on a sparse matrix: iterate, for about as long as factoring it would take."""

from dataclasses import replace
from time import perf_counter

from sketchrun.core.memory import total_memory
from sketchrun.linalg.matrix import Matrix
from sketchrun.methods import costs
from sketchrun.problems import LeastSquares, Program, Regularized
from sketchrun.problems.constraints.penalized import L1Penalty
from sketchrun.solvers import Phases, Solution, Status, lsqr, scaled
from sketchrun.solvers.refined import Refined

_FEWEST_STEPS, _MOST_STEPS = 40, 2000
"""Even nearly orthogonal columns take about 30 steps. Past the most, a finer model pays."""
_STEP = 20_000
"""Python's share of a step takes as long as this many stored entries."""
_NEAR = 1e-6
"""A gap can be small far from x* along a flat direction, so x must be shown to be this near."""
_MOST_COLUMNS = 8000
"""Of a sparse matrix that is factored where LSQR is slow: its Gram matrix takes 512 MB."""
_GRAM_COPIES = 8
"""Four are held while it is centred and factored, and they may take half of the memory."""
_ROUTE = "steps scaled by the Hessian's diagonal"


def smooth_loss(program: Regularized) -> Solution | None:
    """Also for a wide matrix whose classes are coupled, which has no smaller factor than d × d."""
    began, most = perf_counter(), _budget(program.A)
    found = certified(program, scaled.smooth_loss(program, most), began)
    if found is None or (accuracy := program.accuracy(found.x)).value > _NEAR:
        return None
    return replace(found, accuracy=accuracy)


def least_squares(program: LeastSquares) -> Solution | None:
    """With few columns LSQR gains nothing, since the certificate factors them anyway."""
    began, (n, d), most = perf_counter(), program.A.shape, _budget(program.A)
    if isinstance(program.constraint, L1Penalty):
        return certified(program, scaled.l1_penalty(program, most), began)
    factorable = d <= min(_MOST_COLUMNS, n - 2) and 8 * _GRAM_COPIES * d**2 <= total_memory()
    if not (most and factorable and lsqr.LSQR().suits(program)):
        return None
    if (found := lsqr.least_norm(program, most)).iterations < most:
        return certified(program, found, began, "lsqr")
    return replace(Refined().solve(program), phases=Phases(solve=perf_counter() - began))


def _budget(A: Matrix) -> int:
    """The steps that cost what factoring does, or 0 if they are too few to try."""
    steps = int(costs.gram_cost(A) * A.stored / (A.stored + _STEP))
    return min(steps, _MOST_STEPS) if steps >= _FEWEST_STEPS else 0


def certified(
    program: Program, found: Solution | None, began: float, route: str = _ROUTE
) -> Solution | None:
    """What an attempt that `began` then has found, unless the certificate refuses it."""
    if found is None:
        return None
    found = found.judged(program, phases=Phases(solve=perf_counter() - began), route=route)
    return found if found.status == Status.OPTIMAL else None
