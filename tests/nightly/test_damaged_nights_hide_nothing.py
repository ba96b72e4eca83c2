"""A fleet with planted encounters, whose inputs go wrong after a healthy night."""

import json
import re
import sqlite3
import stat
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from nights import take_back_to_version_1
from populations import at, circling, meeting, merged, through
from support import cli, http_server

import screener
from screener.basics.table import texts
from screener.basics.time import as_us
from screener.formats.elements.catalogs import write_catalog
from screener.formats.ephemerides.oem_writing import oem_text
from screener.formats.ephemerides.trajectory import Trajectory

DAY_S = 86400
FLEET = [1, 2, 3, 4]  # on day 1, each passes 300 m from the object numbered 100 higher
BYSTANDERS = list(range(201, 321))
TCA_S = DAY_S + 1500 + 600 * np.arange(len(FLEET))
PAIRS = {(norad, norad + 100) for norad in FLEET}


@cache
def sky():
    random = np.random.default_rng(0)
    first = circling(random, 7000 + 100.0 * np.arange(len(FLEET)))
    second = meeting(first, np.full(len(FLEET), 2.0), 0.3, random, 1.004)
    far = circling(random, random.uniform(8000, 9000, len(BYSTANDERS)))
    catalog = merged(
        through(first, at(TCA_S)),
        through(second, at(TCA_S), first=101),
        through(far, at(np.full(len(far), DAY_S)), first=201),
    )
    names = [f"{'OURS' if norad in FLEET else 'OTHER'}-{norad}" for norad in catalog.norad]
    return catalog.assign(name=texts(names))


def without(catalog, *numbers):
    return catalog.take(~np.isin(catalog.norad, numbers))


def changed(catalog, norad, **values):
    columns = {name: catalog[name].copy() for name in values}
    for name, value in values.items():
        columns[name][catalog.norad == norad] = value
    return catalog.assign(**columns)


class Fleet:
    """A site's inputs, which a test changes between nights."""

    def __init__(self, folder, address, requests):
        self.folder = folder
        self.config = folder / "nightly.toml"
        self.address = address
        self.requests = requests
        self.catalog = sky()
        self.garbled = []
        self.listed = "OURS-*"
        self.top = ""
        self.miss_km = 1
        self.ephemerides = {}  # by number: the spans covered, in seconds
        self.path_of = {}  # by number: the object whose path its ephemeris holds instead
        self.frame = "TEME"  # as the ephemerides name it

    def _write_catalog(self):
        path = self.folder / "catalog.tle"
        write_catalog(path, self.catalog)
        text = path.read_text()
        for norad in self.garbled:
            text = re.sub(rf"(?m)^(2 {norad:05d} ).{{4}}", r"\1????", text)
        path.write_text(text)

    def _write_ephemerides(self):
        for path in self.folder.glob("paths/*"):
            path.unlink()
        (self.folder / "paths").mkdir(exist_ok=True)
        for norad, spans in self.ephemerides.items():
            parts = []
            for begin_s, end_s in spans:
                times = at(np.arange(begin_s, end_s + 1, 60))
                flown = sky().take(sky().norad == self.path_of.get(norad, norad))
                states = screener.propagate(flown, times)
                vectors = np.hstack([states.position_km[0], states.velocity_km_s[0]])
                parts.append((as_us(times), vectors))
            text = "".join(oem_text(Trajectory(norad, "", "teme", parts)))
            text = text.replace("= TEME", f"= {self.frame}")
            (self.folder / "paths" / f"{norad}.oem").write_text(text)

    def write(self):
        self._write_catalog()
        self._write_ephemerides()
        (self.folder / "fleet.txt").write_text(self.listed)
        paths = 'ephemerides = ["paths"]' if self.ephemerides else ""
        self.config.write_text(
            'sources = ["catalog.tle"]\nprimaries = ["fleet.txt"]\ndays = 0.05\nverify = false\n'
            f"stale_days = 100\n{paths}\n{self.top}\n[alerts]\nmiss_km = {self.miss_km}\n"
            f'webhook = "{self.address}/${{TOKEN}}"\nheartbeat = "{self.address}/beat"\n'
        )

    def run(self, day):
        """Runs the files as they are, and keeps what the channels heard."""
        self.requests.clear()
        self.done = cli("nightly", self.config, "--start", at(day * DAY_S))
        digests = [json.loads(one.body) for one in self.requests if one.command == "POST"]
        self.beats = len(self.requests) - len(digests)
        self.alerts = [alert for digest in digests for alert in digest["alerts"]]
        self.problems = [problem for digest in digests for problem in digest["problems"]]
        return self.done.status, [(one["kind"], one["subject"]) for one in self.problems]

    def night(self, day):
        self.write()
        return self.run(day)

    def accept(self):
        return cli("nightly", self.config, "--accept").err


