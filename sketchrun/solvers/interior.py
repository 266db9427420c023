"""Non-smooth losses by a primal–dual interior-point method (Mehrotra 1992).

With residuals r, each loss is the least Σt with t ≥ r·slope for two slopes. ℓ1 and the hinge have
a t for each sample, and ℓ∞ has one for all. Eliminating t leaves a d × d system for each step.
"""

from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import register
from sketchrun.linalg.factor import cholesky_solve, leading_cholesky, nonzero
from sketchrun.problems import Absolute, Hinge, Maximum, Problem, Program, Regularized
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import column_by_column
from sketchrun.solvers.proximal_dual import proximal_steps
from sketchrun.solvers.solution import Solution


@register("interior_point")
class InteriorPoint(Solver):
    """The ℓ1, ℓ∞ and hinge losses on tall dense data, in about twenty factorisations."""

    priority: ClassVar[int] = 90

    def takes(self, problem: Problem) -> bool:
        return type(problem) in (Absolute, Hinge, Maximum)

    def suits(self, program: Program) -> bool:
        n, d = program.A.shape
        tall = 4 * d <= n and n * d <= 2**24
        return super().suits(program) and tall and not program.A.is_sparse

    def minimize(self, program: Regularized, start: Solution | None) -> Solution:
        return column_by_column(_fit, program, None)


def _fit(program: Regularized, x: np.ndarray) -> Solution:
    near = _follow_path(program)
    assert near.dual is not None
    # The path ends only near the kinks of the loss. Proximal steps land on them.
    z = (near.dual / nonzero(np.asarray(program.weights)))[:, 0]
    exact = proximal_steps(program, near.x, z, boldness=1e4, rounds=3)
    found = min(exact, near, key=lambda found: program.gap(found.x, found.dual))
    return Solution(found.x, near.iterations + exact.iterations, found.dual)


def _follow_path(program: Regularized) -> Solution:
    loss, y, A = program.loss, program.y[:, 0], program.A.toarray()
    ridge = np.full(program.d, loss.lambda_ / program.weight)
    if program.intercept:
        A, ridge = np.column_stack([A, np.ones(len(y))]), np.append(ridge, 0.0)
    shared = not isinstance(loss, Absolute | Hinge)
    limits = loss.limits(y) if isinstance(loss, Absolute | Hinge) else (-1.0, 1.0)
    slopes = np.array([np.broadcast_to(limit, y.shape) for limit in limits])
    if program.counts is not None:
        slopes = slopes * program.counts[:, 0]

    x = np.zeros(len(ridge))
    r = program.predictions(x[:, None])[:, 0] - y
    size = np.abs(r).max() or 1.0
    bound = 2 * size if shared else np.abs(r) + (np.abs(r).mean() or 1.0)
    slack = bound * np.abs(slopes).max() - slopes * r
    share = np.full_like(slack, 0.5 / len(y) if shared else 0.5)
    first, steps = np.vdot(slack, share), 0
    for steps in range(1, 80):  # noqa: B007
        newton = _NewtonSystem(A, ridge, slopes, share / slack, shared)
        if newton.singular:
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
        point = x[:, None]
        value = program.value(point, program.predictions(point)) / program.weight
        if np.vdot(slack, share) <= 1e-10 * max(value, 1e-20 * first):
            break
    return Solution(x[:, None], steps, program.weight * (slopes * share).sum(axis=0)[:, None])


class _NewtonSystem:
    """One factorisation, for the predictor and the corrector. `ratio` is multiplier over slack."""

    def __init__(
        self, A: np.ndarray, ridge: np.ndarray, slopes: np.ndarray, ratio: np.ndarray, shared: bool
    ) -> None:
        self.A, self.slopes, self.ratio, self.shared = A, slopes, ratio, shared
        self.lean, self.total = (ratio * slopes).sum(axis=0), self._pool(ratio.sum(axis=0))
        if shared:
            bend = ratio.sum(axis=0)
        else:
            bend = ratio[0] * ratio[1] * (slopes[0] - slopes[1]) ** 2 / self.total
        J = np.sqrt(bend)[:, None] * A
        gram = J.T @ J
        if shared:
            gram -= np.outer(pull := self.lean @ A, pull / self.total)
        gram.flat[:: len(gram) + 1] += ridge
        self.factor, safe = leading_cholesky(gram, least_pivot=0)
        self.singular = safe < len(gram)

    def solve(self, gradient: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, ...]:
        """The steps in x, the slacks and the multipliers, given Δmultiplier + ratio Δslack."""
        rise = self._pool(wanted.sum(axis=0)) / self.total
        push = (self.slopes * wanted).sum(axis=0) - self.lean * rise
        dx = -cholesky_solve(self.factor, gradient + push @ self.A)
        dr = self.A @ dx
        d_slack = rise + self._pool(self.lean * dr) / self.total - self.slopes * dr
        return dx, d_slack, wanted - self.ratio * d_slack

    def _pool(self, values: np.ndarray) -> Any:
        """The sum over the samples of each t."""
        return values.sum() if self.shared else values


def _room(positive: np.ndarray, step: np.ndarray) -> float:
    """The longest share of a step that leaves every entry non-negative."""
    return 1 / max(float((-step / positive).max()), 1.0)
