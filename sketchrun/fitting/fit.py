"""One function fits one problem. `solve` calls it once, and a sweep once for each trial's point."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from sketchrun.core.memory import require_memory
from sketchrun.core.streams import stream
from sketchrun.fitting.attempts import solve_as_planned
from sketchrun.fitting.instance import Instance
from sketchrun.methods import Draw, Method
from sketchrun.solvers import Phases, Solution, Solver

DEFAULT_DELTA = 0.05
"""The accuracy of a sketching method that was given neither m nor delta."""
DEFAULT_SKETCH = "countsketch"
"""It costs one pass over the data. Where it distorts, the estimate shows it, and m grows."""


@dataclass(frozen=True)
class Request:
    """How to fit: with a sketch of size `m`, or else to the accuracy `delta`, or else precisely."""

    method: Method | None
    """None leaves the route to `fit`."""
    draw: Draw
    solver: Solver
    m: int | None = None
    delta: float | None = None

    @property
    def seeded(self) -> Solver:
        """The solver, with any randomness of its own tied to the draw."""
        if type(self.solver).seeded is Solver.seeded:  # a stream costs more than a tiny solve
            return self.solver
        return self.solver.seeded(stream(self.draw.purpose, "solver"))


def fit(instance: Instance, request: Request, state: Any = None) -> Solution:
    """`state` is what fits may share: from `request.method.init` or, without one, a solver's."""
    program, method, solver = instance.program, request.method, request.seeded
    if method is None:
        return solve_as_planned(program, solver, request.draw, request.delta, state)
    if not method.sketches and not solver.budgeted:
        return instance.exact
    if request.m or not method.sketches:
        state = method.init(request.draw) if state is None else state
        return _at_size(instance, method, request.m or 1, state, solver)
    found = method.grow(program, request.delta or DEFAULT_DELTA, request.draw, solver)
    if isinstance(found, Solution):
        return found
    return replace(instance.exact, phases=instance.exact.phases.plus(*found))


def _at_size(instance: Instance, method: Method, m: int, state: Any, solver: Solver) -> Solution:
    program, began = instance.program, perf_counter()
    n, d = program.A.shape
    require_memory(8 * method.numbers_held(n, d, m), f"a sketch of size {m:,}")
    found = method.solve(program, m, state, solver)
    if isinstance(found, Solution):
        return found if found.m or not method.sketches else replace(found, m=m)
    # A bare point comes with no sketched program's certificate, so the full one judges it.
    bare = Solution(np.asarray(found, float), phases=Phases(solve=perf_counter() - began), m=m)
    return bare.judged(program, budgeted=True)
