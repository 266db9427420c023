"""Worker processes on this machine, with one BLAS thread each."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor

from sketchrun.results.store import Record
from sketchrun.runner.dispatch import WorkerLost
from sketchrun.runner.job import Job, Unit, install, run_batch

_ENVIRONMENT = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


class LocalPool:
    def __init__(self, job: Job, workers: int) -> None:
        self.workers, self.packed = workers, job.packed()
        self.executor = self._start()

    def window(self) -> int:
        return 2 * self.workers

    def submit(self, units: list[Unit]) -> Any:
        with _interrupts_held():
            while True:
                try:
                    return self.executor.submit(run_batch, "job", units)
                except BrokenExecutor:
                    self.close()
                    self.executor = self._start()

    def result(self, future: Any) -> tuple[list[Record], float]:
        try:
            return future.result()
        except (BrokenExecutor, SystemExit):
            raise WorkerLost from None

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)

    def _start(self) -> ProcessPoolExecutor:
        arguments = os.getpid(), self.packed
        return ProcessPoolExecutor(
            self.workers, initializer=_start_worker, initargs=arguments, env=_ENVIRONMENT
        )


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers inherit the mask, so Ctrl-C cannot catch them importing and print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int, packed: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=[parent], daemon=True).start()
    install("job", packed)


def _die_with(parent: int) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
