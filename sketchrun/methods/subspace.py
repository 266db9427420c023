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

from sketchrun.certify.losses import duality_gap
from sketchrun.core.parts import Count
from sketchrun.linalg.matrix import Matrix
from sketchrun.methods.base import RIDGE_ALONE, Method, default_method, has_dual_map
from sketchrun.methods.draw import Draw
from sketchrun.methods.duals import easiest_subgradient, restricted_dual
from sketchrun.methods.embedding import Embedding
from sketchrun.methods.steps import Recovery, Step, iterate, through_dual
from sketchrun.objective import Loss, LossProgram, Problem, SupportLoss
from sketchrun.objective.losses.nonsmooth import CVaR
from sketchrun.solvers import Phases, Solution, Solver, Status, worst

Estimator = Literal["first_order", "zero_order", "restricted_dual", "subgradient", "projected"]

_FIRST_SIZE = 32
"""A smaller subspace saves nothing: the passes over the data cost the same."""


@dataclass(frozen=True, kw_only=True)
class SubspaceSolution(Solution):
    """With the subspace that it was found in."""

    embedding: Embedding


@dataclass(eq=False)
class _Path:
    """The steps that one solver has taken on one program in one subspace, and those to come."""

    program: LossProgram
    embedding: Embedding
    solver: Solver
    recovery: Recovery
    more: Iterator[Step]
    steps: list[Step] = field(default_factory=list)


@dataclass(eq=False)
class Embeddings:
    """A draw's subspaces of the latest size, which serve every λ, and the latest path in one."""

    draw: Draw
    m: int = 0
    held: dict[Matrix, list[Embedding]] = field(default_factory=dict)
    path: _Path | None = None

    def of(self, program: LossProgram, m: int) -> list[Embedding]:
        """Those made so far, by their number of power iterations. A method adds to the list."""
        if m != self.m:
            self.m, self.held, self.path = m, {}, None
        return self.held.setdefault(program.A, [])

    def steps(
        self,
        program: LossProgram,
        embedding: Embedding,
        solver: Solver,
        recovery: Recovery,
        count: int,
    ) -> list[Step]:
        """Points that differ only in how many steps they take, or read off, share them."""
        path, self.path = self.path, None  # a generator that has raised is spent
        if not (path and path.program is program and path.embedding is embedding):
            path = None
        if path is None or (path.recovery, repr(path.solver)) != (recovery, repr(solver)):
            more = iterate(program, embedding, solver, recovery)
            path = _Path(program, embedding, solver, recovery, more)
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
    line_search: bool = False
    """Search along the part of each step that leaves the subspace: the objective never rises."""

    @property
    def recovery(self) -> Recovery:
        if self.line_search:
            return "line_search"
        return "projected" if self.estimator == "projected" else "first_order"

    def embed(self, program: LossProgram, m: int, state: Embeddings) -> Embedding:
        raise NotImplementedError

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if not isinstance(problem, Loss):
            return "it needs a loss with a penalty, such as square or logistic; try one_shot"
        if not has_dual_map(problem.terms()):
            return f"it needs {RIDGE_ALONE}; try {default_method(problem, False)}"
        if self.estimator in ("restricted_dual", "subgradient") and not problem.smooth:
            is_restricted = self.estimator == "restricted_dual"
            if not isinstance(problem, SupportLoss) or (
                is_restricted and isinstance(problem, CVaR)
            ):
                return f"{self.estimator} is not defined for it; first_order solves the plain dual"
        if self.iterations > 1 and not problem.smooth:
            return "iterations above 1 need a smooth loss"
        if self.line_search and not problem.smooth:
            return "line_search needs a smooth loss"
        if self.recovery != "first_order" and not self.whitened:
            option = "line_search" if self.line_search else "the projected estimator"
            return f"{option} needs an orthonormal basis; try oblivious_whitened or adaptive"
        if intercept and self.estimator == "restricted_dual":
            return "restricted_dual takes no intercept; first_order solves the plain dual"
        return None

    def numbers_held(self, n: int, d: int, m: int) -> float:
        return 3.0 * m * (n + d)

    def init(self, draw: Draw) -> Embeddings:
        return Embeddings(draw)

    def solve(self, program: LossProgram, m: int, state: Embeddings, solver: Solver) -> Solution:
        if program.penalty.weights is not None:
            return _in_own_units(program, self.solve(program.evenly_penalized, m, state, solver))
        embedding = self.embed(program, m, state)
        taken = state.steps(program, embedding, solver, self.recovery, self.iterations)
        began = perf_counter()
        x, solution = self._recover(program, taken[-1], solver)
        seconds = taken[-1].seconds.plus(recover=perf_counter() - began)
        if self.estimator != "zero_order":
            seconds = seconds.plus(recover=taken[-1].recovery_seconds)
        solutions = [step.solution for step in taken[:-1]] + [solution]
        status = worst([solution.status for solution in solutions])
        if len(taken) > 1:
            first, last = program.objectives([taken[0].recovered, taken[-1].recovered])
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
        self, program: LossProgram, delta: float, draw: Draw, solver: Solver
    ) -> Solution | Phases:
        """Iterate while the gap halves, then double m, up to half the size of the data."""
        if program.penalty.weights is not None:
            # A relative error in the other units is at most so many times as large in these.
            spread = np.sqrt(program.penalty.weights.max() / program.penalty.weights.min())
            found = self.grow(program.evenly_penalized, delta / spread, draw, solver)
            return _in_own_units(program, found) if isinstance(found, Solution) else found
        m, seconds, best, least, state = _FIRST_SIZE, Phases(), None, np.inf, self.init(draw)
        while m < min(program.A.shape) / 2:
            spent, previous = seconds, np.inf
            embedding = self.embed(program, m, state)
            for step in iterate(program, embedding, solver, self.recovery, best):
                x, solution = step.recovered, step.solution
                seconds = spent.plus(*step.seconds).plus(recover=step.recovery_seconds)
                gap = duality_gap(program, x, solution.dual)
                distance = np.sqrt(2 * gap / program.penalty.l2)
                if distance * (1 + delta) <= delta * program.norm(x):
                    return replace(solution, x=x, phases=seconds, m=m)
                if not program.loss.smooth or not gap < previous / 2:
                    break
                if previous < np.inf and gap < least:  # the iteration contracts: keep its progress
                    best, least = x, gap
                previous = gap
            m *= 2
        return seconds

    def _recover(
        self, program: LossProgram, step: Step, solver: Solver
    ) -> tuple[np.ndarray, Solution]:
        solution = step.solution
        if self.estimator == "zero_order":
            return step.zero_order, solution
        if self.estimator in ("first_order", "projected") or program.loss.smooth:
            return step.recovered, solution  # a smooth loss has one subgradient
        if self.estimator == "subgradient":
            dual = easiest_subgradient(step.small, solution.x)
        else:
            solution = restricted_dual(step.small, solution, solver)
            dual = np.asarray(solution.dual)
        return through_dual(program, dual, solution.x[step.small.d :]), solution


def _in_own_units(program: LossProgram, found: Solution) -> Solution:
    """From a solution of `program.evenly_penalized`."""
    x = found.x.copy()
    x[: program.d] /= np.sqrt(program.penalty.factors)[:, None]
    return found.but(x=x)
