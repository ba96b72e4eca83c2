"""Trajectories for the reference back end: the `sgp4` package and SciPy, and nothing from kernels/."""

import math
from typing import Any

import numpy as np
from scipy.interpolate import KroghInterpolator
from sgp4.api import WGS72, Satrec

from screener.backends.protocol import FOREVER_US, Job
from screener.basics.status import Status
from screener.basics.table import Array
from screener.basics.time import DAY_US, HOUR_US, MINUTE_US, SECOND_US, UNIX_JULIAN_DATE

_MU_KM3_S2, _EARTH_KM = 398600.8, 6378.135
_COARSE_US, _MOST_COARSE_LOOKS, _FINE_US = HOUR_US, 20_000, 5 * SECOND_US


class ElementPath:
    def __init__(self, track: Any) -> None:
        self.epoch_us, self._satrec = int(track["epoch_us"]), Satrec()
        self._satrec.sgp4init(
            *(
                WGS72,
                "i",
                1,
                (UNIX_JULIAN_DATE + self.epoch_us / DAY_US) - 2433281.5,
                track["bstar"],
                0,
                0,
            ),
            *(
                track["eccentricity"],
                math.radians(track["perigee_deg"]),
                math.radians(track["inclination_deg"]),
            ),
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
        satrec = self._satrec
        return tuple(
            satrec.sgp4_array(satrec.jdsatepoch + days, satrec.jdsatepochF + rest_us / DAY_US)
        )

    def _status(self, time_us: int) -> int:
        error = self._satrec.sgp4_tsince((time_us - self.epoch_us) / MINUTE_US)[0]
        return int(error or Status.UNPHYSICAL * (not self._satrec.am < 2 * self._satrec.a))

    def _failure(self, limit_us: int) -> tuple[float, int]:
        """The first failure from the epoch toward a limit: look hourly, and closely around any doubtful state."""
        sign, span_us = (1 if limit_us >= self.epoch_us else -1), abs(limit_us - self.epoch_us)
        coarse_us = np.linspace(
            0, span_us, min(span_us // _COARSE_US + 2, _MOST_COARSE_LOOKS)
        ).astype(np.int64)
        errors, position, velocity = self.states(self.epoch_us + sign * coarse_us)
        radius2, speed2, climb = (
            np.einsum("ij,ij->i", *pair)
            for pair in ((position,) * 2, (velocity,) * 2, (position, velocity))
        )
        per_axis, latus = (
            2 / np.sqrt(radius2) - speed2 / _MU_KM3_S2,
            (radius2 * speed2 - climb**2) / _MU_KM3_S2,
        )
        perigee_km = latus / (1 + np.sqrt(np.abs(1 - latus * per_axis)))
        sound = (
            (errors == 0)
            & (perigee_km > _EARTH_KM + 50)
            & (per_axis * self._satrec.a * _EARTH_KM > 0.6)
        )
        done_us = 0
        for doubt in np.flatnonzero(~sound).tolist():
            first_us = max(done_us, coarse_us[max(doubt - 1, 0)] - DAY_US)
            done_us = coarse_us[min(doubt + 1, len(coarse_us) - 1)]
            fine_us = self.epoch_us + sign * np.append(
                np.arange(first_us, done_us, _FINE_US), done_us
            )
            errors = self.states(fine_us)[0]
            last = int(errors.astype(bool).argmax()) if errors.any() else len(errors) - 1
            if self._status(int(fine_us[last])):
                good_us, bad_us = int(fine_us[max(last - 1, 0)]), int(fine_us[last])
                good_us = int(fine_us[0]) if self._status(good_us) else good_us
                while abs(bad_us - good_us) > 1:
                    middle_us = (good_us + bad_us) // 2
                    good_us, bad_us = (
                        (good_us, middle_us) if self._status(middle_us) else (middle_us, bad_us)
                    )
                return bad_us, self._status(bad_us)
        return sign * FOREVER_US, Status.OK

    def life(self, begin_us: int, end_us: int) -> tuple[float, float, int, int]:
        if status := self._status(self.epoch_us):
            return self.epoch_us, self.epoch_us, status, status
        past_us, past = (
            self._failure(begin_us) if begin_us < self.epoch_us else (-FOREVER_US, Status.OK)
        )
        future_us, future = (
            self._failure(end_us) if end_us >= self.epoch_us else (FOREVER_US, Status.OK)
        )
        return past_us + 1, future_us, past, future


class TabulatedPath:
    def __init__(self, track: Any, job: Job) -> None:
        self._span_us, self._samples = (track["begin_us"], track["end_us"]), job.samples
        self._pieces = job.pieces[track["first_piece"] :][: track["pieces"]]
        self._polynomials: dict[int, Any] = {}

    def state(self, time_us: float) -> tuple[float, ...]:
        index = max(int(np.searchsorted(self._pieces["from_us"], time_us, "right")) - 1, 0)
        from_us, first, size, hermite = self._pieces[index].tolist()
        if index not in self._polynomials:
            samples = self._samples[first : first + size]
            offsets_s, states = (samples["time_us"] - from_us) / SECOND_US, samples["state"]
            nodes = (offsets_s.repeat(2), states.reshape(-1, 3)) if hermite else (offsets_s, states)
            self._polynomials[index] = KroghInterpolator(*nodes)
        polynomial, offset_s = self._polynomials[index], (time_us - from_us) / SECOND_US
        return tuple(
            polynomial.derivatives(offset_s, 2).ravel() if hermite else polynomial(offset_s)
        )

    def states(self, times_us: Array) -> tuple[Array, Array, Array]:
        states = np.array([self.state(time_us) for time_us in times_us]).reshape(-1, 6)
        return np.zeros(len(states), np.uint8), states[:, :3], states[:, 3:]

    def life(self, begin_us: int, end_us: int) -> tuple[float, float, int, int]:
        return self._span_us[0], self._span_us[1] + 1, Status.NO_EPHEMERIS, Status.NO_EPHEMERIS
