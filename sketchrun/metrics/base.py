"""The interface of a metric."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from sketchrun.core.parts import Part, Registry
from sketchrun.methods import Draw, Estimate, Instance, Method
from sketchrun.problems import Problem

METRICS: Registry[Metric] = Registry("metric")


@dataclass(frozen=True)
class Outcome:
    """One trial at one point."""

    instance: Instance
    method: Method
    m: int
    draw: Draw
    estimate: Estimate

    @property
    def distance(self) -> float:
        """‖x̂ − x*‖."""
        return self.instance.program.norm(self.estimate.x - self.instance.exact.x)

    @property
    def error(self) -> float:
        """‖x̂ − x*‖/‖x*‖."""
        return self.distance / self.instance.size if self.instance.size else float("nan")


class Metric(Part):
    """Numbers that join each trial's row. Define `columns` and `measure`."""

    registry: ClassVar = METRICS
    columns: ClassVar[dict[str, str]]
    """The name of each column, and its label in figures."""
    problems: ClassVar[type[Problem]] = Problem
    methods: ClassVar[type[Method]] = Method
    """The metric is measured at points whose problem and method are of these classes."""

    def applies(self, problem: Problem, method: Method) -> bool:
        return isinstance(problem, self.problems) and isinstance(method, self.methods)

    def check(self, instance: Instance) -> None:
        """Raise InputError if the data does not suit the metric."""

    def measure(self, outcome: Outcome) -> dict[str, float]:
        """Leave out a column that has no value, such as a bound whose condition fails."""
        raise NotImplementedError
