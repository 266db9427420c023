"""Timing and tables for the benchmarks."""

from collections.abc import Callable, Iterable, Sequence
from time import perf_counter


def best_of(function: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several calls, in seconds: the one that other work disturbed least."""
    times = []
    for _ in range(repeats):
        began = perf_counter()
        function()
        times.append(perf_counter() - began)
    return min(times)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
