"""Solve in a subspace, and recover the full solution through the dual.

Algorithm 2 of Zhang et al. and Algorithm 2 of Lacotte–Pilanci are this one iteration with
different Q. Their Algorithms 1 are its first step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any, ClassVar, Literal

import numpy as np

from sketchrun.certify.losses import duality_gap
from sketchrun.core.clock import Clock, Shared, phase
from sketchrun.core.parts import Count
from sketchrun.linalg.matrix import Matrix
from sketchrun.methods.base import RIDGE_ALONE, Method, default_method, has_dual_map
from sketchrun.methods.draw import Draw
from sketchrun.methods.right.duals import easiest_subgradient, restricted_dual
from sketchrun.methods.right.embedding import Embedding
from sketchrun.methods.right.steps import Recovery, Step, iterate, through_dual
from sketchrun.objective import Loss, LossProgram, Problem
from sketchrun.objective.losses.nonsmooth import CVaR, SupportLoss
from sketchrun.solvers import Course, Solution, Solver, Status, worst
from sketchrun.solvers.course import Judge

Estimator = Literal["first_order", "zero_order", "restricted_dual", "subgradient", "projected"]

_OF_DUALS = "restricted_dual", "subgradient"
"""The estimators that choose another dual point than the small program's."""
_FIRST_SIZE = 32
"""A smaller subspace saves nothing: the passes over the data cost the same."""


@dataclass(frozen=True, kw_only=True)
class SubspaceSolution(Solution):
    """A solution, with the subspace that it was found in."""

    embedding: Embedding
    recovered: np.ndarray
    """The first-order estimate, from which the iteration goes on."""


@dataclass(eq=False)
class _Path:
    """The steps that one solver has taken on one program in one subspace, and those to come."""

    program: LossProgram
    embedding: Embedding
    solver: Solver
    recovery: Recovery
    more: Iterator[Step]
    steps: list[Shared[Step | None]] = field(default_factory=list)

    def serves(self, program: Any, embedding: Embedding, solver: Solver, recovery: str) -> bool:
        is_same = self.program is program and self.embedding is embedding
        return is_same and (self.recovery, repr(self.solver)) == (recovery, repr(solver))


@dataclass(eq=False)
class Embeddings:
    """A draw's subspaces of the latest size, which serve every λ, and the latest path in one."""

    draw: Draw
    m: int = 0
    held: dict[Matrix, list[Shared[Embedding]]] = field(default_factory=dict)
    """Each matrix's subspaces, by their number of power iterations."""
    path: _Path | None = None

    def of(self, method: Subspace, program: LossProgram, m: int) -> Embedding:
        """The method's subspace of size m, after all its power iterations."""
        if m != self.m:
            self.m, self.held, self.path = m, {}, None
        held, embedding = self.held.setdefault(program.A, []), None

        def embed() -> Embedding:
            with phase("sketch"):
                return method.embed(program, m, self.draw, embedding)

        for power in range(getattr(method, "power", 0) + 1):
            if power == len(held):
                held.append(Shared(embed))
            embedding = held[power].paid()
        assert embedding
        return embedding

    def steps(
        self, program: LossProgram, embedding: Embedding, solver: Solver, recovery: Recovery
    ) -> Iterator[Step]:
        """The steps of `iterate`, shared by points that differ only in how they read x̂ off them."""
        path = self.path
        if not (path and path.serves(program, embedding, solver, recovery)):
            more = iterate(program, embedding, solver, recovery)
            path = _Path(program, embedding, solver, recovery, more)
        for number in count():
            if number == len(path.steps):
                self.path = None  # a generator that has raised is spent
                path.steps.append(Shared(partial(next, path.more, None)))
            self.path = path
            if (step := path.steps[number].paid()) is None:
                return
            yield step


