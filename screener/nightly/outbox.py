"""Digests wait in the history until each channel has taken them."""

import json
import logging
from collections.abc import Collection, Sequence
from sqlite3 import Connection

from screener.basics.errors import ScreenerError
from screener.basics.time import DAY_US
from screener.nightly import standing
from screener.nightly.channels import Channel
from screener.nightly.digest import Digest
from screener.nightly.news import News
from screener.nightly.problems import Problem

NO_CHANNEL = ""  # the key under which a digest waits until a first channel is configured

log = logging.getLogger("screener")


def post(
    database: Connection,
    channels: Sequence[Channel],
    *,
    run: int | None,
    start_us: int,
    news: Sequence[News],
    problems: Sequence[Problem],
) -> None:
    """Queue one digest for every channel, if there is anything to say.

    Call it in the transaction that records the news, so that a crash loses both or neither.
    """
    untold = standing.claim_due(database, problems, day=start_us // DAY_US)
    if not news and not untold:
        return
    body = json.dumps(Digest.of_run(run, start_us, news, untold).payload())
    inserted = database.execute("INSERT INTO digests VALUES (NULL, ?, ?)", (start_us, body))
    keys = {channel.key for channel in channels} or {NO_CHANNEL}
    rows = [(inserted.lastrowid, key) for key in keys]
    database.executemany("INSERT INTO outbox (digest, channel) VALUES (?, ?)", rows)


def _redirect_strays(database: Connection, present_keys: Collection[str]) -> None:
    """What waits for a channel that is no longer configured goes to all the present ones."""
    waiting = database.execute("SELECT digest, channel FROM outbox WHERE NOT sent").fetchall()
    for number, key in waiting:
        if key in present_keys:
            continue
        rows = [(number, present_key) for present_key in present_keys]
        database.executemany("INSERT OR IGNORE INTO outbox VALUES (?, ?, 0)", rows)
        database.execute("DELETE FROM outbox WHERE digest = ? AND channel = ?", (number, key))


def _drain(database: Connection, key: str, channel: Channel) -> bool:
    """Send one channel its digests, oldest first. False if it refused one: the rest then wait."""
    waiting = database.execute(
        "SELECT id, body FROM outbox JOIN digests ON id = digest "
        "WHERE channel = ? AND NOT sent ORDER BY id",
        (key,),
    ).fetchall()
    for number, body in waiting:
        try:
            channel.send(Digest.from_payload(json.loads(body)))
        except ScreenerError as error:
            log.warning(f"the {channel.label} is down ({error}); its alerts wait for the next run")
            return False
        with database:
            database.execute(
                "UPDATE outbox SET sent = 1 WHERE digest = ? AND channel = ?", (number, key)
            )
    return True


def deliver(database: Connection, channels: Sequence[Channel]) -> bool:
    """Send what waits. False if any channel is down; the others are served all the same."""
    if not channels:
        return True
    channel_of = {channel.key: channel for channel in channels}
    with database:
        _redirect_strays(database, channel_of.keys())
    drained = [_drain(database, key, channel) for key, channel in channel_of.items()]
    return all(drained)
