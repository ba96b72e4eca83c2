"""Slabs on Dask workers. Dask does the scheduling, and redoes the work of a worker that dies."""

import logging
import sys
import threading
import uuid
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from screener.backends.choose import open_backend, resolve
from screener.backends.cpu import Cpu
from screener.backends.protocol import Job, Propagator
from screener.basics.errors import InputError, ScreenerError, require
from screener.basics.table import Array

CONNECT_S = 10
WORKERLESS_S = 120  # how long a search waits for a worker to come back
_POLL_S = 0.5
_SLABS_PER_THREAD = 2  # one at work and one waiting, so that no thread idles
_JOBS_KEPT_OPEN = 2

log = logging.getLogger("screener")


@dataclass(frozen=True)
class _Opened:
    backend: Propagator
    warnings: list[str]  # of GPUs that failed; the client shows them


# On a worker: the latest jobs by token, oldest first, prepared once and shared by its threads.
_opened: dict[str, _Opened] = {}
_opening = threading.Lock()


@dataclass(frozen=True)
class _Order:
    """What a worker needs to know beside the job."""

    token: str  # unique to the job
    version: str  # of screener, where the job was made
    backend: str


def _version_error(worker: str, theirs: str, ours: str) -> InputError:
    return InputError(
        f"{worker} has screener {theirs}, not {ours}; install the same version everywhere"
    )


def _gpus_of_this_worker() -> int:
    """How many of the visible GPUs to use. dask-cuda shows a worker all, with its own first."""
    if "dask_cuda" in sys.modules:
        return 1
    return int(require("distributed", "cluster").get_worker().state.nthreads)


def _open_on_worker(job: Job, order: _Order) -> _Opened:
    with _opening:
        if order.token not in _opened:
            installed = version("conjunction-screener")
            if installed != order.version:  # it may have joined since all were checked
                raise _version_error("a worker", installed, order.version)
            while len(_opened) >= _JOBS_KEPT_OPEN:
                oldest = next(iter(_opened))
                del _opened[oldest]
            warnings: list[str] = []
            choice = resolve(order.backend, warnings.append, _gpus_of_this_worker())
            backend = open_backend(choice, job, threads=1, warn=warnings.append)
            _opened[order.token] = _Opened(backend, warnings)
        return _opened[order.token]


def _screen_on_worker(
    job: Job, order: _Order, begin_us: int, end_us: int
) -> tuple[Array, list[str]]:
    """A slab's events, and the worker's warnings so far."""
    opened = _open_on_worker(job, order)
    events = opened.backend.screen(begin_us, end_us)
    address = require("distributed", "cluster").get_worker().address
    return events, [f"worker {address}: {warning}" for warning in opened.warnings]


def _unchanged(job: Job) -> Job:
    return job


def _connect(scheduler: Any) -> Any:
    """A Dask client with at least one worker, from an address or from a client."""
    distributed = require("distributed", "cluster")
    try:
        client = scheduler
        if isinstance(scheduler, str):
            client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
        client.wait_for_workers(1, timeout=CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler with a worker at {scheduler} ({error}); start one"
        ) from None
    return client


def _check_versions(client: Any) -> None:
    def installed() -> str:  # local, so that it travels by value to a worker without screener
        from importlib import metadata

        try:
            return metadata.version("conjunction-screener")
        except metadata.PackageNotFoundError:
            return "not installed"

    ours = version("conjunction-screener")
    for worker, theirs in client.run(installed, on_error="ignore").items():
        if theirs != ours:
            raise _version_error(f"worker {worker}", theirs, ours)


class Cluster:
    """Lives and single states come from the local CPU; the search runs on the workers."""

    name = "cluster"

    def __init__(self, job: Job, backend: str, scheduler: Any) -> None:
        self.job = job
        self._client = _connect(scheduler)
        self._owns_client = isinstance(scheduler, str)
        self._stopped = False
        self._warned: set[str] = set()
        self._warning = threading.Lock()
        _check_versions(self._client)
        threads_by_worker = self._client.nthreads()
        self.workers = _SLABS_PER_THREAD * sum(threads_by_worker.values())
        self.detail = f"{backend} on {len(threads_by_worker)} Dask workers"

        self._local = Cpu(job)
        self._local.workers = self.workers  # so that it cuts the slabs for the whole cluster
        self.lives = self._local.lives
        self.slab_us = self._local.slab_us

        self._order = _Order(uuid.uuid4().hex, version("conjunction-screener"), backend)
        # Unlike scattered data, the result of a task can be made again if its only holder dies.
        key = f"screener-job-{self._order.token}"
        self._held_job = self._client.submit(_unchanged, job, key=key)

    def screen(self, begin_us: int, end_us: int) -> Array:
        future = self._client.submit(
            _screen_on_worker, self._held_job, self._order, begin_us, end_us, pure=False
        )
        try:
            return self._wait_for(future)
        except ScreenerError:
            raise
        except Exception as error:  # a lost scheduler, a cancelled future, a killed worker
            raise ScreenerError(
                f"the cluster failed ({type(error).__name__}: {error}); check its logs"
            ) from error

    def _wait_for(self, future: Any) -> Array:
        """A slab's events. Dask alone would wait for ever on a cluster with no workers."""
        workerless_s = 0.0
        while not self._stopped:
            if workerless_s >= WORKERLESS_S:
                raise ScreenerError("the cluster has no workers left; start some")
            try:
                answer: tuple[Array, list[str]] = future.result(timeout=_POLL_S)
                events, warnings = answer
                self._warn_once(warnings)
                return events
            except TimeoutError:
                if self._client.nthreads():
                    workerless_s = 0.0
                else:
                    workerless_s += _POLL_S
        raise ScreenerError("the search was stopped")

    def _warn_once(self, warnings: list[str]) -> None:
        with self._warning:
            for warning in warnings:
                if warning not in self._warned:
                    self._warned.add(warning)
                    log.warning(warning)

    def states_at(self, tracks: Array, times_us: Array) -> Array:
        return self._local.states_at(tracks, times_us)

    def close(self) -> None:
        self._stopped = True
        self._held_job = None  # lets the workers forget it
        if self._owns_client:
            self._client.close()
