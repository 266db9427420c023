"""A problem on one data set, with the exact solution that sketches are measured against."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

import numpy as np

from sketchrun.core.clock import Shared
from sketchrun.core.errors import InputError
from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Dataset
from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.fitting.optimum import require_optimum
from sketchrun.linalg.distributed import refused
from sketchrun.linalg.factor import leading_cholesky, numerical_rank
from sketchrun.objective import Problem, Program
from sketchrun.objective.sets.simplex import Simplex
from sketchrun.solvers import Solution, Solver

T = TypeVar("T")
P = TypeVar("P", bound=Program)


@dataclass(eq=False)
class Instance(Generic[P]):
    data: Dataset
    problem: Problem
    solver: Solver
    purpose: Any = None
    """What random streams that belong to the instance derive from."""
    guess: Solution | None = None
    """A point that is the answer if it passes the certificate."""
    _derived: dict[tuple[Callable[..., Any], tuple[Hashable, ...]], Any] = field(
        default_factory=dict
    )

    def __post_init__(self) -> None:
        if "absorb" in self.data.labels:
            raise InputError(
                "only solve takes `absorb`; here, name such factors with `categorical`"
            )
        self.program = cast(P, self.problem.program(self.data))

    @cached_property
    def solved(self) -> Shared[Solution]:
        """The exact solution, with the time that it took."""
        return Shared(self._solve)

    @property
    def exact(self) -> Solution:
        return self.solved.value

    def _solve(self) -> Solution:
        found = solve_as_planned(self.program, self.solver)
        require_optimum(self.data, self.program, found)
        return found

    @cached_property
    def optimum(self) -> float:
        return self.program.objective(self.exact.x)

    @cached_property
    def size(self) -> float:
        """‖x*‖."""
        return self.program.norm(self.exact.x)

    @cached_property
    def k(self) -> int:
        return self.program.structure_size(self.exact.x)

    @cached_property
    def rank(self) -> int:
        A = self.program.A
        n, d = A.shape
        require_memory(40.0 * d * min(n, d), f"the rank of a {n} × {d} matrix")
        factor = self.exact.factor_of(self.program) if "solved" in vars(self) else None
        if (factor and factor.rank == d and factor.inverse_norm < 1e5) or (
            n >= d and not np.any(A.centred_by) and leading_cholesky(A.gram())[1] == d
        ):
            return d
        return numerical_rank(A)

    def derived(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """`function(instance, *arguments)`, computed once. It must depend on nothing else."""
        if (function, arguments) not in self._derived:
            self._derived[function, arguments] = function(self, *arguments)
        return self._derived[function, arguments]


def instances_of(data: Dataset, problem: Problem, solver: Solver) -> list[Instance]:
    """The problem on the data: one instance, or one for each target if they are fitted apart."""
    if data.matrix.is_distributed:
        require_summable(problem)
    if data.standardized_by is not None and type(problem.terms().constraint) is Simplex:
        raise InputError("with standardize, the simplex's weights would not sum to 1; leave it off")
    if not (problem.is_squares and data.y is not None and data.y.ndim == 2):
        return [Instance(data, problem, solver)]
    return [Instance(single, problem, solver) for single in data.each_target()]


def require_summable(problem: Problem) -> None:
    """Refuse what needs more of distributed data than sums over its rows."""
    loss, _, constraint, _ = problem.terms()
    if problem.is_kernel:
        raise refused(f"the kernel form of {problem.name}")
    if constraint.is_svm_dual or (loss and not loss.by_rows):
        other = "squared_hinge or hinge" if problem.target == "label" else "l1 or quantile"
        raise refused(f"the problem {problem.name}", f"use {other}")
