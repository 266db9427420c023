"""The method of a solve that names none. Unlike the papers' estimators, it never loses ground."""

from typing import Literal

from sketchrun.linalg.matrix import Matrix
from sketchrun.methods.base import Method
from sketchrun.methods.newton_sketch import NewtonSketch
from sketchrun.methods.right.subspaces import Adaptive
from sketchrun.objective import LossProgram, Problem
from sketchrun.solvers import Auto, Solution, Solver, Status
from sketchrun.solvers.course import Judge


class _UnbudgetedNewton(NewtonSketch):
    """The Newton sketch at its quickest. The user set no budget, so it is never `stopped`."""

    refresh: Literal["auto"] = "auto"

    def judge(self, program: LossProgram) -> Judge:
        def judged(last: Solution, _: Solution) -> Solution:
            found = last.judged(program, budgeted=True)
            return found.but(status=Status.APPROXIMATE) if found.status == Status.STOPPED else found

        return judged


def descent_method(usual: Method, problem: Problem, A: Matrix, solver: Solver) -> Method:
    """For a loss, a method that suits the shape of A and whose objective never rises.

    `usual` is the problem's `default_method`, with any options that a config gives it. Its
    first-order estimator divides by λ, so from a small sketch it can be far worse than x = 0.
    """
    options = usual.model_fields_set
    if isinstance(usual, NewtonSketch):
        return usual.model_copy(update={"refresh": "auto"}) if options else _UnbudgetedNewton()
    if not isinstance(usual, Adaptive) or options & {"estimator", "line_search"}:
        return usual
    n, d = A.shape
    has_rows_to_sketch = (n > d or A.is_distributed) and not problem.is_kernel
    # The Newton sketch would ignore those options, and a solver that the user has named.
    is_free_choice = not options and type(solver) is Auto
    if has_rows_to_sketch and problem.terms().has_smooth_loss and is_free_choice:
        return _UnbudgetedNewton()
    return usual.model_copy(update={"line_search": True})
