"""The program min ‖Ax − y‖² over a convex set (Pilanci–Wainwright, equation 1)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.problems.base import RESOLUTION, SUM_ROUNDING, TOLERANCE, Accuracy
from sketchrun.problems.certificate import Bound, Point
from sketchrun.problems.conic import solve_tightly
from sketchrun.problems.squares import ZERO, C, SumOfSquares


class LeastSquares(SumOfSquares[C]):
    """The cost, with the verdict on a point."""

    _judged: tuple[bytes, Bound] | None = None

    def head(self, m: int) -> LeastSquares:
        """The program of the first m rows."""
        constraint = self.constraint.scaled(m / len(self.y))
        return LeastSquares(self.A.rows(slice(0, m)), self.y[:m], constraint, whole=self)

    def gap(self, x: np.ndarray, dual: np.ndarray | None = None) -> float:
        if not self._is_feasible(x):
            return np.inf
        value, gradient = self.evaluate(x)
        if self.tilt:
            return self.first_order_gap(x, value, gradient)
        value += self.constraint.penalty(x)
        if self.is_zero(value, x):  # nothing is below zero
            return self.tolerance * value / ((ZERO * self.scale(x)) ** 2 or 1.0)
        excess = self._bound(x, dual).excess
        if excess <= self.tolerance * value:
            return excess / value
        return excess / max(value, self._resolution(x) / self.tolerance)

    def first_order_gap(self, x: np.ndarray, value: float, gradient: np.ndarray) -> float:
        """The Frank–Wolfe gap or, if C is unbounded, a KKT residual. It only steers solvers."""
        constraint, size = self.constraint, abs(value) + self.constraint.penalty(x)
        gap = constraint.duality_gap(x, value, gradient)
        if gap <= self.tolerance / 100 * size and size:
            return max(float(gap / size), 0.0)
        scale, norms = self.scale(x), nonzero(self._norms)
        if self.tilt:  # a model has the rounding of the program that it stands for
            size = max(size, 1e-6 * scale**2)
        elif self.is_zero(4 * size, x):
            return 0.0
        if not np.isfinite(gap) and constraint.defines("project"):
            step = 0.5 / norms.max() ** 2
            moved = np.abs(constraint.proximal(x - step * gradient, step) - x) / step
            gap = np.sqrt(size) * float((moved / norms).sum())
        elif not np.isfinite(gap):
            gap = self._best_cvxpy_descent(x, gradient, np.sqrt(size) / norms)
        return max(float(gap / (size or 1.0)), 0.0)

    def accuracy(self, x: np.ndarray, dual: np.ndarray | None = None) -> Accuracy:
        if not self._is_feasible(x):
            return Accuracy(np.inf, "bound")
        value = self.evaluate(x)[0] + self.constraint.penalty(x)
        if self.is_zero(value, x):  # the ratio of two rounding errors means nothing
            return Accuracy(0.0, "estimate" if value else "bound")
        excess, proven = self._bound(x, dual)
        least = max(np.sqrt(value) - EPS * self.scale(x), 0.0) ** 2
        return Accuracy.of_cost(least, excess, "bound" if proven else "estimate")

    def bounds(self, x: np.ndarray, dual: np.ndarray | None) -> Iterator[Bound]:
        """Bounds on f(x) − f(x*), the cheapest first."""
        yield from self.at(x).bounds(dual)
        if self.needs_extended_precision:
            yield from self.extended().bounds(x, dual)

    def at(self, x: np.ndarray) -> Point:
        eps: Any = np.finfo(self.precision).eps
        measured = *self.evaluate(x), self._norms, self.scale(x, most=np.inf), float(eps)
        return Point(self.A, self.y, self.constraint, x, *measured, self.known_root, self.root)

    @property
    def needs_extended_precision(self) -> bool:
        """Whether the gradient's rounding alone, once whitened, is near the tolerance."""
        if self.known_root is None or self.precision is not np.float64:
            return False
        blur = (SUM_ROUNDING * EPS * self.known_root.amplification) ** 2
        return blur * self.known_root.stretch > TOLERANCE / 10

    def extended(self) -> LeastSquares:
        twin = replace(self, precision=np.longdouble)
        twin.known_root = self.known_root
        return twin

    def tidied(self, x: np.ndarray) -> np.ndarray:
        """x with 0, or what is nearest, for each column that carries nothing."""
        if not (self._y_norm or self.tilt) and self.constraint.contains(zero := np.zeros(len(x))):
            return zero
        dead = self._dead
        if self.tilt or not (len(dead) and x[dead].any() and np.isfinite(x).all()):
            return x
        tidy = x.copy()
        tidy[dead] = 0
        if (beyond := self.constraint.violation(tidy)) is not None:
            tidy[dead] -= beyond[dead]
        return tidy if self.constraint.contains(tidy) else x

    def structure_size(self, x: np.ndarray) -> int:
        effect = np.abs(x) * nonzero(self.A.column_norms)
        return self.constraint.structure_size(np.where(effect > 1e-9 * effect.max(), x, 0.0))

    def _bound(self, x: np.ndarray, dual: np.ndarray | None) -> Bound:
        """The first that certifies x, or else the least."""
        if (last := self._judged) and last[0] == x.tobytes():
            return last[1]
        value = self.evaluate(x)[0] + self.constraint.penalty(x)
        best = Bound(value)
        for bound in self.bounds(x, dual):
            best = bound if bound.excess < best.excess else best
            if best.excess <= self.tolerance * value or best.excess <= self._resolution(x):
                self._judged = x.tobytes(), best
                break
        return best

    def _resolution(self, x: np.ndarray) -> float:
        """What rounding the optimum to double precision may add to the cost."""
        (value, gradient), scale = self.evaluate(x), self.scale(x)
        if self.known_root:  # a larger x has strayed along a null vector, and earns no allowance
            size = self._y_norm + np.sqrt(value)
            scale = min(scale, size * (1 + 100 * self.known_root.amplification))
        return (RESOLUTION * scale) ** 2 + RESOLUTION * abs(float(gradient @ x))

    def _is_feasible(self, x: np.ndarray) -> bool:
        if not (np.isfinite(x).all() and self.constraint.contains(x)):
            return False
        beyond = self.constraint.violation(x)
        if beyond is None or not beyond.any():
            return True
        # A coefficient of −1e-10 is no rounding error on a column of time stamps.
        allowed = TOLERANCE * np.sqrt(abs(self.evaluate(x)[0])) + ZERO * self.scale(x)
        return bool(self._norms @ np.abs(beyond) <= allowed)

    def _best_cvxpy_descent(self, x: np.ndarray, gradient: np.ndarray, reach: np.ndarray) -> float:
        import cvxpy as cp

        size, move = float(np.abs(gradient) @ reach) or 1.0, cp.Variable(len(x))
        nearby = [cp.abs(move) <= 1, *self.constraint.cvxpy(x + cp.multiply(reach, move))]
        descent = cp.Maximize(-(gradient * reach / size) @ move)
        return size * solve_tightly(cp.Problem(descent, nearby))
