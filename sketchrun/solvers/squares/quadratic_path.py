"""Many programs min ½xᵀHx − cᵀx + penalty(x) over a set, with one H: a path, or steps along it."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import eigh

from sketchrun.certify.paths import Quadratic, Terms
from sketchrun.linalg.cholesky import factorize_gram
from sketchrun.solvers.loops.steps import FeasibleSteps
from sketchrun.solvers.squares.signed_set import SignedSet


class Solved(NamedTuple):
    X: np.ndarray
    conditions: np.ndarray
    """By about this factor each solution magnifies the rounding of H."""
    duals: list[Any] | None = None


class PathSolver(Protocol):
    def solve(self, C: np.ndarray, terms: Terms, costs: np.ndarray) -> Solved:
        """Solve for each column c. `costs` are the objectives' sizes, which set the tolerance."""


def path_solver(model: Quadratic, terms: Terms, is_spectral: bool = True) -> PathSolver:
    """The solver for these terms, and others like them."""
    if is_spectral and is_ridge(terms):
        try:
            return Spectral(model, terms)
        except np.linalg.LinAlgError:  # the free columns are dependent
            pass
    return Pivoted(model) if has_only_signs(terms) else OverSets(model)


def is_ridge(terms: Terms) -> bool:
    return terms.sets[0].is_everything and not terms.l1.any() and bool(terms.l2.any())


def has_only_signs(terms: Terms) -> bool:
    lower, upper = terms.sets[0].coordinate_bounds()
    are_signs = np.isin(lower, (0, -np.inf)).all() and np.isin(upper, (0, np.inf)).all()
    return terms.sets[0].is_box and bool(are_signs)


class Spectral:
    """Ridge. One basis V makes both H and the penalty diagonal, whatever the columns' units."""

    def __init__(self, model: Quadratic, terms: Terms) -> None:
        self.model, positive = model, terms.l2[terms.l2 > 0]
        middle = np.sqrt(positive.min() * positive.max())
        penalty = np.diag(np.where(model.sizes > 0, terms.factors, 1.0))
        whole = model.H + middle * penalty
        self.penalties, self.V = eigh(penalty, whole, overwrite_a=True, check_finite=False)
        self.curvatures = np.maximum(1 - middle * self.penalties, 0)
        self.squares = self.V**2

    def inverses(self, l2: np.ndarray) -> np.ndarray:
        """The diagonal of (H + l2 P)⁻¹ in the basis, for each l2."""
        return 1 / (self.curvatures[:, None] + np.maximum(self.penalties, 0)[:, None] * l2)

    def conditions(self, l2: np.ndarray) -> np.ndarray:
        return (self.model.sizes[:, None] ** 2 * (self.squares @ self.inverses(l2))).max(axis=0)

    def solve(self, C: np.ndarray, terms: Terms, costs: np.ndarray) -> Solved:
        V, inverses = self.V, self.inverses(terms.l2)
        X = V @ (inverses * (V.T @ C))
        X += V @ (inverses * (V.T @ (C - self.model.H @ X - terms.ridge_gradient(X))))
        return Solved(X * (self.model.sizes > 0)[:, None], self.conditions(terms.l2))


class Pivoted:
    """An ℓ1 term, or bounds at zero. Each solution starts from the last one's columns."""

    def __init__(self, model: Quadratic) -> None:
        H = self.H = np.ascontiguousarray(model.H)
        self.active = SignedSet(H.dot, lambda which: H[which], model.sizes)

    def solve(self, C: np.ndarray, terms: Terms, costs: np.ndarray) -> Solved:
        X, conditions = np.empty(C.shape[::-1]), np.empty(C.shape[1])
        bounds = terms.sets[0].coordinate_bounds()
        for i, c in enumerate(np.ascontiguousarray(C.T)):
            X[i] = self.active.solve(
                c, terms.l1[i] * terms.factors, terms.l2[i] * terms.factors, *bounds
            )
            conditions[i] = self.active.condition
        return Solved(X.T, conditions)


class OverSets:
    """Solves over any set, by the solvers of least squares on a factor of H."""

    def __init__(self, model: Quadratic) -> None:
        self.model, self.l2, self.last = model, np.nan, None

    def solve(self, C: np.ndarray, terms: Terms, costs: np.ndarray) -> Solved:
        X, conditions, duals = np.zeros(C.shape), np.full(C.shape[1], np.inf), []
        for i, c in enumerate(C.T):
            if terms.l2[i] != self.l2:
                self.l2, ridge = terms.l2[i], terms.l2[i] * terms.factors
                self.sizes = np.sqrt(self.model.sizes**2 + ridge)
                self.factor = factorize_gram(self.model.H + np.diag(ridge), self.sizes)
            steps = FeasibleSteps(self.factor, terms.penalty(i).scaled(2), terms.sets[i])
            steps.last = self.last
            if self.factor.rank:
                X[:, i] = steps.step(np.zeros(len(c)), -2 * c, 2 * costs[i]).target
                conditions[i] = self.factor.inverse_norm**2 / self.factor.rank
            self.last = steps.last
            duals.append(steps.dual)
        return Solved(X, conditions, duals)
