"""Newton's decrement as a bound on F(x) − F(x*) for a smooth loss, whatever the columns' units.

Let D lie below the loss's curvature within twice the step s = −H⁻¹g, where H = AᵀDA + λI. Then
the slopes moved by DAs are a dual point, and the duality gap there is at most gᵀH⁻¹g.
"""

from collections.abc import Callable

import numpy as np

from sketchrun.linalg.matrix import Matrix
from sketchrun.linalg.root import root_of
from sketchrun.linalg.structured import Stacked

_ATTEMPTS = 3


def newton_bound(
    hessian_rows: Callable[[np.ndarray], tuple[Matrix, Matrix]],
    curvatures: Callable[[np.ndarray | None], np.ndarray],
    gradient: np.ndarray,
    rounding: np.ndarray,
) -> float:
    """`rounding` is that of the gradient's rows. Infinite if the curvature changes too fast."""
    curvature = curvatures(None)
    for _ in range(_ATTEMPTS):
        step, bound = np.empty_like(gradient), 0.0
        for j, pull in enumerate(gradient.T):
            root = root_of(Stacked(*hessian_rows(curvature[:, j])))
            whitened, blur = root.whiten(pull), np.max(rounding / root.units) * root.amplification
            step[:, j] = -root.unwhiten(whitened)
            bound += root.stretch * (np.linalg.norm(whitened) + blur) ** 2
        least = curvatures(step)
        if (least >= 0.9 * curvature).all():
            return float(bound / 0.9)
        curvature = np.minimum(curvature, least)  # a sample near a kink counts for nothing
    return np.inf
