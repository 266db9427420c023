"""Sparse solutions: the working set's members are columns."""

from typing import Any, ClassVar

import numpy as np

from sketchrun.core import progress
from sketchrun.core.parts import register
from sketchrun.linalg.cholesky import factorize
from sketchrun.linalg.factor import FACTORABLE, QUICK_TO_FACTOR, leading_cholesky, nonzero
from sketchrun.linalg.matrix import Columns, Matrix
from sketchrun.objective import LeastSquares, LossProgram, Objective, Program
from sketchrun.objective.sets.base import smallest
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn, model_by_model
from sketchrun.solvers.loops.descent import Step
from sketchrun.solvers.loops.proximal import MOST_STEPS, accelerate
from sketchrun.solvers.loops.starting import starting_point
from sketchrun.solvers.loops.steps import FeasibleSteps
from sketchrun.solvers.loops.working_set import work_through
from sketchrun.solvers.smooth.newton import Newton
from sketchrun.solvers.smooth.quasi_newton import quasi_newton
from sketchrun.solvers.solution import Solution
from sketchrun.solvers.squares.pivoting import least_squares_in_box, pivot
from sketchrun.solvers.squares.refined import settled_size

_SPARE = 32
"""The fewest columns that a round may add."""
_SOUND_PIVOT = 1e-6
"""A column that keeps this share of its squared length beside the others can be pivoted on."""
_WELL_CONDITIONED = 1e4
"""Up to this norm of a factor's inverse, a Gram matrix leaves eight digits."""


@register("active_set")
class ActiveSet(BuiltIn):
    """The ℓ1 penalty exactly, on a few columns at a time: least squares or any smooth loss."""

    priority: ClassVar[int] = 79

    def accepts(self, objective: Objective) -> bool:
        if objective.is_squares:
            return bool(objective.penalty.l1) and objective.constraint.is_box
        return objective.has_smooth_loss and objective.has_sparse_solutions

    def fits(self, objective: Objective, shape: Shape) -> bool:
        return super().fits(objective, shape) and (objective.is_squares or shape.d > 2 * _SPARE)

    def minimize(self, program: Any, start: Solution | None) -> Solution:
        if isinstance(program, LossProgram):
            return model_by_model(_fit, program, Solution(starting_point(program, start)))
        return _fit(program, program.constraint.project(start.x if start else program.zeros()))


def _fit(program: Any, x: np.ndarray) -> Solution:
    members = (_OnLoss if isinstance(program, LossProgram) else _Signed)(program)
    members.update(x, *program.evaluate(x))
    found, stayed_few = work_through(program, members, x)
    if not stayed_few:  # dense factors no longer pay
        return accelerate(program, found.x, MOST_STEPS)
    return found.but(x=found.x + 0.0, dual=members.dual)


def screened(program: LeastSquares) -> Solution | None:
    """A sparse solution on tall data, from a few columns' Gram matrix; None if it needs many."""
    members, x = _Factored(program), program.zeros()
    x = program.constraint.project(x) if program.constraint.is_box else x
    members.update(x, *program.evaluate(x))
    found, stayed_few = work_through(program, members, x)
    return found if stayed_few else None


