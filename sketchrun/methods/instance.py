"""A problem on one data set, with the exact solution that sketches are measured against."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from sketchrun.core.memory import require_memory
from sketchrun.data.dataset import Dataset
from sketchrun.linalg.factor import leading_cholesky, numerical_rank
from sketchrun.linalg.matrix import Dense
from sketchrun.problems import Problem, Program
from sketchrun.problems.kernel import KernelProgram
from sketchrun.solvers import Solution, Solver

T = TypeVar("T")


@dataclass(eq=False)
class Instance:
    data: Dataset
    problem: Problem
    solver: Solver
    purpose: Any = None
    """What random streams that belong to the instance derive from."""
    known: dict[Hashable, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.program = self.problem.program(self.data)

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
        if self.program.has_independent_columns or (n >= d and leading_cholesky(A.gram())[1] == d):
            return d
        return numerical_rank(A)

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` returns, computed once for this instance."""
        if key not in self.known:
            self.known[key] = make()
        return self.known[key]


def solve_in_full(program: Program, solver: Solver) -> Solution:
    if not isinstance(program, KernelProgram):
        return solver.solve(program)
    # Solvers assume the Euclidean norm, which is the RKHS norm in an orthonormal basis.
    began = perf_counter()
    basis = program.complete_basis()
    found = solver.solve(program.on(Dense(program.A.dot(basis))))
    size = basis.shape[1]
    x = np.vstack([basis @ found.x[:size], found.x[size:]])
    return replace(found, x=x, seconds=perf_counter() - began)
