"""Degrees of freedom and small-sample factors: statsmodels', and with absorbed factors fixest's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Labels
from sketchrun.inference.sandwich import Sandwich
from sketchrun.objective.losses.log_link import LogLink, Poisson
from sketchrun.tables.place import counted

_FEW_CLUSTERS = 30
"""With fewer clusters than this, their intervals are known to be too short."""


class Meat(NamedTuple):
    """The middle M of the covariance FMFᵀ, and the degrees of freedom of its t statistics."""

    matrix: np.ndarray
    freedom: float
    description: str

    def stderr(self, root: np.ndarray) -> np.ndarray:
        """The standard errors of the combinations in these rows of F; NaN for a variance < 0."""
        units = np.abs(root).max(axis=-1, keepdims=True, initial=np.finfo(float).tiny)
        scaled = root / units  # whose squares cannot overflow
        variance = ((scaled @ self.matrix) * scaled).sum(axis=-1)
        is_rounding = -variance <= 1e-10 * np.abs(self.matrix).max(initial=0)
        return units[..., 0] * np.sqrt(np.where(is_rounding, np.maximum(variance, 0), np.nan))


def meat_of(
    rows: Sandwich,
    kind: str,
    loss: Any,
    n: float,
    clusters: Sequence[Labels] = (),
    absorbed: int = 0,
) -> Meat:
    """The meat of this kind for a sample of size n, which also paid for `absorbed` effects."""
    k, is_squares = rows.rank + absorbed, loss is None or loss.is_quadratic
    if n <= k:
        raise InputError(
            f"no standard errors: {n:,.10g} rows leave no degrees of freedom beside "
            f"{counted(k, 'coefficient')}; a weight says how often its row counts"
        )
    freedom = n - k if is_squares else np.inf
    if clusters:
        meat, least = _clustered(rows, clusters, absorbed > 0)
        names = " and ".join(one.name for one in clusters)
        freedom = least - 1 if is_squares else np.inf
        return Meat(meat * (n - 1) / (n - k), freedom, f"clustered by {names}")
    if kind == "hc3":
        return Meat(rows.hc3(), freedom, "robust (HC3)")
    if kind == "robust" and is_squares:
        return Meat(rows.robust() * n / (n - k), freedom, "robust (HC1)")
    if kind == "robust":
        return Meat(rows.robust(), freedom, "robust (HC0)")
    dispersion = 1.0
    if is_squares or (isinstance(loss, LogLink) and not isinstance(loss, Poisson)):
        dispersion = (rows.counts * rows.slope**2 / rows.curvature).sum() / (n - k)  # Pearson's
    return Meat(dispersion * np.eye(rows.rank), freedom, "classical")


def _clustered(rows: Sandwich, clusters: Sequence[Labels], by_least: bool) -> tuple[Any, int]:
    """The clustered meat, and the least number of clusters.

    Two ways, it is the sum of each one's less that of their cells (Cameron, Gelbach and Miller).
    """
    terms = [rows.clustered([one]) for one in clusters]
    for one, (_, count) in zip(clusters, terms, strict=True):
        if count < 2:
            raise InputError(f"cluster: {one.name!r} has one cluster only; two or more are needed")
        if count < _FEW_CLUSTERS:
            rows.notes.append(
                f"{one.name!r} has only {count} clusters: with fewer than {_FEW_CLUSTERS}, the "
                "standard errors tend to be too small"
            )
    least = min(count for _, count in terms)
    if len(clusters) == 2:
        cells, count = rows.clustered(clusters)
        terms.append((-cells, count))
    sizes = [least if by_least else count for _, count in terms]
    return sum(meat * G / (G - 1) for (meat, _), G in zip(terms, sizes, strict=True)), least
