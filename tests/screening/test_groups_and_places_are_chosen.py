from functools import cache

import erfa
import numpy as np
import pytest
from support import COLLISION, cli

import screener
from screener.basics import frames, places
from screener.basics.table import texts
from screener.basics.time import as_us

START = "2026-01-01"


@cache
def sky():
    demo = screener.load("demo:3000")
    return demo.assign(owner=texts(["US", "PRC", "CIS"])[demo.norad % 3])


@cache
def all_events():
    return screened().events


def screened(**options):
    options = options if "volume" in options else options | {"threshold_km": 20}
    return screener.screen(sky(), START, hours=3, **options)


def passes(events):
    return {(frozenset((one["norad_1"], one["norad_2"])), one["tca"]) for one in events}


def test_the_collision_of_2009_was_over_siberia():
    (event,) = cli("screen", COLLISION, "--start", "2009-02-10T16:00", "--hours", 2).rows
    assert float(event["altitude_km"]) == pytest.approx(789, abs=1)
    assert float(event["latitude_deg"]) == pytest.approx(72.5, abs=0.05)
    assert float(event["longitude_deg"]) == pytest.approx(97.9, abs=0.05)
    assert float(event["approach_deg"]) == pytest.approx(102.5, abs=0.5)
    assert event["type_1"] == event["owner_2"] == ""


def test_places_agree_with_erfa_from_the_ground_to_the_moon():
    random = np.random.default_rng(1)
    directions = np.vstack([np.eye(3), -np.eye(3), frames.unit(random.normal(size=(2000, 3)))])
    position_km = directions * np.geomspace(6380, 4e5, len(directions))[:, None]
    first_us, last_us = as_us(np.array(["1975", "2025"], "M8[us]"))
    times_us = random.integers(first_us, last_us, len(directions))
    fixed = frames.convert(np.hstack([position_km, 0 * position_km]), times_us, "teme", "efg")
    east, north, height_m = erfa.gc2gd(erfa.WGS84, fixed[:, :3] * 1e3)

    altitude_km, latitude_deg = places.altitude_km_and_latitude_deg(position_km)
    assert altitude_km == pytest.approx(height_m / 1e3, abs=1e-5)
    assert latitude_deg == pytest.approx(np.degrees(north), abs=1e-5)
    off_deg = (places.longitude_deg(position_km, times_us) - np.degrees(east) + 180) % 360 - 180
    assert np.abs(off_deg[6:]).max() < 0.004


def test_each_object_has_its_own_type_and_owner():
    events = all_events()
    for side in "12":
        rows = events[f"norad_{side}"] - 1
        assert events[f"type_{side}"].tolist() == sky().object_type[rows].tolist()
        assert events[f"owner_{side}"].tolist() == sky().owner[rows].tolist()


@pytest.mark.parametrize(
    ("primary", "secondary"),
    [
        ("type:PAY", "type:debris"),
        ("owner:US", "type:PAY"),
        ("type:PAY", "type:DEB owner:PRC"),
        ("owner:US", "owner:us"),
        (None, "owner:CIS"),
    ],
)
def test_a_secondary_keeps_exactly_the_pairs_between_the_groups(primary, secondary):
    is_of = {
        None: sky().norad > 0,
        "type:PAY": sky().object_type == "PAY",
        "type:debris": sky().object_type == "DEB",
        "type:DEB owner:PRC": (sky().object_type == "DEB") & (sky().owner == "PRC"),
        "owner:US": sky().owner == "US",
        "owner:us": sky().owner == "US",
        "owner:CIS": sky().owner == "CIS",
    }
    first = all_events().norad_1 - 1
    second = all_events().norad_2 - 1
    is_wanted = is_of[primary][first] & is_of[secondary][second]
    is_wanted |= is_of[primary][second] & is_of[secondary][first]

    found = screened(primary=primary, secondary=secondary).events
    assert 10 < len(found) == is_wanted.sum() < len(all_events())
    assert passes(found) == passes(all_events()[is_wanted])
    assert is_of[primary][found.norad_1 - 1].all()
    assert is_of[secondary][found.norad_2 - 1].all()


def test_the_volume_is_the_primarys_even_if_the_search_follows_the_secondaries():
    payloads = sky().where(object_type="PAY")
    few = sky().where(object_type="DEB")[:400]
    assert len(few) < len(payloads)
    everything = screened(primary=payloads, volume="box:5,80,10").events
    found = screened(primary=payloads, secondary=few, volume="box:5,80,10", verify=True)
    assert len(found.events) > 5
    assert passes(found.events) == passes(everything.where(norad_2=few.norad))
    assert found.verification.passed


def test_pairs_inside_are_of_the_two_groups_wherever_they_are():
    one = sky()[[0, 0, 0]]
    steps = np.arange(3)
    train = one.assign(
        norad=steps + 1,
        anomaly_deg=one.anomaly_deg + 0.005 * steps,
        mean_motion_rev_day=one.mean_motion_rev_day + 1e-4 * steps,
    )
    options = {"start": one.epoch[0], "hours": 0.01}
    assert len(screener.screen(train, **options).inside) == 3
    inside = screener.screen(train, primary=3, secondary=1, altitude_km=(0, 1), **options).inside
    assert (inside.norad_1.tolist(), inside.norad_2.tolist()) == ([3], [1])


def test_a_region_keeps_its_events_and_counts_the_rest():
    events = all_events()
    result = screened(altitude_km=(500, 900), latitude_deg=(0, 90), longitude_deg=(90, -90))
    is_there = (events.altitude_km > 500) & (events.altitude_km < 900) & (events.latitude_deg > 0)
    is_there &= np.abs(events.longitude_deg) > 90
    assert is_there.sum() > 10
    assert passes(result.events) == passes(events[is_there])
    assert result.filtered == {"elsewhere": (~is_there).sum()}


def test_the_flags_do_what_the_keywords_do():
    flags = ("--primary", "type:PAY", "--secondary", "type:DEB", "--latitude-deg", "-90,0")
    done = cli("screen", "demo:3000", "--start", START, "--hours", 3, "--threshold-km", 20, *flags)
    wanted = screened(primary="type:PAY", secondary="type:DEB", latitude_deg=(-90, 0)).events
    assert [int(row["norad_2"]) for row in done.rows] == wanted.norad_2.tolist()
    assert {row["type_2"] for row in done.rows} == {"DEB"}
    assert "elsewhere" in done.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--secondary", "NOBODY"), "no object in the catalog matches 'NOBODY'"),
        (("--secondary", "type:DEB"), "add a SATCAT"),
        (("--altitude-km", "900,500"), "lower end first"),
        (("--altitude-km", "500"), "give 2 numbers"),
        (("--latitude-deg", "0,100"), "from -90 to 90"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(flags, message):
    done = cli("screen", COLLISION, "--start", "2009-02-10", *flags)
    assert done.status == 2
    assert message in done.err


def test_objects_of_unknown_type_are_not_left_out_in_silence(caplog):
    partly_known = sky().assign(object_type=np.where(sky().norad <= 7, "", sky().object_type))
    screener.screen(partly_known, START, hours=0.01, secondary="type:DEB")
    assert "leaves out 7 objects whose type no source tells" in caplog.text
