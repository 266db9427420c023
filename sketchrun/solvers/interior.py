"""Non-smooth losses by a primal–dual interior-point method (Mehrotra 1992).

With residuals r, each loss is the least Σt with t ≥ r·slope for two slopes. The pinball and the
hinge have a t for each sample, and ℓ∞ has one for all. An ℓ1 penalty is d more samples. Eliminating
t leaves a d × d system for each step.
"""

from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import cholesky_solve, leading_cholesky
from sketchrun.objective import LossProgram, Maximum, Objective
from sketchrun.objective.losses.nonsmooth import TwoSlopes
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn, model_by_model
from sketchrun.solvers.proximal_dual import proximal_steps
from sketchrun.solvers.solution import Solution


@register("interior_point")
class InteriorPoint(BuiltIn):
    """The ℓ1, quantile, hinge and ℓ∞ losses on tall dense data, in about twenty factorisations."""

    priority: ClassVar[int] = 90

    def accepts(self, objective: Objective) -> bool:
        if type(objective.loss) is Maximum:
            return objective.is_unconstrained
        return isinstance(objective.loss, TwoSlopes) and objective.constraint.is_everything

    def likes(self, shape: Shape) -> bool:
        return 4 * shape.d <= shape.n and shape.n * shape.d <= 2**24 and not shape.is_sparse

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        return model_by_model(_fit, program, None)


def _fit(program: LossProgram, x: np.ndarray) -> Solution:
    near = _follow_path(program)
    if near is None:  # the columns are dependent
        return proximal_steps(program, x)
    # The path ends only near the kinks of the loss. Proximal steps land on them.
    exact = proximal_steps(program, near.x, near.dual, boldness=1e4, rounds=4)
    found = exact if exact.gap <= program.tolerance / 1e3 else near.judged(program)
    found = min(exact, found, key=lambda found: max(found.gap, program.tolerance))
    return found.but(iterations=near.iterations + exact.iterations)


def _follow_path(program: LossProgram) -> Solution | None:
    loss, y, A, n = program.loss, program.y[:, 0], program.A.toarray(), len(program.y)
    factors = program.flat_factors(1) / program.weight
    A = np.column_stack([A, np.ones(n)]) if program.intercept else A
    shared, ridge = not isinstance(loss, TwoSlopes), program.penalty.l2 * factors
    limits = loss.limits(y) if isinstance(loss, TwoSlopes) else (-1.0, 1.0)
    slopes = np.array([np.broadcast_to(limit, y.shape) for limit in limits])
    r = program.predictions(program.zeros())[:, 0] - y
    if program.counts is not None:
        slopes = slopes * program.counts[:, 0]
    if program.penalty.l1:
        rows = np.diag(program.penalty.l1 * factors)[factors > 0]
        A, r = np.vstack([A, rows]), np.pad(r, (0, len(rows)))
        slopes = np.hstack([slopes, np.outer((-1.0, 1.0), np.ones(len(rows)))])

    x = np.zeros(len(ridge))
    size = np.abs(r).max() or 1.0
    bound = 2 * size if shared else np.abs(r) + (np.abs(r).mean() or 1.0)
    slack = bound * np.abs(slopes).max() - slopes * r
    share = np.full_like(slack, 0.5 / len(y) if shared else 0.5)
    first, steps = np.vdot(slack, share), 0
    for steps in range(1, 80):
        newton = _NewtonSystem(A, ridge, slopes, share / slack, shared)
        if newton.singular:
            if steps == 1:
                return None
            break
        gradient, apart = ridge * x + (slopes * share).sum(axis=0) @ A, np.vdot(slack, share)
        _, d_slack, d_share = newton.solve(gradient, -share)
        length = min(_room(slack, d_slack), _room(share, d_share))
        reached = np.vdot(slack + length * d_slack, share + length * d_share)
        centre = (reached / apart) ** 3 * apart / slack.size
        wanted = (centre - d_slack * d_share) / slack - share
        dx, d_slack, d_share = newton.solve(gradient, wanted)
        length = 0.995 * min(_room(slack, d_slack), _room(share, d_share))
        x, slack, share = x + length * dx, slack + length * d_slack, share + length * d_share
        value = program.objective(x[:, None]) / program.weight
        if np.vdot(slack, share) <= 1e-10 * max(value, 1e-20 * first):
            break
    return Solution(x[:, None], steps, program.weight * (slopes * share).sum(axis=0)[:n, None])


class _NewtonSystem:
    """One factorisation, for the predictor and the corrector. `ratio` is multiplier over slack."""

    def __init__(
        self, A: np.ndarray, ridge: np.ndarray, slopes: np.ndarray, ratio: np.ndarray, shared: bool
    ) -> None:
        self.A, self.slopes, self.ratio, self.shared = A, slopes, ratio, shared
        self.coupling, self.total = (ratio * slopes).sum(axis=0), self._pool(ratio.sum(axis=0))
        if shared:
            curvature = ratio.sum(axis=0)
        else:
            curvature = ratio[0] * ratio[1] * (slopes[0] - slopes[1]) ** 2 / self.total
        J = np.sqrt(curvature)[:, None] * A
        gram = J.T @ J
        if shared:
            gram -= np.outer(cross := self.coupling @ A, cross / self.total)
        gram.flat[:: len(gram) + 1] += ridge
        self.factor, safe = leading_cholesky(gram, least_pivot=0)
        self.singular = safe < len(gram)

    def solve(self, gradient: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, ...]:
        """The steps in x, the slacks and the multipliers, given Δmultiplier + ratio Δslack."""
        rise = self._pool(wanted.sum(axis=0)) / self.total
        rest = (self.slopes * wanted).sum(axis=0) - self.coupling * rise
        dx = -cholesky_solve(self.factor, gradient + rest @ self.A)
        dr = self.A @ dx
        d_slack = rise + self._pool(self.coupling * dr) / self.total - self.slopes * dr
        return dx, d_slack, wanted - self.ratio * d_slack

    def _pool(self, values: np.ndarray) -> Any:
        """The sum over the samples of each t."""
        return values.sum() if self.shared else values


def _room(positive: np.ndarray, step: np.ndarray) -> float:
    """The longest share of a step that leaves every entry non-negative."""
    return 1 / max(float((-step / positive).max()), 1.0)
