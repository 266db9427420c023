"""The caller's stopwatch. Work that runs under it can say only which phase it belongs to."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import RLock
from time import perf_counter
from typing import Generic, Literal, Self, TypeVar

T = TypeVar("T")
Phase = Literal["sketch", "solve", "recover"]

_RUNNING: ContextVar[Clock | None] = ContextVar("clock", default=None)
_STOPPING = RLock()


class Clock:
    """A stopwatch for `with` blocks, by phase. While it runs, any outer clock stands still."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {"sketch": 0.0, "solve": 0.0, "recover": 0.0}
        self.phase: Phase = "solve"
        self.loading = 0.0
        """The seconds that were spent `off_the_clock` while it ran. They are in no phase."""

    @property
    def total(self) -> float:
        return sum(self.seconds.values())

    def __enter__(self) -> Self:
        self._outer, self._since = _RUNNING.get(), perf_counter()
        if self._outer:
            self._outer.turn_to(self._outer.phase)
        _RUNNING.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.turn_to(self.phase)
        if self._outer:
            self._outer._since = self._since
            self._outer.loading += self.loading
        _RUNNING.set(self._outer)

    def turn_to(self, phase: Phase) -> None:
        """Book the time since the last turn, and go on in this phase."""
        now = perf_counter()
        self.seconds[self.phase] += now - self._since
        self.phase, self._since = phase, now


@contextmanager
def off_the_clock() -> Iterator[None]:
    """A block that no running clock counts, for what a process does once, such as compiling.

    The threads of one pass share a clock, so they take turns here.
    """
    with _STOPPING, Clock() as clock:
        began = perf_counter()
        yield
        clock.loading = perf_counter() - began


class phase:
    """A `with` block whose time the running clock, if any, puts under this name."""

    def __init__(self, name: Phase) -> None:
        self.name: Phase = name

    def __enter__(self) -> None:
        self.clock = _RUNNING.get()
        if self.clock:
            self.before = self.clock.phase
            self.clock.turn_to(self.name)

    def __exit__(self, *_: object) -> None:
        if self.clock:
            self.clock.turn_to(self.before)


class Shared(Generic[T]):
    """Work that is done once, off the running clock, and that each of its users pays for."""

    def __init__(self, work: Callable[[], T]) -> None:
        with Clock() as clock:
            self.value = work()
        self.seconds = clock.seconds

    def paid(self, share: float = 1.0) -> T:
        """The value, after adding this share of its time to the running clock."""
        if clock := _RUNNING.get():
            for name, seconds in self.seconds.items():
                clock.seconds[name] += share * seconds
        return self.value
