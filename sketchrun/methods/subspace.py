"""Solve in a subspace, and recover the full solution through the dual.

Algorithm 2 of Zhang et al. and Algorithm 2 of Lacotte–Pilanci are this one iteration with
different Q. Their Algorithms 1 are its first step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from time import perf_counter
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from sketchrun.core.parts import Count
from sketchrun.linalg.matrix import Dense
from sketchrun.methods.base import Estimate, Method, Seconds, worst
from sketchrun.methods.draw import Draw
from sketchrun.methods.duals import easiest_subgradient, restricted_dual
from sketchrun.problems import Loss, NonSmoothLoss, Problem, Program, Regularized
from sketchrun.solvers import Solution, Solver, Status

Estimator = Literal["first_order", "zero_order", "restricted_dual", "subgradient"]


class Embedding(NamedTuple):
    Q: np.ndarray
    AQ: Dense
    seconds: float

    @staticmethod
    def of(program: Regularized, Q: np.ndarray, began: float) -> Embedding:
        A = program.A.rough
        precision = np.float64 if A is program.A else np.float32
        AQ = np.ascontiguousarray(A.dot(Q), precision)
        return Embedding(Q, Dense(AQ), perf_counter() - began)


@dataclass(frozen=True)
class Step:
    small: Regularized
    solution: Solution
    zero_order: np.ndarray
    first_order: np.ndarray
    seconds: Seconds
    """From the start, the embedding included, to the zero-order estimate."""
    recovery_seconds: float
    """From there to the first-order one."""


class Subspace(Method):
    """Define `embed`."""

    whitened: ClassVar[bool] = True
    """Whether Q has orthonormal columns."""

    estimator: Estimator = "first_order"
    """How x̂ is recovered from the small solution."""
    iterations: Count = 1
    """Steps with the same Q, each on what the last one left."""

    def embed(self, program: Regularized, m: int, draw: Draw) -> Embedding:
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

    def estimate(self, program: Program, m: int, draw: Draw, solver: Solver) -> Estimate:
        assert isinstance(program, Regularized)
        embedding = self.embed(program, m, draw)
        # Points that differ only in their iterations or their estimator share the steps.
        key = self.model_dump_json(exclude={"estimator", "iterations"}), self.name, m
        steps, more = draw.keep(
            "steps",
            (*key, id(program), repr(solver)),
            lambda: (list[Step](), iterate(program, embedding, solver)),
        )
        try:
            steps += islice(more, max(self.iterations - len(steps), 0))
        except Exception:
            del draw.held["steps"]  # a generator that has raised is spent
            raise
        taken = steps[: self.iterations]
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
        return Estimate(x, status, gap, seconds, basis=embedding.Q, dual=solution.dual)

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
    (Q, AQ, _), d, seconds = embedding, program.d, Seconds(embedding.seconds)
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
        dual, _ = program.loss.dual_excess(small, small.predictions(solution.x), solution.dual)
        zero_order = np.vstack([x[:d] + Q @ (b - inside), intercept])
        x = _through_dual(program, dual, intercept)
        seconds, recovery = seconds.plus(solve=solved - began), perf_counter() - solved
        yield Step(small, solution, zero_order, x, seconds, recovery)
        seconds = seconds.plus(recover=recovery)


def _through_dual(program: Regularized, dual: np.ndarray, intercept: np.ndarray) -> np.ndarray:
    """The first-order estimator −Aᵀz/λ (Lacotte–Pilanci, equation 13)."""
    return np.vstack([-program.lift(dual) / program.loss.lambda_, intercept])
