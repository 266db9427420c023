"""Widths of the transformed tangent cone AK (Pilanci–Wainwright, equations 5, 9 and 10)."""

from collections.abc import Iterable
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from sketchrun.core.parts import register
from sketchrun.core.streams import random_signs, stream
from sketchrun.fitting import Instance
from sketchrun.linalg.factor import QUICK_TO_FACTOR
from sketchrun.methods import Method
from sketchrun.metrics.base import Metric, Trial
from sketchrun.metrics.cone import TangentCone, has_cone
from sketchrun.objective import LeastSquares, Problem


class _MonteCarlo(Metric):
    """A mean over random directions of their projections onto the tangent cone."""

    samples: Annotated[int, Field(ge=2, le=10**6)] = 32
    """Random directions for each instance. Each costs two solves."""

    def applies(self, problem: Problem, method: Method) -> bool:
        return has_cone(problem)

    def projected_norms(self, instance: Instance, directions: Iterable[np.ndarray]) -> np.ndarray:
        """The norm of each direction's projection onto the cone, and that of its opposite's."""
        cone = instance.derived(TangentCone)
        return np.array([(cone.projected_norm(v), cone.projected_norm(-v)) for v in directions])


def _average(name: str, values: np.ndarray) -> dict[str, float]:
    return {name: values.mean(), f"{name}_stderr": values.std(ddof=1) / np.sqrt(len(values))}


def _with_stderr(name: str, label: str) -> dict[str, str]:
    return {name: label, f"{name}_stderr": f"standard error of the {label}"}


@register("width")
class Width(_MonteCarlo):
    """The Gaussian width W(AK), the statistical dimension, and the corollaries' bound on W."""

    columns: ClassVar = {
        **_with_stderr("width", "Gaussian width"),
        **_with_stderr("statistical_dimension", "statistical dimension"),
        "width_bound": "the corollary's bound on the width",
        "m_per_squared_width": "m / W²(AK)",
    }

    def of(self, instance: Instance) -> dict[str, float]:
        return instance.derived(_gaussian_width, self)

    def measure(self, trial: Trial) -> dict[str, float]:
        found = self.of(trial.instance)
        square = found["width"] ** 2
        return found | ({"m_per_squared_width": trial.m / square} if square else {})


def _gaussian_width(instance: Instance[LeastSquares], metric: Width) -> dict[str, float]:
    program, rng = instance.program, stream(instance.purpose, "width")
    draws = (rng.standard_normal(len(program.y)) for _ in range(metric.samples))
    projected_norms = metric.projected_norms(instance, draws)
    bound = np.inf
    if program.A.shape[1] <= QUICK_TO_FACTOR and instance.k:
        bound = program.constraint.width_bound(program, instance.k)
    return {
        **_average("width", projected_norms.max(axis=1)),
        **_average("statistical_dimension", (projected_norms**2).mean(axis=1)),
        # Corollary 2's √rank holds for every set, as in equations (15) and (40).
        "width_bound": min(bound, np.sqrt(instance.rank)),
    }


@register("rademacher_width")
class RademacherWidth(_MonteCarlo):
    """The Rademacher width R(AK)."""

    columns: ClassVar = _with_stderr("rademacher_width", "Rademacher width")

    def measure(self, trial: Trial) -> dict[str, float]:
        return trial.instance.derived(_rademacher_width, self)


def _rademacher_width(instance: Instance, metric: RademacherWidth) -> dict[str, float]:
    rng, n = stream(instance.purpose, metric.name), instance.program.A.shape[0]
    draws = (random_signs(rng, 1, n)[0] for _ in range(metric.samples))
    return _average(metric.name, metric.projected_norms(instance, draws).max(axis=1))


@register("sketch_width")
class SketchWidth(_MonteCarlo):
    """The S-Gaussian width of AK, over fresh sketches of the point's kind and size."""

    columns: ClassVar = _with_stderr("sketch_width", "S-Gaussian width")

    def measure(self, trial: Trial) -> dict[str, float]:
        m, A = trial.m, trial.instance.program.A
        rng, sketch = trial.draw.stream(m, self.name), trial.draw.sketch
        sketches = (sketch.operator_for(A, m, rng) for _ in range(self.samples))
        draws = (S.T @ rng.standard_normal(m) for S in sketches)
        return _average(self.name, self.projected_norms(trial.instance, draws).max(axis=1))
