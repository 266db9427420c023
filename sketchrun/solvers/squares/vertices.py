"""Least squares over a polytope: the working set's members are its vertices."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.certify.squares import first_order_gap
from sketchrun.core.parts import register
from sketchrun.objective import TOLERANCE, LeastSquares, Objective, Polytope
from sketchrun.objective.sets.balls import L1Ball
from sketchrun.solvers.base import BuiltIn
from sketchrun.solvers.loops.working_set import work_through
from sketchrun.solvers.solution import Solution, if_certified
from sketchrun.solvers.squares import hull
from sketchrun.solvers.squares.svm_primal import through_primal

_SPARE = 24
"""How many promising vertices are kept at hand beside the active ones."""


class _Vertices(NamedTuple):
    active: np.ndarray
    spare: np.ndarray


@register("working_set")
class WorkingSet(BuiltIn):
    """Polytopes exactly: the ℓ1 ball, the simplex, the SVM dual and portfolios."""

    priority: ClassVar[int] = 80

    def accepts(self, objective: Objective) -> bool:
        own, plain = objective.constraint, objective.is_squares and not objective.penalty.l1
        return plain and isinstance(own, Polytope) and (getattr(own, "max_weight", 1) or 1) == 1

    def minimize(self, program: LeastSquares[Polytope], start: Solution | None) -> Solution:
        # Overlapping classes have too many support vectors to gather a few at a time.
        if found := if_certified(program, through_primal(program)):
            return found
        hint = start.hint if start and isinstance(start.hint, _Vertices) else None
        found = _certified_descent(program, hint)
        if program.is_zero(program.evaluate(found.x)[0], found.x):
            # Many points may reach zero. Pick one that does not depend on the start.
            if isinstance(program.constraint, L1Ball):
                return _least_l1_norm(program, program.constraint, found)
            return _certified_descent(program, None) if hint else found
        return found


def _certified_descent(program: LeastSquares[Polytope], hint: _Vertices | None) -> Solution:
    x = program.zeros()
    if hint is None:
        gradient = program.evaluate(x)[1]
        prices = gradient if gradient.any() else program.A.column_norms
        nearest = program.constraint.cheapest(prices, _SPARE)[0]
        hint = _Vertices(nearest[:1], nearest[1:])
    members = _Hull(program, *hint)
    found = work_through(program, members, x)[0]
    if first_order_gap(program, found.x, *program.evaluate(found.x)) > TOLERANCE / 100:
        members.pivots = False  # pivoting squares the condition number
        found = work_through(program, members, x)[0]
    return Solution(found.x, found.iterations, hint=_Vertices(members.active, members.spare))


@dataclass
class _Hull:
    """The convex hull of a few vertices."""

    program: LeastSquares[Polytope]
    active: np.ndarray
    spare: np.ndarray
    pivots: bool = True

    def solve(self, x: np.ndarray) -> np.ndarray:
        A, self.tried = self.program.A, np.concatenate([self.active, self.spare])
        index, value = self.program.constraint.vertices(self.tried, len(x))
        P = np.require(A.columns(index[:, 0]), requirements="W")  # an index array makes a copy
        P *= value[:, 0]
        for j in range(1, index.shape[1]):
            P += A.columns(index[:, j]) * value[:, j]
        P -= self.program.y[:, None]
        guess = np.arange(len(self.tried)) < len(self.active)
        if (weights := hull.by_pivoting(P, guess) if self.pivots else None) is None:
            weights = hull.by_nnls(P)
        self.active = self.tried[weights > 0]
        return np.bincount(index.ravel(), (value * weights[:, None]).ravel(), len(x))

    def update(self, x: np.ndarray, value: float, gradient: np.ndarray) -> bool:
        program, taken = self.program, set(self.active.tolist())
        size = min(max(_SPARE, len(taken) // 2), max(program.A.shape[0] // 2, 8))
        cheap, prices = program.constraint.cheapest(gradient, len(self.active) + size)
        violators = cheap[prices < gradient @ x - 1e-12 * value].tolist()
        self.spare = np.array([v for v in cheap.tolist() if v not in taken][:size], dtype=int)
        return not (set(self.tried.tolist()).issuperset(violators) or program.is_zero(value, x))


def _least_l1_norm(program: LeastSquares[Polytope], ball: L1Ball, found: Solution) -> Solution:
    """Basis pursuit, by Newton's method on the radius (van den Berg and Friedlander 2008).

    The residual's norm is convex in the radius and linear on its last piece, so this ends exactly.
    """
    radius, smaller = 0.0, Solution(np.zeros(program.A.shape[1]))
    for _ in range(100):
        objective, gradient = program.evaluate(smaller.x)
        if program.is_zero(objective, smaller.x) or not gradient.any():
            break
        radius += 2 * objective / np.abs(gradient).max()
        shrunk = ball.model_copy(update={"radius": min(radius, ball.R)})
        smaller = _certified_descent(
            LeastSquares(program.A, program.y, shrunk, whole=program.whole), smaller.hint
        )
        if radius >= ball.R:
            break
    return smaller if program.is_zero(program.evaluate(smaller.x)[0], smaller.x) else found
