"""When `tune` standardises columns that the user did not ask it to."""

import numpy as np

from sketchrun.data.source import Source
from sketchrun.objective import Loss, Problem
from sketchrun.objective.sets.balls import GroupedBall
from sketchrun.tuning.grid import Key


def is_free_of_units(source: Source, problem: Problem, key: Key) -> bool:
    """Whether standardising would change only how the tuned key weighs the columns.

    Anything else that the user has stated in the columns' units must keep its meaning.
    """
    if source.intercept is False:  # centring would move the model off the origin
        return False
    if source.filters or source.random_features:  # the penalty is on those, which share a unit
        return False
    if isinstance(problem, Loss) and problem.is_kernel:
        return problem.kernel == "gaussian" and "kernel_gamma" not in problem.model_fields_set
    _, penalty, constraint, _ = problem.terms()
    if key == "radius":
        return isinstance(constraint, GroupedBall) and not (penalty.l1 or penalty.l2)
    bounds = np.hstack(constraint.coordinate_bounds())
    return constraint.is_box and bool(((bounds == 0) | np.isinf(bounds)).all())
