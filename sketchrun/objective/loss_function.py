"""All that programs, solvers and certificates ask of a loss."""

from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from sketchrun.linalg.factor import nonzero
from sketchrun.objective.problem import Problem

Link = Literal["identity", "log", "logit", "softmax"]

CURVATURE_KEPT = 0.5
"""The share of the curvature at a point that a certificate counts on near it."""
_FAR, _ENDLESS = 30.0, 1e300
"""Predictions at which a loss is probed for whether it falls for ever."""
_BISECTIONS = 56
"""One for each bit of a double, and a few to spare."""
_AT_A_KINK = 1e-10
"""A prediction this near a kink, as a share of its size, is taken to lie on it."""
_DIFFERENCE = 1e-4
"""The step of a finite difference, as a share of the envelope's curved part."""


class Room(NamedTuple):
    """The room that a dual point has to move inside the dual's domain."""

    size: np.ndarray
    """How far each entry can move."""
    distance: Any
    """Of each prediction, from the kink that this room belongs to."""
    signs: np.ndarray | None = None
    """If the entries must keep their sum with these signs."""


class LossFunction(Problem):
    """A convex function of the predictions w, given the targets y. Both have a column per model.

    The defaults need only `value` and `slope`, entry by entry.
    """

    smooth: ClassVar[bool] = False
    """Whether it has a `curvature`."""
    smoothness: ClassVar[float] = 1.0
    """The largest curvature."""
    of_residual: ClassVar[bool] = False
    """Whether it depends on w − y alone."""
    separable: ClassVar[bool] = True
    """Whether each column of predictions is a model of its own."""
    by_rows: ClassVar[bool] = True
    """Whether it is a sum over the samples, and so can be computed a block at a time."""
    counts_rows: ClassVar[bool] = True
    """Whether it matters how often a row counts, as it does not to a maximum."""
    stiff: ClassVar[bool] = False
    """Whether its curvature changes so abruptly that each step needs a new Hessian."""
    never_negative: ClassVar[bool] = False
    is_likelihood: ClassVar[bool] = False
    """Whether it is a negative log-likelihood, so that classical standard errors hold."""
    link_name: ClassVar[Link] = "identity"
    """How w gives the mean of y."""

    @property
    def is_quadratic(self) -> bool:
        """Whether it is ½(w − y)², so that one Hessian serves every point and every model."""
        return False

    def defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(LossFunction, method)

    def value(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def slope(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The derivative in w or, at a kink, any subgradient."""
        raise NotImplementedError

    def value_and_slope(self, w: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the slopes of many models of one target, whose y is one column."""
        y = np.broadcast_to(y, w.shape)
        return self.value(w, y), self.slope(w, y)

    def curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def parabola_curvature(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The curvature of the parabola with its value and slope that just touches zero."""
        squares = self.slope(w, y) ** 2
        return squares / nonzero(2 * np.abs(self.value(w, y)) + squares / self.smoothness)

    def coupling(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The q of each sample's Hessian diag(q) − qqᵀ/Σq, for coupled classes."""
        raise NotImplementedError

    def flat_direction(self, w: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """A change of all predictions together along which it does not curve after all."""
        return None

    def total(self, w: np.ndarray, y: np.ndarray, counts: Any = 1.0) -> float:
        """The loss, summed over the samples, each as often as it counts."""
        return float((counts * self.value(w, y)).sum())

    def cvxpy(self, w: Any, y: np.ndarray) -> Any:
        """`total` as a CVXPY expression of one column w."""
        raise NotImplementedError

    def weighted_cvxpy(self, w: Any, y: np.ndarray, counts: np.ndarray) -> Any:
        alike = ((count, np.flatnonzero(counts == count)) for count in np.unique(counts))
        return sum(count * self.cvxpy(w[rows], y[rows]) for count, rows in alike)

    def null_prediction(self, y: Any, offset: Any, counts: Any) -> np.ndarray | None:
        """The best constant w for each model, if the fit is scored by the deviance explained."""
        return None

    def deviance_family(self) -> tuple[str, float | None]:
        """That deviance's name and parameter, by which a saved model scores new rows."""
        return "own", None

    # What the certificate of a smooth loss needs.

    def least_curvature(self, w: np.ndarray, y: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """The least curvature within this distance of w. The default suits a single peak."""
        return np.minimum(self.curvature(w - distance, y), self.curvature(w + distance, y))

    def curvature_floor(self, w: np.ndarray, y: np.ndarray, energy: Any) -> np.ndarray:
        """A floor c under each entry's curvature wherever c · (the change in w)² ≤ energy."""
        floor = CURVATURE_KEPT * self.curvature(w, y)
        distance = np.sqrt(energy / np.where(floor > 0, floor, np.inf))
        return np.where(self.least_curvature(w, y, distance) >= floor, floor, 0.0)

    def margins(self, change: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The margins of a change of w: positive where the loss falls for ever along it."""
        with np.errstate(all="ignore"):
            falls = [
                (side * self.slope(np.full(y.shape, side * _FAR), y) < 0)
                & (side * self.slope(np.full(y.shape, side * _ENDLESS), y) <= 0)
                for side in (1, -1)
            ]
        return np.where(falls[0], change, np.where(falls[1], -change, -np.abs(change)))

    # What the solver and the certificate of a non-smooth loss need.

    def envelope_slope(self, r: np.ndarray, y: np.ndarray, sigma: float, counts: Any) -> np.ndarray:
        """The Moreau envelope's slope at w = y + r: the z that is a subgradient at w − z/σ."""
        first = self.slope(y + r, y)
        low, high = np.minimum(first, 0.0), np.maximum(first, 0.0)
        for _ in range(_BISECTIONS):
            z = (low + high) / 2
            rises = self.slope(y + (r - z / sigma), y) > z
            low, high = np.where(rises, z, low), np.where(rises, high, z)
        return np.where(first > 0, high, low)

    def tangent_value(self, r: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The loss at w = y + r, where it has the subgradient z."""
        return self.value(y + r, y)

    def envelope_face(
        self, r: np.ndarray, y: np.ndarray, sigma: float, counts: Any
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The envelope's curvature over σ, and a direction in which its slope cannot move."""
        z = self.envelope_slope(r, y, sigma, counts)
        step = _DIFFERENCE * (np.abs(z).max() or 1.0)
        share = (self.envelope_slope(r + step / sigma, y, sigma, counts) - z) / step
        return np.where(share > _DIFFERENCE, np.minimum(share, 1.0), 0.0), None

    def dual_point(
        self, w: np.ndarray, y: np.ndarray, near: np.ndarray, counts: Any
    ) -> tuple[np.ndarray, float]:
        """A point z of the dual's domain that is close to `near`, and f(w) + f*(z) − ⟨w, z⟩."""
        step = float(np.abs(w).mean() + np.abs(y).mean()) or 1.0
        z = self.envelope_slope(w - y + step * near, y, 1 / step, counts)
        apart = step * (near - z)
        return z, float((counts * (self.value(w, y) - self.value(w + apart, y) + z * apart)).sum())

    def dual_room(self, z: np.ndarray, w: np.ndarray, y: np.ndarray, counts: Any) -> Room:
        near = _AT_A_KINK * (np.abs(w) + np.abs(y) + np.abs(y).mean())
        room = np.minimum(z - self.slope(w - near, y), self.slope(w + near, y) - z)
        return Room(np.maximum(room, 0), 2 * near)
