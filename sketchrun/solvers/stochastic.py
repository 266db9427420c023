"""Stochastic solvers with a fixed budget, for wall-clock comparisons (Lacotte–Pilanci, VII)."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sketchrun.core.parts import Count, Positive, register
from sketchrun.core.streams import generator
from sketchrun.linalg.factor import EPS
from sketchrun.problems import Problem, Regularized, SmoothLoss
from sketchrun.solvers.base import Solver
from sketchrun.solvers.columns import starting_point
from sketchrun.solvers.newton import newton_step
from sketchrun.solvers.solution import Solution


class Stochastic(Solver):
    budgeted: ClassVar[bool] = True
    epochs: Positive = 10
    """Passes over the samples."""
    batch: Count = 128
    _seed: int = 0

    def takes(self, problem: Problem) -> bool:
        return isinstance(problem, SmoothLoss)

    def seeded(self, rng: np.random.Generator) -> Solver:
        copy = self.model_copy()
        copy._seed = int(rng.integers(2**63))
        return copy

    def minimize(self, program: Regularized[SmoothLoss], start: Solution | None) -> Solution:
        stored = replace(program, A=program.A.as_stored)
        with np.errstate(over="ignore", invalid="ignore"):  # a step that is too long overflows
            return self.run(stored, starting_point(program, start).copy(), generator(self._seed))

    def run(
        self, program: Regularized[SmoothLoss], x: np.ndarray, rng: np.random.Generator
    ) -> Solution:
        raise NotImplementedError

    def _sample(self, program: Regularized[SmoothLoss], rng: np.random.Generator) -> Regularized:
        """A program on a random batch, whose objective is an unbiased estimate of the whole."""
        n = len(program.y)
        rows = rng.choice(n, min(self.batch, n), replace=False)
        return replace(program.rows(rows), weight=program.weight * n / len(rows))

    def _steps(self, program: Regularized[SmoothLoss]) -> int:
        return int(np.ceil(self.epochs * max(len(program.y) / self.batch, 1)))


def _gradient(program: Regularized[SmoothLoss], x: np.ndarray) -> Any:
    return program.gradient(x, program.dual_point(program.predictions(x))[0])


@register("sgd")
class SGD(Stochastic):
    """Mini-batch stochastic gradient descent with a fixed step."""

    step: Positive = 10.0

    def run(
        self, program: Regularized[SmoothLoss], x: np.ndarray, rng: np.random.Generator
    ) -> Solution:
        for _ in range(self._steps(program)):
            x -= self.step * _gradient(self._sample(program, rng), x)
        return Solution(x, self._steps(program))


@register("svrg")
class SVRG(SGD):
    """Stochastic variance-reduced gradient with a fixed step (Johnson and Zhang 2013)."""

    refresh: Count = 400
    """Steps between full gradients, which `epochs` does not count."""

    def run(
        self, program: Regularized[SmoothLoss], x: np.ndarray, rng: np.random.Generator
    ) -> Solution:
        for step in range(self._steps(program)):
            if step % self.refresh == 0:
                anchor, full = x.copy(), _gradient(program, x)
            batch = self._sample(program, rng)
            x -= self.step * (_gradient(batch, x) - _gradient(batch, anchor) + full)
        return Solution(x, self._steps(program))


@register("subsampled_newton")
class SubsampledNewton(Stochastic):
    """Full gradients, and Hessians of a batch. An epoch is one step; the first five are damped."""

    batch: Count = 1500

    def run(
        self, program: Regularized[SmoothLoss], x: np.ndarray, rng: np.random.Generator
    ) -> Solution:
        loss, steps = program.loss, int(np.ceil(self.epochs))
        for step in range(steps):
            gradient, batch = _gradient(program, x), self._sample(program, rng)
            roots = np.sqrt(batch.weight * loss.curvature(batch.predictions(x), batch.y))
            moves = _newton_steps(batch.A.toarray(), roots, loss.lambda_, gradient)
            x += (0.2 if step < 5 else 1.0) * moves
        return Solution(x, steps)


def _newton_steps(A: np.ndarray, roots: np.ndarray, lam: float, gradient: np.ndarray) -> np.ndarray:
    """For each model, with the Hessian that the rows of A make when scaled by its roots."""
    n, d = A.shape
    if d > 2 * n and roots.shape[1] > 1:
        # The models share the rows' span, so one Gram matrix serves all. Outside it H is λI.
        values, vectors = np.linalg.eigh(A @ A.T)
        keep = values > n * EPS * values[-1]
        rows, turn = (
            vectors[:, keep] * np.sqrt(values[keep]),
            vectors[:, keep] / np.sqrt(values[keep]),
        )
        if keep.any():
            inside = turn.T @ (A @ gradient[:d])
            small = _newton_steps(rows, roots, lam, np.vstack([inside, gradient[d:]]))
            moves = A.T @ (turn @ (small[: len(inside)] + inside / lam)) - gradient[:d] / lam
            return np.vstack([moves, small[len(inside) :]])
    columns = ([j] for j in range(roots.shape[1]))
    return np.hstack(
        [newton_step(roots[:, j] * A, roots[:, j], lam, gradient[:, j]) for j in columns]
    )