QUIET = (0, [])
WHOLE = [(-600, 5400), (DAY_S - 600, DAY_S + 5400)]


@pytest.fixture
def fleet(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cret")
    with http_server(lambda request: (200, b"")) as (address, requests):
        yield Fleet(tmp_path, address, requests)


def vanish(fleet, norad):
    fleet.catalog = without(fleet.catalog, norad)


def garble(fleet, norad):
    fleet.garbled.append(norad)


def crash(fleet, norad):
    fleet.catalog = changed(fleet.catalog, norad, eccentricity=0.3, anomaly_deg=0)


def revert(fleet, norad):
    fleet.catalog = changed(fleet.catalog, norad, epoch=at(-1.3 * DAY_S))


def postdate(fleet, norad):
    fleet.catalog = changed(fleet.catalog, norad, epoch=at(3650 * DAY_S))


def tilt(fleet, norad):
    inclination_deg = sky().inclination_deg[sky().norad == norad]
    fleet.catalog = changed(fleet.catalog, norad, inclination_deg=(inclination_deg + 20) % 180)


def slip(fleet, norad):
    anomaly_deg = sky().anomaly_deg[sky().norad == norad]
    fleet.catalog = changed(fleet.catalog, norad, anomaly_deg=(anomaly_deg + 120) % 360)


def swap_an_ephemeris(fleet, norad):
    fleet.ephemerides[norad] = WHOLE
    fleet.path_of[norad] = BYSTANDERS[0]
    vanish(fleet, BYSTANDERS[0])


def mislabel_an_ephemeris(fleet, norad):
    fleet.ephemerides[norad] = WHOLE
    fleet.frame = "EME2000"


def rename(fleet, norad):
    fleet.catalog = changed(fleet.catalog, norad, name="TBA")


def cut_the_catalog(fleet, norad):
    fleet.catalog = fleet.catalog.take(fleet.catalog.norad <= norad)


def cut_the_list(fleet, norad):
    fleet.listed = "\n".join(str(number) for number in FLEET if number < norad % 100)


def cut_an_ephemeris(fleet, norad):
    fleet.ephemerides[norad] = [(DAY_S - 600, DAY_S + 900)]


def hole_an_ephemeris(fleet, norad):
    fleet.ephemerides[norad] = [(DAY_S - 600, DAY_S + 900), (DAY_S + 3600, DAY_S + 5400)]


DAMAGES = [vanish, garble, crash, revert, rename, postdate, tilt, slip, swap_an_ephemeris]
DAMAGES += [cut_the_catalog, cut_the_list, cut_an_ephemeris, hole_an_ephemeris]


def test_healthy_nights_alert_the_encounters_and_beat(fleet):
    assert (fleet.night(0), fleet.alerts, fleet.beats) == (QUIET, [], 1)
    fleet.catalog = without(sky(), *BYSTANDERS[:3])
    fleet.garbled = BYSTANDERS[3:4]
    assert (fleet.night(1), fleet.beats) == (QUIET, 1)
    assert {(alert["norad_1"], alert["norad_2"]) for alert in fleet.alerts} == PAIRS


@pytest.mark.parametrize("seed", range(36))
def test_every_encounter_is_alerted_or_a_problem_names_its_object(fleet, seed):
    random = np.random.default_rng(seed)
    assert fleet.night(0) == QUIET
    others = random.choice(DAMAGES, random.integers(3))
    for damage in [DAMAGES[seed % len(DAMAGES)], *others]:
        damage(fleet, int(random.choice(FLEET) + random.choice([0, 100])))
    named = set()
    for day in [0.5, 1] if random.random() < 0.5 else [1]:  # the damage may be a night old
        status, problems = fleet.night(day)
        named |= {subject for _, subject in problems}
    alerted = {frozenset((alert["norad_1"], alert["norad_2"])) for alert in fleet.alerts}
    for pair in PAIRS:
        if frozenset(pair) not in alerted:
            assert named & {str(norad) for norad in pair}, fleet.done.err
            assert (status, fleet.beats) == (1, 0)


@pytest.mark.parametrize("norad", [1, 101])
@pytest.mark.parametrize(
    "damage",
    [garble, revert, postdate, tilt, slip, swap_an_ephemeris, mislabel_an_ephemeris],
)
def test_faulty_data_clear_nothing_and_are_a_problem(fleet, damage, norad):
    assert fleet.night(1) == QUIET
    damage(fleet, norad)
    status, problems = fleet.night(1.001)
    assert (status, {subject for _, subject in problems}) == (1, {str(norad)})
    assert [(one["kind"], one["norad_1"]) for one in fleet.alerts] == [("unknown", 1)]
    assert (fleet.night(1.002)[0], fleet.alerts) == (1, [])


def test_a_stale_primary_clears_nothing(fleet):
    fleet.night(1)
    fleet.top = "stale_primary_days = 0.001"
    fleet.miss_km = 0.1
    fleet.night(1.001)
    assert [one["kind"] for one in fleet.alerts] == ["unknown"] * len(FLEET)


def test_a_jump_is_believed_once_a_later_set_follows_from_it(fleet):
    fleet.night(1)
    tilt(fleet, 1)
    assert ("suspect_primary", "1") in fleet.night(1.001)[1]
    jumped = fleet.catalog[0]
    fleet.catalog = changed(
        fleet.catalog,
        1,
        epoch=jumped["epoch"] + np.timedelta64(120, "s"),
        anomaly_deg=(jumped["anomaly_deg"] + 360 * jumped["mean_motion_rev_day"] / 720) % 360,
    )
    assert fleet.night(1.002) == QUIET
    assert [one["kind"] for one in fleet.alerts] == ["cleared"]


def test_messages_name_the_users_own_files(fleet):
    swap_an_ephemeris(fleet, 1)
    assert fleet.night(1) == (1, [("stray_ephemeris", "1")])
    assert fleet.problems[0]["message"].startswith(str(fleet.folder / "paths" / "1.oem"))
    (fleet.folder / "sizes.csv").write_text("norad,radius_m\n1,-2\n")
    fleet.top = 'radii = "sizes.csv"'
    assert fleet.night(1)[0] == 2
    assert str(fleet.folder / "sizes.csv") in fleet.done.err


def test_a_lost_primary_is_told_with_ever_rarer_reminders_until_accepted(fleet):
    fleet.top = "stale_primary_days = 100"
    fleet.night(2)
    vanish(fleet, 2)
    nights = {day: fleet.night(3 + day) for day in range(16)}
    assert {status for status, _ in nights.values()} == {1}
    assert [day for day, (_, told) in nights.items() if told] == [0, 1, 3, 7, 14]
    assert "accepted: the primary 2" in fleet.accept()
    assert fleet.night(19) == QUIET
    fleet.catalog = sky()
    assert fleet.night(20) == QUIET
    vanish(fleet, 2)
    assert fleet.night(21) == (1, [("missing_primary", "2")])


def test_a_history_without_a_roster_still_knows_its_primaries(fleet):
    fleet.night(2)
    with closing(sqlite3.connect(fleet.folder / "history.sqlite")) as database:
        take_back_to_version_1(database)
    vanish(fleet, 2)
    assert fleet.night(3) == (1, [("missing_primary", "2")])


def test_a_first_night_with_no_primaries_is_a_problem_and_is_told(site, tmp_path):
    (tmp_path / "fleet.txt").write_text("# my fleet\n")
    assert site.run(0, top='verify = false\nprimaries = ["fleet.txt"]').status == 1
    (digest,) = site.digests
    assert [problem["kind"] for problem in digest["problems"]] == ["no_primaries"]


def test_an_empty_list_of_primaries_cannot_be_accepted(fleet):
    fleet.listed = "# my fleet\n"
    assert fleet.night(2) == (1, [("no_primaries", "fleet.txt")])
    assert "still to be mended" in fleet.accept()
    assert fleet.night(3) == (1, [("no_primaries", "fleet.txt")])


def test_a_slow_decline_is_measured_from_the_top(fleet):
    statuses = []
    for night in range(15):
        fleet.catalog = without(sky(), *BYSTANDERS[:night])
        statuses.append(fleet.night(2 + night / 10)[0])
        if night == 6:
            assert "no change to accept" in fleet.accept()
    assert statuses == [0] * 13 + [1] * 2  # 13 of 128 is over a tenth
    fleet.accept()
    assert fleet.night(4) == QUIET


def test_a_jump_in_rejected_records_names_their_objects(fleet):
    fleet.night(2)
    fleet.garbled = BYSTANDERS[:9]
    assert fleet.night(3) == (1, [("rejected_records", "")])
    assert "201, 202" in fleet.problems[0]["message"]
    fleet.accept()
    assert fleet.night(4) == QUIET


def test_a_newcomer_that_is_rejected_is_named(fleet):
    vanish(fleet, 101)
    fleet.night(0)
    fleet.catalog = sky()
    garble(fleet, 101)
    assert fleet.night(1) == (1, [("rejected_records", "101")])


@pytest.mark.parametrize(
    ("top", "status"),
    [("", 1), ("stale_primary_days = 13", 0), ("stale_primary_days = { GEO = 13 }", 1)],
)
def test_a_low_primary_goes_stale_within_twelve_days(fleet, top, status):
    fleet.top = top
    assert fleet.night(13)[0] == status


@pytest.mark.parametrize("content", [b"1.oem\n", b"\x1f\x8b cut"])
def test_a_bad_file_among_the_ephemerides_loses_only_itself(fleet, content):
    fleet.ephemerides = {1: WHOLE}
    fleet.write()
    bad = fleet.folder / "paths" / "MANIFEST"
    bad.write_bytes(content)
    assert fleet.run(1) == (1, [("bad_ephemeris", str(bad))])
    assert fleet.alerts
    fleet.accept()
    assert fleet.run(1) == QUIET


def test_an_ephemeris_that_leaves_its_folder_is_missed(fleet):
    fleet.ephemerides = {1: WHOLE, 2: WHOLE}
    assert fleet.night(0) == QUIET
    del fleet.ephemerides[2]
    assert fleet.night(1) == (1, [("missing_ephemeris", "2")])


@pytest.mark.parametrize("text", ["days = ", "dys = 1", None])
def test_a_config_that_stops_loading_is_told_to_the_last_channels(fleet, text):
    fleet.night(2)
    fleet.config.unlink()
    if text:
        fleet.config.write_text(text)
    status, problems = fleet.run(3)
    assert (status, [kind for kind, _ in problems], fleet.beats) == (2, ["bad_input"], 0)
    assert fleet.run(3) == (2, [])
    kept = fleet.folder / ".nightly.toml.channels"
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600
    assert "s3cret" not in kept.read_text()
    assert fleet.night(4) == QUIET


def test_ignored_objects_raise_nothing_tonight_or_in_a_repeat(fleet):
    fleet.top = 'ignore = ["OTHER-101", 102, "GONE*"]'
    fleet.night(0)
    vanish(fleet, 102)
    assert fleet.night(1) == QUIET
    assert {alert["norad_1"] for alert in fleet.alerts} == {3, 4}
    repeated = cli("history", fleet.config, "--repeat", 2).rows
    assert [row["norad_1"] for row in repeated] == ["3", "4"]
    fleet.top = "ignore = [101, 102, 103]"
    assert fleet.night(1) == QUIET
    assert [(one["kind"], one["reason"]) for one in fleet.alerts] == [
        ("unknown", "103 is ignored now")
    ]


def test_filled_gaps_are_screened_tonight_and_in_a_repeat_while_the_set_is_fresh(fleet):
    cut_an_ephemeris(fleet, 1)
    assert fleet.night(1) == (1, [("ephemeris_gap", "1")])
    fleet.top = "fill_gaps = true"
    assert fleet.night(1) == QUIET
    assert [alert["norad_1"] for alert in fleet.alerts] == [1]
    assert len(cli("history", fleet.config, "--repeat", 2).rows) == len(FLEET)
    assert ("stale_primary", "1") in fleet.night(13)[1]


def test_a_neighbour_with_no_minimum_is_told(fleet):
    just_after_day = (TCA_S[0] + 0.1) / DAY_S
    assert fleet.night(just_after_day) == (1, [("close_neighbour", "1 and 101")])


@pytest.mark.parametrize(
    ("damage", "told"), [(vanish, [("missing_secondary", "101")]), (crash, [])]
)
def test_a_mild_pass_of_an_old_set_counts_only_if_no_set_took_its_place(fleet, damage, told):
    fleet.miss_km = 0.1
    fleet.night(0)
    damage(fleet, 101)
    assert fleet.night(1)[1] == told
