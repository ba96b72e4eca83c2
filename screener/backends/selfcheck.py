"""A small job that a GPU must answer as the CPU does before it is trusted."""

import time
from typing import Any

import numpy as np

from screener.backends import cards, cuda
from screener.backends.compare import unmatched
from screener.backends.cpu import Cpu
from screener.backends.devices import working_on
from screener.backends.faults import REPORT_IT, GpuError, blamed_on
from screener.backends.jobs import element_job
from screener.basics.table import Array
from screener.basics.time import HOUR_US, to_us
from screener.sources.demo import demo_catalog

# Every kind of orbit in the demo, with a threshold wide enough for hundreds of events.
_CATALOG = "demo:1000"
_START = "2026-01-03"
_THRESHOLD_KM = 100.0
_STATE_TOLERANCE = 1e-5  # km, and km/s
# A card can go bad with no error, so no pass outlives its process, or a long-lived one's hour.
_PASS_LASTS_S = 3600.0

_passed_at_s: dict[bytes, float] = {}  # by UUID


def vouch_for(cupy: Any, index: int, *, afresh: bool = False) -> None:
    """Raises GpuError unless the device passes, or this very card has lately in this process."""
    with blamed_on(index):
        card = cards.describe(cupy, index)
        cards.check_compiler(cupy, card)
        if not afresh and _has_passed_lately(card):
            return
        _passed_at_s.pop(card.uuid, None)
        check_device(cupy, index)
    if card.has_whole_uuid:
        _passed_at_s[card.uuid] = time.time()


def _has_passed_lately(card: cards.Card) -> bool:
    """By the wall clock, which runs on while the machine sleeps."""
    passed_at_s = _passed_at_s.get(card.uuid)
    return passed_at_s is not None and 0 <= time.time() - passed_at_s < _PASS_LASTS_S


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
    _compare_states(index, gpu_states, cpu_states)

    # Volumes rest on single states, which another kernel gives.
    tracks = np.arange(len(job.tracks))
    own_times_us = np.linspace(begin_us, end_us, len(tracks), endpoint=False).astype(np.int64)
    _compare_states(index, gpu.states_at(tracks, own_times_us), cpu.states_at(tracks, own_times_us))

    found = gpu.screen(begin_us, end_us)
    wanted = cpu.screen(begin_us, end_us)
    missed = len(unmatched(wanted, found, cpu.job, begin_us, end_us))
    extra = len(unmatched(found, wanted, cpu.job, begin_us, end_us))
    if missed or extra:
        raise _failure(index, f"{missed} of {len(wanted)} events missed, {extra} extra")


def _compare_states(index: int, found: Array, wanted: Array) -> None:
    if not np.allclose(found, wanted, rtol=0, atol=_STATE_TOLERANCE, equal_nan=True):
        raise _failure(index, "its states differ from the CPU's")


def _failure(index: int, cause: str) -> GpuError:
    return GpuError(f"GPU {index} failed the self-check: {cause}; {REPORT_IT}")
