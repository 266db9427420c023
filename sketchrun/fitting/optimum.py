"""Where a loss has no optimum: saying so, and naming the columns that are to blame."""

import numpy as np

from sketchrun.certify.recession import falling_rows
from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.objective import LossProgram, Program
from sketchrun.solvers import Auto, Solution
from sketchrun.tables.place import listed_names

_TRIED = (1, 2, 3, 4, 6, 8, 12, 16, 24)
"""So many of the leading columns are fitted alone, to see whether they are enough."""


def require_optimum(data: Dataset, program: Program, solution: Solution) -> None:
    if reason := why_no_optimum(data, program, solution):
        key = "`penalty_weights`" if program.penalty.weights is not None else "`lambda`"
        advice = f"give {key} above 0, or leave out such columns or their rows"
        is_intercept = not np.any(np.asarray(solution.escape)[: program.A.shape[1]])
        raise InputError(reason if is_intercept else f"{reason}; {advice}")


def why_no_optimum(data: Dataset, program: Program, solution: Solution) -> str:
    """The reason why there is no optimum; empty if there is one."""
    if solution.escape is None or not isinstance(program, LossProgram):
        return ""
    if program.loss.target == "label" and not solution.escape[: program.d].any():
        return "there is no optimum: all rows of a class have the weight 0; leave that class out"
    blamed = [data.column_names[j] for j in _blamed(data, program, solution.escape)]
    columns, several = listed_names(blamed) if blamed else "the intercept", len(blamed) > 1
    if program.loss.target == "label":
        cause = f"the classes are separable by {columns}, in all rows or in some"
    elif program.loss.link_name == "log":
        cause = f"{columns} single{'s' * (not several)} out rows whose targets are all 0"
    else:
        cause = f"the data sets no limit to {columns}"
    return f"there is no optimum: {cause}, so the loss falls for ever as the coefficients grow"


def _blamed(data: Dataset, program: LossProgram, escape: np.ndarray) -> np.ndarray:
    """The direction's columns or, if they let as many rows fall, only the leading ones."""
    weights = escape[: program.d]
    if not program.loss.separable:  # a shift that all classes share changes nothing
        weights = weights - weights.mean(axis=1, keepdims=True)
    norms = (data.centred if program.intercept else data.matrix).column_norms
    effects = norms * np.abs(weights).max(axis=1)
    order = np.argsort(-effects)[: np.count_nonzero(effects > 1e-6 * effects.max())]
    part = next(part for columns, part in program.each_model() if escape[:, columns].any())
    falling = falling_rows(program, escape)
    for count in _TRIED if program.constraint.is_box else ():
        if count < len(order):
            fewer = part.take(np.sort(order[:count]))
            found = Auto().solve(fewer).escape
            if found is not None and falling_rows(fewer, found) >= falling:
                return np.sort(order[:count])
    return np.sort(order)
