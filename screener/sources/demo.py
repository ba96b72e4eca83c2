"""A seeded synthetic population of any size, from the recipe in catalogs/demo.toml."""

import tomllib

import numpy as np

from screener.basics.errors import InputError
from screener.basics.frames import EARTH_RADIUS_KM, MU_KM3_S2
from screener.basics.installed import installed_folder
from screener.basics.table import concatenate, texts
from screener.basics.time import DAY_US, as_times, to_us
from screener.objects.catalog import Catalog

MOST_OBJECTS = 10_000_000


def demo_catalog(source: str) -> Catalog:
    """`demo` or `demo:COUNT`."""
    recipe = tomllib.loads(installed_folder("catalogs").joinpath("demo.toml").read_text())
    shares = np.cumsum([0] + [family["count"] for family in recipe["family"]])
    size = source.partition(":")[2] or str(shares[-1])
    if not (size.isascii() and size.isdigit() and len(size) < 10 and 0 < int(size) <= MOST_OBJECTS):
        raise InputError(f"{source}: give a count from 1 to {MOST_OBJECTS}, like demo:300000")
    edges, random = shares * int(size) // shares[-1], np.random.default_rng(recipe["seed"])
    parts = []
    for family, first, last in zip(recipe["family"], edges, edges[1:], strict=False):
        count = last - first
        perigee_km, rise_km, inclination_deg, bstar = (
            low + (high - low) * (random.random(count) + random.random(count)) / 2
            for low, high in (
                family[key] for key in ("perigee_km", "rise_km", "inclination_deg", "bstar")
            )
        )
        axis_km = EARTH_RADIUS_KM + perigee_km + rise_km / 2
        columns = {
            "norad": np.arange(first, last) + 1,
            "name": texts([f"{family['name']}-{k + 1} (SYNTHETIC)" for k in range(count)]),
            "epoch": as_times(to_us(recipe["epoch"]) + random.uniform(-0.5, 0.5, count) * DAY_US),
            "mean_motion_rev_day": np.sqrt(MU_KM3_S2 / axis_km**3) * 86400 / (2 * np.pi),
            "eccentricity": rise_km / 2 / axis_km,
            "inclination_deg": inclination_deg,
            "bstar": bstar,
        }
        columns |= {
            name: random.uniform(0, 360, count)
            for name in ("node_deg", "perigee_deg", "anomaly_deg")
        }
        facts = {
            "object_type": family["type"],
            "owner": "DEMO",
            "status": "+" * (family["type"] == "PAY"),
        }
        parts.append(
            Catalog(
                columns | {name: np.full(count, value, object) for name, value in facts.items()}
            )
        )
    return Catalog(
        concatenate(parts).to_dict(), sources=[f"demo: {int(size):,} synthetic element sets"]
    )
