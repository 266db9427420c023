"""Stochastic solvers with a fixed budget, for wall-clock comparisons (Lacotte–Pilanci, VII)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, repeat
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from sketchrun.core.parts import Count, Positive, register
from sketchrun.core.streams import generator
from sketchrun.linalg.factor import EPS, nonzero
from sketchrun.linalg.matrix import Dense, Matrix
from sketchrun.objective import LossProgram, Objective
from sketchrun.solvers.base import BuiltIn, Solver
from sketchrun.solvers.loops.descent import Model, Step, Tracked, path
from sketchrun.solvers.loops.search import Search, each_model
from sketchrun.solvers.smooth.newton import newton_step
from sketchrun.solvers.solution import Solution

_ROUGH = Search(flat=0.05, checks_value=False)


class Stochastic(BuiltIn):
    budgeted: ClassVar[bool] = True
    budget_key: ClassVar[str] = "epochs"
    epochs: Positive = 10
    """Passes over the samples."""
    batch: Count = 128
    _seed: int = 0

    def accepts(self, objective: Objective) -> bool:
        return objective.has_smooth_loss and objective.is_unconstrained

    def seeded(self, rng: Generator) -> Solver:
        copy = self.model_copy()
        copy._seed = int(rng.integers(2**63))
        return copy

    @property
    def has_steps(self) -> bool:
        return True

    def budget(self, program: LossProgram) -> int:
        return int(np.ceil(self.epochs * max(len(program.y) / self.batch, 1)))

    def steps_from(self, program: LossProgram, start: Solution | None) -> Iterator[np.ndarray]:
        x = program.zeros() if start is None else start.x
        return self.run(replace(program, A=program.A.as_stored), x, generator(self._seed))

    def run(self, program: LossProgram, x: np.ndarray, rng: Generator) -> Iterator[np.ndarray]:
        raise NotImplementedError

    def _sample(self, program: LossProgram, rng: Generator) -> LossProgram:
        """A program on a random batch, whose objective is an unbiased estimate of the whole."""
        n = len(program.y)
        rows = rng.choice(n, min(self.batch, n), replace=False)
        return replace(program.rows(rows), weight=program.weight * n / len(rows))


def _gradient(program: LossProgram, x: np.ndarray) -> Any:
    return program.gradient(x, program.dual_point(program.predictions(x))[0])


@register("sgd")
class SGD(Stochastic):
    """Mini-batch stochastic gradient descent with a fixed step."""

    step: Positive = 10.0

    def run(self, program: LossProgram, x: np.ndarray, rng: Generator) -> Iterator[np.ndarray]:
        while True:
            x = x - self.step * _gradient(self._sample(program, rng), x)
            yield x


@register("svrg")
class SVRG(SGD):
    """Stochastic variance-reduced gradient with a fixed step (Johnson and Zhang 2013)."""

    refresh: Count = 400
    """Steps between full gradients, which `epochs` does not count."""

    def run(self, program: LossProgram, x: np.ndarray, rng: Generator) -> Iterator[np.ndarray]:
        for step in count():
            if step % self.refresh == 0:
                anchor, full = x, _gradient(program, x)
            batch = self._sample(program, rng)
            x = x - self.step * (_gradient(batch, x) - _gradient(batch, anchor) + full)
            yield x


@dataclass
class _Sampled(Model):
    direction: Callable[[Tracked], np.ndarray]

    def step(self, here: Tracked) -> Step:
        direction = self.direction(here)
        return Step(direction, float(np.vdot(here.gradient, direction)))


class SampledNewton(Stochastic):
    """Full gradients, and Hessians of some rows. An epoch is one step."""

    batch: Count = 1500
    """About how many rows make each class's Hessian."""

    def accepts(self, objective: Objective) -> bool:
        return objective.has_smooth_loss and objective.is_ridge

    def budget(self, program: LossProgram) -> int:
        return int(np.ceil(self.epochs))

    def direction(self, here: Tracked, rng: Generator) -> np.ndarray:
        raise NotImplementedError

    def search(self) -> Callable[[Any, Step], Any]:
        raise NotImplementedError

    def run(self, program: LossProgram, x: np.ndarray, rng: Generator) -> Iterator[np.ndarray]:
        model = _Sampled(lambda here: self.direction(here, rng))
        return (here.x for here, _ in path(Tracked(program, x), model, self.search()))


@register("subsampled_newton")
class SubsampledNewton(SampledNewton):
    """Full gradients, and Hessians of a batch. An epoch is one step; the first five are damped."""

    def direction(self, here: Tracked, rng: Generator) -> np.ndarray:
        batch = self._sample(here.program, rng)
        roots = np.sqrt(batch.weight * batch.loss.curvature(batch.predictions(here.x), batch.y))
        return _newton_steps(batch.A.toarray(), roots, batch.penalty.l2, here.gradient)

    def search(self) -> Callable[[Any, Step], Any]:
        lengths = chain(repeat(0.2, 5), repeat(1.0))
        return lambda here, step: Tracked(here.program, here.x + next(lengths) * step.direction)


@register("rough_newton")
class RoughNewton(SampledNewton):
    """Newton steps with a line search, and Hessians of the rows where the loss bends most."""

    epochs: Positive = 5
    """Steps. Each takes one full gradient."""

    def direction(self, here: Tracked, rng: Generator) -> np.ndarray:
        program, curvature, direction = here.program, here.curvature, np.empty_like(here.x)
        # Each row's chance follows its curvature, and its weight keeps the Hessian unbiased.
        chance = np.minimum(self.batch * curvature / nonzero(curvature.sum(axis=0)), 1)
        kept = rng.random((len(chance), 1)) < chance
        for j in range(direction.shape[1]):
            rows = np.flatnonzero(kept[:, j])
            root = np.sqrt(curvature[rows, j] / chance[rows, j])[:, None]
            J = _scaled_rows(program.A, rows, root)
            direction[:, [j]] = newton_step(J, root, program.penalty.l2, here.gradient[:, [j]])
        return direction

    def search(self) -> Callable[[Any, Step], Any]:
        return lambda here, step: each_model(_ROUGH, here, step)


def _scaled_rows(A: Matrix, rows: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Some rows of A, scaled, in the precision that A multiplies in."""
    if isinstance(A, Dense):
        return A.array[rows] * scale.astype(A.precision)
    return A.rows(rows).toarray() * scale


def _newton_steps(A: np.ndarray, roots: np.ndarray, lam: float, gradient: np.ndarray) -> np.ndarray:
    """Each model's Newton step, with the Hessian of A's rows when scaled by its roots."""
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
