"""What a TDM segment's metadata make of its numbers (CCSDS 503.0-B-2, table 3-3)."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.time import time_system_named
from screener.formats.text.ccsds import Item
from screener.formats.text.delimited import parse_number
from screener.formats.tracking.kinds import (
    AZIMUTH,
    DECLINATION,
    ELEVATION,
    LIGHT_KM_S,
    RANGE,
    RANGE_RATE,
    RIGHT_ASCENSION,
)

KEYWORD = re.compile(
    r"TRACK_ID|DATA_(TYPES|QUALITY)|TIME_SYSTEM|(START|STOP)_TIME|MODE|PATH(_[12])?|TIMETAG_REF"
    r"|(PARTICIPANT|EPHEMERIS_NAME|(TRANSMIT|RECEIVE)_DELAY)_\d|(TRANSMIT|RECEIVE)_BAND"
    r"|TURNAROUND_(NUMER|DENOMIN)ATOR|INTEGRATION_(INTERVAL|REF)|FREQ_OFFSET|ANGLE_TYPE"
    r"|RANGE_(MODE|MODULUS|UNITS)|REFERENCE_FRAME|INTERPOLATION(_DEGREE)?|CORRECTIONS_APPLIED"
    r"|DOPPLER_COUNT_(BIAS|SCALE|ROLLOVER)"
    r"|CORRECTION_(ANGLE_[12]|DOPPLER|MAG|RANGE|RCS|RECEIVE|TRANSMIT|ABERRATION_(YEARLY|DIURNAL))"
)
FITTED_KEYS = ("RANGE", "DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED", "ANGLE_1", "ANGLE_2")

_ANGLE_KINDS = {
    "AZEL": {"ANGLE_1": AZIMUTH, "ANGLE_2": ELEVATION},
    "RADEC": {"ANGLE_1": RIGHT_ASCENSION, "ANGLE_2": DECLINATION},
}
_ABERRATIONS = ("CORRECTION_ABERRATION_YEARLY", "CORRECTION_ABERRATION_DIURNAL")
_COUNTS_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_LONGEST_COUNT_S = 1000
_LONGEST_DELAY_S = 10
_LEAST_MODULUS_KM = 1e-6


@dataclass(frozen=True)
class Meaning:
    """How to make readings of the numbers under one keyword: `scale * number + offset`."""

    kind: int
    unit: str  # of the numbers in the file
    scale: float = 1.0
    offset: float = 0.0
    later_s: float = 0.0  # to add to the time tags
    count_s: float = 0.0
    modulus_km: float = 0.0


@dataclass
class Metadata:
    """Whatever cannot be applied raises InputError, by its keyword's name."""

    items: dict[str, Item] = field(default_factory=dict)

    def text(self, key: str, default: str = "") -> str:
        return (self.items[key].value if key in self.items else "") or default

    def _choice(self, key: str, allowed: Collection[str], default: str = "") -> str:
        value = self.text(key, default)
        if value.upper() not in allowed:
            found = f"{value:.40}" if value else "missing"
            raise InputError(f"{key} is {found}; it must be {' or '.join(allowed)}")
        return value.upper()

    def _number(self, key: str, unit: str) -> float:
        """Zero if it is not given."""
        if not self.text(key):
            return 0.0
        item = self.items[key]
        if item.unit.lower() not in ("", unit):
            raise InputError(f"{key} is in {item.unit:.40}; give {unit}")
        try:
            return parse_number(item.value)
        except InputError as error:
            raise InputError(f"{key} {error}; mend it") from None

    def _seconds(self, key: str, most_s: float) -> float:
        seconds = self._number(key, "s")
        if not 0 <= seconds <= most_s:
            raise InputError(f"{key} is {seconds:g}, outside 0 to {most_s}; give seconds")
        return seconds

    def time_system(self) -> str:
        try:
            return time_system_named(self.text("TIME_SYSTEM", "UTC"))
        except InputError as error:
            raise InputError(f"TIME_SYSTEM: {error}") from None

    def path(self) -> list[str]:
        """The participants' numbers: down from the craft, or up from the station and back."""
        self._choice("MODE", ["SEQUENTIAL"], "SEQUENTIAL")
        text = self.text("PATH", "1,2,1")
        path = text.replace(" ", "").split(",")
        one_way = len(path) == 2
        two_way = len(path) == 3 and path[0] == path[-1]
        if not (one_way or two_way) or path[0] == path[1]:
            raise InputError(
                f"PATH {text:.40} is neither one-way nor two-way; such data cannot be fitted"
            )
        return path

    def legs(self) -> int:
        return len(self.path()) - 1

    def craft_and_station(self) -> tuple[str, str]:
        keys = [f"PARTICIPANT_{number}" for number in self.path()[-2:]]
        if not self.text(keys[1]):
            raise InputError(f"{keys[1]:.40}, where PATH ends, is missing; name the station")
        return self.text(keys[0]), self.text(keys[1])

    def is_sent_time(self) -> bool:
        return self._choice("TIMETAG_REF", ["RECEIVE", "TRANSMIT"], "RECEIVE") == "TRANSMIT"

    def _delay_s(self, end: str, participant: str) -> float:
        return self._seconds(f"{end}_DELAY_{participant}", _LONGEST_DELAY_S)

    def _to_antenna_s(self) -> float:
        """Time tags are made in the electronics."""
        path = self.path()
        if self.is_sent_time():
            return self._delay_s("TRANSMIT", path[0])
        return -self._delay_s("RECEIVE", path[-1])

    def _to_echo_s(self) -> float:
        """A transponder that holds the signal acts as a mirror would in the middle of that time."""
        if self.legs() == 1:
            return self._to_antenna_s()
        craft = self.path()[1]
        half_s = (self._delay_s("RECEIVE", craft) + self._delay_s("TRANSMIT", craft)) / 2
        return self._to_antenna_s() + (half_s if self.is_sent_time() else -half_s)

    def _correction(self, key: str, unit: str) -> float:
        """What has yet to be added to the numbers."""
        correction = self._number(key, unit)
        if correction and not self.text("CORRECTIONS_APPLIED"):
            raise InputError(f"{key} is given without CORRECTIONS_APPLIED; add YES or NO")
        if correction and self._choice("CORRECTIONS_APPLIED", ["YES", "NO"]) == "NO":
            return correction
        return 0.0

    def _range(self) -> Meaning:
        unit = self._choice("RANGE_UNITS", ["KM", "S"], "KM").lower()
        km_per_second = LIGHT_KM_S / self.legs()
        scale = km_per_second if unit == "s" else 1.0
        delays_s = sum(
            self._delay_s("TRANSMIT", sender) + self._delay_s("RECEIVE", receiver)
            for sender, receiver in pairwise(self.path())
        )
        offset_km = scale * self._correction("CORRECTION_RANGE", unit) - km_per_second * delays_s
        modulus_km = scale * self._number("RANGE_MODULUS", unit)
        if modulus_km and not _LEAST_MODULUS_KM < modulus_km < math.inf:
            raise InputError("RANGE_MODULUS is no length; give 0 if the ranges are not ambiguous")
        return Meaning(RANGE, unit, scale, offset_km, self._to_echo_s(), modulus_km=modulus_km)

    def _doppler(self, key: str) -> Meaning:
        later_s = self._to_echo_s()
        count_s = 0.0
        if key == "DOPPLER_INTEGRATED":
            count_s = self._seconds("INTEGRATION_INTERVAL", _LONGEST_COUNT_S)
            if not count_s:
                raise InputError(f"{key} needs an INTEGRATION_INTERVAL; add it")
            reference = self._choice("INTEGRATION_REF", _COUNTS_TO_MIDDLE)
            later_s += _COUNTS_TO_MIDDLE[reference] * count_s
        offset_km_s = self._correction("CORRECTION_DOPPLER", "km/s")
        return Meaning(RANGE_RATE, "km/s", offset=offset_km_s, later_s=later_s, count_s=count_s)

    def _check_sky_frame(self) -> None:
        """GCRF and EME2000 differ by 0.02 seconds of arc."""
        name = self.text("REFERENCE_FRAME", "GCRF")
        try:
            is_fitted = frames.frame_named(name) in ("gcrf", "eme2000")
        except InputError:
            is_fitted = False
        if not is_fitted:
            raise InputError(f"REFERENCE_FRAME is {name:.40}; give EME2000, ICRF or GCRF")

    def _angle(self, key: str) -> Meaning:
        angle_type = self._choice("ANGLE_TYPE", _ANGLE_KINDS)
        if angle_type == "RADEC":
            self._check_sky_frame()
        for aberration in _ABERRATIONS:
            if self._correction(aberration, "deg"):
                raise InputError(
                    f"{aberration} has yet to be applied, and one number does not say how to "
                    "two angles; correct them, or remove the keyword to fit them as they are"
                )
        offset_deg = self._correction(f"CORRECTION_{key}", "deg")
        kind = _ANGLE_KINDS[angle_type][key]
        return Meaning(kind, "deg", offset=offset_deg, later_s=self._to_antenna_s())

    def meaning(self, key: str) -> Meaning:
        """For one of FITTED_KEYS."""
        if key == "RANGE":
            return self._range()
        if key.startswith("DOPPLER"):
            return self._doppler(key)
        return self._angle(key)
