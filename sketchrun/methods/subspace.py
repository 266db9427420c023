"""Solve in a subspace, and recover the full solution through the dual.

Algorithm 2 of Zhang et al. and Algorithm 2 of Lacotte–Pilanci are this one iteration with
different Q. Their Algorithms 1 are its first step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from time import perf_counter
from typing import ClassVar, Literal

import numpy as np

from sketchrun.core.parts import Count
from sketchrun.linalg.matrix import Matrix
from sketchrun.methods.base import Method
from sketchrun.methods.draw import Draw
from sketchrun.methods.duals import easiest_subgradient, restricted_dual
from sketchrun.methods.embedding import Embedding
from sketchrun.problems import Loss, NonSmoothLoss, Problem, Regularized, SmoothLoss
from sketchrun.solvers import Phases, Solution, Solver, Status, worst

Estimator = Literal["first_order", "zero_order", "restricted_dual", "subgradient"]

_FIRST_SIZE = 32
"""A smaller subspace saves nothing: the passes over the data cost the same."""


@dataclass(frozen=True)
class Step:
    small: Regularized
    solution: Solution
    zero_order: np.ndarray
    first_order: np.ndarray
    seconds: Phases
    """From the start, the embedding included, to the zero-order estimate."""
    recovery_seconds: float
    """From there to the first-order one."""


@dataclass(frozen=True, kw_only=True)
class SubspaceSolution(Solution):
    """With the subspace that it was found in."""

    embedding: Embedding


@dataclass(eq=False)
class _Path:
    """The steps that one solver has taken on one program in one subspace, and those to come."""

    program: Regularized
    embedding: Embedding
    solver: Solver
    more: Iterator[Step]
    steps: list[Step] = field(default_factory=list)


@dataclass(eq=False)
class Embeddings:
    """A draw's subspaces of the latest size, which serve every λ, and the latest path in one."""

    draw: Draw
    m: int = 0
    held: dict[Matrix, list[Embedding]] = field(default_factory=dict)
    path: _Path | None = None

    def of(self, program: Regularized, m: int) -> list[Embedding]:
        """Those made so far, by their number of power iterations. A method adds to the list."""
        if m != self.m:
            self.m, self.held, self.path = m, {}, None
        return self.held.setdefault(program.A, [])

    def steps(
        self, program: Regularized, embedding: Embedding, solver: Solver, count: int
    ) -> list[Step]:
        """Points that differ only in their iterations or their estimator share the steps."""
        path, self.path = self.path, None  # a generator that has raised is spent
        if not (path and path.program is program and path.embedding is embedding):
            path = None
        if path is None or (path.solver is not solver and repr(path.solver) != repr(solver)):
            path = _Path(program, embedding, solver, iterate(program, embedding, solver))
        path.steps += islice(path.more, max(count - len(path.steps), 0))
        self.path = path
        return path.steps[:count]


