"""Degrees of freedom and small-sample factors: statsmodels', and with absorbed factors fixest's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sketchrun.data.dataset import Labels
from sketchrun.inference.sandwich import Sandwich
from sketchrun.objective.losses.log_link import LogLink, Poisson
from sketchrun.tables.place import counted

_FEW_CLUSTERS = 30
"""With fewer clusters than this, their intervals are known to be too short."""
_MOST_UNSEEN = 1e-3
"""The largest share of a coefficient's variance that its error may leave out."""
_ROUNDING = 1e-12
"""A variance below this share of the meat's largest entry is what rounding has left of 0."""
_RESTS_ON_A_ROW = "the estimate rests on a row of leverage 1, such as the only row of a level"
_RESTS_ON_A_CLUSTER = "the estimate rests on one cluster, as that of a level within a cluster does"


class Meat(NamedTuple):
    """The middle M of the covariance FMFᵀ, and the degrees of freedom of its t statistics."""

    matrix: np.ndarray
    freedom: float
    description: str
    unseen: tuple[np.ndarray, ...] = ()
    """Matrices whose rows are the effects on the fit of noise that leaves no residual."""
    why_blank: str = "the residuals do not show its variance"

    @staticmethod
    def blank(rank: int, why: str) -> "Meat":
        """The meat of a fit in which no coefficient has an error."""
        return Meat(np.full((rank, rank), np.nan), np.inf, "none", why_blank=why)

    def stderr(self, root: np.ndarray) -> np.ndarray:
        """The standard errors of the combinations in these rows of F; NaN where there is none."""
        units = np.abs(root).max(axis=-1, keepdims=True, initial=np.finfo(float).tiny)
        scaled = root / units  # whose squares cannot overflow
        size = (scaled**2).sum(axis=-1)
        variance = ((scaled @ self.matrix) * scaled).sum(axis=-1)
        is_known = variance >= _ROUNDING * np.abs(self.matrix).max(initial=0) * size
        for effects in self.unseen:
            is_known &= ((scaled @ effects.T) ** 2).sum(axis=-1) <= _MOST_UNSEEN * size
        return units[..., 0] * np.sqrt(np.where(is_known, variance, np.nan))


def meat_of(
    rows: Sandwich, kind: str, loss: Any, clusters: Sequence[Labels] = (), absorbed: int = 0
) -> Meat:
    """The meat of this kind, for a fit that also paid for `absorbed` effects."""
    n, k = rows.weights.observations, rows.rank + absorbed
    is_squares = loss is None or loss.is_quadratic
    if kind == "classical" and not (is_squares or _has_dispersion(loss, rows)):
        return Meat(rows.expected(), np.inf, "classical")
    if n <= k:
        why = f"{n:,.10g} rows leave no degrees of freedom beside {counted(k, 'coefficient')}"
        return Meat.blank(rows.rank, why)
    if clusters:
        return _clustered(rows, clusters, (n - 1) / (n - k), is_squares, absorbed > 0)
    freedom = n - k if is_squares else np.inf
    if kind == "classical":
        dispersion = (rows.weights.column * rows.slope**2 / rows.curvature).sum() / (n - k)
        description = "classical" + ", with Pearson's dispersion" * isinstance(loss, Poisson)
        return Meat(dispersion * np.eye(rows.rank), freedom, description)
    if kind == "hc3":
        meat, unseen = rows.hc3()
        return Meat(meat, freedom, "robust (HC3)", (unseen,), _RESTS_ON_A_ROW)
    meat = rows.robust()
    unseen_rows = (rows.unseen_in_rows(),) if rows.has_quiet_direction(meat) else ()
    if is_squares:
        return Meat(meat * n / (n - k), freedom, "robust (HC1)", unseen_rows, _RESTS_ON_A_ROW)
    return Meat(meat, freedom, "robust (HC0)", unseen_rows, _RESTS_ON_A_ROW)


def _has_dispersion(loss: Any, rows: Sandwich) -> bool:
    """Whether classical errors must take the size of the noise from the residuals.

    A count's variance is its mean. But weights that differ may be the exposures of rates, or
    sampling weights, in any unit. Pearson's dispersion finds that unit.
    """
    return rows.weights.are_uneven() if isinstance(loss, Poisson) else isinstance(loss, LogLink)


def _clustered(
    rows: Sandwich, clusters: Sequence[Labels], factor: float, is_squares: bool, by_least: bool
) -> Meat:
    """The clustered meat, times a small-sample `factor` and each clustering's G/(G − 1).

    Two ways, it is the sum of each one's less that of their cells (Cameron, Gelbach and Miller).
    """
    terms = [rows.clustered([one]) for one in clusters]
    unseen = []
    for one, (meat, count) in zip(clusters, terms, strict=True):
        if count < 2:
            return Meat.blank(rows.rank, f"{one.name!r} has one cluster only, and two are needed")
        if count < _FEW_CLUSTERS:
            rows.notes.append(
                f"{one.name!r} has only {count} clusters: with fewer than {_FEW_CLUSTERS}, the "
                "standard errors tend to be too small"
            )
        if rows.has_quiet_direction(meat):
            unseen.append(rows.unseen_in_clusters(one))
    least = min(count for _, count in terms)
    why_blank = _RESTS_ON_A_CLUSTER
    if len(clusters) == 2:
        cells, count = rows.clustered(clusters)
        terms.append((-cells, count))
        why_blank = f"the two-way variance is negative, or {why_blank}"
    sizes = [least if by_least else count for _, count in terms]
    total = sum(meat * G / (G - 1) for (meat, _), G in zip(terms, sizes, strict=True))
    freedom = least - 1 if is_squares else np.inf
    names = " and ".join(one.name for one in clusters)
    return Meat(np.asarray(total) * factor, freedom, f"clustered by {names}", (*unseen,), why_blank)
