"""A small job that a GPU must answer as the CPU does before it is trusted."""

import hashlib
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from screener.backends import cuda
from screener.backends.compare import unmatched
from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.errors import ScreenerError
from screener.basics.time import HOUR_US, to_us
from screener.formats.text.files import write_text
from screener.sources.cache import cache_folder
from screener.sources.demo import demo_catalog


def check_device(cupy: Any, index: int) -> None:
    """Every kind of orbit in the demo, with a threshold wide enough for hundreds of events."""
    span_us = to_us("2026-01-03"), to_us("2026-01-03") + HOUR_US
    job = element_job(demo_catalog("demo:1000"), *span_us, threshold_km=100.0)
    gpu, cpu = cuda.Cuda(job, [index]), Cpu(job, 1)
    times_us = np.array(span_us)
    with cupy.cuda.Device(index):
        states = np.hstack([cupy.asnumpy(array) for array in gpu.propagate(times_us)[:2]])
    if not np.allclose(
        states, np.hstack(cpu.propagate(times_us)[:2]), rtol=0, atol=1e-5, equal_nan=True
    ):
        raise ScreenerError(f"GPU {index} failed the self-check: its states differ from the CPU's")
    found, wanted = gpu.screen(*span_us), cpu.screen(*span_us)
    missed, extra = (
        len(unmatched(a, b, job.threshold_km, *span_us))
        for a, b in ((wanted, found), (found, wanted))
    )
    if missed or extra:
        raise ScreenerError(
            f"GPU {index} failed the self-check: {missed} of {len(wanted)} events missed, {extra} extra"
        )


def check_devices(cupy: Any, *, use_cache: bool = True) -> None:
    """Raises ScreenerError. A pass is remembered for each device, driver and version."""
    versions = (
        cupy.cuda.runtime.driverGetVersion(),
        cupy.__version__,
        version("conjunction-screener"),
        cuda.source(),
    )
    for index, name in enumerate(cuda.device_names(cupy)):
        mark = (
            cache_folder()
            / f"self-check-{hashlib.sha256(repr((index, name, versions)).encode()).hexdigest()[:24]}"
        )
        if use_cache and mark.exists():
            continue
        with suppress(OSError):
            mark.unlink()
        try:
            check_device(cupy, index)
        except ScreenerError:
            raise
        except Exception as error:  # CuPy's compiler and driver errors share no base
            raise ScreenerError(
                f"GPU {index} failed the self-check: {type(error).__name__}: {error}"
            ) from error
        with suppress(OSError):  # without a cache the check only runs again
            mark.parent.mkdir(parents=True, exist_ok=True)
            write_text(mark, [f"{name} passed\n"])
