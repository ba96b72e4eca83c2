"""`screener.breakup`: the cloud of an explosion or a collision, as element sets."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from screener.basics.errors import InputError, check_range, check_whole
from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2, length
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import TimeLike, as_times, iso
from screener.basics.words import counted
from screener.formats.tables.who import select
from screener.objects.catalog import Catalog
from screener.objects.families import FRAGMENT_MARK, Family, families
from screener.objects.selection import sets_at
from screener.objects.sizes import sizes_of
from screener.orbits.mean_elements import MeanElements, mean_elements
from screener.screening.propagate import propagate
from screener.sources.load import as_catalog
from screener.studies import fragments as model
from screener.studies.made_up import (
    MOST_OBJECTS,
    MadeUp,
    epoch_us_of,
    free_numbers,
    numbers_from,
    one_or_more,
)
from screener.studies.recipe import MOST_SEED, recipe_of

IN_ORBIT = "orbit"
DOWN = "down"
ESCAPED = "escaped"

_REENTRY_KM = 100  # a lower perigee is not survived
_LOWEST_MEAN_PERIGEE_KM = 50  # SGP4's drag grows without limit as this nears 20
_USUAL_MASS_KG = 1000.0
_MASSES_KG = (1e-6, 1e6)
_SMALLEST_SIZES_M = (0.001, 100)
_BSTAR_PER_RATIO = 2.2 / 12.741621  # a drag coefficient, and SGP4's reference density
_USUAL_APART_KM = 25  # element sets may be off by so much
_MOST_APART_KM = 1000  # a minute's travel, for a time that was rounded
_MOST_MASS_RATIO = 3  # of the fragments to the parents, that chance explains

log = logging.getLogger("screener")


class Cloud(MadeUp):
    """The sets of the fragments that stay in orbit, each with its `size_m`.

    `fragments` has a row for every fragment, whatever its `fate`; `position_teme_km` and
    `velocity_teme_km_s` there are (n, 3), at the break-up.
    """

    event: str
    time: np.datetime64
    parents: Table  # norad, name, kind, mass_kg
    fragments: Table

    @property
    def radii(self) -> dict[int, float]:
        """Hard-body radii in metres, as `screen` takes them."""
        return dict(zip(self.norad.tolist(), (self.size_m / 2).tolist(), strict=True))

    def _preview(self) -> tuple[Iterable[str], Table]:
        lines, rows = super()._preview()
        return [*self.summary_lines(), *lines], rows

    def summary_lines(self) -> list[str]:
        parents = " and ".join(
            f"{_label(row)} ({row['kind']}, {row['mass_kg']:,g} kg)" for row in self.parents
        )
        fate = self.fragments.fate
        smallest_m = self.recipe.options["smallest_m"]
        return [
            f"{self.event} of {parents} at {iso(self.time)}",
            f"{counted(len(fate), 'fragment')} of {smallest_m:g} m or more, "
            f"{self.fragments.mass_kg.sum():,.0f} kg in all: {(fate == IN_ORBIT).sum():,} in "
            f"orbit, {(fate == DOWN).sum():,} straight down, {(fate == ESCAPED).sum():,} escaped",
        ]


def _label(row: dict[str, Any]) -> str:
    return str(row["name"] or row["norad"])


def _parent(catalog: Catalog, who: int | str, time_us: int) -> Catalog:
    numbers = np.unique(catalog.norad[select(catalog, who)])
    if len(numbers) > 1:
        raise InputError(f"{who!r} names {len(numbers):,} objects; give one catalog number")
    return sets_at(catalog.take(catalog.norad == numbers[0]), time_us)


def _states(parents: Catalog, time_us: int) -> Array:
    """TEME states (parents, 6)."""
    found = propagate(parents, as_times(time_us), backend="cpu")
    for row in found.to_table():
        if row["status"] != "ok":
            raise InputError(
                f"{row['norad']} has no position at {iso(time_us)} ({row['status']}); "
                "give another time, or a set of that date"
            )
    return np.hstack([found.position_km[:, 0], found.velocity_km_s[:, 0]])


def _masses_kg(parents: Catalog, given: float | Sequence[float] | None) -> Array:
    """Those that are given, and a guess for the rest."""
    given_kg = one_or_more("mass_kg", [] if given is None else given)
    if len(given_kg) > len(parents):
        raise InputError(
            f"there are {len(given_kg)} masses for {counted(len(parents), 'object')}; "
            "give one for each, and name a second object with --with"
        )
    for mass_kg in given_kg:
        check_range("mass_kg", mass_kg, *_MASSES_KG)
    by_size_kg = model.mass_of_kg(2 * sizes_of(parents).radius_m)
    masses_kg = np.where(families(parents) == Family.DEBRIS, by_size_kg, _USUAL_MASS_KG)
    masses_kg[: len(given_kg)] = given_kg
    for row in range(len(given_kg), len(parents)):
        log.warning(
            f"{_label(parents[row])} is taken to weigh {masses_kg[row]:,g} kg; "
            "give its mass with --mass-kg"
        )
    return masses_kg


def _collision(parents: Catalog, states: Array, masses_kg: Array) -> model.Laws:
    if parents.norad[0] == parents.norad[1]:
        raise InputError(f"{parents.norad[0]} cannot hit itself; leave out --with for an explosion")
    apart_km = length(states[1, :3] - states[0, :3])
    apart = f"{parents.norad[0]} and {parents.norad[1]} are {apart_km:,.0f} km apart at that time"
    if apart_km > _MOST_APART_KM:
        raise InputError(f"{apart}, and cannot collide; give the tca of one of their events")
    if apart_km > _USUAL_APART_KM:
        log.warning(f"{apart}; each breaks up where it is")
    return model.collision(masses_kg, float(length(states[1, 3:] - states[0, 3:])))


def _check_smallest(smallest_m: float, laws: model.Laws, masses_kg: Array) -> None:
    check_range("smallest_m", smallest_m, *_SMALLEST_SIZES_M)
    largest_m = model.size_of_m(masses_kg.max())
    if smallest_m >= largest_m:
        raise InputError(
            f"a mass of {masses_kg.max():g} kg is only about {largest_m:.2g} m across, and has no "
            f"fragment of {smallest_m:g} m; check --mass-kg, or lower --smallest-m"
        )
    count = laws.count_above(smallest_m)
    made = f"this {laws.event} makes {counted(count, 'fragment')} of {smallest_m:g} m or more"
    if not count:
        raise InputError(f"{made}; lower --smallest-m")
    if count > MOST_OBJECTS:
        raise InputError(f"{made}, and the limit is {MOST_OBJECTS:,}; raise --smallest-m")


def _orbits(states: Array) -> Table:
    """The two-body orbits of states (n, 6). An open one has no apogee or period."""
    position_km = states[:, :3]
    velocity_km_s = states[:, 3:]
    inverse_axis = 2 / length(position_km) - length(velocity_km_s) ** 2 / MU_KM3_S2
    semi_latus_km = length(np.cross(position_km, velocity_km_s)) ** 2 / MU_KM3_S2
    eccentricity = np.sqrt((1 - semi_latus_km * inverse_axis).clip(0))
    axis_km = 1 / np.where(inverse_axis > 0, inverse_axis, np.nan)
    return Table(
        {
            "perigee_km": semi_latus_km / (1 + eccentricity) - EARTH_RADIUS_KM,
            "apogee_km": axis_km * (1 + eccentricity) - EARTH_RADIUS_KM,
            "period_min": 2 * np.pi * np.sqrt(axis_km**3 / MU_KM3_S2) / 60,
        }
    )


def _fates(states: Array, orbits: Table, mean: MeanElements) -> Array:
    """Above the air, only an orbit that is open or goes past the Moon has no set."""
    is_falling = (states[:, :3] * states[:, 3:]).sum(axis=1) < 0
    reaches_perigee = is_falling | np.isfinite(orbits.apogee_km)
    fate = texts([ESCAPED] * len(states))
    fate[mean.found] = IN_ORBIT
    fate[mean.found & (mean.sets.perigee_km < _LOWEST_MEAN_PERIGEE_KM)] = DOWN
    fate[reaches_perigee & (orbits.perigee_km < _REENTRY_KM)] = DOWN
    return fate


def _launched(drawn: Table, parents: Catalog, states: Array, time_us: int) -> tuple[Table, Table]:
    """Each fragment's row of `Cloud.fragments` and its set, from its parent's state."""
    states = states[drawn.parent]
    states[:, 3:] += drawn.kick_km_s
    mean = mean_elements(states, time_us, _BSTAR_PER_RATIO * drawn.area_to_mass_m2_kg)
    orbits = _orbits(states)
    names = texts([f"{_label(row)} {FRAGMENT_MARK}" for row in parents])
    sets = mean.sets.assign(
        norad=drawn.norad,
        name=names[drawn.parent],
        object_type=texts(["DEB"] * len(drawn)),
        owner=parents.owner[drawn.parent],
        size_m=drawn.size_m,
    )
    columns = {
        "norad": drawn.norad,
        "parent": parents.norad[drawn.parent],
        "fate": _fates(states, orbits, mean),
        "size_m": drawn.size_m,
        "radius_m": drawn.size_m / 2,
        **{name: drawn[name] for name in ("area_to_mass_m2_kg", "mass_kg", "dv_m_s")},
        **orbits.to_dict(),
        "position_teme_km": states[:, :3],
        "velocity_teme_km_s": states[:, 3:],
    }
    return Table(columns), sets


def breakup(
    catalog: Any,
    id: int | str,
    at: TimeLike,
    *,
    with_: int | str | None = None,
    mass_kg: float | Sequence[float] | None = None,
    smallest_m: float = 0.1,
    seed: int = 0,
    first_number: int | None = None,
) -> Cloud:
    """What NASA's standard model leaves of the object `id` if it explodes, or collides `with_` one.

    `mass_kg` holds their masses in that order; one that is not given is guessed, with a warning.
    Fragments smaller than `smallest_m` are not made. The same `seed` gives the same cloud.
    """
    check_whole("seed", seed, 0, MOST_SEED)
    catalog = as_catalog(catalog)
    time_us = epoch_us_of("at", at)
    named = [id] if with_ is None else [id, with_]
    parents = Catalog(concatenate([_parent(catalog, who, time_us) for who in named]).to_dict())
    states = np.vstack([_states(parents.take([row]), time_us) for row in range(len(parents))])
    masses_kg = _masses_kg(parents, mass_kg)
    laws = model.EXPLOSION if with_ is None else _collision(parents, states, masses_kg)
    _check_smallest(smallest_m, laws, masses_kg)

    is_rocket = families(parents) == Family.ROCKET
    drawn = model.draw_fragments(laws, masses_kg, is_rocket, smallest_m, seed)
    if first_number is None:
        norad = free_numbers(
            len(drawn), (parents.norad.tolist(), time_us, int(seed)), catalog.norad
        )
    else:
        norad = numbers_from(first_number, len(drawn), catalog.norad)
    fragments, sets = _launched(drawn.assign(norad=norad), parents, states, time_us)
    if drawn.mass_kg.sum() > _MOST_MASS_RATIO * masses_kg.sum():
        log.warning(
            f"the fragments weigh {drawn.mass_kg.sum():,g} kg, far more than what broke up: the "
            "model does not conserve mass, and was made for objects of some hundreds of kilograms"
        )

    options = {
        "id": parents.norad[0],
        "at": iso(time_us, "us"),
        "with_": None if with_ is None else parents.norad[1],
        "mass_kg": masses_kg,
        "smallest_m": smallest_m,
        "first_number": norad[0],
    }
    sets = sets.take(fragments.fate == IN_ORBIT)
    recipe = recipe_of("breakup", {"catalog": catalog}, options, int(seed))
    cloud = Cloud(sets.to_dict(), recipe)
    cloud.event = laws.event
    cloud.time = np.datetime64(time_us, "us")
    kinds = texts(["rocket body" if one else "spacecraft" for one in is_rocket])
    labels = {"norad": parents.norad, "name": parents.name}
    cloud.parents = Table(labels | {"kind": kinds, "mass_kg": masses_kg})
    cloud.fragments = fragments
    return cloud
