"""Non-smooth losses by a primal–dual interior-point method (Mehrotra 1992).

With residuals r, each loss is the least Σt with t ≥ r·slope for two slopes. The pinball and the
hinge have a t for each sample, and ℓ∞ has one for all. An ℓ1 penalty is d more samples. Eliminating
t leaves a d × d system for each step.
"""

from functools import partial
from math import prod
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sketchrun.core.parts import register
from sketchrun.linalg.arrow import Arrow, is_arrow
from sketchrun.linalg.factor import cholesky_solve, leading_cholesky
from sketchrun.objective import LossProgram, Objective, Program
from sketchrun.objective.losses.nonsmooth import Maximum, TwoSlopes
from sketchrun.planning import Shape
from sketchrun.solvers.base import BuiltIn, model_by_model
from sketchrun.solvers.nonsmooth.band import band_size, on_a_band
from sketchrun.solvers.nonsmooth.proximal_dual import proximal_steps
from sketchrun.solvers.nonsmooth.sparse_newton import with_ones
from sketchrun.solvers.solution import Solution, if_certified

_ROUGH = 1e-3
"""A gap that is lost in a sample's own error."""
_COPIED = 2**24
"""The entries that each step may weigh anew."""


@register("interior_point")
class InteriorPoint(BuiltIn):
    """The ℓ1, quantile, hinge and ℓ∞ losses on tall data or levels, in twenty factorisations."""

    priority: ClassVar[int] = 90

    def accepts(self, objective: Objective) -> bool:
        if type(objective.loss) is Maximum:
            return objective.is_unconstrained
        return isinstance(objective.loss, TwoSlopes) and objective.constraint.is_everything

    def likes(self, shape: Shape) -> bool:
        return shape.is_sparse or (4 * shape.d <= shape.n and band_size(shape) * shape.d <= _COPIED)

    def suits(self, program: Program) -> bool:
        if program.A.is_sparse:
            return isinstance(program.terms.loss, TwoSlopes) and is_arrow(program.A.sparse_entries)
        return isinstance(program.terms.loss, TwoSlopes) or prod(program.A.shape) <= _COPIED

    def minimize(self, program: LossProgram, start: Solution | None) -> Solution:
        return model_by_model(_fit, program, None)


def _fit(program: LossProgram, x: np.ndarray) -> Solution:
    found = on_a_band(program, partial(_follow_path, gap=_ROUGH), partial(_exactly, x=x))
    return if_certified(program, found) or _exactly(program, x)


def _exactly(program: LossProgram, x: np.ndarray) -> Solution:
    is_held = program.A.is_sparse or prod(program.A.shape) <= 2 * _COPIED
    near = _follow_path(program) if is_held else None
    if near is None:  # or the columns are dependent
        return proximal_steps(program, x)
    # The path ends only near the kinks of the loss. Proximal steps land on them.
    exact = proximal_steps(program, near.x, near.dual, boldness=1e4, rounds=4)
    found = exact if exact.gap <= program.tolerance / 1e3 else near.judged(program)
    found = min(exact, found, key=lambda found: max(found.gap, program.tolerance))
    return found.but(iterations=near.iterations + exact.iterations)


def _follow_path(program: LossProgram, gap: float = 1e-10) -> Solution | None:
    loss, y, n = program.loss, program.y[:, 0], len(program.y)
    factors, A = program.flat_factors(1) / program.weight, _rows(program)
    arrow = Arrow(A) if sparse.issparse(A) else None
    shared, ridge = not isinstance(loss, TwoSlopes), program.penalty.l2 * factors
    limits = loss.limits(y) if isinstance(loss, TwoSlopes) else (-1.0, 1.0)
    slopes = np.array([np.broadcast_to(limit, y.shape) for limit in limits])
    r = program.predictions(program.zeros())[:, 0] - y
    if program.counts is not None:
        slopes = slopes * program.counts[:, 0]
    r = np.pad(r, (0, A.shape[0] - n))
    slopes = np.hstack([slopes, np.outer((-1.0, 1.0), np.ones(len(r) - n))])

    x = np.zeros(len(ridge))
    size = np.abs(r).max() or 1.0
    bound = 2 * size if shared else np.abs(r) + (np.abs(r).mean() or 1.0)
    slack = bound * np.abs(slopes).max() - slopes * r
    share = np.full_like(slack, 0.5 / len(y) if shared else 0.5)
    first, steps = np.vdot(slack, share), 0
    for steps in range(1, 80):
        newton = _NewtonSystem(A, arrow, ridge, slopes, share / slack, shared)
        if newton.inverse is None:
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
        if np.vdot(slack, share) <= gap * max(value, 1e-20 * first):
            break
    return Solution(x[:, None], steps, program.weight * (slopes * share).sum(axis=0)[:n, None])


def _rows(program: LossProgram) -> Any:
    """The samples' with the intercept's column, and then those of the ℓ1 penalty."""
    levels = program.penalty.l1 * program.flat_factors(1) / program.weight
    prices = sparse.diags_array(levels, format="csr")[levels > 0]
    is_sparse = program.A.is_sparse and isinstance(program.loss, TwoSlopes)
    if is_sparse and is_arrow(entries := program.A.sparse_entries):
        return sparse.vstack([with_ones(entries, program.intercept), prices], "csr")
    ones = np.ones((len(program.y), int(program.intercept)))
    return np.block([[program.A.toarray(), ones], [prices.toarray()]])


class _NewtonSystem:
    """The Newton system of the predictor and the corrector. `ratio` is multiplier over slack."""

    def __init__(
        self,
        A: Any,
        arrow: Arrow | None,
        ridge: np.ndarray,
        slopes: np.ndarray,
        ratio: np.ndarray,
        shared: bool,
    ) -> None:
        self.A, self.slopes, self.ratio, self.shared = A, slopes, ratio, shared
        self.coupling, self.total = (ratio * slopes).sum(axis=0), self._pool(ratio.sum(axis=0))
        if shared:
            curvature = ratio.sum(axis=0)
        else:
            curvature = ratio[0] * ratio[1] * (slopes[0] - slopes[1]) ** 2 / self.total
        if arrow:
            self.inverse = arrow.inverse(curvature, ridge)
            return
        J = np.sqrt(curvature)[:, None] * A
        gram = J.T @ J
        if shared:
            gram -= np.outer(cross := self.coupling @ A, cross / self.total)
        gram.flat[:: len(gram) + 1] += ridge
        factor, safe = leading_cholesky(gram, least_pivot=0)
        self.inverse = partial(cholesky_solve, factor) if safe == len(gram) else None

    def solve(self, gradient: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, ...]:
        """The steps in x, the slacks and the multipliers, given Δmultiplier + ratio Δslack."""
        rise = self._pool(wanted.sum(axis=0)) / self.total
        rest = (self.slopes * wanted).sum(axis=0) - self.coupling * rise
        assert self.inverse
        dx = -self.inverse(gradient + rest @ self.A)
        dr = self.A @ dx
        d_slack = rise + self._pool(self.coupling * dr) / self.total - self.slopes * dr
        return dx, d_slack, wanted - self.ratio * d_slack

    def _pool(self, values: np.ndarray) -> Any:
        """The sum over the samples of each t."""
        return values.sum() if self.shared else values


def _room(positive: np.ndarray, step: np.ndarray) -> float:
    """The longest share of a step that leaves every entry non-negative."""
    return 1 / max(float((-step / positive).max()), 1.0)
