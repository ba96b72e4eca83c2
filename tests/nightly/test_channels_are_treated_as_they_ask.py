"""Digests go to stand-ins for webhooks, chat services and mail, each with its real habits."""

import json
import re
import sqlite3
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from apprise import URLBase
from apprise.plugins import opsgenie, pagerduty
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack
from apprise.plugins.telegram import NotifyTelegram
from markdown_it import MarkdownIt
from support import http_server

from screener.basics.time import DAY_US
from screener.nightly import addresses, notify, outbox, webhook
from screener.nightly.alert import News
from screener.nightly.channels import channels_of
from screener.nightly.config import Alerts, Rule
from screener.nightly.database import MIGRATIONS
from screener.nightly.digest import Digest
from screener.nightly.problems import Problem

DISCORD = f"discord://{'1' * 18}/{'t' * 64}"
TELEGRAM = "tgram://123456789:abcdefg_hijklmnop/100"
FAILURE = Problem("run_failed", "it failed")


def alert(encounter=1, name="DEB", tier="yellow", kind="new", worst_tier=None):
    pair = (11, "OURS", 22, name)
    measures = ("2024-11-01T10:00:00.000000Z", 0.8, 9.0, 1e-5, 1e-3)
    return News(*pair, *measures, kind, encounter, tier=tier, worst_tier=worst_tier or tier)


def many(count, name="Обломок <&> 🛰"):
    return [alert(0, tier="red"), *(alert(number, name) for number in range(1, count))]


def taking(request):
    return 200, b""


@pytest.fixture
def night(monkeypatch):
    """Queues a night's news, sends all that waits, and says whether nothing is left."""
    monkeypatch.setattr(URLBase, "throttle", lambda *_, **__: None)
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(";".join(MIGRATIONS))

        def run(alerts, news=(), problems=(), day=0):
            channels = channels_of(alerts)
            start_us = day * DAY_US
            outbox.post(database, channels, run=1, start_us=start_us, news=news, problems=problems)
            return outbox.deliver(outbox.Delivery(database, start_us, lambda one: one), channels)

        yield run


def encounters(request):
    return [one["encounter"] for one in json.loads(request.body)["alerts"]]


def as_json_service(address):
    return address.replace("http", "json")


@pytest.mark.parametrize("count", [49, 3000])
@pytest.mark.parametrize(
    ("plugin", "address", "key", "limit"),
    [(NotifyDiscord, DISCORD, "content", 2000), (NotifyTelegram, TELEGRAM, "text", 4096)],
)
def test_a_break_up_is_one_message_within_the_limit(
    night, monkeypatch, count, plugin, address, key, limit
):
    def answer(request):
        utf16_units = len(json.loads(request.body)[key].encode("utf-16-le")) // 2
        return (200, b'{"ok": true}') if utf16_units <= limit else (400, b"")

    with http_server(answer) as (url, requests):
        monkeypatch.setattr(plugin, "notify_url", f"{url}/")
        assert night(Alerts(notify=[address]), many(count), [FAILURE])
    (request,) = requests
    text = json.loads(request.body)[key]
    assert text.index("RED NEW") < text.index("PROBLEM") < text.index("YELLOW NEW")
    left_out = int(re.search(r"And ([\d,]+) more", text)[1].replace(",", ""))
    assert text.count(" NEW: ") + left_out == count
    assert len(text) > limit / 2


def test_a_teams_card_is_within_its_bytes(night, monkeypatch):
    cards = []

    def post(url, data, **_):
        cards.append(data)
        return SimpleNamespace(status_code=202, content=b"")  # even for a card that it then drops

    monkeypatch.setattr("requests.post", post)
    assert night(Alerts(notify=["workflows://127.0.0.1/abc/def"]), many(200))
    (card,) = cards
    assert "RED NEW" in card and len(card.encode()) < 28_672


@pytest.mark.parametrize(("tier", "severity"), [("red", "critical"), ("green", "warning")])
def test_a_pager_is_told_how_grave_it_is(night, monkeypatch, tier, severity):
    with http_server(lambda _: (202, b'{"requestId": "1"}')) as (url, requests):
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, pagerduty.PagerDutyRegion.US, url)
        monkeypatch.setitem(opsgenie.OPSGENIE_API_LOOKUP, opsgenie.OpsgenieRegion.US, url)
        assert night(Alerts(notify=["pagerduty://abc@def", "opsgenie://abc"]), [alert(tier=tier)])
    incident, opened = (json.loads(request.body) for request in requests)
    assert (incident["event_action"], incident["payload"]["severity"]) == ("trigger", severity)
    assert "OURS" in opened["description"]


@pytest.mark.parametrize(
    "address",
    [
        "ntfy://{host}/good/dead?mode=private",
        "mmost://{host}/token?channels=good,dead",
        "slack://xoxb-1234-1234-abc124/#good/#dead",
    ],
)
def test_a_dead_room_repeats_nothing_to_the_others(night, monkeypatch, address):
    def answer(request):
        return (404, b"") if b"dead" in request.body else (200, b'{"ok": true, "channel": "C1"}')

    with http_server(answer) as (url, requests):
        monkeypatch.setattr(NotifySlack, "api_url", url + "/{}")
        alerts = Alerts(notify=[address.format(host=url.removeprefix("http://"))])
        for day in range(3):
            assert not night(alerts, [alert(day)], day=day)
    taken = [request.body for request in requests if b"good" in request.body]
    assert [re.findall(rb"encounter (\d)", body)[0] for body in taken] == [b"0", b"1", b"2"]


