"""The ℓ1 penalty exactly: solve on a few columns, price them all, add the best, repeat."""

from typing import ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import QUICK_TO_FACTOR, nonzero
from sketchrun.linalg.matrix import Dense, Matrix, Sparse
from sketchrun.linalg.root import root_of
from sketchrun.linalg.structured import Stacked
from sketchrun.linalg.views import Shifted, Weighted
from sketchrun.problems import LeastSquares, Problem
from sketchrun.problems.constraints.base import smallest
from sketchrun.problems.constraints.penalized import L1Penalty
from sketchrun.solvers.accelerated import Accelerated
from sketchrun.solvers.base import Solver
from sketchrun.solvers.pivoting import pivot
from sketchrun.solvers.solution import Solution

_SPARE = 32
"""The fewest columns that a round may add."""
_ROUNDS = 500


@register("active_set")
class ActiveSet(Solver):
    """The penalised Lasso and the elastic net exactly, by non-negative least squares."""

    priority: ClassVar[int] = 80

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, L1Penalty)

    def minimize(self, program: LeastSquares[L1Penalty], start: Solution | None) -> Solution:
        penalty, (n, d) = program.constraint, program.A.shape
        x, best, rounds = np.zeros(d) if start is None else start.x, np.inf, 0
        for rounds in range(1, _ROUNDS):
            cost, gradient = program.evaluate(x)
            (active,), value = x.nonzero(), cost + penalty.penalty(x)
            urge = (penalty.pulls(-gradient) - penalty.level) / nonzero(program.A.column_norms)
            urge[active] = 0
            if value >= best or (rounds > 1 and urge.max() <= 0):
                break
            if len(active) > QUICK_TO_FACTOR / 2 and program.A.is_sparse:
                return Accelerated().descend(program, x)  # dense factors no longer pay
            added = smallest(-urge, min(max(_SPARE, len(active)), max(n // 2, 1)))
            chosen = np.concatenate([active, added[urge[added] > 0]])
            if not len(chosen):
                break
            signs = np.where(x != 0, np.sign(x), -np.sign(gradient))[chosen]
            best, x = value, np.zeros(d)
            x[chosen] = signs * _sizes(_signed(program.A, chosen, signs), program.y, penalty.level)
        return Solution(x + 0.0, rounds)


def _signed(A: Matrix, chosen: np.ndarray, signs: np.ndarray) -> Matrix:
    """The chosen columns times their signs. Those of a sparse matrix stay sparse in any view."""
    match A if A.is_sparse else None:
        case Sparse(array=array):
            return Sparse(array[:, chosen] * signs)
        case Shifted(inner=inner, mean=mean, gain=gain):
            part, scale = _signed(inner, chosen, signs), 1 / gain[chosen]
            return Shifted(part, mean[chosen] * signs, scale, keep_constants=True)
        case Weighted(inner=inner, roots=roots, ones=False):
            return Weighted(_signed(inner, chosen, signs), roots)
        case Stacked(top=top, bottom=bottom):
            return Stacked(_signed(top, chosen, signs), _signed(bottom, chosen, signs))
    return Dense(A.columns(chosen) * signs)


def _sizes(P: Matrix, y: np.ndarray, level: float) -> np.ndarray:
    """The u ≥ 0 that minimises ‖Pu − y‖² + level · Σu."""
    from scipy.optimize import nnls

    gram, pull = P.gram(), P.tdot(y) - level / 2
    root = root_of(P, gram=gram.copy())
    if root.rank == len(pull) and root.amplification < 1e4:
        u = pivot(gram, pull, 0.0, np.inf)
        if u is not None:
            return u
    # The dual is a problem of least distance, which copes with dependent columns
    # (Lawson and Hanson 1974, chapter 23).
    size = float(np.linalg.norm(root.whiten(P.tdot(y)))) or 1.0
    system = np.vstack([root.R, pull / size]) / root.units
    target = np.append(np.zeros(root.rank), 1.0)
    v = nnls(system, target, maxiter=30 * len(pull))[0]
    return size * v / (1 - system[-1] @ v) / root.units
