"""From samples as users give them to the segments that can be trusted, and the gaps between."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import (
    LEAPING_SYSTEMS,
    SECOND_US,
    from_utc,
    iso,
    leap_seconds_between,
    to_tai,
    to_utc,
)
from screener.basics.words import counted
from screener.objects.joining import join
from screener.objects.leaps import Clock
from screener.objects.segment import (
    Gap,
    Segment,
    make_segment,
    symmetric,
    triangles_of,
    with_covariance,
)

MOST_ERROR_KM = 0.01  # a step that may be off by more is a gap

_LOWEST_KM = 6081
_HIGHEST_KM = 1.644e6
_FASTEST_KM_S = 200
_LONGEST_ARC_DEG = 75
_SAME_MOMENT_US = 100  # a piece needs room for its nodes
_FEWEST_STEPS_BETWEEN_GAPS = 4
_LONG_STEP_RATIO = 1.5  # to the usual step


@dataclass(frozen=True)
class Covariances:
    times_us: Array  # in the samples' time system
    triangles: Array  # (n, 21): the lower one of each, by rows, in km and km/s
    frame: str
    frame_epoch_us: int | None = None


@dataclass(frozen=True)
class Samples:
    """Positions (n, 3) or states (n, 6) in km and km/s, with times as a clock of `system` reads."""

    times_us: Array
    values: Array
    frame: str
    system: str = "UTC"
    in_leap_second: Array | None = None  # those labelled 23:59:60, which reads as the next second
    useable_us: tuple[int, int] | None = None
    covariances: Sequence[Covariances] = ()
    frame_epoch_us: int | None = None  # at which the frame's axes stand still, if they do


@dataclass
class Tabulated:
    segments: list[Segment] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was left out or mended


def _sound_rows(samples: Samples, notes: list[str]) -> Array:
    """Leaves out what no orbit could be, unless most are so: then the units are off."""
    radius_km = frames.length(samples.values[:, :3])
    speed_km_s = frames.length(samples.values[:, 3:])
    flaws = {
        "is not a number; remove it": ~np.isfinite(radius_km + speed_km_s),
        "is not in Earth orbit; give km": (radius_km <= _LOWEST_KM) | (radius_km >= _HIGHEST_KM),
        "is too fast for Earth orbit; give km/s": speed_km_s >= _FASTEST_KM_S,
    }
    is_sound = np.ones(len(radius_km), bool)
    for cause, has_flaw in flaws.items():
        is_new = has_flaw & is_sound
        if is_new.any():
            message = f"the sample at {iso(samples.times_us[is_new.argmax()])} {cause}"
            if is_new.mean() > 0.5:
                raise InputError(message)
            notes.append(f"{message}. Left out: {counted(int(is_new.sum()), 'sample')}")
            is_sound &= ~is_new
    return np.flatnonzero(is_sound)


def _from_epoch(frame: str, epoch_us: int, system: str) -> Array:
    return frames.from_epoch(frame, int(to_utc(np.array(epoch_us), system)))


def _without_frame_epochs(samples: Samples) -> Samples:
    """What is given in the axes of an epoch, in GCRF."""
    covariances = []
    for given in samples.covariances:
        if given.frame_epoch_us is not None:
            to_gcrf = _from_epoch(given.frame, given.frame_epoch_us, samples.system)
            triangles = triangles_of(frames.carry(to_gcrf, symmetric(given.triangles)))
            given = Covariances(given.times_us, triangles, "gcrf")
        covariances.append(given)
    samples = replace(samples, covariances=covariances)
    if samples.frame_epoch_us is None:
        return samples
    width = samples.values.shape[1]
    to_gcrf = _from_epoch(samples.frame, samples.frame_epoch_us, samples.system)[:width, :width]
    return replace(samples, values=samples.values @ to_gcrf.T, frame="gcrf", frame_epoch_us=None)


def _in_teme(values: Array, utc_us: Array, frame: str) -> Array:
    if values.shape[1] == 6:
        return frames.convert(values, utc_us, frame, "teme")
    at_rest = np.hstack([values, np.zeros_like(values)])
    return frames.convert(at_rest, utc_us, frame, "teme")[:, :3]


def _in_order(times_us: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    """Sorted, with each line that is given twice once."""
    step_us = np.diff(times_us)
    if (step_us > 0).all():
        return times_us, values
    goes_back = step_us < 0
    if goes_back.any():
        notes.append(f"the samples after {iso(times_us[goes_back.argmax()])} were out of order")
    order = np.argsort(times_us, kind="stable")
    times_us = times_us[order]
    values = values[order]
    repeats = (np.diff(times_us) == 0) & (values[1:] == values[:-1]).all(axis=1)
    if repeats.any():
        notes.append(f"the sample at {iso(times_us[repeats.argmax()])} is given twice")
    is_new = np.insert(~repeats, 0, True)
    return times_us[is_new], values[is_new]


def _too_long(times_us: Array, values: Array) -> Array:
    """The steps in which a circular orbit, at the lower end's height, would turn too far."""
    rate_rad_s = np.sqrt(frames.MU_KM3_S2 / frames.length(values[:, :3]) ** 3)
    turn_rad = np.maximum(rate_rad_s[1:], rate_rad_s[:-1]) * np.diff(times_us) / SECOND_US
    return np.asarray(np.degrees(turn_rad) > _LONGEST_ARC_DEG)


