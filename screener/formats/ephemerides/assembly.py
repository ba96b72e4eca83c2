"""From the runs of samples in one file to its ephemeris. A bad run loses only itself."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from screener.basics.errors import InputError
from screener.basics.frames import EARTH_RADIUS_KM
from screener.basics.table import Array
from screener.basics.time import ATOMIC_SYSTEMS, iso, to_us
from screener.basics.words import counted
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Samples, Tabulated, tabulate
from screener.objects.segment import is_no_covariance

_Block = TypeVar("_Block")
_FIRST_WHOLE_SECONDS_US = to_us("1972-01-01")  # between UTC and the atomic systems
_POSITION_VARIANCES = [0, 2, 5]  # their places in a triangle
_LEAST_SHARE_WITH_COVARIANCE = 0.9  # of a path; the last covariance often comes a little early


@dataclass(frozen=True)
class Part:
    samples: Samples
    line: int | None = None  # where it begins, in a file that may have several


def readable_parts(
    document: Document, blocks: Iterable[_Block], read: Callable[[_Block], Part]
) -> list[Part]:
    """A block that cannot be read is left out, with a note. If none can be, that is an error."""
    parts = []
    faults = []
    for block in blocks:
        try:
            parts.append(read(block))
        except InputError as fault:
            faults.append(fault)
    if faults and not parts:
        raise faults[0]
    document.notes += [f"{fault}. The segment is left out" for fault in faults]
    return parts


def _is_placeholder(triangles: Array) -> Array:
    """Senders write a huge sigma for "unknown". Believed, it would make every pass look safe."""
    return np.asarray(triangles[:, _POSITION_VARIANCES].max(axis=1) >= EARTH_RADIUS_KM**2)


_FLAWS_OF_COVARIANCE = {
    "a negative variance, or a missing value": is_no_covariance,
    "a sigma of an Earth radius or more, which stands for unknown": _is_placeholder,
}


def _with_sound_covariances(document: Document, part: Part) -> Samples:
    sound = []
    for given in part.samples.covariances:
        for flaw, has_flaw in _FLAWS_OF_COVARIANCE.items():
            is_bad = has_flaw(given.triangles)
            if not is_bad.any():
                continue
            cause = f"the covariance at {iso(given.times_us[is_bad][0])} has {flaw}"
            left_out = counted(int(is_bad.sum()), "covariance")
            document.note(part.line, f"{cause}. Left out: {left_out}")
            is_sound = ~is_bad
            given = replace(
                given, times_us=given.times_us[is_sound], triangles=given.triangles[is_sound]
            )
        sound.append(given)
    return replace(part.samples, covariances=sound)


def _note_thin_covariances(samples: Samples, path: Tabulated) -> None:
    if not any(given.triangles.any() for given in samples.covariances):
        return
    whole_us = 0
    covered_us = 0
    for segment in path.segments:
        whole_us += segment.end_us - segment.begin_us
        if len(segment.covariance_us):
            ends_us = segment.covariance_us[[0, -1]].clip(segment.begin_us, segment.end_us)
            covered_us += int(ends_us[1] - ends_us[0])
    if covered_us < _LEAST_SHARE_WITH_COVARIANCE * whole_us:
        path.notes.append(
            f"the covariances cover only {covered_us / whole_us:.0%} of the path; "
            "elsewhere pc rests on the errors of element sets"
        )


def _path(document: Document, part: Part) -> Tabulated:
    samples = _with_sound_covariances(document, part)
    is_early = samples.times_us < _FIRST_WHOLE_SECONDS_US
    if samples.system in ATOMIC_SYSTEMS and len(is_early) and is_early.mean() > 0.5:
        raise InputError(f"{samples.system} is not read before 1972; give UTC or UT1")
    path = tabulate(samples)
    _note_thin_covariances(samples, path)
    return path


def _in_order_of_use(paths: list[Tabulated], first_leads: bool) -> list[Tabulated]:
    """Of two that overlap, the later in this order is used."""
    by_time = sorted(paths, key=lambda path: path.segments[0].begin_us)
    overlaps = (
        one.segments[-1].end_us > other.segments[0].begin_us for one, other in pairwise(by_time)
    )
    return paths[::-1] if first_leads and any(overlaps) else by_time


def assemble(document: Document, parts: Sequence[Part], *, first_leads: bool = False) -> Ephemeris:
    """Checks velocities against positions, and joins the samples. Only a file with no path fails.

    Where parts overlap, the one that begins later takes over; with `first_leads`, the one given
    first is used.
    """
    paths: list[Tabulated] = []
    faults: list[tuple[int | None, str]] = []
    for part in parts:
        where = "in this segment, " if part.line else ""
        try:
            path = _path(document, part)
        except InputError as error:
            faults.append((part.line, f"{where}{error}"))
            continue
        paths.append(path)
        for note in path.notes:
            document.note(part.line, where + note)
    if not paths:
        raise document.error(*faults[0])
    for line, cause in faults:
        document.note(line, f"{cause}. The segment is left out")

    paths = _in_order_of_use(paths, first_leads)
    segments = [segment for path in paths for segment in path.segments]
    gaps = [gap for path in paths for gap in path.gaps]
    return Ephemeris.from_segments(segments, document.name, gaps=gaps)
