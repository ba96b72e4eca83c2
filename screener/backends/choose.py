"""Which back end does a job, and why."""

import ctypes
import logging
import sys
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from screener.backends import faults
from screener.backends.devices import working_on
from screener.backends.faults import GpuError, NoGpuError, UnusableGpuError, Warn
from screener.backends.protocol import Job, Propagator
from screener.basics.errors import InputError, check_range

BACKENDS = ("auto", "cuda", "cpu", "reference")
_MOST_THREADS = 4096
_Answer = TypeVar("_Answer")

log = logging.getLogger("screener")


class Choice(NamedTuple):
    name: str  # never "auto"
    reason: str = ""  # empty if the user named it, and then it never falls back
    devices: tuple[int, ...] = ()  # the sound GPUs


def has_driver() -> bool:
    """Asked first, because importing CuPy takes longer than a small run."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _sound_gpus(warn: Warn, most_gpus: int | None) -> tuple[int, ...]:
    """Those that pass the self-check. Raises GpuError if there is none."""
    from screener.backends import cards, selfcheck

    cupy = cards.find_cupy()
    with faults.blamed_on():
        visible = range(cupy.cuda.runtime.getDeviceCount())
    sound = []
    failures = []
    for index in visible[:most_gpus]:
        try:
            selfcheck.vouch_for(cupy, index)
            sound.append(index)
        except GpuError as failure:
            failures.append(str(failure))
    faults.leave_out(failures, len(sound), warn)
    return tuple(sound)


def _cpu_after(failure: GpuError, warn: Warn) -> Choice:
    if not isinstance(failure, NoGpuError):
        warn(f"{failure}. Using the CPU")
    return Choice("cpu", str(failure))


def resolve(backend: str, warn: Warn = log.warning, most_gpus: int | None = None) -> Choice:
    """The back end that one of BACKENDS stands for, on the first `most_gpus` that are visible."""
    if backend not in BACKENDS:
        raise InputError(f"there is no back end {backend!r}; choose one of {', '.join(BACKENDS)}")
    if backend not in ("auto", "cuda"):
        return Choice(backend)
    if backend == "auto" and "cupy" not in sys.modules and not has_driver():
        return Choice("cpu", "no NVIDIA driver found")
    try:
        devices = _sound_gpus(warn, most_gpus)
    except GpuError as failure:
        if backend == "cuda":
            raise UnusableGpuError(str(failure)) from None
        return _cpu_after(failure, warn)
    return Choice("cuda", "the GPU passed its self-check" if backend == "auto" else "", devices)


def _open_gpus(choice: Choice, job: Job, threads: int | None, warn: Warn) -> Propagator:
    from screener.backends.cuda import Cuda
    from screener.backends.fallback import Fallback

    try:
        gpus = Cuda(job, choice.devices, warn)
    except GpuError as failure:
        if not choice.reason:
            raise UnusableGpuError(str(failure)) from None
        return open_backend(_cpu_after(failure, warn), job, threads)
    if not choice.reason:
        return gpus
    gpus.detail += f"; {choice.reason}"
    return Fallback(gpus, threads, warn)


def open_backend(
    backend: str | Choice, job: Job, threads: int | None = None, warn: Warn = log.warning
) -> Propagator:
    if threads is not None:
        check_range("threads", threads, 1, _MOST_THREADS)
    choice = resolve(backend, warn) if isinstance(backend, str) else backend
    if choice.name == "cuda":
        return _open_gpus(choice, job, threads, warn)
    opened: Propagator
    if choice.name == "cpu":
        from screener.backends.cpu import Cpu

        opened = Cpu(job, threads)
    else:
        from screener.backends.reference import Reference

        opened = Reference(job)
    if choice.reason:
        opened.detail += f"; {choice.reason}"
    return opened


def on_one_processor(backend: str | Choice, work: Callable[[Choice], _Answer]) -> _Answer:
    """For work that computes with a back end's own arrays, and so cannot move in mid-run.

    If a GPU fails, all of it is redone on the next one, and under auto at last on the CPU.
    """
    choice = resolve(backend) if isinstance(backend, str) else backend
    if choice.name != "cuda":
        return work(choice)
    import cupy

    index, *others = choice.devices
    try:
        with working_on(cupy, index):
            answer = work(Choice("cuda", devices=(index,)))
            cupy.cuda.runtime.deviceSynchronize()
        return answer
    except GpuError as error:
        failure = GpuError(*error.args)
        if others:
            faults.leave_out([str(failure)], len(others), log.warning)
            choice = choice._replace(devices=tuple(others))
        elif choice.reason:
            choice = _cpu_after(failure, log.warning)
        else:
            raise
    return on_one_processor(choice, work)
