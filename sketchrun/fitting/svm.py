"""The SVM's classifier. Its program is the dual, and its coefficients are the primal's."""

from typing import Any

import numpy as np

from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.fitting.instance import Instance
from sketchrun.methods import Draw
from sketchrun.objective.sets.svm import SVM, far_means
from sketchrun.solvers import Auto, Solution, Status
from sketchrun.solvers.squares.svm_primal import Primal


def in_the_primal(
    instance: Instance, model: Any, dual: Solution, draw: Draw
) -> tuple[Solution, Any, float]:
    """The dual's weights are a sum that can cancel, so they are certified, or else found anew.

    Returns the primal solution, its model, and the dual's optimum that it implies.
    """
    data, svm = instance.data, instance.problem
    assert isinstance(svm, SVM)
    loss = svm.primal()
    program, x = loss.program(data), np.append(model[0], [model[1]] * data.intercept)
    if isinstance(dual.hint, Primal):  # only its intercept may be that of shifted columns
        x[: program.d] = dual.hint.x[: program.d, 0]
        x[program.d :] = dual.hint.x[program.d :, 0] - far_means(data) @ x[: program.d]
    found = Solution(x[:, None]).judged(program)
    if found.status != Status.OPTIMAL or not (
        isinstance(dual.hint, Primal) or found.gap <= program.tolerance**1.5
    ):
        anew = solve_as_planned(program, Auto(), draw)
        found = min(anew, found, key=lambda one: one.gap)
    return found, loss.coefficients(data, found.x), 1 / (2 * svm.C**2 * program.objective(found.x))
