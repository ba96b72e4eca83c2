"""A job with allowances and a layer gives those events of a plain sphere that are within them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from populations import START, judged

import screener
from screener.backends.choose import open_backend
from screener.backends.compiled import core
from screener.backends.jobs import element_job
from screener.backends.limits import room_km
from screener.backends.protocol import NO_LAYER_KM
from screener.basics.time import HOUR_US, as_us
from screener.screening.slabs import cells_around, find_all
from screener.screening.window import Window

HOUR = Window(int(as_us(START)), int(as_us(START)) + HOUR_US)


def layered(catalog, threshold_km, layer_km, least_chance=0.0, **allowances_km):
    job = element_job(catalog, *cells_around(HOUR), threshold_km)
    for name, allowance_km in allowances_km.items():
        job.tracks[name] = allowance_km
    return replace(job, radial_km=layer_km, least_chance=least_chance)


@cache
def job_named(name):
    if name == "apsides":
        return layered(judged("apsides-2")[0], 2, 2)
    if name == "seams":
        return layered(judged("on_the_seams-200")[0], 200, 200)
    if name == "levers":
        return layered(judged("formations-5")[0], 0.01, 0.01, wide_km=5, lever_km=5)
    catalog = screener.load("demo:1000")
    scale_km = 10 ** np.random.default_rng(3).uniform(0, 3, len(catalog))
    allowances_km = {"wide_km": (7 * scale_km).clip(0, 190), "radial_km": scale_km / 5}
    return layered(catalog, 5, 5, 0.01, lever_km=7 * scale_km, blur_km=scale_km, **allowances_km)


def passes(events):
    return {(*sorted(event["track"].tolist()), event["tca_us"] // 1e4) for event in events}


@cache
def wanted(name):
    job = job_named(name)
    plain = replace(job, tracks=job.tracks.copy(), radial_km=NO_LAYER_KM)
    plain.tracks["wide_km"] = 0
    sphere = replace(plain, threshold_km=job.threshold_km + 2 * job.tracks["wide_km"].max())
    events = find_all(open_backend("cpu", sphere, 1), HOUR).events
    return passes(events[room_km(job, events) >= 0])


@pytest.mark.parametrize("name", ["apsides", "seams", "levers", "mixed"])
def test_the_events_are_those_of_a_sphere_within_the_limits(backend, name):
    found = find_all(open_backend(backend, job_named(name), 1), HOUR).events
    assert len(wanted(name)) > 5
    assert passes(found) == wanted(name)


@pytest.mark.parametrize(
    ("margin", "name"), [("bow", "apsides"), ("swerve", "levers"), ("turn", "seams")]
)
def test_each_margin_is_needed(margin, name):
    for off in (0, core().MARGINS[margin]):
        job = replace(job_named(name), step_s=30, margins_off=off)
        missed = wanted(name) - passes(find_all(open_backend("cpu", job, 1), HOUR).events)
        assert bool(missed) == bool(off)
