"""A small job that a GPU must answer as the CPU does before it is trusted."""

import hashlib
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from screener.backends import cards, cuda
from screener.backends.compare import unmatched
from screener.backends.cpu import Cpu
from screener.backends.devices import working_on
from screener.backends.faults import REPORT_IT, GpuError, blamed_on
from screener.backends.jobs import element_job
from screener.basics.time import HOUR_US, to_us
from screener.formats.text.files import write_text
from screener.sources.cache import cache_folder
from screener.sources.demo import demo_catalog

# Every kind of orbit in the demo, with a threshold wide enough for hundreds of events.
_CATALOG = "demo:1000"
_START = "2026-01-03"
_THRESHOLD_KM = 100.0
_STATE_TOLERANCE = 1e-5  # km, and km/s


def vouch_for(cupy: Any, index: int, *, use_cache: bool = True) -> None:
    """Raises GpuError unless the device passes, or this very card has with the same software."""
    with blamed_on(index):
        card = cards.describe(cupy, index)
        cards.check_compiler(cupy, card)
        mark = _mark_of_a_pass(cupy, card)
        with suppress(OSError):
            if use_cache and card.has_whole_uuid and mark.exists():
                return
            mark.unlink()
        check_device(cupy, index)
    with suppress(OSError):  # without a cache the check only runs again
        mark.parent.mkdir(parents=True, exist_ok=True)
        write_text(mark, [f"{card.name} passed\n"])


def check_device(cupy: Any, index: int) -> None:
    """Raises GpuError unless the device gives the CPU's states and events for one hour."""
    begin_us = to_us(_START)
    end_us = begin_us + HOUR_US
    job = element_job(demo_catalog(_CATALOG), begin_us, end_us, threshold_km=_THRESHOLD_KM)
    gpu = cuda.Cuda(job, [index])
    cpu = Cpu(job, threads=1)

    times_us = np.array([begin_us, end_us])
    with working_on(cupy, index):
        position_km, velocity_km_s, _ = gpu.propagate(times_us)
        gpu_states = np.hstack([cupy.asnumpy(position_km), cupy.asnumpy(velocity_km_s)])
    position_km, velocity_km_s, _ = cpu.propagate(times_us)
    cpu_states = np.hstack([position_km, velocity_km_s])
    if not np.allclose(gpu_states, cpu_states, rtol=0, atol=_STATE_TOLERANCE, equal_nan=True):
        raise _failure(index, "its states differ from the CPU's")

    found = gpu.screen(begin_us, end_us)
    wanted = cpu.screen(begin_us, end_us)
    missed = len(unmatched(wanted, found, cpu.job, begin_us, end_us))
    extra = len(unmatched(found, wanted, cpu.job, begin_us, end_us))
    if missed or extra:
        raise _failure(index, f"{missed} of {len(wanted)} events missed, {extra} extra")


def _failure(index: int, cause: str) -> GpuError:
    return GpuError(f"GPU {index} failed the self-check: {cause}; {REPORT_IT}")


def _mark_of_a_pass(cupy: Any, card: cards.Card) -> Path:
    """The file that says that this card passed, named by all that could change the outcome."""
    software = (
        cupy.cuda.runtime.driverGetVersion(),
        cards.driver_release(),
        cupy.cuda.nvrtc.getVersion(),
        cupy.__version__,
        version("conjunction-screener"),
        cuda.source(),
    )
    digest = hashlib.sha256(repr((card.uuid, card.name, software)).encode()).hexdigest()[:24]
    return cache_folder() / f"self-check-{digest}"
