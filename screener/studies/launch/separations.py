"""How far a launch must stay from each object, by 14 CFR 450.169."""

import logging
from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array, texts
from screener.basics.words import counted
from screener.formats.tables.who import Who, select
from screener.objects.catalog import Catalog
from screener.objects.families import Family, families
from screener.objects.selection import match
from screener.screening.objects import Objects

CREWED = "crewed"
OTHER = "other"
DEBRIS = "debris"
SEPARATION_KM = {CREWED: 200.0, OTHER: 25.0, DEBRIS: 2.5}
ELLIPSOID_KM = (50.0, 200.0, 50.0)  # radial, in-track and cross-track, about a crewed object

# No catalog says what is inhabitable. These are the two stations, and the craft that visit them.
_KNOWN_CREWED = (
    "25544",
    "48274",
    "ISS (*)",
    "CSS (*)",
    "SOYUZ-MS*",
    "SOYUZ MS*",
    "PROGRESS-M*",
    "PROGRESS M*",
    "CREW DRAGON*",
    "DRAGON *",
    "CYGNUS*",
    "*STARLINER*",
    "SHENZHOU*",
    "SZ-??",
    "TIANZHOU*",
)

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Separations:
    """By object."""

    object_class: Array
    half_km: Array  # (n, 3): of the ellipsoid to keep out of, in the object's RTN frame

    @property
    def reach_km(self) -> Array:
        return np.asarray(self.half_km.max(axis=1))


def _warn_of_lowered(norads: Array) -> None:
    if len(norads):
        log.warning(
            f"--debris names {counted(len(norads), 'object')} that may be crewed, kept only "
            f"{SEPARATION_KM[DEBRIS]} km away: {', '.join(map(str, norads))}; narrow it"
        )


def _classes(objects: Objects, crewed: Who | None, debris: Who | None) -> Array:
    """In doubt an object is not debris, and so has the wider separation."""
    catalog: Catalog = objects.catalog
    family = families(catalog)
    is_debris = family == Family.DEBRIS
    looks_crewed = match(catalog, _KNOWN_CREWED)[0] & ~is_debris & (family != Family.ROCKET)
    if debris is not None:
        is_debris |= select(catalog, debris)
    is_crewed = looks_crewed & ~is_debris
    if crewed is not None:
        is_crewed |= select(catalog, crewed)
    is_crewed = np.isin(objects.groups, objects.groups[is_crewed])  # and whatever is docked
    _warn_of_lowered(catalog.norad[looks_crewed & ~is_crewed])

    classes = texts([OTHER] * len(catalog))
    classes[is_debris] = DEBRIS
    classes[is_crewed] = CREWED
    return classes


def separations_of(
    objects: Objects, crewed: Who | None, debris: Who | None, *, ellipsoid: bool, margin_km: float
) -> Separations:
    classes = _classes(objects, crewed, debris)
    half_km = np.empty((len(classes), 3))
    for name, separation_km in SEPARATION_KM.items():
        half_km[classes == name] = separation_km + margin_km
    if ellipsoid:
        # Adding the margin to each half-size would leave less than it between the axes.
        half_km[classes == CREWED] = np.array(ELLIPSOID_KM) * (1 + margin_km / min(ELLIPSOID_KM))
    return Separations(classes, half_km)