class Subspace(Method):
    """Define `embed`."""

    whitened: ClassVar[bool] = True
    """Whether Q has orthonormal columns."""

    estimator: Estimator = "first_order"
    """How x̂ is recovered from the small solution."""
    iterations: Count = 1
    """Steps with the same Q, each on what the last one left."""

    def embed(self, program: Regularized, m: int, state: Embeddings) -> Embedding:
        raise NotImplementedError

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if not isinstance(problem, Loss):
            return "it needs a loss with a penalty, such as square or logistic; try one_shot"
        if self.iterations > 1 and isinstance(problem, NonSmoothLoss):
            return "iterations above 1 need a smooth loss"
        if intercept and self.estimator == "restricted_dual":
            return "restricted_dual takes no intercept; first_order solves the plain dual"
        return None

    def numbers_held(self, n: int, d: int, m: int) -> float:
        return 3.0 * m * (n + d)

    def init(self, draw: Draw) -> Embeddings:
        return Embeddings(draw)

    def solve(self, program: Regularized, m: int, state: Embeddings, solver: Solver) -> Solution:
        embedding = self.embed(program, m, state)
        taken = state.steps(program, embedding, solver, self.iterations)
        began = perf_counter()
        x, solution = self._recover(program, taken[-1], solver)
        seconds = taken[-1].seconds.plus(recover=perf_counter() - began)
        if self.estimator != "zero_order":
            seconds = seconds.plus(recover=taken[-1].recovery_seconds)
        solutions = [step.solution for step in taken[:-1]] + [solution]
        status = worst([solution.status for solution in solutions])
        if len(taken) > 1:
            first, last = program.objectives([taken[0].first_order, taken[-1].first_order])
            status = status if last <= first + 1e-6 * abs(first) else Status.DIVERGED
        gap = max(solution.gap for solution in solutions)
        return SubspaceSolution(
            x,
            len(taken),
            solution.dual,
            status=status,
            gap=gap,
            phases=seconds,
            m=m,
            embedding=embedding,
        )

    def grow(
        self, program: Regularized, delta: float, draw: Draw, solver: Solver
    ) -> Solution | Phases:
        """Iterate while the gap halves, then double m, up to half the size of the data."""
        m, seconds, best, least, state = _FIRST_SIZE, Phases(), None, np.inf, self.init(draw)
        while m < min(program.A.shape) / 2:
            spent, previous = seconds, np.inf
            for step in iterate(program, self.embed(program, m, state), solver, best):
                x, solution = step.first_order, step.solution
                seconds = spent.plus(*step.seconds).plus(recover=step.recovery_seconds)
                gap = program.duality_gap(x, solution.dual)[0]
                distance = np.sqrt(2 * gap / program.loss.lambda_)
                if distance * (1 + delta) <= delta * program.norm(x):
                    return replace(solution, x=x, phases=seconds, m=m)
                if not isinstance(program.loss, SmoothLoss) or not gap < previous / 2:
                    break
                if previous < np.inf and gap < least:  # the iteration contracts: keep its progress
                    best, least = x, gap
                previous = gap
            m *= 2
        return seconds

    def _recover(
        self, program: Regularized, step: Step, solver: Solver
    ) -> tuple[np.ndarray, Solution]:
        solution = step.solution
        if self.estimator == "zero_order":
            return step.zero_order, solution
        if self.estimator == "first_order" or not isinstance(program.loss, NonSmoothLoss):
            return step.first_order, solution  # a smooth loss has one subgradient
        if self.estimator == "subgradient":
            dual = easiest_subgradient(step.small, solution.x)
        else:
            solution = restricted_dual(step.small, solution, solver)
            dual = np.asarray(solution.dual)
        return _through_dual(program, dual, solution.x[step.small.d :]), solution


def iterate(
    program: Regularized, embedding: Embedding, solver: Solver, x: np.ndarray | None = None
) -> Iterator[Step]:
    """Lacotte–Pilanci, equation (47), in the variable b = a + Qᵀx. Ends only before an overflow."""
    Q, AQ, d, seconds = embedding.Q, embedding.AQ, program.d, Phases(embedding.seconds)
    solution = None
    while x is None or np.abs(x).max() < 1e50:
        began = perf_counter()
        if x is None:
            x, small = program.zeros(), program.on(AQ)
            inside = small.zeros()[: small.d]
        else:
            inside = program.overlap(Q, x)
            small = program.on(AQ, program.A.dot(x[:d]) - AQ.dot(inside))
        start = solution and replace(solution, x=np.vstack([inside, x[d:]]))
        solution = solver.solve(small, start)
        b, intercept = solution.x[: small.d], solution.x[small.d :]
        solved = perf_counter()
        dual, _ = small.dual_point(small.predictions(solution.x), solution.dual)
        zero_order = np.vstack([x[:d] + Q @ (b - inside), intercept])
        x = _through_dual(program, dual, intercept)
        seconds, recovery = seconds.plus(solve=solved - began), perf_counter() - solved
        yield Step(small, solution, zero_order, x, seconds, recovery)
        seconds = seconds.plus(recover=recovery)


def _through_dual(program: Regularized, dual: np.ndarray, intercept: np.ndarray) -> np.ndarray:
    """The first-order estimator −Aᵀz/λ (Lacotte–Pilanci, equation 13)."""
    return np.vstack([-program.lift(dual) / program.loss.lambda_, intercept])
