"""Nights that also read CDMs: a real one, and others made from the nights' own passes."""

import json
import math
import re

import pytest
from nights import catalog_of
from populations import at
from support import COLLISION, cli, http_server, rows, shared

import screener
from screener.formats.elements.catalogs import write_catalog
from screener.formats.messages.cdm import read_cdms
from screener.formats.text import ccsds
from screener.formats.text.documents import Document
from screener.nightly import inputs
from screener.nightly.database import open_history

WATCHING = 'verify = false\ncdms = ["inbox"]'


def changed(text, **values):
    for key, value in values.items():
        text = re.sub(rf"(?m)^({key}\s*=).*", rf"\g<1> {value}", text, count=1)
    return text


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def cdm(tmp_path):
    """The message that a night's catalog gives of an object's pass, made on some day."""

    def of(night, norad, made_day, *flags):
        stem = f"{night}-{norad}-{made_day}"
        write_catalog(tmp_path / f"{stem}.json", catalog_of(night))
        options = ["--start", at(0), "--days", 4, "--primary", norad, "--threshold-km", 40]
        folder = tmp_path / stem
        assert (
            cli("screen", tmp_path / f"{stem}.json", *options, *flags, "--cdm-dir", folder).status
            == 0
        )
        (file,) = folder.iterdir()
        made = str(at(made_day * 86400))
        return re.sub(r"(CREATION_DATE\W+)[-\d:T.]+", rf"\g<1>{made}", file.read_text())

    return of


def alerts_of(site, norad, night=-1):
    return [
        one for one in site.digests[night]["alerts"] if norad in (one["norad_1"], one["norad_2"])
    ]


def problem_kinds(site):
    return [problem["kind"] for problem in site.digests[-1]["problems"]]


def test_a_cdm_and_our_event_are_one_encounter_and_the_newest_cdm_leads(site, inbox, cdm):
    assert site.run(0, WATCHING).status == 0  # an empty folder is no problem
    (ours,) = alerts_of(site, 1)
    (inbox / "a.cdm").write_text(cdm(2, 1, made_day=0.2))
    (inbox / "z.cdm").write_text(cdm(0, 1, made_day=0.1))
    assert site.run(0, WATCHING).status == 0
    (told,) = site.digests[-1]["alerts"]
    assert (told["kind"], told["encounter"]) == ("escalated", ours["encounter"])
    assert (ours["miss_km"], told["miss_km"]) == pytest.approx((0.8, 0.28), abs=1e-3)
    assert told["pc"] == screener.assess(inbox / "a.cdm").pc[0]
    page = (site.config.parent / "reports" / "latest.html").read_text()
    assert page.count(f'id="encounter-{ours["encounter"]}"') == 1
    assert "From a CDM of SCREENER" in page and "Our screening gives 0.800 km" in page


def test_a_cdm_that_is_moved_away_still_leads(site, inbox, cdm):
    (inbox / "a.cdm").write_text(cdm(1, 3, made_day=0))
    site.run(0, WATCHING)
    (told,) = alerts_of(site, 3)
    (inbox / "a.cdm").unlink()
    site.run(1, WATCHING, catalog=catalog_of(0))
    site.run(2, WATCHING)  # whose own sets put the pass at 30 km
    assert [alerts_of(site, 3, night) for night in range(1, len(site.digests))] == [[]] * (
        len(site.digests) - 1
    )
    with open_history(site.history) as database:
        (message,) = read_cdms(inputs.cdm_of(database, 3, told["encounter"]))
    assert message.label.miss_km == pytest.approx(0.6, abs=1e-3)

    (inbox / "b.cdm").write_text(cdm(2, 3, made_day=2))
    site.run(2, WATCHING)
    (cleared,) = alerts_of(site, 3)
    assert (cleared["kind"], cleared["encounter"]) == ("cleared", told["encounter"])


@pytest.mark.parametrize(("made_day", "is_told"), [(-1, False), (-4, True)])
def test_only_a_fresh_cdm_overrules_a_likelier_event(site, inbox, cdm, made_day, is_told):
    (inbox / "a.cdm").write_text(cdm(2, 2, made_day))
    site.run(0, WATCHING)
    assert len(alerts_of(site, 2)) == is_told


