"""The certificate of any loss: a duality gap or, where that is loose, a quadratic model's bound.

Let D lie below the loss's curvature wherever a step s with ‖s‖²_H ≤ 2·budget can reach, for the
Hessian H = AᵀDA + λI. If the model with that Hessian falls by no more than the budget, then the
slopes moved by DAs are a dual point, and the loss falls by no more than the model does.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sketchrun.certify.certificate import RESOLUTION, Accuracy, Bound, Certificate, sum_rounding
from sketchrun.certify.quadratic import QuadraticModel
from sketchrun.certify.recession import escape_direction
from sketchrun.core.lazy import lazy
from sketchrun.linalg.cholesky import Factor
from sketchrun.linalg.distributed import as_columns
from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.linalg.structured import Stacked
from sketchrun.objective import TOLERANCE, LossProgram
from sketchrun.objective.hessian import compressed
from sketchrun.objective.least_squares import ZERO
from sketchrun.objective.loss_function import Room
from sketchrun.objective.loss_program import Sums, flat

_FIRST_BUDGET = 1e-13
"""As a share of the objective. A converged solver is nearer, and it leaves most rows in H."""
_LAST_BUDGET = 1e-9
"""Of a non-smooth loss, whose bound is a few budgets."""
_ATTEMPTS = 3
_MOST_ALLOWANCE = 1e-6
"""Of the objective, for the rounding of an x that no penalty keeps from straying."""


def certify_loss(program: LossProgram, x: np.ndarray, dual: np.ndarray | None) -> Certificate:
    if not (np.isfinite(x).all() and _is_feasible(program, x)):
        return Certificate()
    if (escape := escape_direction(program, x)) is not None:
        return Certificate(escape=escape)
    point = _Point(program, x, dual)
    best, distance = point.duality_gap(), np.nan
    if not best.excess <= program.tolerance * point.size and point.is_worth_a_model():
        found = [
            (point if part is program else point.column(part, columns)).by_model(point.size)
            for columns, part in program.each_model()
        ]
        excess = sum(bound.excess for bound, _ in found) + point.rounding(EPS)
        if excess < best.excess:
            best = Bound(excess, all(bound.proven for bound, _ in found))
            distance = float(np.linalg.norm([length for _, length in found]))
    gap, norm, convexity = best.excess / point.size, program.norm(x), program.penalty.convexity
    kind = best.kind if convexity and not program.intercept else "estimate"  # no λ holds one
    if convexity:
        distance = np.sqrt(2 * best.excess / convexity)
    elif np.isnan(distance) or not norm:
        distance = np.sqrt(gap) * norm if gap < np.inf else np.inf
    return Certificate(gap, Accuracy.of_distance(norm, distance, kind), point.factor)


def duality_gap(program: LossProgram, x: np.ndarray, dual: np.ndarray | None) -> float:
    """A bound on F(x) − F(x*) that needs no Hessian."""
    return _Point(program, x, dual).duality_gap().excess


@dataclass(eq=False)
class _Point:
    """A feasible x, a dual point for it, and what one pass shows of the two."""

    program: LossProgram
    x: np.ndarray
    dual: np.ndarray | None
    factor: Factor | None = None
    """Of the last Hessian that a bound has needed."""

    def __post_init__(self) -> None:
        program, x = self.program, self.x
        self.is_balanced = program.intercept and not (
            program.loss.smooth or program.A.is_distributed
        )
        self.is_balanced &= program.terms.is_ridge
        self.sums: Sums = program.sums(x, _balanced(self) if self.is_balanced else self.dual)
        self.gradient = program.full_gradient(x, self.sums.lifted, self.sums.dual_sums)
        self.smooth_part = self.sums.loss + program.ridge(x)
        self.value = self.smooth_part + program.l1_term(x)

    def column(self, part: LossProgram, columns: Any) -> _Point:
        return _Point(
            part, self.x[:, columns], None if self.dual is None else self.dual[:, columns]
        )

    @lazy
    def size(self) -> float:
        """The gap's denominator: the objective, or else what rounding x* may cost."""
        allowance = self.rounding(RESOLUTION)
        if not self.program.penalty.convexity:
            targets = float(np.linalg.norm(as_columns(self.program.y).column_norms))
            perfect_fit = self.rounding(ZERO, most=targets / _MOST_ALLOWANCE)
            allowance = max(min(allowance, _MOST_ALLOWANCE * abs(self.value)), perfect_fit)
        penalty = self.value - self.sums.loss
        return max(abs(self.value), penalty, allowance / self.program.tolerance, 1e-300)

    def rounding(self, eps: float, most: float = np.inf) -> float:
        """The change in f from a relative error of eps in every term of the predictions."""
        program, size = self.program, eps * min(self._terms, most)
        if program.loss.smooth:
            return float(self._typical_curvature * size**2)
        slopes = max(
            self.sums.dual_square,
            program.A.shape[0] * self._mean_weight**2 * program.loss.by_rows,
            self._mean_weight**2,
        )
        return float(size * np.sqrt(slopes))

    def duality_gap(self) -> Bound:
        """The duality gap at the loss's own slopes, which for ridge is ‖∇F(x)‖²/(2λ)."""
        program, x, d = self.program, self.x, self.program.d
        excess, gradient = self.sums.excess + self.rounding(EPS), self.gradient[:d]
        if program.intercept and program.loss.smooth:
            # The dual point must sum to zero, as it does after a Newton step in the intercept.
            curvature, lifted = self._curvature_sums
            step = self.sums.dual_sums / np.maximum(curvature, 1e-300)
            excess, gradient = excess + float(step @ self.sums.dual_sums), gradient - lifted * step
        elif program.intercept and not self.is_balanced:
            excess = np.inf
        rounding = self._gradient_rounding[:d]
        least = self.value if program.loss.never_negative else np.inf
        if program.terms.is_ridge:
            size = program.norm(gradient) + np.linalg.norm(rounding)
            gap = excess + size**2 / (2 * program.penalty.l2)
            if program.is_kernel and program.loss.is_quadratic:
                gap = min(gap, self._gap_of_weights())
            return Bound(max(gap, 0.0) if gap >= -np.inf else np.inf)
        regularizer, ridge = program.regularizer, program.penalty.l2 * program.penalty.factors
        # Coupled or not, each model's share of the objective is no more than all of it.
        height = self.smooth_part if program.loss.never_negative else np.inf
        for own, slope in zip(x[:d].T, gradient.T, strict=True):
            gap = regularizer.duality_gap(own, slope, height, rounding, power=1)
            if program.penalty.convexity:
                violation = regularizer.kkt_violation(own, slope) + rounding
                gap = min(gap, float(np.sum(violation**2 / ridge)) / 2)
            excess += gap
        return Bound(min(max(excess, 0.0), least) if excess >= -np.inf else least)

    def _gap_of_weights(self) -> float:
        """Kernel ridge's gap at the dual point −λx: half the system's squared residual."""
        program, d = self.program, self.program.d
        weights = program.each_weight
        if self.x[:d][weights[:, 0] == 0].any():
            return np.inf
        # An intercept asks that the dual point sum to zero.
        shift = weights / weights.sum() * self.x[:d].sum(axis=0) * program.intercept
        left = (self.gradient[:d] - program.penalty.l2 * shift) / np.sqrt(nonzero(weights))
        size = np.linalg.norm(left) + np.sqrt(self.rounding(EPS))
        return float(size**2 / 2 + (program.ridge(shift) if program.intercept else 0.0))

    def is_worth_a_model(self) -> bool:
        """A Hessian is not formed for a point that its gradient shows to be far off."""
        program = self.program
        allowed = program.tolerance * self.size
        if program.is_kernel or not self.sums.excess <= allowed:
            return False
        if not (program.loss.smooth and program.terms.is_unconstrained):
            return True
        ridge = np.sqrt(program.penalty.l2 * program.penalty.factors)
        units = np.hypot(np.sqrt(self._typical_curvature) * program.A.column_norms, ridge)
        return bool(
            np.max(np.abs(self.gradient[: program.d]).T / nonzero(units)) ** 2 <= 100 * allowed
        )

    def by_model(self, size: float) -> tuple[Bound, float]:
        """A quadratic model's bound for one model or coupled ones, and about ‖x − x*‖."""
        program, share = self.program, size / self.program.y.shape[1]
        if not program.loss.smooth:
            found = [self._near_kinks(_FIRST_BUDGET * share, size)]
            if not found[0][0].excess <= program.tolerance * size:
                found.append(self._near_kinks(_LAST_BUDGET * share, size))
            return min(found)
        budget = _FIRST_BUDGET * size
        floor = _curvature_floor(self.x, budget)
        for _ in range(_ATTEMPTS):
            rows = program.hessian_rows(program.by_row(floor))
            bound, distance = self._fall(rows, self._typical_curvature, size)
            if bound.excess <= budget or not np.isfinite(bound.excess):
                return bound, distance
            last, budget = floor, 4 * bound.excess
            floor = _curvature_floor(self.x, budget)
            if not program.total(_count_below(floor, last)):
                return bound, distance
        return Bound(np.inf), np.inf

    def _near_kinks(self, budget: float, size: float) -> tuple[Bound, float]:
        """A non-smooth loss lies ‖room ∘ r‖ above its tangent, where z has room to move.

        That norm is above a quadratic model as far as the budget reaches. Where z has no room, a
        KKT residual stands in: x* is taken to have residuals no larger than x has.
        """
        program, x, dual = self.program, self.x, self.dual

        def residual_square(part: LossProgram) -> float:
            return float(np.sum((part.predictions(x) - part.y) ** 2))

        radius = np.sqrt(program.total(residual_square)) + size / np.sqrt(
            self.sums.dual_square or 1
        )

        def room(part: LossProgram, near: Any) -> Room:
            w = part.predictions(x)
            z = part.dual_point(w, near)[0] / nonzero(np.asarray(part.weights))
            own = part.loss.dual_room(z, w, part.y, part.times)
            return own._replace(size=part.weights * own.size)

        def cost(part: LossProgram, near: Any) -> float:
            size, distance, _ = room(part, near)
            return float(np.abs(size * distance).sum())

        least = (budget / radius) ** 2 / (2 * budget)
        curvature = program.by_row(lambda *both: room(*both).size ** 2 / (2 * budget), dual)
        rows = program.hessian_rows(curvature + least)
        if not program.loss.by_rows:
            J = program.curved_rows(curvature, room(program, dual).signs)
            rows = program.hessian_rows(0 * curvature + least)
            rows = Stacked(rows, Dense(J[:, : len(x)])) if len(J) else rows
        bound, distance = self._fall(rows, least, size, budget)
        if not bound.excess <= budget:
            return Bound(np.inf), np.inf
        excess = self.sums.excess + program.total(cost, dual) + bound.excess + 3 * budget
        return Bound(excess, proven=False), distance

    def _fall(
        self, rows: Matrix, curvature: float, size: float, most: float = np.inf
    ) -> tuple[Bound, float]:
        """A bound on the fall of the quadratic model with these rows, and about ‖x − x*‖.

        A column that has no curvature in them gets its unit from the data and this `curvature`.
        """
        program, models = self.program, self.x.shape[1]
        rows = program.with_ridge(compressed(rows))
        x, gradient, norms = flat(self.x), 2 * flat(self.gradient), rows.column_norms
        norms = np.where(norms > 0, norms, np.sqrt(curvature) * np.tile(self._norms, models))
        rounding, residual = 2 * np.tile(self._gradient_rounding, models), np.sqrt(2 * size)
        measured = rounding, norms, residual, residual + (norms @ np.abs(x)) * program.loss.smooth
        model = QuadraticModel(
            rows, program.flat_regularizer(2.0), x, gradient, *measured, in_row_space=False
        )
        best = _first_within(model.bounds(), 2 * min(program.tolerance * size / 10, most))
        distance = np.nan
        if factor := model.factor:
            self.factor = factor
            steps = factor.unwhiten(factor.probes).reshape(models, len(self.x), -1)
            distance = float(np.sqrt(best.excess)) * float(np.linalg.norm(steps[:, : program.d]))
        return Bound(best.excess / 2, best.proven), float(distance)

    @lazy
    def _norms(self) -> np.ndarray:
        """The columns' norms, the intercept's too."""
        A = self.program.A
        return np.append(A.column_norms, np.sqrt(A.shape[0]))[: len(self.x)]

    @lazy
    def _gradient_rounding(self) -> np.ndarray:
        return sum_rounding(np.sqrt(self.sums.dual_square), self._norms)

    @lazy
    def _terms(self) -> float:
        """The norm of the predictions if none of their terms cancelled."""
        program, sizes = self.program, np.abs(self.x)
        terms = np.linalg.norm(program.A.column_norms @ sizes[: program.d])
        terms += np.sqrt(program.A.shape[0]) * np.linalg.norm(sizes[program.d :])
        if program.offset is not None:
            terms += np.linalg.norm(as_columns(program.offset).column_norms)
        return float(terms)

    @lazy
    def _curvature_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ D and AᵀD, for the curvatures D."""
        program, x = self.program, self.x
        if program.loss.is_quadratic and x.shape[1] > 1:  # all models have the same
            program, x = program.column(0), x[:, :1]

        def on(part: LossProgram) -> tuple[np.ndarray, np.ndarray]:
            curvature = part.weights * part.loss.curvature(part.predictions(x), part.y)
            return curvature.sum(axis=0), part.lift(curvature)

        return program.total(on)

    @lazy
    def _mean_weight(self) -> float:
        return float(np.mean(self.program.weights))

    @lazy
    def _typical_curvature(self) -> float:
        if np.isfinite(self.program.loss.smoothness):
            return self._mean_weight
        return float(self._curvature_sums[0].max()) / self.program.A.shape[0]


def _first_within(bounds: Iterator[Bound], enough: float) -> Bound:
    """The first bound that is small enough, or else the least."""
    best = Bound(np.inf)
    for bound in bounds:
        best = bound if bound.excess < best.excess else best
        if best.excess <= enough:
            break
    return best


def _curvature_floor(x: np.ndarray, budget: float) -> Callable[[LossProgram], np.ndarray]:
    def floor(part: LossProgram) -> np.ndarray:
        energy = 2 * budget / nonzero(np.asarray(part.weights))
        return part.weights * part.loss.curvature_floor(part.predictions(x), part.y, energy)

    return floor


def _count_below(one: Callable[..., Any], other: Callable[..., Any]) -> Callable[..., int]:
    return lambda part: int(np.count_nonzero(one(part) < other(part)))


def _balanced(point: _Point) -> np.ndarray:
    """A non-smooth loss's dual point, shifted until it sums to zero, as an intercept asks."""
    from scipy.optimize import brentq

    program, w = point.program, point.program.predictions(point.x)
    weights = program.each_weight
    z = np.zeros(w.shape) if point.dual is None else point.dual / nonzero(weights)

    def shift(j: int) -> float:
        width, own = 2 + np.abs(z).max(), (program.column(j), w[:, [j]], z[:, [j]], weights)
        if _dual_sum(-width, *own) * _dual_sum(width, *own) > 0:
            point.is_balanced = False
            return 0.0
        return brentq(_dual_sum, -width, width, own, 1e-17, disp=False)

    return weights * (z + np.array([shift(j) for j in range(len(z.T))]))


def _dual_sum(
    shift: float, program: LossProgram, w: np.ndarray, z: np.ndarray, weights: Any
) -> float:
    """The sum of the shifted dual point. As a closure, `brentq` would keep its data alive."""
    return float(program.dual_point(w, weights * (z + shift))[0].sum())


def _is_feasible(program: LossProgram, x: np.ndarray) -> bool:
    constraint = program.constraint
    if constraint.is_everything:
        return True
    norms = program.A.column_norms
    return all(
        constraint.contains(own)
        and norms @ np.abs(constraint.violation(own)) <= TOLERANCE / 100 * norms @ np.abs(own)
        for own in x[: program.d].T
    )
