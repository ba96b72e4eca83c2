"""A seeded synthetic population of any size, from the recipe in catalogs/demo.toml."""

import tomllib
from itertools import pairwise
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2
from screener.basics.installed import installed_folder
from screener.basics.table import Array, concatenate, texts
from screener.basics.time import DAY_US, as_times, to_us
from screener.objects.catalog import Catalog

MOST_OBJECTS = 10_000_000
_MOST_COUNT_DIGITS = 9
_DAY_S = 86400


def demo_catalog(source: str) -> Catalog:
    """`demo` or `demo:COUNT`. At any count, the families keep the recipe's proportions."""
    recipe = tomllib.loads(installed_folder("catalogs").joinpath("demo.toml").read_text())
    families = recipe["family"]
    running_counts = np.cumsum([0] + [family["count"] for family in families])
    recipe_count = int(running_counts[-1])
    count = _wanted_count(source, default=recipe_count)
    edges = running_counts * count // recipe_count

    random = np.random.default_rng(recipe["seed"])
    epoch_us = to_us(recipe["epoch"])
    parts = []
    for family, (begin, end) in zip(families, pairwise(edges), strict=True):
        norads = np.arange(begin, end) + 1
        parts.append(_family_catalog(family, norads, epoch_us, random))
    description = f"demo: {count:,} synthetic element sets"
    return Catalog(concatenate(parts).to_dict(), sources=[description])


def _wanted_count(source: str, default: int) -> int:
    text = source.partition(":")[2] or str(default)
    is_number = text.isascii() and text.isdigit() and len(text) <= _MOST_COUNT_DIGITS
    if not is_number or not 1 <= int(text) <= MOST_OBJECTS:
        raise InputError(f"{source}: give a count from 1 to {MOST_OBJECTS}, like demo:300000")
    return int(text)


def _family_catalog(
    family: dict[str, Any], norads: Array, epoch_us: int, random: np.random.Generator
) -> Catalog:
    """One set for each number, drawn from a family of the recipe, within half a day of the epoch.

    The order of the draws fixes the population that a seed gives.
    """
    count = len(norads)

    def draw(key: str) -> Array:
        """Values in the family's range, likeliest at its middle."""
        low, high = family[key]
        return np.asarray(low + (high - low) * (random.random(count) + random.random(count)) / 2)

    perigee_km = draw("perigee_km")
    rise_km = draw("rise_km")  # from perigee to apogee
    semi_major_axis_km = EARTH_RADIUS_KM + perigee_km + rise_km / 2
    mean_motion_rad_s = np.sqrt(MU_KM3_S2 / semi_major_axis_km**3)
    status = "+" if family["type"] == "PAY" else ""
    columns = {
        "norad": norads,
        "name": texts([f"{family['name']}-{index + 1} (SYNTHETIC)" for index in range(count)]),
        "mean_motion_rev_day": mean_motion_rad_s * _DAY_S / (2 * np.pi),
        "eccentricity": rise_km / 2 / semi_major_axis_km,
        "inclination_deg": draw("inclination_deg"),
        "bstar": draw("bstar"),
        "epoch": as_times(epoch_us + random.uniform(-0.5, 0.5, count) * DAY_US),
        "node_deg": random.uniform(0, 360, count),
        "perigee_deg": random.uniform(0, 360, count),
        "anomaly_deg": random.uniform(0, 360, count),
        "object_type": np.full(count, family["type"], object),
        "owner": np.full(count, "DEMO", object),
        "status": np.full(count, status, object),
    }
    return Catalog(columns)
