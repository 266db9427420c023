"""Running a method against the clock. The runner holds it, and stops it for all measuring."""

from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from sketchrun.core.clock import Clock
from sketchrun.solvers import Course, Solution, Solver

_LOADED_LATE = ("scipy.fft", "scipy.optimize", "scipy.special")


class Reading(NamedTuple):
    """A run after one of its steps: its times, and a function that certifies its point."""

    judged: Callable[[], Solution]
    columns: dict[str, Any]


def readings(
    begin: Callable[[], Course], budgets: Sequence[int], timeout: float | None
) -> Iterator[Reading]:
    """One run, read after each of these rising numbers of steps, or else at its last."""
    with Clock() as clock:
        course = begin()
    for budget in budgets:
        while course.steps < budget and not (course.steps and timeout and clock.total > timeout):
            with clock:
                if not course.advance():
                    break
        seconds, sketching = clock.total, clock.seconds["sketch"]
        columns: dict[str, Any] = {
            "seconds": seconds,
            "seconds_sketch": sketching,
            "seconds_solve": seconds - sketching,
        }
        if timeout:
            columns["timed_out"] = int(seconds > timeout)
        yield Reading(course.mark(), columns)


def load_libraries(solver: Solver) -> None:
    """Import what the solvers load late, so that no timed point pays for it."""
    for name in (*_LOADED_LATE, *["cvxpy"] * (solver.name == "cvxpy")):
        import_module(name)
