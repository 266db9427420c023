"""Worker processes on this machine, with one BLAS thread each."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_info

from sketchrun.core.ending import ENDING
from sketchrun.core.errors import InputError
from sketchrun.results.store import Record
from sketchrun.runner.code import edited_since
from sketchrun.runner.dispatch import WorkerLost
from sketchrun.runner.job import INSTALLED, Job, Unit, install, run_batch
from sketchrun.runner.shipping import FileNotShared

_THREADED = ("OMP", "OPENBLAS", "MKL", "BLIS", "RAYON")  # Rayon runs Clarabel's threads
_ENVIRONMENT = {f"{name}_NUM_THREADS": "1" for name in _THREADED} | {"VECLIB_MAXIMUM_THREADS": "1"}


class LocalPool:
    def __init__(self, job: Job, workers: int, may_fork: bool = False) -> None:
        """Start the workers, by a fork if that is safe: it saves each a second of imports."""
        self.workers, self.packed, self.began = workers, job.packed(), time.time()
        self.executor = self._start(may_fork and _is_safe_to_fork(job))
        self.submit([])  # starts the workers now, before a progress bar's thread does

    def window(self) -> int:
        return 2 * self.workers

    def submit(self, units: list[Unit]) -> Any:
        # Python warns of a fork beside any thread, even one that expects it.
        with (
            _interrupts_held(),
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ):
            while True:
                try:
                    return self.executor.submit(run_batch, "job", units)
                except BrokenExecutor:
                    self.close()
                    self.executor = self._start(fork=False)

    def result(self, future: Any) -> tuple[list[Record], float]:
        try:
            return future.result()
        except (BrokenExecutor, SystemExit):
            raise WorkerLost from None
        except FileNotShared as error:
            raise InputError(f"{error} changed during the run") from None

    def idle(self) -> None:
        """A dead worker shows in its futures."""

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)

    def _start(self, fork: bool) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(
            self.workers,
            context=multiprocessing.get_context("fork") if fork else None,
            initializer=_start_worker,
            initargs=(os.getpid(), self.packed, self.began),
            env=_ENVIRONMENT,
        )


def _is_safe_to_fork(job: Job) -> bool:
    """Whether no thread is running that would hang a fork. OpenBLAS's and Arrow's do not."""
    unexpected = (
        job.plugins or threading.active_count() > 1 or {"clarabel", "sklearn"} & {*sys.modules}
    )
    is_openblas = all(pool["internal_api"] == "openblas" for pool in threadpool_info())
    return sys.platform == "linux" and is_openblas and not unexpected


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block Ctrl-C, so that a worker that starts now cannot print a traceback as it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int, packed: bytes, began: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in ENDING:  # a fork inherits the run's handlers
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    os.environ.update(_ENVIRONMENT)
    threading.Thread(target=_die_with, args=[parent], daemon=True).start()
    install("job", packed, "a worker process")
    if edited_since(began):  # one that replaces a dead worker would run other code
        INSTALLED["job"] = InputError("sketchrun's files were edited during the run; run it again")


def _die_with(parent: int) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
