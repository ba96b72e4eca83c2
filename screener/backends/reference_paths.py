"""Paths for the reference back end: the `sgp4` package and SciPy, and nothing from kernels/."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from sgp4.api import WGS72, Satrec

from screener.backends.protocol import Job
from screener.basics.status import Status
from screener.basics.table import Array
from screener.basics.time import DAY_US, MINUTE_US, SECOND_US, UNIX_JULIAN_DATE
from screener.objects.interpolation import NODES

_SGP4_DAY_ZERO = 2433281.5  # 1949 December 31, as a Julian date
_UNPHYSICAL_GROWTH = 2  # of the semi-major axis since the epoch


def julian_dates(times_us: Array) -> tuple[Array, Array]:
    """Whole dates and fractions of a day, as the `sgp4` package takes them."""
    days, rest_us = np.divmod(times_us, DAY_US)
    return UNIX_JULIAN_DATE + days, rest_us / DAY_US


class ElementPath:
    def __init__(self, epoch_us: int, elements: list[float]) -> None:
        """`elements` are the arguments of `sgp4init` that follow the epoch."""
        self.epoch_us = epoch_us
        self.satrec = Satrec()
        epoch_days = (UNIX_JULIAN_DATE + epoch_us / DAY_US) - _SGP4_DAY_ZERO
        self.satrec.sgp4init(WGS72, "i", 1, epoch_days, *elements)
        # A Satrec rounds the epoch that it counts time from.
        days, rest_us = divmod(epoch_us, DAY_US)
        self.satrec.jdsatepoch = UNIX_JULIAN_DATE + days
        self.satrec.jdsatepochF = rest_us / DAY_US

    def state(self, time_us: float) -> tuple[float, ...]:
        _, position, velocity = self.satrec.sgp4_tsince((time_us - self.epoch_us) / MINUTE_US)
        return (*position, *velocity)

    def states(self, times_us: Array) -> tuple[Array, Array, Array]:
        """Status, position and velocity."""
        return tuple(self.satrec.sgp4_array(*julian_dates(times_us)))

    def status(self, time_us: int) -> int:
        """Unlike `states`, this knows an unphysical orbit."""
        error, _, _ = self.satrec.sgp4_tsince((time_us - self.epoch_us) / MINUTE_US)
        if error:
            return int(error)
        if self.satrec.am < _UNPHYSICAL_GROWTH * self.satrec.a:
            return Status.OK
        return Status.UNPHYSICAL


def element_paths(tracks: Array) -> Iterator[ElementPath]:
    unused = np.zeros(len(tracks))  # SGP4 does not use the mean motion's two derivatives
    columns = [
        tracks["bstar"],
        unused,
        unused,
        tracks["eccentricity"],
        np.radians(tracks["perigee_deg"]),
        np.radians(tracks["inclination_deg"]),
        np.radians(tracks["anomaly_deg"]),
        tracks["mean_motion_rev_day"] / (1440 / (2 * math.pi)),
        np.radians(tracks["node_deg"]),
    ]
    epochs_us = tracks["epoch_us"].astype(np.int64)
    return map(ElementPath, epochs_us.tolist(), np.stack(columns, axis=1).tolist())


class TabulatedPath:
    def __init__(self, track: Any, job: Job) -> None:
        self._samples = job.samples
        self._pieces = job.pieces[track["first_piece"] :][: track["pieces"]]
        self._polynomials: dict[int, Any] = {}

    def _polynomial(self, piece: Any) -> Any:
        """Of seconds since the piece's start."""
        from scipy.interpolate import KroghInterpolator

        samples = self._samples[piece["first"] :][:NODES]
        offsets_s = (samples["time_us"] - piece["from_us"]) / SECOND_US
        return KroghInterpolator(offsets_s, samples["state"])

    def state(self, time_us: float) -> tuple[float, ...]:
        index = max(int(np.searchsorted(self._pieces["from_us"], time_us, "right")) - 1, 0)
        piece = self._pieces[index]
        if index not in self._polynomials:
            self._polynomials[index] = self._polynomial(piece)
        offset_s = (time_us - piece["from_us"]) / SECOND_US
        return tuple(self._polynomials[index](offset_s))

    def states(self, times_us: Array) -> tuple[Array, Array, Array]:
        states = np.array([self.state(time_us) for time_us in times_us]).reshape(-1, 6)
        return np.zeros(len(states), np.uint8), states[:, :3], states[:, 3:]


Path = ElementPath | TabulatedPath


def paths_of(job: Job) -> list[Path]:
    """One for each track."""
    is_a_set = job.tracks["pieces"] == 0
    sets = element_paths(job.tracks[is_a_set])
    return [
        next(sets) if has_elements else TabulatedPath(job.tracks[track], job)
        for track, has_elements in enumerate(is_a_set.tolist())
    ]


def states_of(paths: Sequence[Path], tracks: Array, times_us: Array) -> tuple[Array, Array]:
    """Status (n,) and states (n, 6) of pairs of track and time, with one call for each track."""
    status = np.empty(len(tracks), np.uint8)
    states = np.empty((len(tracks), 6))
    if not len(tracks):
        return status, states
    order = np.argsort(tracks, kind="stable")
    tracks = tracks[order]
    times_us = times_us[order]
    dates, fractions = julian_dates(times_us)
    firsts = np.flatnonzero(np.diff(tracks, prepend=-1))
    rows = pairwise([*firsts.tolist(), len(tracks)])

    answers = []
    for track, (first, stop) in zip(tracks[firsts].tolist(), rows, strict=True):
        path = paths[track]
        if isinstance(path, ElementPath):
            answers.append(path.satrec.sgp4_array(dates[first:stop], fractions[first:stop]))
        else:
            answers.append(path.states(times_us[first:stop]))
    status[order], states[order, :3], states[order, 3:] = map(
        np.concatenate, zip(*answers, strict=True)
    )
    return status, states
