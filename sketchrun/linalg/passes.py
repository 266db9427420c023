"""Passes over the rows of a matrix: a block while it is in the cache, and a share for each core."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from operator import itemgetter
from pathlib import Path
from threading import Event, Lock, RLock
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_ENTRIES_A_THREAD = 2**19
"""A kernel takes about as long over these as it takes to start a thread and wait for it."""
_BUSY = RLock()
"""BLAS has one thread count for the process, so only one thread at a time may change it."""


def spans(total: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def fill_by_spans(out: np.ndarray, function: Callable[[slice], np.ndarray], size: int) -> None:
    """out[span] = function(span), on joblib's threads. Their number does not move the spans."""
    from joblib import Parallel, delayed

    def fill(span: slice) -> None:
        out[span] = function(span)

    Parallel(require="sharedmem")(delayed(fill)(span) for span in spans(len(out), size))


def summed(terms: Iterable[Any]) -> Any:
    """The sum of arrays, numbers or tuples of them, in the memory of the first."""
    total = None
    for term in terms:
        total = term if total is None else _add(total, term)
    return total


def in_row_order(pieces: list[tuple[int, np.ndarray]]) -> np.ndarray:
    """Stack the pieces that a pass has collected, each with the number of its first row."""
    return np.concatenate([piece for _, piece in sorted(pieces, key=itemgetter(0))])


def _add(total: Any, term: Any) -> Any:
    if isinstance(total, tuple):
        return tuple(map(_add, total, term))
    total += term
    return total


def blas_threads() -> int:
    """How many threads BLAS may use now. Inside a pass that is one, so passes do not multiply."""
    return max((pool["num_threads"] for pool in _blas().info()), default=1)


def threads_for(entries: int) -> int:
    """The threads that are worth starting, for compiled work on so many entries."""
    most = entries // _ENTRIES_A_THREAD
    return min(most, blas_threads()) if most > 1 else 1


def map_in_threads(function: Callable[[T], R], tasks: Sequence[T], threads: int) -> Iterator[R]:
    """The results of tasks that call no BLAS, in order. A thread that is free takes the next."""
    if threads == 1 or len(tasks) == 1:
        yield from map(function, tasks)
        return
    context = copy_context()  # it carries the clock, and NumPy's error state
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(lambda task: context.copy().run(function, task), tasks)


def run_in_threads(function: Callable[[T], None], tasks: Sequence[T], threads: int) -> None:
    """Do tasks that write their own results, as `map_in_threads` does, and wait for them all."""
    for _ in map_in_threads(function, tasks, threads):
        pass


def sum_in_turn(function: Callable[[slice], Any], count: int, size: int) -> Any:
    """Σ function(span) over `count` rows, on this thread."""
    return summed(map(function, spans(count, size)))


def sum_over_spans(function: Callable[[slice], Any], count: int, size: int) -> Any:
    """Σ function(span) over `count` rows, on as many threads as BLAS may use."""
    if not _BUSY.acquire(blocking=False):
        return sum_in_turn(function, count, size)
    try:
        threads = blas_threads()
        if threads == 1:
            return sum_in_turn(function, count, size)
        with _blas().limit(limits=1):
            return _in_shares(function, count, size, threads)
    finally:
        _BUSY.release()


def one_blas_thread(is_wanted: bool = True) -> AbstractContextManager[None]:
    """Limit BLAS to one thread, for small products where threads would only wait."""
    return _one_thread_for(_blas) if is_wanted else nullcontext()


def one_pool_of_threads(is_wanted: bool = True) -> AbstractContextManager[None]:
    """Limit SciPy's BLAS to one thread, where it has one of its own.

    Idle threads spin for a while, so two pools in turn take each other's cores. That costs more
    than threads gain on any factorisation but a large one.
    """
    return _one_thread_for(_scipys_blas) if is_wanted else nullcontext()


@contextmanager
def _one_thread_for(pools: Callable[[], Any]) -> Iterator[None]:
    if not _BUSY.acquire(blocking=False):
        yield
        return
    try:
        with pools().limit(limits=1):
            yield
    finally:
        _BUSY.release()


def each_in_a_thread(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Map in threads, for work whose products are too small for BLAS to share out."""
    return sum_over_spans(lambda span: list(map(function, items[span])), len(items), 1)


def take_turns(function: Callable[[T], None], items: Iterator[T]) -> None:
    """Call the function on each item, in threads. Each makes its next item while others work."""
    making = Lock()

    def work(_: int) -> None:
        while True:
            with making:
                item = next(items, None)
            if item is None:
                return
            function(item)

    each_in_a_thread(work, range(blas_threads()))


def _in_shares(function: Callable[[slice], Any], count: int, size: int, threads: int) -> Any:
    blocks = threads * -(-count // (size * threads))
    edges = np.unique(np.arange(blocks + 1) * count // blocks).tolist()
    every, ended = list(map(slice, edges, edges[1:])), Event()

    def share(i: int) -> Any:
        own = every[i * len(every) // threads : (i + 1) * len(every) // threads]
        return summed(function(span) for span in own if not ended.is_set())

    with ThreadPoolExecutor(threads) as pool:
        try:  # the context carries NumPy's error state
            futures = [pool.submit(copy_context().run, share, i) for i in range(threads)]
            return summed(part for future in futures if (part := future.result()) is not None)
        finally:
            ended.set()  # after Ctrl-C or an error, the other threads stop too


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be seen)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _scipys_blas() -> Any:
    paths = [Path(pool["filepath"]) for pool in _blas().info()]
    own = [str(path) for path in paths if {"scipy", "scipy.libs"} & set(path.parts[-3:-1])]
    return _blas().select(filepath=own)
