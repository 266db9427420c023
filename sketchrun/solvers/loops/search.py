"""The line search: bracket the root of the objective's slope along a step, and close in on it."""

from dataclasses import dataclass

import numpy as np

from sketchrun.linalg.factor import EPS
from sketchrun.solvers.loops.descent import P, Step, Tracked

_TRIALS = 60
_ARMIJO = 1e-4
"""The share of the fall that the slope promises, which a step must at least deliver."""
_HALVING_ARMIJO = 0.1
"""That share for `halving`. It refuses a step that has overshot nearly to the height it left."""
_LEVEL = 1e3 * EPS
"""Values that differ by less than this share of themselves may differ by rounding alone."""


@dataclass(frozen=True)
class Search:
    """A slope shows the way for longer than a value does, which rounding soon hides."""

    flat: float = np.inf
    """It ends once the slope is this share of what it was."""
    longest: float = np.inf
    cuts: tuple[float, float] = (0.1, 0.9)
    """Each secant is kept between these shares of the bracket."""
    checks_value: bool = True
    """Whether a point beyond the root must also lower the objective."""
    is_exact: bool = False
    """Whether to speed up a secant that creeps, by the Illinois rule."""

    def __call__(self, here: P, step: Step) -> P:
        first, best, side = step.slope, here, 0
        (low, low_slope), (high, high_slope) = (0.0, first), (np.inf, np.inf)
        for _ in range(_TRIALS if first < 0 else 0):
            length = min(2 * low or 1.0, self.longest)
            if high < np.inf:
                share = low_slope / (low_slope - high_slope) if np.isfinite(high_slope) else 0.0
                length = low + (high - low) * min(max(share, self.cuts[0]), self.cuts[1])
            there = here.moved(step, length)
            slope = first + here.slope_change(step, there)
            if abs(slope) <= -self.flat * first and (slope <= 0 or self._lowers(here, step, there)):
                return there
            if slope < 0:
                low, low_slope, best = length, slope, there
                high_slope /= 1 + (self.is_exact and side < 0)
            else:
                high, high_slope = length, slope
                low_slope /= 1 + (self.is_exact and side > 0)
            side = -1 if slope < 0 else 1
            if low == self.longest or high - low <= 4 * EPS * low:
                break
        return best

    def _lowers(self, here: P, step: Step, there: P) -> bool:
        if not self.checks_value or there.value <= here.value + _ARMIJO * there.length * step.slope:
            return True
        is_level = there.value <= here.value + _LEVEL * abs(here.value)
        return is_level and here.slope_change(step, there) <= -2 * step.slope


BACKTRACKING = Search(longest=1.0, cuts=(0.05, 0.5))
"""Armijo's rule. Where it takes the whole step, it costs one evaluation."""


def halving(here: P, step: Step) -> P:
    """The textbook's backtracking: halve the step until it meets Armijo's rule."""
    for halvings in range(_TRIALS if step.slope < 0 else 0):
        length = 0.5**halvings
        there = here.moved(step, length)
        change = there.value - here.value
        if abs(change) <= _LEVEL * abs(here.value):  # the trapezoid rule on the slopes keeps digits
            change = length * (step.slope + here.slope_change(step, there) / 2)
        if change <= _HALVING_ARMIJO * length * step.slope:
            return there
    return here


def exact(flat: float, longest: float = np.inf) -> Search:
    return Search(flat, longest, (0.01, 0.99), is_exact=True)


def each_model(search: Search, here: Tracked, step: Step) -> Tracked:
    """A search of its own for each model, since their objectives add up."""
    program, image = here.program, here.program.image(step.direction)
    slopes, ends = (here.gradient * step.direction).sum(axis=0), []
    for j, slope in enumerate(slopes):
        own = Tracked(program.column(j), here.x[:, [j]])
        own.w, own.z = here.w[:, [j]], here.z[:, [j]]
        ends.append(search(own, Step(step.direction[:, [j]], slope, image=image[:, [j]])))
    there = Tracked(program, np.hstack([end.x for end in ends]))
    there.w, there.z = np.hstack([end.w for end in ends]), np.hstack([end.z for end in ends])
    return there
