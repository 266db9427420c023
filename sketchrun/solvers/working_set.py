"""Least squares over a polytope: solve on a few vertices, price them all, add the best, repeat."""

from typing import ClassVar, NamedTuple

import numpy as np

from sketchrun.core.parts import register
from sketchrun.problems import TOLERANCE, L1Ball, LeastSquares, Polytope, Problem
from sketchrun.solvers import hull
from sketchrun.solvers.base import Solver
from sketchrun.solvers.solution import Solution
from sketchrun.solvers.svm_primal import through_primal

_SPARE = 24
"""How many promising vertices are kept at hand beside the active ones."""
_ROUNDS = 500


class _Vertices(NamedTuple):
    active: np.ndarray
    spare: np.ndarray


@register("working_set")
class WorkingSet(Solver):
    """Polytopes exactly: the ℓ1 ball, the simplex, the SVM dual and portfolios."""

    priority: ClassVar[int] = 80

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, Polytope) and not getattr(problem, "max_weight", None)

    def minimize(self, program: LeastSquares[Polytope], start: Solution | None) -> Solution:
        # Overlapping classes have too many support vectors to gather a few at a time.
        found = through_primal(program)
        if found and program.gap(found.x, found.dual) <= program.tolerance:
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
    found = _descend(program, hint, pivot=True)
    if program.first_order_gap(found.x, *program.evaluate(found.x)) <= TOLERANCE / 100:
        return found
    return _descend(program, found.hint, pivot=False)  # pivoting squares the condition number


def _descend(program: LeastSquares[Polytope], hint: _Vertices | None, pivot: bool) -> Solution:
    polytope, (m, d) = program.constraint, program.A.shape
    if hint is None:
        pull = program.evaluate(np.zeros(d))[1]
        nearest = polytope.cheapest(pull if pull.any() else program.A.column_norms, _SPARE)[0]
        hint = _Vertices(nearest[:1], nearest[1:])
    active, spare = hint
    best, rounds = np.inf, 0
    for rounds in range(1, _ROUNDS):  # noqa: B007
        numbers = np.concatenate([active, spare])
        index, value = polytope.vertices(numbers, d)
        P = program.A.columns(index[:, 0]) * value[:, 0]
        for j in range(1, index.shape[1]):
            P += program.A.columns(index[:, j]) * value[:, j]
        P -= program.y[:, None]
        weights = hull.by_pivoting(P, np.arange(len(numbers)) < len(active)) if pivot else None
        if weights is None:
            weights = hull.by_nnls(P)
        x = np.bincount(index.ravel(), (value * weights[:, None]).ravel(), d)
        objective, gradient = program.evaluate(x)
        active = numbers[weights > 0]
        size = min(max(_SPARE, len(active) // 2), max(m // 2, 8))
        cheap, prices = polytope.cheapest(gradient, len(active) + size)
        tried = set(numbers.tolist())
        violators = cheap[prices < gradient @ x - 1e-12 * objective].tolist()
        taken = set(active.tolist())
        spare = np.array([v for v in cheap.tolist() if v not in taken][:size], dtype=int)
        if tried.issuperset(violators) or objective >= best or program.is_zero(objective, x):
            break
        best = objective
    return Solution(x, rounds, hint=_Vertices(active, spare))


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
