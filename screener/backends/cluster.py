"""Slabs on Dask workers. Dask does the scheduling, and redoes the work of a worker that dies."""

import threading
import uuid
from importlib.metadata import version
from typing import Any

from screener.backends.choose import open_backend
from screener.backends.cpu import Cpu
from screener.backends.protocol import Job, Propagator
from screener.basics.errors import InputError, ScreenerError, require
from screener.basics.table import Array

CONNECT_S = 10
WORKERLESS_S = 120

# On a worker: the latest jobs, prepared once and shared by its threads.
_opened: dict[str, Propagator] = {}
_opening = threading.Lock()


def _screen_on_worker(
    job: Job, token: str, expected: str, backend: str, begin_us: int, end_us: int
) -> Array:
    with _opening:
        if token not in _opened:
            if (own := version("conjunction-screener")) != expected:
                raise InputError(
                    f"a worker has screener {own}, not {expected}; install the same version everywhere"
                )
            for old in list(_opened)[:-1]:
                del _opened[old]
            _opened[token] = open_backend(backend, job, 1)
        opened = _opened[token]
    return opened.screen(begin_us, end_us)


def _check_versions(client: Any) -> None:
    def installed() -> str:  # local, so that it travels by value to a worker without screener
        from importlib import metadata

        try:
            return metadata.version("conjunction-screener")
        except metadata.PackageNotFoundError:
            return "not installed"

    own = version("conjunction-screener")
    for worker, theirs in client.run(installed, on_error="ignore").items():
        if theirs != own:
            raise InputError(
                f"worker {worker} has screener {theirs}, not {own}; install the same version everywhere"
            )


class Cluster:
    """Lives and single states come from the local CPU; the search runs on the workers."""

    name = "cluster"

    def __init__(self, job: Job, backend: str, scheduler: Any) -> None:
        self._dask, self._owned, self._stopped = (
            require("distributed", "cluster"),
            isinstance(scheduler, str),
            False,
        )
        try:
            self._client = scheduler
            if self._owned:
                self._client = self._dask.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
            self._client.wait_for_workers(1, timeout=CONNECT_S)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler with a worker at {scheduler} ({error}); start one"
            ) from None
        _check_versions(self._client)
        threads = self._client.nthreads()
        self.workers, self.detail = (
            2 * sum(threads.values()),
            f"{backend} on {len(threads)} Dask workers",
        )
        local = Cpu(job)
        local.workers = self.workers
        self.lives, self.slab_us, self.states_at = local.lives, local.slab_us, local.states_at
        # Unlike scattered data, the result of a task can be made again if its only holder dies.
        token = uuid.uuid4().hex
        held = self._client.submit(_unchanged, job, key=f"screener-job-{token}")
        self._arguments = held, token, version("conjunction-screener"), backend

    def screen(self, begin_us: int, end_us: int) -> Array:
        future = self._client.submit(
            _screen_on_worker, *self._arguments, begin_us, end_us, pure=False
        )
        alone_s = 0.0
        try:
            while not self._stopped and alone_s < WORKERLESS_S:
                try:
                    events: Array = future.result(timeout=0.5)
                    return events
                except TimeoutError:
                    alone_s = 0 if self._client.nthreads() else alone_s + 0.5
        except ScreenerError:
            raise
        except Exception as error:  # a lost scheduler, a cancelled future, a killed worker
            raise ScreenerError(
                f"the cluster failed ({type(error).__name__}: {error}); check its logs"
            ) from error
        raise ScreenerError(
            "the search was stopped"
            if self._stopped
            else "the cluster has no workers left; start some"
        )

    def close(self) -> None:
        self._stopped, self._arguments = True, (None, "", "", "")
        if self._owned:
            self._client.close()


def _unchanged(job: Job) -> Job:
    return job
