"""Element sets as columns, and what can be said of them without propagating."""

import fnmatch
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2
from screener.basics.table import Array, Table, texts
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
}
ORBIT_CLASSES = ("LEO", "MEO", "GEO", "HEO")
ACTIVE_STATUSES = ("+", "P", "B", "S", "X")
STALE_DAYS = 14
ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"

# Names that many unrelated craft share.
_NO_FLEET = {"", "COSMOS", "KOSMOS", "USA", "OBJECT", "TBA", "UNKNOWN"}


def parse_norad(text: str, *, alpha5: bool = True) -> int:
    """A catalog number of up to nine digits, or in Alpha-5."""
    text = text.strip()
    if re.fullmatch(r"\+?0*[0-9]{1,9}", text[:40]) and len(text) <= 40:
        return int(text)
    if alpha5 and re.fullmatch(f"[{ALPHA5_LETTERS}][0-9]{{4}}", text):
        return (10 + ALPHA5_LETTERS.index(text[0])) * 10000 + int(text[1:])
    raise InputError(f"{text[:40]!r} is not a catalog number; give up to nine digits")


def rejections(rows: Iterable[tuple[str, int, str]] = ()) -> Table:
    files, lines, causes = tuple(zip(*rows, strict=True)) or ((), (), ())
    return Table({"file": texts(files), "line": np.array(lines, np.int64), "cause": texts(causes)})


class Catalog(Table):
    """Every element set that was read; an object may have several. Made by `screener.load`.

    `rejected` lists the records left out (file, line, cause), `notes` holds warnings about the
    input, and `sources` says where it came from.
    """

    def __init__(
        self,
        arrays: Mapping[str, Any],
        rejected: Table | None = None,
        notes: Iterable[str] = (),
        sources: Iterable[str] = (),
    ) -> None:
        count = len(arrays.get("norad", ()))
        super().__init__(
            {
                name: np.asarray(arrays[name], kind)
                if name in arrays
                else np.full(count, _blank(kind), kind)
                for name, kind in COLUMNS.items()
            }
        )
        self.rejected = rejections() if rejected is None else rejected
        self.notes = list(notes)
        self.sources = list(sources)

    @property
    def axis_km(self) -> Array:
        return np.asarray(
            np.cbrt(MU_KM3_S2 / (self.mean_motion_rev_day * (2 * np.pi / 86400)) ** 2)
        )

    @property
    def perigee_km(self) -> Array:
        """Altitude above the equator's radius, from the mean elements."""
        return np.asarray(self.axis_km * (1 - self.eccentricity) - EARTH_RADIUS_KM)

    @property
    def apogee_km(self) -> Array:
        return np.asarray(self.axis_km * (1 + self.eccentricity) - EARTH_RADIUS_KM)

    @property
    def orbit_class(self) -> Array:
        period_min, is_round = 1440 / self.mean_motion_rev_day, self.eccentricity < 0.25
        tests = [
            self.apogee_km <= 2000,
            is_round & (period_min < 1300),
            is_round & (period_min <= 1800),
        ]
        return texts(ORBIT_CLASSES).take(np.select(tests, [0, 1, 2], 3))


def _blank(kind: Any) -> Any:
    return "" if kind is object else 0


def median_epoch_us(catalog: Catalog) -> int:
    return int(np.sort(as_us(catalog.epoch))[len(catalog) // 2])


def age_days(catalog: Catalog, time_us: Any) -> Array:
    return np.asarray((time_us - as_us(catalog.epoch)) / DAY_US)


def choose_sets(catalog: Catalog, time_us: int) -> tuple[Array, Array]:
    """The rows of one set per object, by number, and of the rest. The nearest epoch wins, then the later record."""
    order = np.lexsort(
        (-np.arange(len(catalog)), np.abs(as_us(catalog.epoch) - time_us), catalog.norad)
    )
    first = np.diff(catalog.norad[order], prepend=-1) != 0
    return order[first], order[~first]


def colocation_groups(catalog: Catalog) -> Array:
    """For each set, the first row with identical epoch and elements."""
    keys = [as_us(catalog.epoch), *(catalog[name] for name in ELEMENTS)]
    _, twin, counts = np.unique(
        catalog.anomaly_deg + 1e3 * catalog.node_deg, return_inverse=True, return_counts=True
    )
    groups = np.arange(len(catalog))
    seen: dict[tuple[float, ...], int] = {}
    for row in np.flatnonzero(counts[twin] > 1).tolist():
        groups[row] = seen.setdefault(tuple(key[row] for key in keys), row)
    return groups


def require_satcat(catalog: Catalog, purpose: str) -> None:
    if not (catalog.status != "").any():
        raise InputError(
            f"{purpose} needs operational status; add a SATCAT file, or celestrak:satcat, as a source"
        )


def fleets(catalog: Catalog) -> Array:
    """One number for fully operational craft with one owner and one leading word in their names; -1 for the rest."""
    numbers: dict[tuple[str, str], int] = {}
    fleet = np.full(len(catalog), -1)
    for row in np.flatnonzero(catalog.status == "+"):
        word = re.split(r"[^A-Z]", catalog.name[row].upper())[0]
        if word not in _NO_FLEET:
            fleet[row] = numbers.setdefault((word, catalog.owner[row]), len(numbers))
    return fleet


def match(catalog: Catalog, terms: Iterable[str]) -> tuple[Array, list[str]]:
    """The rows named by numbers, name patterns with * and ?, or `active`; and the terms that match nothing."""
    chosen, missing = np.zeros(len(catalog), bool), []
    for term in terms:
        if term.lower() == "active":
            require_satcat(catalog, "choosing active objects")
            rows = np.isin(catalog.status, ACTIVE_STATUSES)
        else:
            try:
                rows = catalog.norad == parse_norad(term)
            except InputError:
                rows = np.zeros(len(catalog), bool)
            if not rows.any() and not term.isdigit():
                pattern = re.compile(fnmatch.translate(term.replace("[", "[[]")), re.IGNORECASE)
                rows = np.array([bool(pattern.match(name)) for name in catalog.name], bool)
        chosen |= rows
        if not rows.any():
            missing.append(term)
    return chosen, missing
