"""The interface of a metric, and the columns that judge a measurement against a theorem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from sketchrun.core.errors import InputError
from sketchrun.core.parts import Part, Registry, name_of
from sketchrun.fitting import Instance
from sketchrun.methods import Draw, Method
from sketchrun.methods.right.base import Subspace, SubspaceSolution
from sketchrun.objective import LossProgram, Problem, Program
from sketchrun.solvers import Solution

METRICS: Registry[Metric] = Registry("metric", "sketchrun.metrics")

P = TypeVar("P", bound=Program)
M = TypeVar("M", bound=Method)
S = TypeVar("S", bound=Solution)


@dataclass(frozen=True)
class Trial(Generic[P, M, S]):
    """One trial at one point. A metric's annotation says which program and method it expects."""

    instance: Instance[P]
    method: M
    m: int
    draw: Draw
    solution: S

    @property
    def distance(self) -> float:
        """‖x̂ − x*‖."""
        return self.instance.program.norm(self.solution.x - self.instance.exact.x)

    @property
    def error(self) -> float:
        """‖x̂ − x*‖/‖x*‖."""
        return self.distance / self.instance.size if self.instance.size else float("nan")


SubspaceTrial = Trial[LossProgram, Subspace, SubspaceSolution]


class Metric(Part):
    """Numbers that join each trial's row. Define `columns` and `measure`.

    Examples
    --------
    >>> import sketchrun
    >>> class Share(sketchrun.Metric):
    ...     columns = {"share": "m / n"}
    ...     def measure(self, trial):
    ...         return {"share": trial.m / trial.instance.program.A.shape[0]}
    >>> data = {"ensemble": "regression", "n": 100, "d": 3}
    >>> config = {"data": data, "problem": "least_squares", "m": 20, "metrics": [Share()]}
    >>> sketchrun.sweep(config, trials=1, jobs=1)["share"].tolist()
    [0.2]
    """

    registry: ClassVar = METRICS
    columns: ClassVar[dict[str, str]]
    """The name of each column, and its label in figures."""
    problems: ClassVar[type[Problem]] = Problem
    methods: ClassVar[type[Method]] = Method
    """The metric is measured at points whose problem and method are of these classes."""
    needs_one_instance: ClassVar[bool] = False
    """Whether all trials must share their data, as for a mean over the sketches alone."""
    kept: ClassVar[str] = ""
    """The key under which `measure` gives a list of numbers for `across`, if it does."""

    def applies(self, problem: Problem, method: Method) -> bool:
        """Whether the metric is measured at points with this problem and method."""
        return isinstance(problem, self.problems) and isinstance(method, self.methods)

    def check(self, instance: Instance) -> None:
        """Raise InputError if the data does not suit the metric."""

    def across(self, kept: np.ndarray) -> dict[str, Any]:
        """Columns that depend on all the trials of a point, from a row of `kept` for each."""
        raise NotImplementedError

    def measure(self, trial: Trial) -> dict[str, float]:
        """The trial's columns. Leave out one without a value, as a bound whose condition fails."""
        raise InputError(f"the metric {name_of(self)} needs a method measure(trial)")


def verdict_columns(name: str, theorem: str) -> dict[str, str]:
    """The names and labels of the columns that `verdict` gives."""
    return {
        f"{name}_tightness": f"tightness of {theorem}",
        f"{name}_violated": f"share of trials beyond {theorem}",
    }


def verdict(name: str, smaller: float, larger: float, resolution: float = 0.0) -> dict[str, float]:
    """Judge the claim that smaller ≤ larger, where differences up to `resolution` are rounding."""
    found = {f"{name}_violated": float(smaller > larger + resolution)}
    if larger > resolution:
        found[f"{name}_tightness"] = smaller / larger
    return found
