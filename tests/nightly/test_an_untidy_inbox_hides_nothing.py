"""A desk that lives on CDMs alone, all made from one real message, in an untidy folder."""

import html
import re
import shlex

import pytest
from support import cli, shared

import screener
from screener.nightly.alert import News
from screener.nightly.digest import Digest

START = "2023-07-05T15:00"
QUICK = {"candidates": 4, "days": 0.05}
FAR_X = "-5721.153201 [km]"  # 2 km off, where the pc is nothing


def message(*, swapped=False, other="45214", **values):
    text = shared("samples/cspoc_cdm_real.kvn").read_text()
    if "X" in values:
        values.setdefault("COLLISION_PROBABILITY", 0)
    for key, value in values.items():
        text = re.sub(rf"(?m)^({key}\s*=).*", rf"\g<1> {value}", text, count=1)
    text = text.replace("=45214", f"={other}")
    if swapped:
        head, first, second = re.split(r"(?m)^OBJECT\s+=.*\n", text)
        text = f"{head}OBJECT = OBJECT1\n{second}\nOBJECT = OBJECT2\n{first}"
    return text


class Desk:
    def __init__(self, folder):
        self.inbox = folder / "inbox"
        self.inbox.mkdir(parents=True)
        self.config = folder / "desk.toml"
        self.config.write_text('cdms = ["inbox"]\n')

    def put(self, name, **changes):
        (self.inbox / name).write_text(message(**changes))

    def run(self, start=START):
        return cli("nightly", self.config, "--start", start)

    @property
    def open(self):
        return screener.status(self.config).open

    @property
    def page(self):
        return html.unescape((self.config.parent / "reports" / "latest.html").read_text())


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "my fleet")


def test_a_linked_folder_is_read_once(desk, tmp_path):
    (tmp_path / "feed").mkdir()
    (tmp_path / "feed" / "a.cdm").write_text(message())
    (desk.inbox / "feed").symlink_to(tmp_path / "feed")
    (desk.inbox / "same").symlink_to(tmp_path / "feed")
    (desk.inbox / "loop").symlink_to(desk.inbox)
    assert screener.assess(desk.inbox).file.tolist() == [str(desk.inbox / "feed" / "a.cdm")]
    assert "passes still ahead in CDMs: 1" in desk.run().err
    assert "<b>1</b>passes in CDMs" in desk.page


@pytest.mark.parametrize(
    ("calm", "red_holds"),
    [
        ({"CREATION_DATE": "2023-07-05T14:20:00"}, False),
        ({"CREATION_DATE": "2023-07-05T14:20:00", "ORIGINATOR": "TraCSS"}, True),
        ({"CREATION_DATE": "2032-07-05T14:20:00"}, True),
    ],
)
def test_a_red_message_holds_until_its_sender_replaces_it(desk, calm, red_holds):
    desk.put("red.cdm")
    desk.put("calm.cdm", X=FAR_X, **calm)
    (newest,) = screener.assess(desk.inbox, latest=True)
    assert newest["file"].endswith("calm.cdm")
    assert ("red.cdm gives a pc of 4.5e-03" in newest["note"]) == red_holds
    cli("assess", desk.inbox, "-o", desk.config.with_suffix(".html"))
    assert ('class="card red"' in desk.config.with_suffix(".html").read_text()) == red_holds
    desk.run()
    assert desk.open.tier.tolist() == (["red"] if red_holds else [])
    done = cli("avoid", "--cdm", desk.inbox, "--candidates", 4, "--days", 0.05)
    assert ("red.cdm may still hold" in done.err) == red_holds


def test_another_senders_message_lapses_after_a_day(desk):
    desk.put("red.cdm", CREATION_DATE="2023-07-04T10:00:00")
    desk.put("calm.cdm", X=FAR_X, ORIGINATOR="TraCSS")
    desk.run()
    assert not len(desk.open)


def test_an_undated_red_message_is_not_replaced(desk):
    desk.put("red.cdm", CREATION_DATE="today")
    desk.put("calm.cdm", X=FAR_X)
    desk.run()
    assert desk.open.tier.tolist() == ["red"]


@pytest.mark.parametrize("was_told", [False, True])
def test_a_red_message_that_comes_and_passes_between_runs_is_told_once(desk, was_told):
    earlier = {} if was_told else {"X": FAR_X}
    desk.put("first.cdm", CREATION_DATE="2023-07-05T10:00:00", **earlier)
    desk.run()
    desk.put("red.cdm")
    desk.put("calm.cdm", other="5", X=FAR_X)
    done = desk.run("2023-07-06T03:00")
    assert done.err.count("came too late") == done.status == (0 if was_told else 1)
    assert not len(desk.open)
    assert desk.run("2023-07-07T03:00").status == 0