class _Columns:
    """The columns in use, and those of the others that violate the KKT conditions most."""

    def __init__(self, program: Any) -> None:
        self.program, self.chosen, self.rounds = program, np.zeros(0, int), 0
        self.dual: np.ndarray | None = None

    def update(self, x: np.ndarray, value: float, gradient: np.ndarray) -> bool:
        d, self.gradient, self.rounds = self.program.A.shape[1], gradient, self.rounds + 1
        violations = _violations(self.program, gradient[:d], self.chosen)
        used = np.count_nonzero(x[:d].reshape(d, -1), axis=1) > 0
        if self.program.penalty.l1:
            used |= self.program.penalty.free_columns(d)
        violations[used] = -np.inf
        if self.is_settled(violations) and self.rounds > 1:
            return False
        added = self.added(int(used.sum()), int((violations > 0).sum()))
        used[smallest(-violations, added) if added else []] = True
        self.chosen = np.flatnonzero(used)
        return True

    def is_settled(self, violations: np.ndarray) -> bool:
        """Whether no new column violates. Those just solved on can do so only by rounding."""
        return not (np.delete(violations, self.chosen) > 0).any()

    def added(self, used: int, violating: int) -> int:
        return min(violating, max(_SPARE, used), max(self.program.A.shape[0] // 2, 1))


def _violations(program: Program, gradient: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Each column's KKT violation at zero: by how much its slope is steeper than its price."""
    lower, upper = program.constraint.coordinate_bounds()
    slopes = gradient.reshape(len(gradient), -1).T
    slopes = np.maximum(np.where(upper > 0, -slopes, -np.inf), np.where(lower < 0, slopes, -np.inf))
    if program.penalty.l1:
        return (slopes.max(axis=0) - program.regularizer.level) / nonzero(program.A.column_norms)
    if not len(chosen):  # the set's own price is not known yet, so every column is a candidate
        slopes = slopes.max(axis=0) if gradient.any() else -program.A.column_norms
        return slopes - slopes.min() + np.abs(slopes).max() + 1e-300
    return (slopes - slopes[:, chosen].max(axis=1, keepdims=True)).max(axis=0)


class _Signed(_Columns):
    """Least squares on columns whose signs are fixed, which makes the ℓ1 term linear."""

    def is_settled(self, violations: np.ndarray) -> bool:
        """A column may also want the other sign."""
        return not (violations > 0).any()

    def solve(self, x: np.ndarray) -> np.ndarray | None:
        program, chosen, found = self.program, self.chosen, np.zeros(len(x))
        if np.count_nonzero(x) > QUICK_TO_FACTOR / 2 and program.A.is_sparse:
            return None
        if len(chosen):
            level = np.broadcast_to(program.regularizer.level, len(x))[chosen]
            signs = np.where(x != 0, np.sign(x), -np.sign(self.gradient))[chosen] * (level > 0)
            lower, upper = program.constraint.on_columns(chosen).coordinate_bounds()
            lower = np.where(signs > 0, np.maximum(lower, 0), lower)
            upper = np.where(signs < 0, np.minimum(upper, 0), upper)
            found[chosen] = _in_box(program.A.take(chosen), program.y, level * signs, lower, upper)
        return found


def _in_box(
    P: Matrix, y: np.ndarray, slope: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The x between the bounds that minimises ‖Px − y‖² + slopeᵀx."""
    from scipy.optimize import nnls

    gram, moments = P.gram(), P.tdot(y) - slope / 2
    is_sound = leading_cholesky(gram, _SOUND_PIVOT)[1] == len(slope)
    if is_sound and (x := pivot(gram, moments, lower, upper)) is not None:
        return x
    factor = factorize(P, gram=gram)
    # Without the bounds that are not zero, the dual is a problem of least distance, which copes
    # with dependent columns (Lawson and Hanson 1974, chapter 23).
    rising, falling = np.flatnonzero(upper > 0), np.flatnonzero(lower < 0)
    which, signs = np.append(rising, falling), np.repeat([1.0, -1.0], [len(rising), len(falling)])
    size = float(np.linalg.norm(factor.whiten(P.tdot(y)))) or 1.0
    system = (np.vstack([factor.R, moments / size]) / factor.units)[:, which] * signs
    v = nnls(system, np.append(np.zeros(factor.rank), 1.0), maxiter=30 * len(which))[0]
    x = size * np.bincount(which, signs * v, len(slope)) / (1 - system[-1] @ v) / factor.units
    if not ((lower <= x) & (x <= upper)).all():
        x = least_squares_in_box(factor.R, factor.whiten(moments), lower, upper)
    # Those lose digits with the condition number, which Newton steps between the bounds restore.
    (inside,) = np.nonzero((lower < x) & (x < upper))
    factor = factorize(P.take(inside)) if len(inside) else factor
    for _ in range(2 * bool(len(inside))):
        moved = x.copy()
        moved[inside] += factor.solve((P.tdot(y - P.dot(x)) - slope / 2)[inside])
        x = moved if ((lower <= moved) & (moved <= upper)).all() else x
    return x


class _Factored(_Columns):
    """Tall least squares. A factor of the first columns costs half a pass, and of the most five."""

    def __init__(self, program: LeastSquares) -> None:
        super().__init__(program)
        self.first = 4 * int(np.sqrt(program.A.shape[1]))
        self.next: Step | None = None

    def added(self, used: int, violating: int) -> int:
        return max(self.first - used, (self.rounds - 1) * self.first // 2)

    def update(self, x: np.ndarray, value: float, gradient: np.ndarray) -> bool:
        self.cost, self.next = value, None
        if super().update(x, value, gradient):
            return True
        self.next = self._step(x)  # which refines the solution on the same columns
        goal = settled_size(value, self.steps.rows @ x[self.chosen])
        return bool(np.linalg.norm(self.next.whitened) > goal)

    def solve(self, x: np.ndarray) -> np.ndarray | None:
        program, chosen, found = self.program, self.chosen, np.zeros(len(x))
        if self.next is None:
            if len(chosen) > min(3 * self.first, len(x) // 2):
                return None
            progress.report(f"solving on {len(chosen)} of {len(x):,} columns")
            factor = factorize(Columns(program.A, chosen))
            if factor.inverse_norm > _WELL_CONDITIONED:
                return None
            posed = program.penalty.take(chosen), program.constraint.on_columns(chosen)
            self.steps = FeasibleSteps(factor, *posed)
        found[chosen] = (self.next or self._step(x)).target
        return found

    def _step(self, x: np.ndarray) -> Step:
        return self.steps.step(x[self.chosen], self.gradient[self.chosen], self.cost)


class _OnLoss(_Columns):
    """A smooth loss, by proximal Newton steps on those columns."""

    def solve(self, x: np.ndarray) -> np.ndarray | None:
        program, found = self.program, np.zeros_like(x)
        chosen = self.chosen if len(self.chosen) else np.zeros(1, int)
        if len(chosen) * x.shape[1] > (QUICK_TO_FACTOR if program.A.is_sparse else FACTORABLE):
            return None
        progress.report(f"solving on {len(chosen)} of {program.d:,} columns")
        part, rows = program.take(chosen), np.append(chosen, np.arange(program.d, len(x)))
        is_newton = Newton().fits(part.terms, Shape.of(part))
        solution = quasi_newton(part, Solution(x[rows]), is_newton=is_newton)
        found[rows], self.dual = solution.x, solution.dual
        return found
