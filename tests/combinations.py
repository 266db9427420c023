"""Random programs of any loss, penalty and set, and their optima from CVXPY.

The formulas are written out again here, so that the truth owes nothing to the package.
"""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import sketchrun


class Disc(sketchrun.Constraint):
    """A user's set with only a projection."""

    radius: float

    def project(self, v):
        return v * min(1, self.radius / (np.linalg.norm(v) or 1))


class Floor(sketchrun.Constraint):
    """A user's set that only CVXPY knows."""

    def cvxpy(self, x):
        return [x >= 0]


class LogCosh(sketchrun.SmoothLoss):
    def value(self, w, y):
        return np.logaddexp(w - y, y - w)

    def slope(self, w, y):
        return np.tanh(w - y)

    def curvature(self, w, y):
        return 1 - np.tanh(w - y) ** 2


class Insensitive(sketchrun.Loss):
    def value(self, w, y):
        return np.maximum(np.abs(w - y) - 0.3, 0)

    def slope(self, w, y):
        return np.sign(w - y) * (np.abs(w - y) > 0.3)


def tweedie(power):
    def half_deviance(w, y):
        rising = cp.exp((2 - power) * w) / (2 - power)
        falling = cp.multiply(y, cp.exp((1 - power) * w)) / (power - 1)
        return rising + falling + y ** (2 - power) / ((1 - power) * (2 - power))

    return half_deviance


LOSSES = {
    "square": ({}, lambda w, y: (w - y) ** 2 / 2),
    "huber": ({"threshold": 0.4}, lambda w, y: cp.huber(w - y, 0.4) / 2),
    "logistic": ({}, lambda w, y: cp.logistic(cp.multiply(-y, w))),
    "multinomial": ({}, lambda w, y: cp.log_sum_exp(w, 1) - cp.multiply(np.eye(3)[y], w).sum(1)),
    "squared_hinge": ({}, lambda w, y: cp.pos(1 - cp.multiply(y, w)) ** 2 / 2),
    "relu": ({}, lambda w, y: cp.pos(w) ** 2 / 2 - cp.multiply(y, w)),
    "poisson": ({}, lambda w, y: cp.exp(w) - cp.multiply(y, w) + y * np.log(y + (y == 0)) - y),
    "gamma": ({}, lambda w, y: w + cp.multiply(y, cp.exp(-w)) - np.log(y) - 1),
    "tweedie": ({"power": 1.4}, tweedie(1.4)),
    "l1": ({"reduction": "mean"}, lambda w, y: cp.abs(w - y)),
    "quantile": ({"level": 0.8}, lambda w, y: cp.maximum(0.2 * (w - y), 0.8 * (y - w))),
    "hinge": ({"reduction": "mean"}, lambda w, y: cp.pos(1 - cp.multiply(y, w))),
    "linf": ({}, None),
    "cvar": ({"share": 0.3}, None),
    LogCosh: ({}, lambda w, y: cp.logistic(2 * (w - y)) - (w - y)),
    Insensitive: ({}, lambda w, y: cp.pos(cp.abs(w - y) - 0.3)),
    "elastic_net": ({}, lambda w, y: (w - y) ** 2 / 2),
}
PENALTIES = {
    "none": (0.0, 0.0, False),
    "l2": (0.05, 0.0, False),
    "l1": (0.05, 1.0, False),
    "elastic": (0.05, 0.5, False),
    "weighted l2": (0.05, 0.0, True),
    "weighted elastic": (0.05, 0.7, True),
}
SETS = (
    *("none", "nonnegative", "box", "lasso", "l2_ball", "group_lasso", "nuclear", "simplex"),
    *("portfolio", Disc, Floor),
)


