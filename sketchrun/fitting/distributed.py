"""What cannot run on distributed data, because it needs more than sums over the rows."""

from sketchrun.fitting.fit import Request
from sketchrun.linalg.distributed import refused
from sketchrun.methods.subspace import Subspace
from sketchrun.objective import SVM, Loss, Problem


def require_summable(problem: Problem) -> None:
    if isinstance(problem, Loss) and problem.kernel:
        raise refused(f"the kernel form of {problem.name}")
    if isinstance(problem, SVM) or (isinstance(problem, Loss) and not problem.by_rows):
        other = "squared_hinge or hinge" if problem.target == "label" else "l1 or quantile"
        raise refused(f"the problem {problem.name}", f"use {other}")


def require_by_passes(request: Request) -> None:
    if isinstance(request.method, Subspace):
        instead = "leave out m and the method for a precise solve, use newton_sketch"
        raise refused(f"the method {request.method.name}", instead)
