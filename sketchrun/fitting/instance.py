"""A problem on one data set, with the exact solution that sketches are measured against."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.factor import leading_cholesky, numerical_rank
from sketchrun.methods.full import solve_in_full
from sketchrun.problems import Problem, Program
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
    _derived: dict[tuple[Callable[..., Any], tuple[Hashable, ...]], Any] = field(
        default_factory=dict
    )

    def __post_init__(self) -> None:
        self.program = cast(P, self.problem.program(self.data))

    @cached_property
    def exact(self) -> Solution:
        return solve_in_full(self.program, self.solver)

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
        root = getattr(self.program, "known_root", None)
        if (root and root.rank == d and root.amplification < 1e5) or (
            n >= d and leading_cholesky(A.gram())[1] == d
        ):
            return d
        return numerical_rank(A)

    def derived(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """`function(instance, *arguments)`, computed once. It must depend on nothing else."""
        if (function, arguments) not in self._derived:
            self._derived[function, arguments] = function(self, *arguments)
        return self._derived[function, arguments]