def test_a_text_message_holds_the_start_of_the_worst_alert():
    text = Digest.of_run(1, 0, many(9), []).text(lambda text: len(text) <= 30)
    assert text == "RED NEW: OURS (11) and DEB (22"


def test_names_read_as_typed_in_markdown_and_ping_nobody(night, monkeypatch):
    names = ["DEB [TANK] *1* _2_ <b> & \\", "@everyone <@&5> <@7>"]
    with http_server(taking) as (url, requests):
        monkeypatch.setattr(NotifyDiscord, "notify_url", url)
        channels = [
            f"{as_json_service(url)}?format=markdown",
            DISCORD,
            f"{DISCORD}?format=markdown",
        ]
        assert night(Alerts(notify=channels), [alert(1, names[0]), alert(2, names[1])])
    (paragraph,) = MarkdownIt().parse(json.loads(requests[0].body)["message"])[1:-1]
    shown = "".join(token.content for token in paragraph.children)
    assert all(name in shown.replace("\N{ZERO WIDTH SPACE}", "") for name in names)
    assert len(requests) == 3
    assert not any(re.search(rb"@(everyone|&5|7)", request.body) for request in requests)


def test_a_refused_digest_holds_up_no_other_and_is_given_up_in_the_end(night, caplog):
    taken = []

    def answer(request):
        if is_down or 1 in encounters(request):
            return 500, b""
        taken.extend(encounters(request))
        return 200, b""

    with http_server(answer) as (url, requests):
        is_down = True
        for day in range(1, 5):
            assert not night(Alerts(webhook=url), [alert(day)], day=day)
        assert len(requests) == 1 + 2 * 3  # two tries a night, however much waits
        is_down = False
        assert not night(Alerts(webhook=url), day=5)
        assert sorted(taken) == [2, 3, 4]
        assert night(Alerts(webhook=url), [alert(5)], day=20)
    assert taken[3:] == [5]
    assert "given up" in caplog.text


@pytest.mark.parametrize(
    "others", ["b@example.org,dead@example.org", "b@example.org&cc=dead@example.org"]
)
def test_a_refused_recipient_repeats_nothing_to_the_rest(night, mailbox, caplog, others):
    mailbox.refused.add("dead@example.org")
    both = Alerts(notify=[mailbox.address(others)])
    assert not night(both, [alert(1)])
    assert not night(both, [alert(2)], day=1)
    assert "of notify address 1 is down" in caplog.text
    assert night(Alerts(notify=[mailbox.address()]), day=2)
    assert [re.findall(r"encounter (\d)", text) for text in mailbox.texts()] == [["1"], ["2"]]


def test_a_recipient_who_is_back_gets_what_waited_marked_as_late(night, mailbox):
    mailbox.refused.add("b@example.org")
    assert not night(Alerts(notify=[mailbox.address()]), [alert()])
    mailbox.refused.clear()
    assert night(Alerts(notify=[mailbox.address()]), day=1)
    (text,) = mailbox.texts()
    assert "This is late" in text


def test_a_receiver_slower_than_apprise_expects_gets_one_copy(night, monkeypatch):
    def answer(request):
        time.sleep(0.2)
        return 200, b""

    monkeypatch.setattr(URLBase, "socket_read_timeout", 0.05)
    with http_server(answer) as (url, requests):
        assert night(Alerts(notify=[as_json_service(url)]), [alert()])
    assert len(requests) == 1


def test_a_time_out_of_the_users_own_is_kept():
    (service,) = notify.services_of("json://127.0.0.1?rto=2")
    assert service.plugin.request_timeout == (30, 2)


@pytest.mark.parametrize("status", [301, 302, 307])
def test_a_redirect_is_no_delivery(night, caplog, status):
    with http_server(lambda one: (200 if one.path == "/moved" else status, b"")) as (url, requests):
        assert not night(Alerts(webhook=url, notify=[as_json_service(url)]), [alert()])
    assert len(requests) == 2
    assert caplog.text.count(f"{status}, a redirect") == 2


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((200, b'{"ok": false}'), '"ok": false'),
        ((200, b"Webhook message delivery failed with error: 413"), "under notify"),
        ((400, b"no_text"), "under notify"),
        ((407, b""), "the proxy answered 407"),
        ((200, b'{"ok": tr', 500), None),
        ((200, b"[" * 100_000), None),
        ((204, b""), None),
    ],
    ids=range(7),
)
def test_a_reply_is_judged_by_status_and_by_what_it_says(night, caplog, reply, cause):
    with http_server(lambda request: reply) as (url, _):
        assert night(Alerts(webhook=url), [alert()]) == (cause is None)
    assert (cause or "") in caplog.text