def _reason(step_us: int, usual_step_us: float, error_km: float) -> str:
    step = f"{step_us / SECOND_US:g} s"
    if step_us > _LONG_STEP_RATIO * usual_step_us:
        cause = f"a hole of {step} in the ephemeris"
    elif np.isfinite(error_km):
        cause = f"a burn, a jump or too coarse a step ({step}) in the ephemeris"
    else:
        cause = f"too few samples, or too coarse a step ({step}), in the ephemeris"
    if np.isfinite(error_km):
        return f"{cause}; the path may be {1e3 * error_km:,.0f} m off"
    return cause


def _stretches(is_chosen: Array) -> list[tuple[int, int]]:
    """The first and the stop of each stretch of true values."""
    bounded = np.concatenate([[False], is_chosen, [False]])
    edges = np.flatnonzero(bounded[1:] != bounded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _without_islands(error_km: Array) -> Array:
    """A few steps between two gaps get the gaps' error: their samples may all be off alike."""
    error_km = error_km.copy()
    for first, stop in _stretches(error_km <= MOST_ERROR_KM):
        if first > 0 and stop < len(error_km) and stop - first < _FEWEST_STEPS_BETWEEN_GAPS:
            error_km[first:stop] = min(error_km[first - 1], error_km[stop])
    return error_km


def _add_run(
    path: Tabulated, times_us: Array, values: Array, covariances: Sequence[Covariances]
) -> Array:
    """Adds the segments of samples that may be joined. Gives each step's error in km."""
    joined = join(times_us, values)
    error_km = _without_islands(joined.error_km)
    is_trusted = error_km <= MOST_ERROR_KM
    is_in_use = np.append(is_trusted, False) | np.append(False, is_trusted)
    mended = np.flatnonzero(joined.mended & is_in_use)
    if len(mended):
        path.notes.append(
            f"the velocity at {iso(times_us[mended[0]])} does not match the positions. "
            f"Worked out anew for {counted(len(mended), 'sample')}"
        )
    for first, stop in _stretches(is_trusted):
        rows = slice(first, stop + 1)
        pieces = joined.pieces.within(times_us[first], times_us[stop])
        segment = make_segment(times_us[rows], joined.states[rows], pieces)
        for given in covariances:
            segment = with_covariance(segment, given.times_us, given.triangles, given.frame)
        path.segments.append(segment)
    return error_km


def _on_one_clock(times_us: Array, values: Array, covariances: Sequence[Covariances]) -> Tabulated:
    """The path of TEME samples whose times run evenly."""
    path = Tabulated()
    times_us, values = _in_order(times_us, values, path.notes)
    values = np.asfortranarray(values)  # NumPy is several times quicker along long columns
    step_us = np.diff(times_us)
    # Two states of one moment are those before and after a burn.
    is_no_step = step_us < _SAME_MOMENT_US
    error_km = np.where(is_no_step, 0, np.inf)
    faults = []
    for first, stop in _stretches(~is_no_step & ~_too_long(times_us, values)):
        rows = slice(first, stop + 1)
        try:
            error_km[first:stop] = _add_run(path, times_us[rows], values[rows], covariances)
        except InputError as fault:
            faults.append(fault)
    if faults and not path.segments:
        raise faults[0]
    path.notes += dict.fromkeys(f"{fault}. That part is left out" for fault in faults)

    for first, stop in _stretches(error_km > MOST_ERROR_KM):
        worst = first + error_km[first:stop].argmax()
        reason = _reason(step_us[worst], np.median(step_us), error_km[worst])
        offsets_us = times_us[first : stop + 1] - times_us[first]
        position_km = values[first : stop + 1, :3].copy()
        gap = Gap(int(times_us[first]), int(times_us[stop]), reason, offsets_us, position_km)
        path.gaps.append(gap)
    return path


def _lost_us(path: Tabulated) -> int:
    return sum(gap.end_us - gap.begin_us for gap in path.gaps)


def tabulate(samples: Samples) -> Tabulated:
    """Raises InputError if no span at all can be trusted."""
    notes: list[str] = []
    samples = _without_frame_epochs(samples)
    rows = _sound_rows(samples, notes)
    if len(rows) < 2:
        raise InputError(f"{counted(len(rows), 'sample')} cannot be joined; give at least 2")
    utc_us = to_utc(samples.times_us[rows], samples.system)
    values = _in_teme(samples.values.take(rows, axis=0), utc_us, samples.frame)
    covariances = [
        replace(given, times_us=to_utc(given.times_us, samples.system))
        for given in samples.covariances
    ]

    tai_us = to_tai(samples.times_us[rows], samples.system)
    if samples.system in LEAPING_SYSTEMS and samples.in_leap_second is not None:
        tai_us = tai_us - np.where(samples.in_leap_second[rows], SECOND_US, 0)
    first_utc_us = int(utc_us.min()) - SECOND_US  # a first sample may be inside a leap second
    ahead_us = from_utc(np.array([first_utc_us]), "TAI")[0] - first_utc_us
    clock = Clock(leap_seconds_between(first_utc_us, int(utc_us.max())))
    path = _on_one_clock(tai_us - ahead_us, values, covariances)
    if clock.midnights_utc_us and samples.system == "UTC" and path.gaps:
        # Paths from SGP4, and from many programs, take no notice of leap seconds.
        unaware = _on_one_clock(utc_us, values, covariances)
        if _lost_us(unaware) < _lost_us(path):
            path = unaware
            clock = Clock([])

    segments = [part for segment in path.segments for part in clock.on_utc(segment)]
    gaps = [
        replace(gap, begin_us=clock.utc_us(gap.begin_us), end_us=clock.utc_us(gap.end_us))
        for gap in path.gaps
    ]
    if not segments:
        cause = gaps[0].reason if gaps else "all samples are of one moment"
        raise InputError(f"no span can be interpolated: {cause}; give closer samples")
    if samples.useable_us:
        begin_us, end_us = to_utc(np.array(samples.useable_us), samples.system).tolist()
        segments = [part for segment in segments for part in segment.within(begin_us, end_us)]
        if not segments:
            raise InputError("the useable span holds no path; check its start and stop times")
    return Tabulated(segments, gaps, notes + path.notes)
