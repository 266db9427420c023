"""Noise that leaves no residual because the columns and the absorbed effects follow it together.

The partialled columns alone do not show it: the effects spread a column that marks one row, or
one cluster, over others. Both functions return what `Meat.unseen` holds.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sketchrun.data.dataset import Labels
from sketchrun.inference.absorbed import Absorbed
from sketchrun.inference.factors import Factors, compact
from sketchrun.inference.sandwich import HIGH_LEVERAGE, Sandwich
from sketchrun.linalg.matrix import Dense

_NOTABLE = 0.01
"""With less leverage in the partialled columns, a row or a cluster adds little to any variance."""


def unseen_in_rows(fit: Absorbed, sandwich: Sandwich) -> np.ndarray:
    """The whitened rows whose leverage, with that in the factors, is nearly 1."""
    weights = sandwich.weights
    rows = fit.partialled @ sandwich.inverse_root * np.sqrt(weights.of_one * sandwich.curvature)
    leverages = np.einsum("ij,ij->i", rows, rows)
    # A leverage in the factors costs a solve, so it is found only where the residual is small.
    squares = weights.column[:, 0] * fit.slope**2 / fit.curvature
    is_small = squares <= (1 - HIGH_LEVERAGE) * squares.mean()
    for i in np.flatnonzero(is_small & (leverages >= _NOTABLE)):
        one_observation = np.zeros(len(rows))
        one_observation[i] = weights.of_one[i, 0] / weights.column[i, 0]
        leverages[i] += fit.factors.image(fit.factors.fit(one_observation)[0])[i]
    return rows[leverages >= HIGH_LEVERAGE]


def unseen_in_clusters(
    fit: Absorbed, sandwich: Sandwich, clusters: Labels, is_nested: Sequence[bool]
) -> np.ndarray:
    """The directions that, with the factors that are nested in the clusters, move one cluster."""
    weights = sandwich.weights.column[:, 0] * fit.curvature
    whitened = fit.partialled @ sandwich.inverse_root
    leverages = np.bincount(clusters.codes, weights * np.einsum("ij,ij->i", whitened, whitened))
    if leverages.max() < _NOTABLE:
        return np.empty((0, sandwich.rank))
    columns = fit.centred @ sandwich.inverse_root
    if any(is_nested):
        used = weights > 0
        codes = [compact(own[used]) for own in compress(fit.codes, is_nested)]
        nested = Factors(codes, weights[used])
        for column in columns.T:
            column[used] -= nested.image(nested.fit(column[used])[0])
    derivatives = sandwich.slope, sandwich.curvature
    within = Sandwich(Dense(columns), not any(is_nested), *derivatives, sandwich.weights)
    return within.unseen_in_clusters(clusters) @ within.inverse_root[: sandwich.rank].T
