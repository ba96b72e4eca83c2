"""Which back end does a job, and why."""

import ctypes
import logging
import sys

from screener.backends.protocol import Job, Propagator
from screener.basics.errors import InputError, ScreenerError, check_range

BACKENDS = ("auto", "cuda", "cpu", "reference")

log = logging.getLogger("screener")


def _has_driver() -> bool:
    """Asked first, because importing CuPy takes longer than a small run."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _trust_gpu() -> None:
    from screener.backends import cuda, selfcheck

    selfcheck.check_devices(cuda.find_cupy())


def resolve(backend: str) -> tuple[str, str]:
    """A concrete back end's name, and the reason if it was chosen. An explicit one never falls back."""
    if backend not in BACKENDS:
        raise InputError(f"there is no back end {backend!r}; choose one of {', '.join(BACKENDS)}")
    if backend == "auto" and "cupy" not in sys.modules and not _has_driver():
        return "cpu", "no NVIDIA driver found"
    try:
        if backend in ("auto", "cuda"):
            _trust_gpu()
    except ScreenerError as error:
        if backend == "cuda":
            raise InputError(f"cannot use the cuda back end: {error}") from None
        if not isinstance(error, InputError):
            log.warning(
                f"{error}; using the CPU. Please report it with the output of screener doctor"
            )
        return "cpu", str(error)
    return ("cuda", "the GPU passed its self-check") if backend == "auto" else (backend, "")


def open_backend(backend: str, job: Job, threads: int | None = None) -> Propagator:
    if threads is not None:
        check_range("threads", threads, 1, 4096)
    name, reason = resolve(backend)
    opened: Propagator
    if name == "cuda":
        from screener.backends.cuda import Cuda

        opened = Cuda(job)
    elif name == "cpu":
        from screener.backends.cpu import Cpu

        opened = Cpu(job, threads)
    else:
        from screener.backends.reference import Reference

        opened = Reference(job)
    opened.detail += f"; {reason}" * bool(reason)
    return opened