@pytest.mark.parametrize(
    "address",
    ["https://hooks.slack.com/services/T/B/x", "https://discord.com/api/webhooks/1/x", DISCORD],
)
def test_a_chat_address_under_webhook_is_not_even_tried(night, caplog, monkeypatch, address):
    monkeypatch.setattr(webhook, "_ask", None)
    assert not night(Alerts(webhook=address), [alert()])
    assert "put its address under notify" in caplog.text


@pytest.mark.parametrize(
    ("retry_after", "waits_s"),
    [("7", [7]), ("Thu, 01 Jan 2099 00:00:00 GMT", []), ("3600", []), ("soon", [])],
)
def test_retry_after_is_obeyed(night, monkeypatch, retry_after, waits_s):
    def answer(request):
        request.reply_headers["Retry-After"] = retry_after
        return 429 if len(requests) == 1 else 200, b""

    waited_s = []
    monkeypatch.setattr(webhook, "time", SimpleNamespace(sleep=waited_s.append))
    night(Alerts(), [alert(1)])
    with http_server(answer) as (url, requests):
        assert night(Alerts(webhook=url), [alert(2)]) == bool(waits_s)
    assert waited_s == waits_s
    assert list(map(encounters, requests)) == ([[1], [1], [2]] if waits_s else [[1]])


def test_a_digest_too_large_for_a_webhook_comes_in_parts(night):
    with http_server(lambda one: (413 if len(one.body) > 2000 else 200, b"")) as (url, requests):
        assert night(Alerts(webhook=url), many(20), [FAILURE])
    parts = [json.loads(request.body) for request in requests if len(request.body) <= 2000]
    assert [one["encounter"] for part in parts for one in part["alerts"]] == list(range(20))
    assert sum(len(part["problems"]) for part in parts) == 1
    assert len({part["id"] for part in parts}) == len(parts)


@pytest.mark.parametrize(
    ("typed", "password"),
    [("a/b#c?d@e:f", "a/b#c?d@e:f"), ("100% +&=é", "100% +&=é"), ("p%40ss", "p@ss")],
)
def test_a_password_may_hold_any_character(monkeypatch, typed, password):
    monkeypatch.setenv("PASSWORD", typed)
    for address in (
        "mailtos://me:${PASSWORD}@a.example",
        "mailtos://a.example?user=me&pass=${PASSWORD}",
    ):
        (service,) = notify.services_of(addresses.opened(address))
        assert (service.plugin.user, service.plugin.password) == ("me", password)


@pytest.mark.parametrize(
    "address", ["${A}", "https://${A}@h/", "http://h:80/${A}", "x://1:${A}/@c"]
)
def test_a_value_that_is_no_password_is_not_encoded(monkeypatch, address):
    monkeypatch.setenv("A", "a:b/c")
    assert addresses.opened(address) == address.replace("${A}", "a:b/c")


def test_a_password_in_clear_is_warned_of_and_never_logged(night, mailbox, monkeypatch, caplog):
    monkeypatch.setenv("PASSWORD", "s3/cr@t#:?")
    assert night(Alerts(notify=[mailbox.address(login="me:${PASSWORD}@")]), [alert()])
    assert mailbox.logins == [("me", "s3/cr@t#:?")]
    (warning,) = [record.message for record in caplog.records if record.name == "screener"]
    assert warning == "the notify address 1 sends its password without TLS; write mailtos://"


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("ALL_PROXY", "socks5://127.0.0.1:1", "SOCKS"),
        ("ALL_PROXY", "gopher://127.0.0.1:1", "the proxy's address is not usable"),
        ("SSL_CERT_FILE", "absent.pem", "check SSL_CERT_FILE"),
        ("SSL_CERT_FILE", __file__, "certificates cannot be read"),
    ],
    ids=range(4),
)
def test_bad_web_settings_are_named_and_the_mail_still_goes(
    night, mailbox, monkeypatch, caplog, name, value, cause
):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv(name, value)
    with http_server(taking) as (url, _):
        assert not night(Alerts(webhook=url, notify=[mailbox.address()]), [alert()])
    assert cause in caplog.text
    assert len(mailbox.messages) == 1


def test_each_channel_hears_of_its_tier_and_of_how_it_ends(night):
    news = [alert(1, tier="red"), alert(2), alert(3, tier="green")]
    news.append(alert(4, tier="green", kind="cleared", worst_tier="red"))
    with http_server(taking) as (url, requests):
        tiers = {tier: Rule(webhook=f"{url}/{tier}") for tier in ("red", "yellow")}
        assert night(Alerts(webhook=f"{url}/all", **tiers), news)
        assert night(Alerts(webhook=f"{url}/all", **tiers), [alert(5, tier="green")], [FAILURE])
        assert night(Alerts(**tiers), problems=[FAILURE], day=1)
    heard = [(one.path, encounters(one), b"run_failed" in one.body) for one in requests]
    assert heard == [
        ("/red", [1, 4], False),
        ("/yellow", [1, 2, 4], False),
        ("/all", [1, 2, 3, 4], False),
        ("/all", [5], True),
        ("/yellow", [], True),
    ]
    assert len({one.headers["Idempotency-Key"] for one in requests}) == 5