class Subspace(Method):
    """A method that solves in a subspace of the variables. Define `embed`."""

    by_passes: ClassVar[bool] = False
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

    def embed(self, program: LossProgram, m: int, draw: Draw, before: Any) -> Embedding:
        """Draw the subspace. `before` is that of one power iteration fewer, if there is one."""
        raise NotImplementedError

    def refusal(self, problem: Problem, intercept: bool) -> str | None:
        if not isinstance(problem, Loss):
            return "it needs a loss with a penalty, such as square or logistic; try one_shot"
        if not has_dual_map(problem.terms()):
            return f"it needs {RIDGE_ALONE}; try {default_method(problem, False)}"
        if self.estimator in _OF_DUALS and not problem.smooth:
            is_restricted_cvar = self.estimator == "restricted_dual" and isinstance(problem, CVaR)
            if is_restricted_cvar or not isinstance(problem, SupportLoss):
                return f"{self.estimator} is not defined for it; first_order solves the plain dual"
        if self.iterations > 1 and not problem.smooth:
            return "iterations above 1 need a smooth loss"
        if self.line_search and self.estimator in _OF_DUALS and not problem.smooth:
            return f"line_search starts from the plain dual, and not from {self.estimator}"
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

    def course(self, program: LossProgram, m: int, state: Embeddings, solver: Solver) -> Course:
        if program.penalty.weights is None:
            return super().course(program, m, state, solver)
        course = super().course(program.evenly_penalized, m, state, solver)
        return course.then(partial(_in_own_units, program))

    def steps(
        self, program: LossProgram, m: int, state: Embeddings, solver: Solver
    ) -> Iterator[SubspaceSolution]:
        """x̂ after each step. The status is the worst of the small programs so far."""
        embedding, status, gap = state.of(self, program, m), Status.OPTIMAL, 0.0
        for number, step in enumerate(state.steps(program, embedding, solver, self.recovery), 1):
            with phase("recover"):
                x, small = self._recover(program, step, solver)
            status, gap = worst([status, small.status]), max(gap, small.gap)
            known: Any = {"embedding": embedding, "recovered": step.recovered.value}
            yield SubspaceSolution(x, number, small.dual, status=status, gap=gap, m=m, **known)
            if self.estimator == "zero_order":
                step.recovered.paid()

    def judge(self, program: LossProgram) -> Judge:
        def judged(last: SubspaceSolution, first: SubspaceSolution) -> Solution:
            if last is first:
                return last
            begun, value = program.objectives([first.recovered, last.recovered])
            return last if value <= begun + 1e-6 * abs(begun) else last.but(status=Status.DIVERGED)

        return judged

    def grow(self, program: Any, delta: float, draw: Draw, solver: Solver) -> Solution | None:
        """Iterate while the gap halves, then double m, up to half the size of the data."""
        if program.penalty.weights is not None:
            # A relative error in the other units is at most so many times as large in these.
            spread = np.sqrt(program.penalty.weights.max() / program.penalty.weights.min())
            found = self.grow(program.evenly_penalized, delta / spread, draw, solver)
            return found and _in_own_units(program, found)
        m, best, least, state = _FIRST_SIZE, None, np.inf, self.init(draw)
        while m < min(program.A.shape) / 2:
            previous, embedding = np.inf, state.of(self, program, m)
            for step in iterate(program, embedding, solver, self.recovery, best):
                x, solution = step.recovered.paid(), step.solution
                with Clock():
                    gap = duality_gap(program, x, solution.dual)
                distance = np.sqrt(2 * gap / program.penalty.l2)
                if distance * (1 + delta) <= delta * program.norm(x):
                    return replace(solution, x=x, m=m)
                if not program.loss.smooth or not gap < previous / 2:
                    break
                if previous < np.inf and gap < least:  # the iteration contracts: keep its progress
                    best, least = x, gap
                previous = gap
            m *= 2
        return None

    def _recover(
        self, program: LossProgram, step: Step, solver: Solver
    ) -> tuple[np.ndarray, Solution]:
        """The estimator's x̂ from a step, and the small solution that it rests on."""
        solution = step.solution
        if self.estimator == "zero_order":
            return step.zero_order, solution
        if self.estimator in ("first_order", "projected") or program.loss.smooth:
            return step.recovered.paid(), solution  # a smooth loss has one subgradient
        if self.estimator == "subgradient":
            dual = easiest_subgradient(step.small, solution.x)
        else:
            solution = restricted_dual(step.small, solution, solver)
            dual = np.asarray(solution.dual)
        return through_dual(program, dual, solution.x[step.small.d :]), solution


def _in_own_units(program: LossProgram, found: Solution) -> Solution:
    """Convert a solution of `program.evenly_penalized` to one of the program."""
    x = found.x.copy()
    x[: program.d] /= np.sqrt(program.penalty.factors)[:, None]
    return found.but(x=x)
