"""Paths for the reference back end: the `sgp4` package and SciPy, and nothing from kernels/."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import KroghInterpolator
from sgp4.api import WGS72, Satrec

from screener.backends.protocol import FOREVER_US, Job
from screener.basics.status import Status
from screener.basics.table import Array
from screener.basics.time import DAY_US, HOUR_US, MINUTE_US, SECOND_US, UNIX_JULIAN_DATE
from screener.objects.interpolation import NODES

_MU_KM3_S2 = 398600.8
_EARTH_KM = 6378.135
_SGP4_DAY_ZERO = 2433281.5  # 1949 December 31, as a Julian date

# A failure is looked for hourly, and closely around any doubtful state.
_COARSE_US = HOUR_US
_MOST_COARSE_LOOKS = 20_000
_FINE_US = 5 * SECOND_US
_DOUBTFUL_PERIGEE_KM = _EARTH_KM + 50
_DOUBTFUL_GROWTH = 1 / 0.6  # of the semi-major axis since the epoch
_UNPHYSICAL_GROWTH = 2


class Edge(NamedTuple):
    """Where a life begins or ends, and the status of the path beyond."""

    time_us: float
    status: int


def _span_of(track: Any) -> tuple[Edge, Edge]:
    begin = Edge(track["begin_us"], Status.NO_EPHEMERIS)
    end = Edge(track["end_us"] + 1, Status.NO_EPHEMERIS)
    return begin, end


class ElementPath:
    def __init__(self, track: Any) -> None:
        self._track = track
        self.epoch_us = int(track["epoch_us"])
        self._satrec = Satrec()
        self._satrec.sgp4init(
            WGS72,
            "i",
            1,  # the catalog number
            (UNIX_JULIAN_DATE + self.epoch_us / DAY_US) - _SGP4_DAY_ZERO,
            track["bstar"],
            0,  # SGP4 does not use the mean motion's two derivatives
            0,
            track["eccentricity"],
            math.radians(track["perigee_deg"]),
            math.radians(track["inclination_deg"]),
            math.radians(track["anomaly_deg"]),
            track["mean_motion_rev_day"] / (1440 / (2 * math.pi)),
            math.radians(track["node_deg"]),
        )

    def state(self, time_us: float) -> tuple[float, ...]:
        _, position, velocity = self._satrec.sgp4_tsince((time_us - self.epoch_us) / MINUTE_US)
        return (*position, *velocity)

    def states(self, times_us: Array) -> tuple[Array, Array, Array]:
        """Status, position and velocity."""
        # A Satrec rounds its own epoch, so times are given from that.
        days, rest_us = np.divmod(times_us - self.epoch_us, DAY_US)
        whole_dates = self._satrec.jdsatepoch + days
        fractions = self._satrec.jdsatepochF + rest_us / DAY_US
        return tuple(self._satrec.sgp4_array(whole_dates, fractions))

    def _status(self, time_us: int) -> int:
        error, _, _ = self._satrec.sgp4_tsince((time_us - self.epoch_us) / MINUTE_US)
        if error:
            return int(error)
        if self._satrec.am < _UNPHYSICAL_GROWTH * self._satrec.a:
            return Status.OK
        return Status.UNPHYSICAL

    def _doubtful(self, times_us: Array) -> Array:
        """Whether the set fails at each time, or its orbit suggests that it soon will."""
        errors, position_km, velocity_km_s = self.states(times_us)
        radius_km = np.linalg.norm(position_km, axis=1)
        per_axis_km = 2 / radius_km - (velocity_km_s**2).sum(axis=1) / _MU_KM3_S2
        semi_latus_km = (np.cross(position_km, velocity_km_s) ** 2).sum(axis=1) / _MU_KM3_S2
        eccentricity = np.sqrt(np.abs(1 - semi_latus_km * per_axis_km))
        stays_high = semi_latus_km / (1 + eccentricity) > _DOUBTFUL_PERIGEE_KM
        keeps_its_size = per_axis_km * self._satrec.a * _EARTH_KM > 1 / _DOUBTFUL_GROWTH
        return np.asarray(~((errors == 0) & stays_high & keeps_its_size))

    def _bisect(self, good_us: int, bad_us: int) -> Edge:
        while abs(bad_us - good_us) > 1:
            middle_us = (good_us + bad_us) // 2
            if self._status(middle_us):
                bad_us = middle_us
            else:
                good_us = middle_us
        return Edge(bad_us, self._status(bad_us))

    def _failure_among(self, times_us: Array) -> Edge | None:
        """The first failure among close times, which lead away from the epoch."""
        errors, _, _ = self.states(times_us)
        # Only `_status` knows an unphysical orbit, and one stays so: the last time shows it.
        suspect = int(np.argmax(errors != 0)) if errors.any() else len(errors) - 1
        if not self._status(int(times_us[suspect])):
            return None
        good_us = int(times_us[max(suspect - 1, 0)])
        if self._status(good_us):
            good_us = int(times_us[0])
        return self._bisect(good_us, int(times_us[suspect]))

    def _first_failure(self, limit_us: int) -> Edge:
        """The first failure on the way from the epoch to a limit."""
        direction = 1 if limit_us >= self.epoch_us else -1
        span_us = abs(limit_us - self.epoch_us)
        looks = min(span_us // _COARSE_US + 2, _MOST_COARSE_LOOKS)
        ages_us = np.linspace(0, span_us, looks).astype(np.int64)
        done_us = 0
        for look in np.flatnonzero(self._doubtful(self.epoch_us + direction * ages_us)).tolist():
            from_us = max(done_us, ages_us[max(look - 1, 0)] - DAY_US)
            done_us = ages_us[min(look + 1, looks - 1)]
            fine_ages_us = np.append(np.arange(from_us, done_us, _FINE_US), done_us)
            failure = self._failure_among(self.epoch_us + direction * fine_ages_us)
            if failure:
                return failure
        return Edge(direction * FOREVER_US, Status.OK)

    def life(self, begin_us: int, end_us: int) -> tuple[Edge, Edge]:
        """The first good moment and the first bad one, as far as a span shows them."""
        first, stop = _span_of(self._track)
        asked_us = np.clip([begin_us, end_us], self._track["begin_us"], self._track["end_us"])
        begin, end = self._life_of_set(int(asked_us[0]), int(asked_us[1]))
        return (
            first if first.time_us > begin.time_us else begin,
            stop if stop.time_us < end.time_us else end,
        )

    def _life_of_set(self, begin_us: int, end_us: int) -> tuple[Edge, Edge]:
        at_epoch = Edge(self.epoch_us, self._status(self.epoch_us))
        if at_epoch.status:
            return at_epoch, at_epoch
        past = Edge(-FOREVER_US, Status.OK)
        future = Edge(FOREVER_US, Status.OK)
        if begin_us < self.epoch_us:
            past = self._first_failure(begin_us)
        if end_us >= self.epoch_us:
            future = self._first_failure(end_us)
        return Edge(past.time_us + 1, past.status), future


class TabulatedPath:
    def __init__(self, track: Any, job: Job) -> None:
        self._track = track
        self._samples = job.samples
        self._pieces = job.pieces[track["first_piece"] :][: track["pieces"]]
        self._polynomials: dict[int, Any] = {}

    def _polynomial(self, piece: Any) -> Any:
        """Of seconds since the piece's start."""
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

    def life(self, begin_us: int, end_us: int) -> tuple[Edge, Edge]:
        return _span_of(self._track)
