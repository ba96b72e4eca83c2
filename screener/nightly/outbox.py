"""Digests wait in the history until each channel has taken them."""

import json
import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from sqlite3 import Connection

from screener.basics.errors import ScreenerError
from screener.basics.time import DAY_US, HOUR_US
from screener.nightly import standing
from screener.nightly.alert import News
from screener.nightly.channels import Channel, Recipient
from screener.nightly.digest import Digest
from screener.nightly.problems import Problem
from screener.nightly.webhook import BusyError

NO_CHANNEL = ""  # the key under which a digest waits until a first channel is configured
_LATE_US = HOUR_US
_LONGEST_REFUSED_US = 14 * DAY_US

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


def count_waiting(database: Connection) -> int:
    query = "SELECT count(DISTINCT digest) FROM outbox WHERE NOT sent AND channel != ?"
    return int(database.execute(query, (NO_CHANNEL,)).fetchone()[0])


@dataclass(frozen=True)
class Delivery:
    """One round of sending."""

    database: Connection
    start_us: int  # of the run that does it
    finish: Callable[[Digest], Digest]  # adds what is known only now


@dataclass(frozen=True)
class _Letter:
    """One channel's part of a stored digest."""

    number: int
    age_us: int
    digest: Digest


def _letters(delivery: Delivery, channel: Channel) -> list[_Letter]:
    """What waits for a channel, oldest first."""
    waiting = delivery.database.execute(
        "SELECT id, start_us, body FROM outbox JOIN digests ON id = digest "
        "WHERE channel = ? AND NOT sent ORDER BY id",
        (channel.key,),
    )
    letters = []
    for number, start_us, body in waiting.fetchall():
        age_us = delivery.start_us - start_us
        digest = delivery.finish(channel.part_of(Digest.from_payload(json.loads(body))))
        letters.append(_Letter(number, age_us, replace(digest, is_late=age_us > _LATE_US)))
    return letters


def _warn_down(label: str, error: Exception) -> None:
    cause = error if isinstance(error, ScreenerError) else type(error).__name__  # or a secret shows
    log.warning(f"the {label} is down ({cause}); its alerts wait for the next run")


def _has(database: Connection, recipient: Recipient, letter: _Letter) -> bool:
    query = "SELECT 1 FROM received WHERE digest = ? AND recipient = ?"
    return database.execute(query, (letter.number, recipient.key)).fetchone() is not None


def _note_taken(database: Connection, recipient: Recipient, letter: _Letter) -> None:
    with database:
        row = (letter.number, recipient.key)
        database.execute("INSERT OR IGNORE INTO received VALUES (?, ?)", row)


def _hand_over(database: Connection, recipient: Recipient, letter: _Letter) -> Exception | None:
    """The failure, if any."""
    try:
        recipient.send(letter.digest)
    except Exception as error:  # no fault in one channel's library may silence the others
        return error
    _note_taken(database, recipient, letter)
    return None


def _serve(database: Connection, recipient: Recipient, letters: Sequence[_Letter]) -> None:
    """Send oldest first, so that nobody reads "cleared" before "new".

    After a failure the newest is tried. If that is taken, the fault lay in one digest, which
    must not hold up the rest. So a recipient who is down costs two tries, however much waits.
    """
    queue = [letter for letter in letters if not _has(database, recipient, letter)]
    is_up = False
    while queue:
        letter = queue.pop(0)
        error = _hand_over(database, recipient, letter)
        if error is None:
            continue
        if not is_up and queue and not isinstance(error, BusyError):
            is_up = _hand_over(database, recipient, queue.pop()) is None
        if not is_up or isinstance(error, BusyError):
            _warn_down(recipient.label, error)
            return
        refusal = f"the {recipient.label} refuses the digest of {letter.digest.start}"
        if letter.age_us > _LONGEST_REFUSED_US:
            log.warning(f"{refusal}, which is now given up")
            _note_taken(database, recipient, letter)
        else:
            log.warning(f"{refusal}, but takes later ones; it waits for the next run")


def _drain(delivery: Delivery, channel: Channel) -> bool:
    """Send one channel its digests. False if any is left waiting."""
    database = delivery.database
    letters = _letters(delivery, channel)
    to_send = [letter for letter in letters if not letter.digest.is_empty]
    try:
        recipients = channel.recipients() if to_send else []
    except Exception as error:  # as in sending
        _warn_down(channel.label, error)
        return False
    for recipient in recipients:
        _serve(database, recipient, to_send)
    done = [
        letter.number
        for letter in letters
        if letter.digest.is_empty or all(_has(database, one, letter) for one in recipients)
    ]
    with database:
        statement = "UPDATE outbox SET sent = 1 WHERE digest = ? AND channel = ?"
        database.executemany(statement, [(number, channel.key) for number in done])
    return len(done) == len(letters)


def deliver(delivery: Delivery, channels: Sequence[Channel]) -> bool:
    """Send what waits. False if any channel is down; the others are served all the same."""
    if not channels:
        return True
    with delivery.database:
        _redirect_strays(delivery.database, {channel.key for channel in channels})
    drained = [_drain(delivery, channel) for channel in channels]
    return all(drained)
