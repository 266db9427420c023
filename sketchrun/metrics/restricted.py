"""The ℓ1-restricted eigenvalue, on which Pilanci–Wainwright's Corollary 3 rests."""

from typing import ClassVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Count, register
from sketchrun.fitting import Instance
from sketchrun.linalg.factor import EPS, QUICK_TO_FACTOR
from sketchrun.metrics.base import Metric, Trial
from sketchrun.objective import LeastSquares
from sketchrun.objective.sets.balls import L1Ball
from sketchrun.objective.sets.simplex import project_on_simplex

_STARTS, _STEPS = 32, 300
"""The starts of the local search for a flat direction, and its steps from each."""


@register("restricted_eigenvalue")
class RestrictedEigenvalue(Metric):
    """A bracket of γ = min ‖Az‖² over ‖z‖₂ = 1, ‖z‖₁ ≤ 2√k, in units of the longest column."""

    columns: ClassVar = {
        "restricted_eigenvalue": "restricted eigenvalue γ, the least found",
        "restricted_eigenvalue_bound": "a proven floor of γ",
        "excess_bound": "Corollary 3: k log d / γm",
    }
    problems: ClassVar = L1Ball
    rounds: Count = 30
    """Rounds of the search for the floor. Each is one eigendecomposition of AᵀA's size."""

    def check(self, instance: Instance) -> None:
        if (d := instance.program.A.shape[1]) > QUICK_TO_FACTOR:
            raise InputError(f"{self.name} takes at most {QUICK_TO_FACTOR:,} columns, not {d:,}")

    def measure(self, trial: Trial) -> dict[str, float]:
        instance = trial.instance
        if not instance.k:
            return {}
        floor, ceiling = instance.derived(_bracket, self.rounds)
        found = {"restricted_eigenvalue": ceiling, "restricted_eigenvalue_bound": floor}
        size = instance.k * np.log(instance.program.A.shape[1])
        return found | ({"excess_bound": size / ceiling / trial.m} if ceiling else {})


def _bracket(instance: Instance[LeastSquares], rounds: int) -> tuple[float, float]:
    gram = instance.program.A.gram()
    return bracket(gram / gram.diagonal().max(), 4 * instance.k, rounds)


def bracket(G: np.ndarray, spread: float, rounds: int) -> tuple[float, float]:
    """Bound the least zᵀGz over unit z with ‖z‖₁² ≤ spread from both sides: it is NP-hard."""
    values, vectors = np.linalg.eigh(G)
    ceiling = _ceiling(G, spread, values[-1], vectors[:, 0])
    floor = max(values[0], _floor(G, spread, rounds)) - len(G) * EPS * values[-1]
    return max(float(floor), 0.0), max(ceiling, 0.0)


def _ceiling(G: np.ndarray, spread: float, largest: float, flattest: np.ndarray) -> float:
    """An upper bound, by power steps on largest·I − G from the most alike pairs of columns."""
    d, lengths = len(G), G.diagonal()
    alike = 2 * np.abs(G - np.diag(lengths)) - lengths - lengths[:, None]
    rows = np.argsort(-alike.max(axis=1))[:_STARTS]
    partners = alike[rows].argmax(axis=1)
    signs = np.sign(G[rows, partners] * (rows != partners))
    Z = np.eye(d)[rows] - signs[:, None] * np.eye(d)[partners]
    Z = _nearest(np.vstack([Z, flattest]), spread)
    least = lengths.min()
    for _ in range(_STEPS):
        image = Z @ G
        least = min(least, np.einsum("ij,ij->i", Z, image).min())
        Z = _nearest(1.001 * largest * Z - image, spread)
    return float(least)


def _nearest(Z: np.ndarray, spread: float) -> np.ndarray:
    """Each row, soft-thresholded by bisection until it is in the set (Witten et al. 2009)."""
    sizes = np.abs(Z) * (1 + 1e-9 * np.arange(Z.shape[1]))  # which breaks ties
    low, high = np.zeros((len(Z), 1)), np.sort(sizes, axis=1)[:, -2:-1]
    for _ in range(30):
        kept = np.maximum(sizes - (middle := (low + high) / 2), 0)
        is_inside = (kept.sum(axis=1) ** 2 <= spread * (kept**2).sum(axis=1))[:, None]
        low, high = np.where(is_inside, low, middle), np.where(is_inside, middle, high)
    kept = np.sign(Z) * np.maximum(sizes - high, 0)
    return kept / np.linalg.norm(kept, axis=1, keepdims=True)


def _floor(G: np.ndarray, spread: float, rounds: int) -> float:
    """A lower bound, from zᵀGz ≥ λ_min(G + W) − spread·max|Wᵢⱼ| (d'Aspremont et al. 2007).

    That holds for any symmetric W. Ours is the multiplier of ADMM on the paper's relaxation.
    """
    d, best = len(G), -np.inf
    Y, W, weight = np.eye(d) / d, np.zeros((d, d)), d / spread / 2
    for _ in range(rounds):
        values, vectors = np.linalg.eigh(Y - (G + W) / weight)
        X = (vectors * project_on_simplex(values)) @ vectors.T
        V = X + W / weight
        sizes = np.abs(V)
        Y = V
        if sizes.sum() > spread:
            Y = np.sign(V) * spread * project_on_simplex(sizes.ravel() / spread).reshape(d, d)
        W = weight * (V - Y)
        W = (W + W.T) / 2
        best = max(best, np.linalg.eigvalsh(G + W)[0] - spread * np.abs(W).max())
    return float(best)
