"""Seeded catalogs built to hurt the search. The `sgp4` package makes them, not the kernels."""

from functools import cache

import numpy as np

import screener
from screener.backends.compiled import core
from screener.basics.frames import MU_KM3_S2, rtn_axes, unit
from screener.basics.kepler import elements_of
from screener.basics.table import concatenate
from screener.objects.catalog import Catalog

START = np.datetime64("2026-01-01T00:00:00", "us")


def at(offset_s):
    return START + np.rint(np.asarray(offset_s) * 1e6).astype("m8[us]")


def sgp4_states(catalog, when):
    """Each row at its own time."""
    found = [
        screener.propagate(catalog.take([k]), when[k], backend="reference")
        for k in range(len(catalog))
    ]
    return np.array([np.append(one.position_km, one.velocity_km_s) for one in found])


def through(states, epochs, bstar=0.0, first=1):
    """Element sets whose SGP4 states at their epochs are the given ones."""
    aim = states.copy()
    for _ in range(6):
        columns = {
            "norad": first + np.arange(len(states)),
            "epoch": epochs,
            "bstar": np.full(len(states), bstar),
        }
        catalog = Catalog(columns | elements_of(aim))
        aim += np.nan_to_num(states - sgp4_states(catalog, epochs))
    return catalog


def circling(random, radius_km, stretch=1.0):
    """States on random planes, moving level at `stretch` times the circular speed."""
    out = unit(random.normal(size=(len(radius_km), 3)))
    ahead = unit(np.cross(out, random.normal(size=out.shape)))
    return np.hstack(
        [out * radius_km[:, None], ahead * (np.sqrt(MU_KM3_S2 / radius_km) * stretch)[:, None]]
    )


def meeting(states, turn_rad, miss_km, random, stretch=1.0, climb=0.0):
    """States that pass the given ones at a distance, heading off by an angle."""
    axes, speed = rtn_axes(states), np.linalg.norm(states[:, 3:], axis=1) * stretch
    heading = np.stack(np.broadcast_arrays(climb, np.cos(turn_rad), np.sin(turn_rad)), axis=-1)
    velocity = (
        np.einsum("ni,nij->nj", np.broadcast_to(unit(heading), (len(states), 3)), axes)
        * speed[:, None]
    )
    aside = unit(np.cross(velocity - states[:, 3:], random.normal(size=velocity.shape)))
    return np.hstack([states[:, :3] + aside * np.reshape(miss_km, (-1, 1)), velocity])


def pairs(first, second, offsets_s, bstar=0.0):
    return through(np.vstack([first, second]), np.tile(at(offsets_s), 2), bstar)


def on_the_seams(random, threshold_km):
    """At knots and seams in time, on band edges in radius, and just inside the threshold."""
    offsets_s = 15 * random.integers(1, 230, 60) + random.choice([0, 1e-6, -1e-6, 0.01], 60)
    edges_km = (
        core().LEVELS * core().LEVEL_ZERO_KM / (core().LEVELS - random.integers(300, 700, 60))
    )
    first = circling(random, edges_km)
    return pairs(
        first,
        meeting(first, random.uniform(0.01, 3.1, 60), threshold_km * 0.9995, random),
        offsets_s,
    )


def head_on_and_overtaking(random, threshold_km):
    first, turns = (
        circling(random, random.uniform(6800, 7600, 40)),
        np.repeat([np.pi, 3.13, 1e-3, 0], 10),
    )
    second = meeting(
        first, turns, threshold_km * random.random(40), random, random.uniform(1.002, 1.02, 40)
    )
    return pairs(first, second, random.uniform(0, 3600, 40))


def formations(random, threshold_km):
    first = circling(random, random.uniform(6800, 7600, 15))
    second = meeting(
        first, random.uniform(2e-5, 1e-3, 15), threshold_km * random.random(15), random
    )
    return pairs(first, second, random.uniform(0, 3600, 15))


