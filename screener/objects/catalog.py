"""Element sets as columns, and what can be said of them without propagating."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from screener.basics.conditions import in_range
from screener.basics.errors import InputError
from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import DAY_US, as_us

ELEMENTS = (
    "mean_motion_rev_day",
    "eccentricity",
    "inclination_deg",
    "node_deg",
    "perigee_deg",
    "anomaly_deg",
    "bstar",
)
SATCAT_COLUMNS = ("object_type", "owner", "status")
COLUMNS: dict[str, Any] = {
    "norad": np.int64,
    "name": object,
    "designator": object,
    "epoch": "M8[us]",
    **dict.fromkeys((*ELEMENTS, "mean_motion_dot", "mean_motion_ddot"), np.float64),
    "classification": object,
    "element_set": np.int64,
    "revolution": np.int64,
    **dict.fromkeys(SATCAT_COLUMNS, object),
    "size_m": np.float64,  # across, as a break-up gives it; 0 where no source does
}
ORBIT_CLASSES = ("LEO", "MEO", "GEO", "HEO")
STALE_DAYS = 14
ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"

_FIRST_SHOWN = (
    "norad",
    "name",
    "epoch",
    "perigee_km",
    "apogee_km",
    "inclination_deg",
    "object_type",
    "owner",
)
_LOW_ORBIT_KM = 2000
_ROUND_ECCENTRICITY = 0.25
_GEO_PERIODS_MIN = (1300, 1800)
_LONGEST_NUMBER = 40  # characters, with leading zeros


def parse_norad(text: str, *, alpha5: bool = True) -> int:
    """A catalog number of up to nine digits, or in Alpha-5."""
    text = text.strip()
    if len(text) <= _LONGEST_NUMBER and re.fullmatch(r"\+?0*[0-9]{1,9}", text):
        return int(text)
    if alpha5 and re.fullmatch(f"[{ALPHA5_LETTERS}][0-9]{{4}}", text):
        ten_thousands = 10 + ALPHA5_LETTERS.index(text[0])
        return ten_thousands * 10000 + int(text[1:])
    raise InputError(f"{text[:_LONGEST_NUMBER]!r} is not a catalog number; give up to nine digits")


def rejections(rows: Iterable[tuple[str, int, str]] = ()) -> Table:
    """The table of records left out, from rows of file, line and cause."""
    rows = list(rows)
    return Table(
        {
            "file": texts([file for file, _, _ in rows]),
            "line": np.array([line for _, line, _ in rows], np.int64),
            "cause": texts([cause for _, _, cause in rows]),
        }
    )


class Catalog(Table):
    """Every element set that was read; an object may have several. Made by `screener.load`.

    `rejected` lists the records left out (file, line, cause), `notes` holds warnings about the
    input, and `sources` says where it came from.

    `where` and `sort` also take the properties below, and `where(altitude_km=(low, high))` chooses
    the orbits that reach into a range. `+` joins two catalogs.
    """

    def __init__(
        self,
        arrays: Mapping[str, Any],
        rejected: Table | None = None,
        notes: Iterable[str] = (),
        sources: Iterable[str] = (),
    ) -> None:
        count = len(arrays.get("norad", ()))
        columns = {}
        for name, kind in COLUMNS.items():
            if name in arrays:
                columns[name] = np.asarray(arrays[name], kind)
            else:
                columns[name] = np.full(count, "" if kind is object else 0, kind)
        super().__init__(columns)
        self.rejected = rejections() if rejected is None else rejected
        self.notes = list(notes)
        self.sources = list(sources)

    def __add__(self, other: Table) -> "Catalog":
        return joined([self, other]) if isinstance(other, Catalog) else NotImplemented

    def __contains__(self, key: object) -> bool:
        """A column's name, or an object's number."""
        if isinstance(key, int | np.integer):
            return key in self.norad
        return key in self._arrays

    def _meeting(self, name: str, condition: Any) -> Array:
        if name == "altitude_km":
            return in_range(name, self.perigee_km, self.apogee_km, condition)
        return super()._meeting(name, condition)

    def _preview(self) -> tuple[Iterable[str], Table]:
        from screener.objects.summary import content_lines

        with np.errstate(divide="ignore"):  # a catalog that is built by hand may lack its elements
            leading = self[list(_FIRST_SHOWN)].to_dict()
            return list(content_lines(self)), Table(leading | self.to_dict())

    @property
    def axis_km(self) -> Array:
        """The semi-major axis, by Kepler's third law."""
        return axis_of_km(self.mean_motion_rev_day)

    @property
    def perigee_km(self) -> Array:
        """Altitude above the equator's radius, from the mean elements."""
        return perigee_of_km(self.axis_km, self.eccentricity)

    @property
    def apogee_km(self) -> Array:
        return apogee_of_km(self.axis_km, self.eccentricity)

    @property
    def orbit_class(self) -> Array:
        """LEO, MEO or GEO; whatever is none of them is HEO."""
        return np.asarray(texts(ORBIT_CLASSES)[orbit_class_numbers(self, self.apogee_km)])


def joined(catalogs: Sequence[Catalog]) -> Catalog:
    """All their sets in order, with their accounts. Only the standard columns are kept."""
    return Catalog(
        {name: np.concatenate([catalog[name] for catalog in catalogs]) for name in COLUMNS},
        rejected=concatenate([catalog.rejected for catalog in catalogs]),
        notes=[note for catalog in catalogs for note in catalog.notes],
        sources=[name for catalog in catalogs for name in catalog.sources],
    )


def axis_of_km(mean_motion_rev_day: Array) -> Array:
    motion_rad_s = mean_motion_rev_day * (2 * np.pi / 86400)
    return np.asarray(np.cbrt(MU_KM3_S2 / motion_rad_s**2))


def perigee_of_km(axis_km: Array, eccentricity: Array) -> Array:
    return np.asarray(axis_km * (1 - eccentricity) - EARTH_RADIUS_KM)


def apogee_of_km(axis_km: Array, eccentricity: Array) -> Array:
    return np.asarray(axis_km * (1 + eccentricity) - EARTH_RADIUS_KM)


def orbit_class_numbers(catalog: Catalog, apogee_km: Array) -> Array:
    """Each set's place in ORBIT_CLASSES."""
    period_min = 1440 / catalog.mean_motion_rev_day
    is_round = catalog.eccentricity < _ROUND_ECCENTRICITY
    shortest_geo_min, longest_geo_min = _GEO_PERIODS_MIN
    numbers = np.full(len(catalog), ORBIT_CLASSES.index("HEO"))
    numbers[is_round & (period_min <= longest_geo_min)] = ORBIT_CLASSES.index("GEO")
    numbers[is_round & (period_min < shortest_geo_min)] = ORBIT_CLASSES.index("MEO")
    numbers[apogee_km <= _LOW_ORBIT_KM] = ORBIT_CLASSES.index("LEO")
    return numbers


def median_epoch_us(catalog: Catalog) -> int:
    return int(np.sort(as_us(catalog.epoch))[len(catalog) // 2])


def age_days(catalog: Catalog, time_us: Any) -> Array:
    """How long after each set's epoch a time is; negative before it."""
    return np.asarray((time_us - as_us(catalog.epoch)) / DAY_US)