@pytest.mark.parametrize("flags", [[], ["--cdm-xml"]])
def test_each_message_of_a_file_is_kept_whole_and_alone(site, inbox, cdm, flags):
    messages = [cdm(1, norad, 0, *flags) for norad in (1, 3)]
    (inbox / "both.txt").write_text("".join(messages))
    assert site.run(0, WATCHING).status == 0
    for norad, text in zip((1, 3), messages, strict=True):
        (told,) = alerts_of(site, norad)
        with open_history(site.history) as database:
            (kept,) = read_cdms(inputs.cdm_of(database, 1, told["encounter"]))
        (sent,) = read_cdms(Document("sent", text))
        assert (kept.label, kept.radius_m) == (sent.label, sent.radius_m)
        assert (kept.states == sent.states).all()
        assert (kept.covariances_rtn == sent.covariances_rtn).all()


def test_bad_messages_are_problems_and_cost_no_other(site, inbox, cdm):
    good = cdm(1, 3, 0)
    (inbox / "good.cdm").write_text(good)
    (inbox / "newer.cdm").write_text(changed(good, CREATION_DATE=at(60))[:1500])
    (inbox / "over.cdm").write_text(changed(good, TCA=at(-60))[:1500])
    (inbox / "noise.bin").write_bytes(bytes(range(256)))
    assert site.run(0, WATCHING.replace('"]', '", "gone"]')).status == 1
    assert alerts_of(site, 3)[0]["miss_km"] == pytest.approx(0.6, abs=1e-3)
    problems = {one["subject"].rpartition("/")[2]: one for one in site.digests[0]["problems"]}
    assert set(problems) == {"newer.cdm", "noise.bin", "gone"}
    assert "miss 0.600 km" in problems["newer.cdm"]["message"]


@pytest.fixture
def real():
    return shared("samples/cspoc_cdm_real.kvn").read_text()


def real_night(site, start, cdms="inbox"):
    """The catalog has neither of the message's objects, and the window ends before their pass."""
    site.prepare(0)
    alerts = (
        site.config.read_text().partition("[alerts]")[2].replace("miss_km = 1", "miss_km = 0.01")
    )
    top = f'sources = ["{COLLISION}"]\ndays = 0.01\nverify = false\nstale_days = 1e4'
    site.config.write_text(f'{top}\ncdms = "{cdms}"\n[alerts]{alerts}')
    return cli("nightly", site.config, "--start", start)


def test_a_pass_that_only_a_cdm_knows_is_one_encounter_from_night_to_night(site, inbox, real):
    (inbox / "a.kvn").write_text(real)
    for start in ("2023-07-03", "2023-07-03T01:00", "2023-07-06"):
        assert real_night(site, start).status == 0
    ((told,),) = [digest["alerts"] for digest in site.digests]
    assert (told["norad_1"], told["name_1"], told["norad_2"]) == (55051, "ION SCV-008", 45214)
    assert told["pc"] == 0.004450713
    cli("history", site.config, "--id", 45214, "-o", inbox.parent / "h.csv")
    assert [row["runs"] for row in rows(inbox.parent / "h.csv")] == ["2"]


def test_the_pc_of_the_states_leads_if_the_sender_states_less(site, inbox, real):
    (inbox / "a.kvn").write_text(changed(real, COLLISION_PROBABILITY=1e-9))
    real_night(site, "2023-07-05")
    # The sender integrates over the square around the disc.
    assert site.digests[0]["alerts"][0]["pc"] == pytest.approx(0.00445 * math.pi / 4, rel=0.01)


def night_without_sources(site, start, top):
    site.prepare(0)
    alerts = site.config.read_text().partition("[alerts]")[2]
    site.config.write_text(f"{top}\n[alerts]{alerts}")
    return cli("nightly", site.config, "--start", start)