@dataclass
class Case:
    loss: object
    penalty: str
    constraint: object
    seed: int
    spread: float = 4.0
    """The columns' units run from 10^−spread to 10^spread."""
    n: int = 70
    d: int = 6

    def __post_init__(self):
        rng, n, d = np.random.default_rng(self.seed), self.n, self.d
        plain = rng.normal(size=(n, d)) + rng.normal(size=d) * rng.integers(2)
        plain[:, 1] += plain[:, 0]
        self.units = 10 ** rng.uniform(-self.spread, self.spread, d)
        # The simplex fixes the size of x, so a column in large units would overflow any link.
        self.units /= self.units.min() if self.constraint in ("simplex", "portfolio") else 1
        self.units = 1 / self.units if self.constraint in ("simplex", "portfolio") else self.units
        self.A, self.planted = plain * self.units, rng.normal(size=d) / np.sqrt(2 * d) / self.units
        self.intercept = bool(rng.integers(2)) and self.loss != "relu"
        self.offset = None if self.loss == "multinomial" else rng.normal(size=n) / 2
        self.weights = None if self.loss == "linf" or rng.integers(2) else rng.uniform(0.2, 3, n)
        self.y = self._targets(self.A @ self.planted, rng)
        self.strength, self.l1_ratio, is_weighted = PENALTIES[self.penalty]
        self.factors = rng.uniform(0.3, 3, d) * (np.arange(d) != 2) if is_weighted else None

    def _targets(self, w, rng):
        noisy = w + 2 * rng.normal(size=len(w))
        match self.loss:
            case "logistic" | "squared_hinge" | "hinge":
                return np.where(noisy > np.median(noisy), 1, -1)
            case "relu":
                return np.where(noisy > np.quantile(noisy, 0.1), 1, -1)
            case "multinomial":
                return np.digitize(noisy, np.quantile(noisy, [0.3, 0.7]))
            case "poisson" | "tweedie":
                return rng.poisson(np.exp(w + self.offset)).astype(float)
            case "gamma":
                return rng.gamma(2, np.exp(w + self.offset) / 2)
        return w + self.offset + rng.standard_t(3, len(w)) / 2

    def set_of(self):
        """As a user writes it, and as constraints on a CVXPY vector."""
        x0, half = np.abs(self.planted), self.d // 2
        size = np.linalg.norm(x0) / 3
        match self.constraint:
            case "none":
                return None, lambda x: []
            case "nonnegative":
                return "nonnegative", lambda x: [cp.multiply(self.units, x) >= 0]
            case "box":
                keys = {"kind": "box", "lower": -x0 / 2, "upper": x0 / 3}
                return keys, lambda x: [x / x0 >= -1 / 2, x / x0 <= 1 / 3]
            case "lasso" | "l2_ball" as kind:
                order = 1 if kind == "lasso" else 2
                return {"kind": kind, "radius": size}, lambda x: [cp.norm(x / size, order) <= 1]
            case "group_lasso":
                keys = {"kind": "group_lasso", "radius": size, "group_size": half}
                return keys, lambda x: [cp.norm(x[:half] / size) + cp.norm(x[half:] / size) <= 1]
            case "nuclear":
                keys = {"kind": "nuclear", "radius": size, "matrix_rows": 2}
                return keys, lambda x: [cp.normNuc(cp.reshape(x / size, (2, half), "C")) <= 1]
            case "simplex":
                return "simplex", lambda x: [x >= 0, x.sum() == 1]
            case "portfolio":
                keys = {"kind": "portfolio", "max_weight": 0.3}
                return keys, lambda x: [x >= 0, x <= 0.3, x.sum() == 1]
        if self.constraint is Disc:
            return Disc(radius=size), lambda x: [cp.norm(x / size) <= 1]
        return Floor(), lambda x: [cp.multiply(self.units, x) >= 0]

    def problem(self):
        keys = LOSSES[self.loss][0] | {"lambda": self.strength, "l1_ratio": self.l1_ratio}
        keys |= {"penalty_weights": self.factors, "constraint": self.set_of()[0]}
        return {"kind": self.loss} | keys if isinstance(self.loss, str) else self.loss(**keys)

    def solve(self, **options):
        given = {"intercept": self.intercept, "weights": self.weights, "offset": self.offset}
        return sketchrun.solve(
            **{"A": self.A, "y": self.y, "problem": self.problem()} | given | options
        )

    def objective(self, x, intercept):
        """A CVXPY expression, for an x with a column for each model."""
        counts = np.ones(self.n) if self.weights is None else self.weights
        w = self.A @ x + np.ones((self.n, 1)) @ intercept * self.intercept
        w = w if self.loss == "multinomial" else w[:, 0] + self.offset
        if self.loss == "linf":
            loss = cp.norm_inf(w - self.y)
        elif self.loss == "cvar":  # the least over the value at risk, which lies at some |r|
            edges = np.abs((w - self.y).value) if w.is_constant() else [cp.Variable()]
            means = [
                e + counts @ cp.pos(cp.abs(w - self.y) - e) / counts.sum() / 0.3 for e in edges
            ]
            loss = min(means, key=lambda mean: mean.value) if w.is_constant() else means[0]
        else:
            loss = counts @ LOSSES[self.loss][1](w, self.y) / counts.sum()
        factors = (np.ones(self.d) if self.factors is None else self.factors)[:, None]
        each = self.l1_ratio * cp.abs(cp.multiply(factors, x))
        each += (1 - self.l1_ratio) * cp.multiply(np.sqrt(factors), x) ** 2 / 2
        return loss + self.strength * each.sum() if self.strength else loss

    def value(self, x, intercept):
        x = np.reshape(x, (self.d, -1))
        intercept = np.broadcast_to(0.0 if intercept is None else intercept, (1, x.shape[1]))
        return float(self.objective(cp.Constant(x), cp.Constant(intercept)).value)

    def truth(self):
        """CVXPY's coefficients and intercept, found in unit columns; None if it fails."""
        models = 3 if self.loss == "multinomial" else 1
        v, intercept = cp.Variable((self.d, models)), cp.Variable((1, models))
        units = np.maximum(self.units, 1.0 if self.constraint in ("simplex", "portfolio") else 0)
        x = cp.multiply(1 / np.maximum(units, self.strength)[:, None], v)
        inside = [one for k in range(models) for one in self.set_of()[1](x[:, k])]
        problem = cp.Problem(cp.Minimize(self.objective(x, intercept)), inside)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for tolerance in (1e-12, 1e-9):
                limits = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
                try:
                    problem.solve(cp.CLARABEL, max_threads=1, **limits)
                except cp.SolverError:
                    continue
                if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                    return x.value, intercept.value
        return None

    def violation(self, x):
        x = np.reshape(x, (self.d, -1))
        inside = [one for own in x.T for one in self.set_of()[1](cp.Constant(own))]
        return max((np.max(one.violation()) for one in inside), default=0.0)
