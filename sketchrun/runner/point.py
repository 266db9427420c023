"""A point of a sweep, with all that a worker needs to run it."""

from dataclasses import dataclass
from typing import Any

from sketchrun.config.formula import Formula
from sketchrun.data.source import Source
from sketchrun.fitting import Instance
from sketchrun.methods import Method
from sketchrun.metrics import Metric, Width
from sketchrun.objective import Problem
from sketchrun.results.store import Record, record
from sketchrun.sketches import Sketch
from sketchrun.solvers import Solver


@dataclass(frozen=True, eq=False)
class Point:
    key: str
    """Stands for everything that the point's numbers depend on."""
    data_key: str
    instance_key: str
    """Points with the same data and the same key here share an exact solution."""
    sketch_key: str
    state_key: str
    """Points with the same sketch and the same key here may share a method's state."""
    run_key: str
    """Points of one instance and size with the same key here are steps of one run."""
    seed: int
    source: Source
    problem: Problem
    sketch: Sketch
    method: Method
    solver: Solver
    reference: Solver
    """The solver of the exact solution."""
    formula: Formula
    variables: dict[str, Any]
    metrics: tuple[Metric, ...]
    is_cold: bool
    timeout: float | None
    longest: Method | Solver | None
    """A user's stepping part, as it is set for the sweep's longest run."""
    runs_users_code: bool
    """Whether the files that a user's code reads may bear on its numbers."""

    def size(self, instance: Instance) -> int:
        """The sketch size m or, without a sketch, the dimension that a sketch would shrink."""
        n, d = instance.program.A.shape
        if not self.method.sketches:
            return n if instance.program.terms.is_squares else d
        width = next((metric for metric in self.metrics if isinstance(metric, Width)), None)
        return self.formula.size_on(instance, self.variables, width)

    def failure(self, trial: int, reason: str, known: dict[str, Any] | None = None) -> Record:
        return record(self.key, trial, (known or {}) | {"status": "error", "reason": reason})


def reason_for(error: Exception) -> str:
    name = "" if type(error) is RuntimeError else f"{type(error).__name__}: "
    return " ".join(f"{name}{error}".split())[:500]