def test_a_desk_may_watch_cdms_alone_and_plan_from_them(site, inbox, real):
    assert night_without_sources(site, "2023-07-05", 'cdms = "inbox"').status == 0
    (inbox / "a.kvn").write_text(real)
    assert night_without_sources(site, "2023-07-05T15:00", 'cdms = "inbox"').status == 0
    ((told,),) = [digest["alerts"] for digest in site.digests]
    assert (told["tier"], told["norad_1"]) == ("red", 55051)
    page = (site.config.parent / "reports" / "latest.html").read_text()
    assert "ION SCV-008" in page and "Verification passed" not in page
    assert screener.status(site.config).unacknowledged_red == [1]
    plan = screener.avoid(site.config, encounter=1, days=0.05, candidates=8)
    assert plan.candidates.pc[0] <= 1e-6
    assert not plan.has_catalog
    assert cli("history", site.config, "--repeat", 2).status == 0

    (inbox / "b.kvn").write_text(
        changed(real, CREATION_DATE="2023-07-05T16:00:00", COLLISION_PROBABILITY=0, X=-5700)
    )
    assert night_without_sources(site, "2023-07-05T17:00", 'cdms = "inbox"').status == 0
    assert site.news()[-1] == {("cleared", 55051)}


def test_a_night_may_screen_ephemerides_alone(site, tmp_path):
    start = "2009-02-10T16:00"
    for norad in (24946, 22675):
        span = "--start", "2009-02-10T15:00", "--hours", 4
        cli("propagate", COLLISION, "--id", norad, *span, "-o", tmp_path / f"{norad}.oem")
    top = 'ephemerides = ["24946.oem", "22675.oem"]\nprimaries = 24946\ndays = 0.1'
    for _ in range(2):
        assert night_without_sources(site, start, top).status == 0
    ((told,),) = [digest["alerts"] for digest in site.digests]
    assert (told["norad_1"], told["miss_km"]) == (24946, pytest.approx(0.698, abs=1e-3))
    options = {"target_miss_km": 1, "days": 0.05, "candidates": 8}
    plan = screener.avoid(site.config, "IRIDIUM*", encounter=1, **options)
    assert plan.candidates.miss_km[0] >= 1


def test_primaries_need_something_to_be_chosen_from(site, inbox):
    done = night_without_sources(site, "2023-07-05", 'cdms = "inbox"\nprimaries = 55051')
    assert done.status == 2
    assert "leave primaries out" in done.err


@pytest.mark.parametrize("is_first_night", [True, False])
def test_a_catalog_that_fails_hides_no_cdm_and_clears_nothing(site, inbox, cdm, is_first_night):
    if not is_first_night:
        site.run(0, WATCHING)
    (inbox / "a.cdm").write_text(cdm(2, 1, made_day=0.2))
    arguments = site.prepare(1, WATCHING)
    (site.config.parent / "catalog.json").write_text("")
    assert cli(*arguments).status == 1
    assert problem_kinds(site) == ["fetch_failed"]
    (told,) = site.digests[-1]["alerts"]
    assert told["miss_km"] == pytest.approx(0.28, abs=1e-3)


def as_spacetrack_record(text):
    record = {}
    prefix = ""
    for item in ccsds.items(Document("cdm", text)):
        if item.key == "OBJECT":
            prefix = f"SAT{item.value[-1]}_"
        if item.key != "COMMENT":
            record[prefix + item.key] = item.value
        elif "Exclusion Volume Radius" in item.value:
            record[f"{prefix}COMMENT_SCREENING_DATA_SOURCE"] = item.value
    return record


def test_spacetracks_cdms_are_read_and_a_failure_is_told(site, real, monkeypatch):
    def answer(request):
        if "modeldef" in request.path:
            field = {"Field": "TCA", "Type": "datetime", "Null": "YES", "Default": None}
            return 200, json.dumps({"data": [field]}).encode()
        if "query" in request.path:
            update = changed(real, CREATION_DATE="2023-07-05T01:00:00")
            return 200, json.dumps([as_spacetrack_record(one) for one in (real, update)]).encode()
        return 200, b'""'

    assert real_night(site, "2023-07-05", "spacetrack").status == 1
    assert problem_kinds(site) == ["fetch_failed"]
    with http_server(answer) as (address, requests):
        monkeypatch.setenv("SCREENER_SPACETRACK_URL", address)
        monkeypatch.setenv("SPACETRACK_IDENTITY", "me")
        monkeypatch.setenv("SPACETRACK_PASSWORD", "hunter2")
        for _ in range(2):
            assert real_night(site, "2023-07-05", "spacetrack").status == 0
    assert sum("query" in request.path for request in requests) == 1
    (told,) = [alert for digest in site.digests for alert in digest["alerts"]]
    assert told["pc"] == 0.004450713