def molniya_through_a_shell(random, threshold_km):
    first, climbs = (
        circling(random, random.uniform(6920, 6940, 60)),
        random.uniform(-0.15, 0.15, 60),
    )
    second = meeting(first, random.uniform(0, 3, 60), threshold_km * 0.999, random, 1.318, climbs)
    return pairs(first, second, random.uniform(0, 3600, 60))


def apsides(random, threshold_km):
    """One at its apogee just under another at its perigee: their knots are at other radii."""
    first = circling(random, random.uniform(7600, 8000, 60), 0.96)
    second = meeting(first, random.uniform(0.1, 3, 60), 0, random, 1.35)
    second[:, :3] += unit(first[:, :3]) * threshold_km * 0.99
    return pairs(first, second, random.uniform(0, 3600, 60))


def stacked(random, threshold_km):
    """One straight above the other, where gravity bends their relative path most."""
    first = circling(random, random.uniform(6800, 7000, 15))
    second = meeting(first, random.uniform(0.1, 0.4, 15), 0, random)
    second[:, :3] += unit(first[:, :3]) * (threshold_km - 0.01)
    return pairs(first, second, random.uniform(0, 3600, 15))


def geostationary_neighbours(random, threshold_km):
    spread = threshold_km / 42164
    columns = {
        "norad": np.arange(1, 13),
        "epoch": at(np.full(12, -3e5)),
        "node_deg": (node := random.uniform(0, 360, 12)),
    }
    columns |= {
        "mean_motion_rev_day": np.full(12, 1.0027),
        "eccentricity": random.uniform(0, 1, 12) * spread + 1e-5,
    }
    columns |= {
        "inclination_deg": np.degrees(spread) * random.random(12) + 0.01,
        "perigee_deg": (w := random.uniform(0, 360, 12)),
    }
    return Catalog(
        columns | {"anomaly_deg": (np.degrees(spread) * random.random(12) - node - w) % 360}
    )


def re_entries(random, threshold_km):
    first = circling(random, random.uniform(6500, 6540, 30))
    second = meeting(first, random.uniform(0.1, 3, 30), threshold_km * 0.9, random, 1.01)
    return pairs(first, second, random.uniform(0, 1200, 30), bstar=0.01)


def before_the_epoch(random, _):
    shell = through(circling(random, random.uniform(7000, 7030, 150)), at(np.zeros(150)), 1e-4)
    return shell.assign(epoch=at(random.uniform(2e5, 6e5, 150)))


def debris_cloud(random, _):
    parent = circling(random, np.array([7150.0])).repeat(200, axis=0)
    return through(
        parent + random.normal(size=(200, 6)) * ([0.5] * 3 + [0.02] * 3), at(np.full(200, 100))
    )


# The population, the threshold and the hours.
CASES = {
    f"{make.__name__}-{threshold_km:g}": (make, threshold_km, hours)
    for make, thresholds_km, hours in (
        (on_the_seams, (0.1, 5, 200), 1),
        (head_on_and_overtaking, (1, 50), 1),
        (formations, (5,), 4),
        (molniya_through_a_shell, (0.1, 20), 1),
        (apsides, (2,), 1),
        (geostationary_neighbours, (50,), 12),
        (re_entries, (10,), 2),
        (before_the_epoch, (100,), 1),
        (debris_cloud, (0.1,), 0.1),
        (stacked, (1000,), 1),
    )
    for threshold_km in thresholds_km
}


@cache
def judged(case):
    """The catalog, the options of `screen`, and the reference's result."""
    make, threshold_km, hours = CASES[case]
    catalog = make(np.random.default_rng(list(CASES).index(case)), threshold_km)
    options = {"start": START, "hours": hours, "threshold_km": threshold_km}
    return catalog, options, screener.screen(catalog, backend="reference", **options)


def merged(*catalogs):
    return Catalog(concatenate(catalogs).to_dict())