def test_the_page_of_assess_opens_with_a_line_for_each_event(desk):
    desk.put("calm.cdm", other="5", X=FAR_X)
    desk.put("red.cdm")
    cli("assess", desk.inbox, "-o", desk.config.with_suffix(".html"))
    overview, _ = desk.config.with_suffix(".html").read_text().split("<article", 1)
    assert "1 red, 1 green" in overview
    assert re.findall(r'href="#(\d+)_', overview) == ["45214", "5"]


def test_the_page_of_assess_heeds_a_stated_emergency(desk):
    desk.put("a.cdm", X=FAR_X, COLLISION_PROBABILITY=0.01)
    cli("assess", desk.inbox, "-o", desk.config.with_suffix(".html"))
    assert 'class="card red"' in desk.config.with_suffix(".html").read_text()


def test_the_craft_that_a_message_is_for_leads_and_burns(desk):
    desk.put("a.cdm", swapped=True)
    (desk.inbox / "broken.cdm").symlink_to("gone")
    desk.run()
    assert desk.open.name_1.tolist() == ["ION SCV-008"]
    for plan in (
        screener.avoid(desk.config, encounter=1, **QUICK),
        screener.avoid(cdm=desk.inbox, **QUICK),
    ):
        assert plan.encounter["norad_1"] == 55051
        assert " by ION SCV-008 (55051) at " in plan.recommendation
        assert plan.reason.endswith("this is a replay")


def test_objects_with_no_number_keep_their_encounters(desk):
    for name in ("T0001", "T0002", "T0003"):
        desk.put(f"{name}.cdm", other=name)
    desk.run()
    assert "0 new, 0 returned, 0 unknown" in desk.run().err
    assert sorted(desk.open.encounter) == [1, 2, 3]


@pytest.mark.parametrize("shown_by", ["status", "report"])
def test_the_command_that_is_shown_works_from_any_folder(desk, shown_by):
    desk.put("a.cdm")
    desk.run()
    text = cli("status", desk.config).err if shown_by == "status" else desk.page
    assert f"screener avoid '{desk.config}' --encounter 1" in text
    command = re.search(r"screener (ack [^<\n]*)", text)[1]
    assert cli(*shlex.split(command)).status == 0
    assert desk.open.acknowledged.tolist() == [True]


def test_an_acknowledged_encounter_needs_no_decision(desk):
    desk.put("a.cdm")
    desk.run()
    assert "Needs a decision: 1" in desk.page
    screener.ack(1, desk.config)
    desk.run()
    assert "Needs a decision: nothing found" in desk.page
    assert "Acknowledged: 1" in desk.page


def test_an_open_encounter_that_a_run_does_not_see_keeps_its_card(desk):
    desk.put("a.cdm")
    desk.run()
    desk.config.write_text('sources = ["demo:20"]\ndays = 1\nverify = false\n')
    desk.run()
    assert desk.open.last_news[desk.open.encounter == 1].tolist() == ["unknown"]
    card = re.search(r'(?s)<article id="encounter-1" class="card red".*?</article>', desk.page)[0]
    assert "last known figures" in card and "4.5e-03" in card and "screener avoid" in card


def test_a_database_alone_has_the_tiers_of_its_config(desk):
    desk.config.write_text('cdms = ["inbox"]\n[alerts.red]\nmiss_km = 3\n')
    desk.put("a.cdm", X=FAR_X)
    desk.run()
    database = desk.config.with_name("history.sqlite")
    assert screener.status(database).unacknowledged_red == [1]
    screener.ack(1, database)
    assert screener.status(desk.config).unacknowledged_red == []


def test_red_alerts_shrink_before_any_is_left_out():
    pair = {"norad_1": 1, "name_1": "A", "norad_2": 2, "name_2": "B"}
    figures = {"miss_km": 0.1, "rel_speed_km_s": 9.0, "pc": 1e-3, "pc_max": 1e-2}
    rest = {"previous_miss_km": None, "reason": "", "tier": "red", "url": "x" * 300}
    tca = "2023-07-05T20:31:15Z"
    news = [News(kind="new", encounter=n, tca=tca, **pair, **figures, **rest) for n in range(100)]
    digest = Digest.of_run(1, 0, news, [])
    text = digest.text(lambda text: len(text) < 20_000)
    assert text.count("RED NEW") == 100 and text.count("x" * 300) == 20
    assert digest.text().count("x" * 300) == 100
