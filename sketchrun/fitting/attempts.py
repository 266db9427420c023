"""Solving a program without an `m`: ask the planner, and run the routes that it names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from sketchrun import methods, solvers
from sketchrun.core.clock import Clock
from sketchrun.core.memory import total_memory
from sketchrun.linalg.distributed import refused
from sketchrun.methods import Draw
from sketchrun.methods.full import centred, in_eigenbasis, in_row_space
from sketchrun.objective import Program
from sketchrun.planning import Attempt, Goal, Shape, plan
from sketchrun.sketches.sparse import Hashed
from sketchrun.solvers import Auto, Solution, Solver, Status, first_certified

_NEAR = 1e-6
"""A gap can be small far from x* along a flat direction, so x must be shown to be this near."""


def solve_as_planned(
    program: Program,
    solver: Solver,
    draw: Draw | None = None,
    delta: float | None = None,
    start: Solution | None = None,
) -> Solution:
    """The full program's solution or, with `delta`, one that close if it costs much less.

    Without a `draw` it takes no route, and leaves the program to the solvers.
    """
    is_auto = isinstance(solver, Auto)
    if program.A.is_distributed and not (is_auto or solver.by_passes):
        raise refused(f"the solver {solver.name}", "use auto")
    candidates = solver.candidates if isinstance(solver, Auto) else None
    twin, back = centred(program)
    shape = Shape.of(twin, is_factored=bool(start and start.factor_of(twin)))
    goal = Goal(candidates, is_auto and bool(draw), delta, total_memory)
    attempts = plan(twin.terms, shape, goal)
    if not (is_auto or shape.is_kernel):
        attempts = chain(attempts, [Attempt("as_asked")])
    routes = _Routes(twin, solver, draw and replace(draw, sketch=Hashed()), delta, start)
    return back(first_certified(twin, attempts, start, routes))


@dataclass
class _Routes:
    """A method for each route's name. It returns a judged solution, or None if it has given up."""

    program: Any
    solver: Solver
    draw: Any
    delta: float | None
    start: Solution | None

    def __call__(self, attempt: Attempt) -> Solution | None:
        return getattr(self, attempt.name)(attempt.size)

    def as_asked(self, _: int) -> Solution:
        return self.solver.solve(self.program, self.start)

    def one_shot(self, m: int) -> Solution | None:
        method = methods.OneShot()
        state = method.init(self.draw)
        found = method.solve(self.program, m, state, self.solver)
        with Clock():
            accuracy = method.accuracy(self.program, found, state)
        is_enough = accuracy.value <= (self.delta or 0) and found.status == Status.OPTIMAL
        return found.but(accuracy=accuracy) if is_enough else None

    def preconditioned(self, m: int) -> Solution:
        return methods.Preconditioned().solve(self.program, m, self.draw, Auto()).but(m=None)

    def newton_sketch(self, m: int) -> Solution:
        method = methods.NewtonSketch(refresh="auto")
        return method.solve(self.program, m, self.draw, Auto()).but(m=None)

    def refined(self, _: int) -> Solution:
        return solvers.Refined().solve(self.program, self.start)

    def quasi_newton(self, _: int) -> Solution:
        start = self.start or solvers.warm_start(self.program)
        return solvers.QuasiNewton().solve(self.program, start)

    def active_set(self, _: int) -> Solution:
        return solvers.ActiveSet().solve(self.program, self.start)

    def eigenbasis(self, _: int) -> Solution:
        twin, back = in_eigenbasis(self.program)
        return back(self.solver.solve(twin))

    def row_space(self, _: int) -> Solution | None:
        def find(program: Any) -> Solution:
            if program.terms.is_squares:
                return solvers.least_squares([program])[0]
            twin, back = in_row_space(program)
            return back(self._planned(twin))

        return self._judged(find, "in a basis of the rows")

    def row_gram(self, _: int) -> Solution | None:
        return self._judged(solvers.by_rows_gram, "the Cholesky factor of the rows' Gram matrix")

    def primal(self, _: int) -> Solution | None:
        find = partial(solvers.through_primal, solve=self._planned)
        return self._judged(find, "through the primal")

    def ridge(self, _: int) -> Solution | None:
        return self._judged(solvers.ridge, "refined")

    def kernel_factor(self, _: int) -> Solution | None:
        return self._judged(solvers.by_cholesky, "the kernel's Cholesky factor")

    def kernel_iteration(self, most: int) -> Solution | None:
        route = "{} steps preconditioned by a few of the kernel's columns"
        return self._judged(partial(solvers.by_few_columns, most=most), route, most)

    def kernel_in_single(self, most: int) -> Solution | None:
        route = "{} steps from a factor in single precision"
        return self._judged(partial(solvers.in_single_precision, most=most), route, most)

    def kernel_newton(self, _: int) -> Solution | None:
        return self._judged(solvers.kernel_newton, "")

    def screened(self, _: int) -> Solution | None:
        return self._judged(solvers.screened, "the Gram matrix of a few columns, in {} rounds")

    def lsqr(self, most: int) -> Solution | None:
        return self._judged(lambda program: solvers.least_norm(program, most), "lsqr", most)

    def scaled_steps(self, most: int) -> Solution | None:
        program, start = self.program, self.start
        judged = partial(self._judged, route="steps scaled by the Hessian's diagonal", most=most)
        if program.terms.is_squares:
            return judged(lambda _: solvers.accelerate(program, program.zeros(), most))
        if program.penalty.l1:
            return judged(lambda _: solvers.orthant_newton(program, start, most))
        if program.terms.is_ridge:
            self.start = solvers.scaled_newton_cg(program, start, most)  # the next route's, too
            return judged(lambda _: self.start)
        found = judged(lambda _: solvers.scaled_steps(program, most, start))
        if found is None or found.escape is not None:
            return found
        return found if found.certificate_on(program).accuracy.value <= _NEAR else None

    def _planned(self, program: Program) -> Solution:
        return solve_as_planned(program, self.solver, self.draw)

    def _judged(
        self, find: Callable[[Any], Solution | None], route: str, most: float = float("inf")
    ) -> Solution | None:
        found = find(self.program)
        if found is None or found.iterations >= most:
            return None
        found = found.but(x=self.program.tidied(found.x))
        return found.judged(self.program, route=route.format(found.iterations))
