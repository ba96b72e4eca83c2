"""Which back end does a job, and why."""

import ctypes
import logging
import sys
from typing import NamedTuple

from screener.backends.protocol import Job, Propagator
from screener.basics.errors import InputError, ScreenerError, check_range

BACKENDS = ("auto", "cuda", "cpu", "reference")
_MOST_THREADS = 4096

log = logging.getLogger("screener")


class Choice(NamedTuple):
    name: str  # never "auto"
    reason: str = ""  # empty if the user named it


def has_driver() -> bool:
    """Asked first, because importing CuPy takes longer than a small run."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _check_gpus() -> None:
    """Raises InputError if there is no GPU to use, and ScreenerError if one answers wrongly."""
    from screener.backends import cuda, selfcheck

    selfcheck.check_devices(cuda.find_cupy())


def _best_available() -> Choice:
    if "cupy" not in sys.modules and not has_driver():
        return Choice("cpu", "no NVIDIA driver found")
    try:
        _check_gpus()
    except InputError as error:
        return Choice("cpu", str(error))
    except ScreenerError as error:
        log.warning(f"{error}; using the CPU. Please report it with the output of screener doctor")
        return Choice("cpu", str(error))
    return Choice("cuda", "the GPU passed its self-check")


def resolve(backend: str) -> Choice:
    """The back end that one of BACKENDS stands for. An explicit one never falls back."""
    if backend not in BACKENDS:
        raise InputError(f"there is no back end {backend!r}; choose one of {', '.join(BACKENDS)}")
    if backend == "auto":
        return _best_available()
    if backend == "cuda":
        try:
            _check_gpus()
        except ScreenerError as error:
            raise InputError(f"cannot use the cuda back end: {error}") from None
    return Choice(backend)


def open_backend(backend: str, job: Job, threads: int | None = None) -> Propagator:
    if threads is not None:
        check_range("threads", threads, 1, _MOST_THREADS)
    choice = resolve(backend)
    opened: Propagator
    if choice.name == "cuda":
        from screener.backends.cuda import Cuda

        opened = Cuda(job)
    elif choice.name == "cpu":
        from screener.backends.cpu import Cpu

        opened = Cpu(job, threads)
    else:
        from screener.backends.reference import Reference

        opened = Reference(job)
    if choice.reason:
        opened.detail += f"; {choice.reason}"
    return opened
