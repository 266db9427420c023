"""The workers of a running dask.distributed cluster."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any
from uuid import uuid4

from distributed import Client, KilledWorker, WorkerPlugin
from distributed.comm import get_address_host_port

from sketchrun.core.errors import InputError
from sketchrun.results.store import Record
from sketchrun.runner.code import numerics
from sketchrun.runner.dispatch import WorkerLost
from sketchrun.runner.job import INSTALLED, Job, Unit, install, run_batch

_CONNECT_SECONDS = 5


class ClusterPool:
    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        self.address, self.name = address, f"sketchrun-{uuid4().hex}"
        for logger in ("distributed", "distributed.client"):  # failures are explained here
            logging.getLogger(logger).setLevel(logging.CRITICAL)
        try:
            get_address_host_port(address)  # a Client that fails on its address cannot be closed
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, NotImplementedError) as error:
            raise InputError(f"--scheduler {address}: {error}; write tcp://HOST:PORT") from None
        except OSError as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            if not self.client.nthreads():
                say(f"{address} has no workers yet; waiting for one")
                self.client.wait_for_workers(1)
            self._compare_versions()
        except BaseException:
            self.client.close()
            raise

    def start(self, job: Job) -> None:
        """The scheduler hands the job to each worker once, also to those that join later."""
        self.client.register_plugin(_Installer(self.name, job.packed(), _versions()), self.name)

    def window(self) -> int:
        with suppress(Exception):  # a lost scheduler shows in the futures
            return 2 * max(sum(self.client.nthreads().values()), 1)
        return 1

    def submit(self, units: list[Unit]) -> Any:
        try:
            return self.client.submit(_run, self.name, _Opaque(units), pure=False)
        except Exception:
            raise self._lost() from None

    def result(self, future: Any) -> tuple[list[Record], float]:
        try:
            return future.result().value
        except KilledWorker:
            raise WorkerLost from None
        except (CancelledError, OSError):
            raise self._lost() from None

    def close(self) -> None:
        if self.client.status == "running":
            with suppress(Exception):
                self.client.unregister_worker_plugin(self.name)
        self.client.close(timeout=_CONNECT_SECONDS)

    def _lost(self) -> InputError:
        return InputError(
            f"lost the scheduler at {self.address}; the same command goes on from the stored trials"
        )

    def _compare_versions(self) -> None:
        try:
            found = self.client.run(_versions)
        except Exception as error:
            raise InputError(
                f"the workers of {self.address} cannot run this sketchrun ({error}); "
                "install the same version on them and on the scheduler"
            ) from None
        for worker, theirs in found.items():
            if difference := _difference(_versions(), theirs):
                raise InputError(f"the worker {worker} {difference}")


class _Opaque:
    """Keeps Dask from searching a large list for futures, and from measuring each item."""

    def __init__(self, value: Any) -> None:
        self.value = value


_REFUSALS: dict[str, str] = {}


class _Installer(WorkerPlugin):
    def __init__(self, name: str, packed: bytes, versions: dict[str, str]) -> None:
        self.name, self.packed, self.versions = name, packed, versions

    def setup(self, worker: Any) -> None:
        try:
            if difference := _difference(self.versions, _versions()):
                raise InputError(difference)
            install(self.name, self.packed)
        except Exception as error:  # raising here would stop a worker that others may be using
            _REFUSALS[self.name] = f"the worker {worker.address} cannot run the sweep: {error}"

    def teardown(self, worker: Any) -> None:
        INSTALLED.pop(self.name, None)


def _run(name: str, units: _Opaque) -> _Opaque:
    if name in _REFUSALS:
        raise InputError(_REFUSALS[name])
    return _Opaque(run_batch(name, units.value))


def _versions() -> dict[str, str]:
    from sketchrun import __version__

    return {"sketchrun": __version__} | numerics()


def _difference(ours: dict[str, str], theirs: dict[str, str]) -> str | None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            return (
                f"has another version of {name}: {theirs.get(name)}, and here it is {version}; "
                "install the same on both"
            )
    return None
