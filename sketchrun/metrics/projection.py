"""The theorems of Zhang et al. on dual random projection, each at the least ε that m allows."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.parts import register
from sketchrun.methods import Method
from sketchrun.methods.right.subspaces import Oblivious
from sketchrun.metrics.base import Metric, SubspaceTrial, verdict, verdict_columns
from sketchrun.metrics.recovery import ERROR_RESOLUTION, is_first_order, zero_order_estimate
from sketchrun.metrics.spectrum import is_smooth_ridge, ridge_shares, row_space, smoothness
from sketchrun.objective import Problem

_IN_SPAN = 1e-8
"""x* lies in a subspace if no more than this share of it, the exact solve's error, is outside."""


class _Projection(Metric):
    """A theorem on Gaussian projections of smooth ridge problems. Define `bounds`."""

    failure: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The theorems' δ: the probability with which they may fail."""

    def applies(self, problem: Problem, method: Method) -> bool:
        return type(method) is Oblivious and is_smooth_ridge(problem)

    def measure(self, trial: SubspaceTrial) -> dict[str, float]:
        instance = trial.instance
        if trial.draw.sketch.name != "gaussian" or instance.data.intercept or not instance.size:
            return {}
        return self.bounds(trial)

    def bounds(self, trial: SubspaceTrial) -> dict[str, float]:
        raise NotImplementedError

    def low_rank_epsilon(self, trial: SubspaceTrial) -> float:
        """The least ε for which m ≥ (r + 1) log(2r/δ)/(cε²), with Zhang et al.'s c = ¼."""
        rank = trial.instance.rank
        return float(np.sqrt(4 * (rank + 1) * np.log(2 * rank / self.failure) / trial.m))


class _OneStep(_Projection):
    """A theorem about the first-order estimator after a single step."""

    def applies(self, problem: Problem, method: Method) -> bool:
        one_step = isinstance(method, Oblivious) and method.iterations == 1
        return one_step and is_first_order(method) and super().applies(problem, method)


@register("projection_bound")
class ProjectionBound(_Projection):
    """Zhang et al.'s Theorems 2 and 5 (above the recovered error) and 3 (below the naive one)."""

    columns: ClassVar = {
        "projection_bound": "bound of Theorems 2 and 5",
        "naive_floor": "floor of Theorem 3",
        **verdict_columns("projection_bound", "Theorems 2, 3, 5"),
    }

    def bounds(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, method, eps = trial.instance, trial.method, self.low_rank_epsilon(trial)
        if method.estimator != "zero_order" and eps <= 1 / 2:
            bound = (eps / (1 - eps)) ** method.iterations
            return {self.name: bound} | verdict(self.name, trial.error, bound, ERROR_RESOLUTION)
        if method.estimator == "zero_order" and method.iterations == 1 and eps <= 1 / 3:
            spread = np.sqrt((instance.program.d - instance.rank) / trial.m)
            floor = spread / 2 * (1 - eps * np.sqrt(2 + 2 * eps) / (1 - eps))
            return {"naive_floor": floor} | verdict(self.name, floor, trial.error)
        return {}


@register("projection_geometry")
class ProjectionGeometry(_OneStep):
    """Zhang et al.'s Theorems 1 and 4 and Corollary 7: what a projection keeps of the row space."""

    columns: ClassVar = {
        "measurement_error": "‖a − Qᵀx*‖ / ‖Qᵀx*‖",
        "measurement_error_bound": "bound of Theorem 1",
        **verdict_columns("measurement_error", "Theorem 1"),
        "span_error": "‖Vᵀ(Qa − x*)‖ / ‖x*‖",
        "span_error_bound": "bound of Theorem 4",
        **verdict_columns("span_error", "Theorem 4"),
        "distortion": "‖VᵀQQᵀV − I‖",
        "distortion_bound": "bound of Corollary 7",
        **verdict_columns("distortion", "Corollary 7"),
    }

    def bounds(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, Q, norm = trial.instance, trial.solution.embedding.Q, np.linalg.norm
        exact, Vt = instance.exact.x, instance.derived(row_space)[1]
        VtQ = Vt @ Q
        found = {
            "measurement_error": float(norm(Q.T @ (trial.solution.x - exact)) / norm(Q.T @ exact)),
            "span_error": float(norm(Vt @ (zero_order_estimate(trial) - exact))) / instance.size,
            "distortion": float(norm(VtQ @ VtQ.T - np.eye(len(Vt)), 2)),
        }
        if (eps := self.low_rank_epsilon(trial)) > 1 / 2:
            return found
        bounds = {
            "measurement_error": eps * np.sqrt(2 / (1 - eps)),  # equations (24) and (25)
            "span_error": eps * (1 + 1 / (1 - eps)),
            "distortion": eps,
        }
        for name, bound in bounds.items():
            found |= {f"{name}_bound": bound} | verdict(name, found[name], bound)
        return found


@register("full_rank_bound")
class FullRankBound(_OneStep):
    """Theorem 6 of Zhang et al., and Theorem 6 of Lacotte–Pilanci, which restates it."""

    columns: ClassVar = {
        "full_rank_bound": "Zhang et al., Theorem 6",
        **verdict_columns("full_rank_bound", "Zhang et al., Theorem 6"),
        "effective_dimension_bound": "Lacotte–Pilanci, Theorem 6",
        **verdict_columns("effective_dimension_bound", "Lacotte–Pilanci, Theorem 6"),
    }

    def bounds(self, trial: SubspaceTrial) -> dict[str, float]:
        instance, program = trial.instance, trial.instance.program
        values, Vt = instance.derived(row_space)
        # σ_k, for the least k such that x* lies in the span of the first k singular vectors
        from_here_on = np.cumsum(((Vt @ instance.exact.x) ** 2).sum(axis=1)[::-1])[::-1]
        last = values[from_here_on > (_IN_SPAN * instance.size) ** 2][-1]
        factor = 1 + np.sqrt(program.penalty.l2 / smoothness(program)) / last
        shares = ridge_shares(program, values)
        load = 32 * shares.sum() * np.log(2 * program.d / self.failure) / trial.m
        bounds = {}
        # One paper multiplies by the first share, and the other divides by it.
        if (eps := np.sqrt(load * shares[0])) < 1:
            bounds["full_rank_bound"] = eps / (1 - eps) * factor
        if (eps := np.sqrt(load / shares[0])) <= 1:
            bounds["effective_dimension_bound"] = 2 * eps * factor  # their equation (42)
        found = dict(bounds)
        for name, bound in bounds.items():
            found |= verdict(name, trial.error, bound, ERROR_RESOLUTION)
        return found
